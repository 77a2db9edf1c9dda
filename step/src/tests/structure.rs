//! Statements, sections, and what holds between instances.

use super::{START, assert_refused, file, read};
use crate::FOOTER;

const DATA: &str = "#1=A('a',#2);\n#2=(B()C(1.5,*));";

fn sample() -> String {
    format!("{START}{DATA}\n{FOOTER}")
}

#[track_caller]
fn check(from: &str, to: &str, warnings: &[&str]) {
    assert!(sample().contains(from));
    let model = read(sample().replace(from, to));
    assert_eq!(model.data(), DATA);
    model.assert_warns(warnings);
}

#[test]
fn layout_and_comments_mean_nothing() {
    for line_end in ["", "\r", "\r\n", " \t\x0c\n\n"] {
        check("\n", line_end, &[]);
    }
    for mark in ["(", ")", ",", "=", ";\n"] {
        check(mark, &format!(" /* ' ; /*/ {mark}/**//\n*/ \" < *\r\n/ "), &[]);
    }
    check("ISO-10303-21;\nH", &format!("/*{}*/ISO-10303-21;\nH", "long ".repeat(1000)), &[]);
    assert_eq!(read(sample().to_lowercase()).data(), DATA);
}

#[test]
fn lines_are_counted_whatever_ends_them() {
    let broken = String::from_utf8(file("/*\n*/#1=A('\n',1\n2\n);\n\n#2=A(\n?);")).unwrap();
    for line_end in ["\n", "\r", "\r\n"] {
        assert_refused(broken.replace('\n', line_end), "line 15, #2: expected a value, found ?");
    }
}

#[test]
fn missing_keywords_and_semicolons_are_warned_of() {
    check("ENDSEC;\n", "", &["2 times, at line 6: no ENDSEC before DATA"]);
    check("DATA;\n", "", &["no DATA"]);
    check("HEADER;\n", "", &["no HEADER"]);
    check("ISO-10303-21;\nH", "H", &["no ISO-10303-21"]);
    check("ENDSEC;\n", "ENDSEC;ENDSEC;\n", &["ENDSEC ends no section"]);
    check("ENDSEC;\n", "ENDSEC\n", &["no semicolon after ENDSEC"]);
    check("END-ISO-10303-21;", "END-ISO-10303-21", &["no semicolon"]);
    check(");\n", ")\n", &["no semicolon at the end"]);
    check(");\n", ");;\n", &["a semicolon ends nothing"]);
    check(
        "FILE_SCHEMA(('IFC4'))",
        ";\nFILE_SCHEMA(('IFC4',$))",
        &["line 6: FILE", "line 5: a semi"],
    );
    check("ENDSEC;\nDATA;\n", ";", &["no DATA", "(once, at line 6: a semicolon"]);
    check("B()", "B(),", &["a comma between"]);
}

#[test]
fn the_header_is_kept_as_it_came() {
    check("FILE_SCHEMA(('IFC4'));", "", &["names no schema"]);
    check("(('IFC4'))", "($)", &["names no schema", "hold $"]);
    let extra = "FILE_SCHEMA('IFC4');\nSECTION_LANGUAGE($,'de');\n!OWN(1,(.A.));\n";
    let with_extra = sample().replace("FILE_SCHEMA(('IFC4'));\n", extra);
    let model = read(&with_extra);
    assert_eq!(model.header.schema_name().as_deref(), Some("IFC4"));
    assert_eq!(model.write(), with_extra);
}

#[test]
fn sections_come_back_as_they_went_in() {
    let start = START.strip_suffix("DATA;\n").unwrap();
    let text = format!(
        "{start}ANCHOR;\n<it's;/*>=#1;\n<b>=(#3,#9){{note:'a; #2'}}{{n:2}};\n<c>='x'{{n:'y'}};\nENDSEC;\n\
         REFERENCE;\n#9=<a.ifc#1>;\n@1=<a.ifc#v>;\n#70=<b.ifc>;\nENDSEC;\n\
         DATA('one',('IFC4'));\n#1=A(#9);\n#4=A();\nENDSEC;\nDATA('none',('X'));\nENDSEC;\n\
         DATA('two',('Y'));\n#2=B();\n#3=B();\n#5=B();\n{FOOTER}"
    );
    let model = read(&text);
    model.assert_warns(&[]);
    assert_eq!((model.write(), model.highest_id), (text.clone(), 70));
    assert_eq!(read(text.replace("=(#3,", " = ( /* c */ #\n3 , ")).write(), text);

    let unnamed = sample().replace("\n#2=", "\nENDSEC;\nDATA('two',('IFC4'));\n#2=");
    read(&unnamed).assert_warns(&["some have no name"]);
    assert_eq!(read(&unnamed).write(), unnamed);
    assert_refused(file("ENDSEC;REFERENCE;#9=<a.ifc#1>;"), "must come before DATA");
}

#[test]
fn anchors_and_references_that_break_the_standard_are_warned_of() {
    for links in [
        "ANCHOR;<a>=#1 more;",
        "ANCHOR;<a>=#99;",
        "ANCHOR;<a>=;",
        "ANCHOR;<a>=(#1;",
        "ANCHOR;<a>=#1 <b>=#2;",
        "ANCHOR;<a>=#1;<a>=#2;",
        "REFERENCE;#9=<a>;#9=<b>;",
        "REFERENCE;#1=<a>;",
        "REFERENCE;#9='a';",
    ] {
        check(
            "DATA;",
            &format!("{links}ENDSEC;DATA;"),
            &["malformed, repeated or name no instance"],
        );
    }
}

#[test]
fn the_text_of_an_anchor_is_written_in_ascii() {
    let start = START.strip_suffix("DATA;\n").unwrap().as_bytes();
    for (umlaut, warnings) in [("ü".as_bytes(), &[][..]), (b"\xfc", &["windows-1252"])] {
        let model =
            read([start, b"ANCHOR;<a>='", umlaut, b"';ENDSEC;DATA;", FOOTER.as_bytes()].concat());
        assert!(model.write().contains(r"<a>='\X4\000000FC\X0\';"));
        model.assert_warns(warnings);
    }
}

#[test]
fn header_entities_cannot_pose_as_sections() {
    let posing = "!ANNEX_ANCHOR('ENDSEC;DATA;#5=X()');\nFILE_SCHEMA";
    assert_eq!(read(sample().replace("FILE_SCHEMA", posing)).write(), sample());
}

#[test]
fn print_directives_mean_nothing() {
    check("#1=A('a',#2);", r"\F\#1\N\=\N\A\N\(\N\'\N\a\F\'\N\,#2\N\)\N\;\N\", &[]);
    check("1.5,*", r"1.5\N\,*\F\", &[]);
    assert_eq!(read(file(r#"#1=A("0F\N\F",'\\N\\');"#)).data(), r#"#1=A("0FF",'\\N\\');"#);
    for path in
        [r"C:\N\a", r"plans\N\b\c", r"\\server\F\x", r"..\F\x", r"plans\N\a b.dwg", r"a\N\b.x_t.1"]
    {
        let model = read(file(format!("#1=A('{path}');")));
        assert_eq!(model.records[&1].values[0].as_text(), Some(path));
        model.assert_warns(&["backslash"]);
    }
}

#[test]
fn a_comment_after_two_slashes_ends_with_its_line() {
    check(
        "\n#2=",
        " // it's /* <\n//#3=A();\n#2=",
        &["//; read up to the end of the line (2 times"],
    );
    check("ISO-10303-21;\nH", "// made by hand\nISO-10303-21;\nH", &["//"]);
    assert_eq!(read(file("#1=A('http://a');/* // */#2=A();")).records.len(), 2);
}

#[test]
fn a_repeated_keyword_is_no_second_file() {
    check("HEADER;", "HEADER;\nHEADER;", &["HEADER is repeated"]);
    assert_refused(sample().replace("DATA;", "HEADER;ENDSEC;DATA;"), "a second HEADER section");
}

#[test]
fn only_harmless_text_may_follow_the_end() {
    let end = "END-ISO-10303-21;\n";
    check(end, &format!("{end}/* ; #3=A(); */ \0\0\x1a"), &[]);
    check(end, &format!("{end}SIGNATURE aGk/ ENDSEC; it's over"), &["2 times, at line 12: SIGN"]);
    assert_refused(sample() + "junk;\n#3=A();", "line 13: instances follow");
    assert_refused(sample() + "\u{feff}" + &sample(), "line 12: a second file");
    assert_refused(format!("{START}{DATA}\n{}", sample()), "line 10: a second file");
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    let whole =
        sample().replace("#2=", "/* c */#2 = ").replace("1.5", "T(\"0F\"),.E.,-nan(ind),1.5");
    for length in "ISO-10303-21".len()..whole.len() - ";\n".len() {
        assert_refused(&whole[..length], "truncated");
    }
}

#[test]
fn statements_that_are_no_instances_are_refused() {
    assert_refused(file("A(1);"), "line 8: this A has no id");
    assert_refused(file("#1 A(1);"), "line 8, #1: expected =");
    assert_refused(file("#1=();"), "expected the name of an entity");
    assert_refused(file("#1=A(1));"), "expected a semicolon");
    assert_refused(file("#1=&SCOPE #2=A(); ENDSCOPE B();"), "&SCOPE");
    assert_refused(file("#1=A();\0\0\0#2=A();"), "expected an instance");
}

#[test]
fn an_instance_may_be_repeated_but_not_contradicted() {
    let model = read(file("#2=A('ä',1.);\n#1=B();\n#2=A('\\X\\E4',1.0);\n#2=A('ä',1.);"));
    assert_eq!(model.data(), "#1=B();\n#2=A('\\X2\\00E4\\X0\\',1.);");
    model.assert_warns(&["UTF-8", "kept once (2 times, at line 10, #2; line 11, #2)"]);
    for other in ["A(2)", "B(1)", "A(1.)", "A(1,$)"] {
        let data = format!("#7=A(1);\n#1=A();\n#7=A(1);\n#7={other};\n#1=B();");
        assert_refused(file(data), "line 11, #7: a different instance on line 8");
    }
}

#[test]
fn ids_span_64_bits_and_dangling_ones_count_as_used() {
    let model = read(file("#0=A(#18446744073709551615,#5);\n#9223372036854775808=A(#0,#5);"));
    assert_eq!(model.highest_id, u64::MAX);
    model.assert_warns(&["(2 times, at line 8, #0: to #18446744073709551615; line 8, #0: to #5)"]);
    assert_eq!(read(file("")).highest_id, 0);
}

#[test]
fn many_warnings_make_one_short_printable_line() {
    let line = |id| format!("#{id}=A('\\ \x1b[2J{}');", "x".repeat(200));
    let model = read(file((1..=300).map(line).collect::<Vec<_>>().join("\n")));
    model.assert_warns(&["(300 times, first at line 8, #1: '\\ ?[2Jxx", "backslash"]);
    assert!(model.warnings.iter().all(|it| it.len() < 600 && !it.contains(char::is_control)));
}
