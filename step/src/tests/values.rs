//! Single values: numbers, words, and the forms that people type and read.

use annex_schemas::packed::{self, Malformed};
use annex_schemas::{File, InstanceId, Link, Value};

use super::{assert_refused, file, read, text};
use crate::{Header, format_value, parse_value, write_record};

/// Reads `spelling` whole and with a line end after every byte, and compares how it is written.
#[track_caller]
fn check(spelling: &str, written: &str, warnings: &[&str]) {
    let broken: String = spelling.chars().flat_map(|it| [it, '\n']).collect();
    for spelling in [spelling, &broken] {
        let model = read(file(format!("#1=A({spelling},$);")));
        assert_eq!(model.data(), format!("#1=A({written},$);"));
        model.assert_warns(warnings);
    }
}

#[test]
fn standard_numbers_keep_their_value() {
    check("0,-0,+7,007,-9223372036854775808", "0,0,7,7,-9223372036854775808", &[]);
    check("9223372036854775807,000000000000000000000001", "9223372036854775807,1", &[]);
    check("0.,-0.,-0.0E0,+1.50,100.,1.E2,0.E999", "0.,-0.,-0.,1.5,100.,100.,0.", &[]);
    check("1.E22,1.5E-7,4.9E-324,9007199254740993.", "1.E22,1.5E-7,5.E-324,9007199254740992.", &[]);
    check("1.7976931348623157E+308", "1.7976931348623157E308", &[]);
    check("123456789012345678901234.5", "1.2345678901234569E23", &[]);
}

#[test]
fn loose_reals_are_read_by_value() {
    for spelling in
        ["15E2", "1.5e3", "1.5e+00003", ".15E4", "+.15E4", "1.5E3.", "1500.0.", "1.5D+03"]
    {
        check(spelling, "1500.", &["not spelled as the standard asks"]);
    }
    check(".5,-.5,-0e0", "0.5,-0.5,-0.", &["3 times"]);
}

#[test]
fn numbers_that_nothing_holds_are_kept_as_spelled() {
    let windows = ["1.#INF", "-1.#IND00", "1.#QNAN0E+000", "1.#J", "-nan(ind)", "nan(snan)."];
    let others = ["nan", "-NAN", "NAN(0x7f)", "NaN.", "inf", "+INF.", "-Infinity", "inf.0"];
    let sizes = ["9223372036854775808", "-99999999999999999999999", "1.E309", "-1.E-400"];
    for spelling in [&windows[..], &others, &sizes].concat() {
        check(spelling, spelling, &["kept as spelled"]);
        assert_eq!(parse_value(spelling).unwrap(), Value::Numeral(spelling.to_owned()));
    }
}

#[test]
fn words_are_read_in_any_case() {
    check(".T.,.F.,.U.,.A_1.,*,\"0FF\",!OWN(#01)", ".T.,.F.,.U.,.A_1.,*,\"0FF\",!OWN(#1)", &[]);
    check(".t.,.Shear.,\"0ff\",IfcLabel('a')", ".T.,.SHEAR.,\"0FF\",IFCLABEL('a')", &["4 times"]);
    check(".3D.,.A-B.,..,\"\",\"FF\"", ".3D.,.A-B.,..,\"\",\"FF\"", &["malformed; kept (5 times"]);
}

#[test]
fn slips_of_punctuation_with_one_meaning_are_mended() {
    check("1,,(2,),(,3)", "1,$,(2),($,3)", &["3 times"]);
    check("T(),T(1,2),T(#1,#1)", "T($),T((1,2)),T((#1,#1))", &["3 times"]);
}

#[test]
fn what_is_no_value_is_refused() {
    for value in [
        "WALL", "1.2.3", "1 2", "-", ".", ".A", "#", "#-1", "#1A", "@1", "1E", "\"a b\"", "(1", "é",
    ] {
        assert_refused(file(format!("#1=A($,{value});")), "line 8, #1: expected");
    }
}

#[test]
fn typed_text_is_parsed_as_one_value() {
    let reference = |id| Value::Reference(InstanceId(id));
    let cases = [
        (" (#1, #2) ", Value::Aggregate(vec![reference(1), reference(2)])),
        ("IfcLabel('EI60')", Value::typed("IFCLABEL", text("EI60"))),
        ("'$'", text("$")),
        ("$", Value::Unset),
        (".T.", Value::Logical(true.into())),
        ("2.5", Value::Real(2.5)),
        ("1e3", Value::Real(1000.0)),
        ("'外壁\n\\X\\E4''s'", text("外壁\nä's")),
    ];
    for (typed, expected) in cases {
        assert_eq!(parse_value(typed).unwrap(), expected);
    }
    for typed in ["", "wall", "1,2", "1;", "(1", "(1,,2)", ")", "'open", "'it's'", "T()", "1 /*"] {
        let error = parse_value(typed).unwrap_err().to_string();
        assert!(!error.contains("line") && !error.contains("file"), "{typed}: {error}");
    }
}

#[test]
fn values_are_formatted_for_people() {
    let link = Link { model: "hvac".to_owned(), generation: 0, id: InstanceId(67) };
    let file = File { name: "plan\n.pdf".to_owned(), content: vec![0; 12] };
    let members =
        vec![text("Tür 🏗\x1b\u{202e}'"), Value::Link(link.into()), Value::File(file.into())];
    assert_eq!(
        format_value(&Value::Aggregate(members)),
        r"('Tür 🏗\X\1B\X2\202E\X0\''',hvac#67,plan\X\0A.pdf (12 bytes))"
    );
}

#[test]
fn malformed_records_write_nothing() {
    let id = InstanceId(1);
    let list = packed::pack(id, &[Value::Aggregate(vec![text("a")])]);
    let link = Value::Link(Link { model: "m".to_owned(), generation: 0, id }.into());
    let endless = vec![list[0]; 100_000];
    for values in [&list[1..], &list[..list.len() - 1], &packed::pack(id, &[link]), &endless] {
        let mut out = b"before".to_vec();
        assert_eq!(write_record(&mut out, id, "A", values), Err(Malformed));
        assert_eq!(out, b"before");
    }
}

#[test]
fn the_schema_of_a_header_can_be_read_and_set() {
    let mut header =
        Header::new("a.stp", "2026-03-01T09:00:00", " AUTOMOTIVE_DESIGN { 1 0 10303 }");
    assert_eq!(header.schema_name().as_deref(), Some("AUTOMOTIVE_DESIGN"));
    header.set_schema("IFC4");
    assert_eq!(header, Header::new("a.stp", "2026-03-01T09:00:00", "IFC4"));
    let mut empty = Header::default();
    assert_eq!(empty.schema_name(), None);
    empty.set_schema("IFC4");
    assert_eq!(empty.schema_name().as_deref(), Some("IFC4"));
}
