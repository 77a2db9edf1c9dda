//! Strings: escapes, apostrophes and encodings.

use encoding_rs::{
    BIG5, EUC_KR, Encoding, GBK, ISO_2022_JP, SHIFT_JIS, UTF_8, WINDOWS_1250, WINDOWS_1251,
    WINDOWS_1252, WINDOWS_1253, WINDOWS_1254,
};

use super::{Model, Setting, assert_refused, file, read, read_with, text};

/// Reads a literal between two others, on one line and with a line end after every byte.
#[track_caller]
fn check(literal: &str, expected: &str, warnings: &[&str]) {
    let line = format!("#1=A('a','{literal}',$,'b');");
    let broken: Vec<u8> = line.bytes().flat_map(|it| [it, b'\r', b'\n']).collect();
    for model in [read(file(line)), read(file(broken))] {
        let values = &model.records[&1].values;
        assert_eq!((&values[1], &values[3]), (&text(expected), &text("b")), "{literal}");
        model.assert_warns(warnings);
    }
}

#[test]
fn standard_escapes_are_decoded() {
    check(r"\X\00\X\7F\X\80\X\FF", "\0\x7f\u{80}ÿ", &[]);
    check(r"\X2\0027005C\X0\\X4\0001F3D7000000E4\X0\", "'\\🏗ä", &[]);
    check(r"\X2\D83CDFD7\X0\ \X2\D83C\X0\\X2\DFD7\X0\ \X4\0000D83C0000DFD7\X0\", "🏗 🏗 🏗", &[]);
    check(r"\PG\\S\a\PI\\S\p\PA\\S\p", "αğð", &[]);
    check(r"\\S\\'' \\X\\41 \\\X\41\\", r"\S\' \X\41 \A\", &[]);
    check(r"C:\X2\00E9\X0\\\S\X2\00E9\X0\", r"C:é\Sé", &[]);
    check(r"/* '',$); #2=B(<''", r"/* ',$); #2=B(<'", &[]);
}

#[test]
fn any_character_may_follow_the_upper_half_escape() {
    for base in b' '..=b'~' {
        let (base, upper) = (char::from(base), char::from(base + 0x80));
        let literal = format!(r"\S\{base}, (\S\{base}) \S\{base}");
        check(&literal, &format!("{upper}, ({upper}) {upper}"), &[]);
    }
    check(r"\S\'' 1 and \S\''", "§ 1 and §", &[]);
    check(r"\S\'''s", "§'s", &[]);
}

#[test]
fn loose_escapes_are_decoded_with_a_warning() {
    check(r"\X\e4\X2\00e4\X0\", "ää", &["lower-case"]);
    check(r"\x\E4\x2\00E4\x0\\s\d", "äää", &["lower-case"]);
    check(r"a\X2\\X0\\X4\\X0\b", "ab", &["empty"]);
    check("a\tb\0", "a\tb\0", &["control"]);
}

#[test]
fn what_is_no_escape_is_kept() {
    let paths = [r"\", r"C:\S\", r"C:\x\ab\s\c.dwg", r"\\server\share\", r"..\PA\plan\X\y"];
    let broken =
        [r"\X2\00E\X0\", r"\X2\00E4", r"\X2\D83C\X0\", r"\X4\00110000\X0\", r"\X\4", r"\PZ\"];
    for literal in paths.into_iter().chain(broken) {
        check(literal, literal, &["backslash"]);
    }
    check(r"C:\Pl\X2\00E4\X0\ne\\X2\00DC\X0\ber", r"C:\Pläne\Über", &["backslash"]);
    check(r"C:\Geb\S\dude\\S\Dlter", r"C:\Gebäude\Älter", &["backslash"]);
}

#[test]
fn undoubled_apostrophes_are_kept_unless_the_end_is_in_doubt() {
    check("Porter's lodge", "Porter's lodge", &["apostrophe"]);
    check("9' 6\" by 2' 1\"", "9' 6\" by 2' 1\"", &["apostrophe"]);
    assert_refused(file("#1=A('open,$);\n#2=A('b',$);"), "line 8, #1: cannot tell where");
    assert_refused(file("#1=A('12'',$,'b');"), "line 8, #1: cannot tell where");
    assert_refused(file("#1=A('a' 'b');"), "line 8, #1: cannot tell where");
    assert_refused(file("#1=A('open,$);"), "line 8, #1: a string starts here and is never closed");
}

fn encoded(encoding: &'static Encoding, names: &[&str]) -> Vec<u8> {
    let lines: Vec<_> = (1..).zip(names).map(|(id, it)| format!("#{id}=A('{it}');")).collect();
    file(encoding.encode(&lines.join("\n")).0)
}

fn names(model: &Model) -> Vec<&str> {
    model.records.values().map(|it| it.values[0].as_text().unwrap()).collect()
}

#[test]
fn legacy_encodings_are_guessed_and_named() {
    let samples: [(_, &[&str]); _] = [
        (WINDOWS_1252, &["Küche", "Außenwand", "Tür"]),
        (WINDOWS_1252, &["Fenêtre à l’étage", "Béton armé", "12 €"]),
        (WINDOWS_1250, &["Ściana zewnętrzna", "Podłoga", "Łazienka główna"]),
        (WINDOWS_1250, &["Stěna vnější", "Dveře", "Železobetonový překlad"]),
        (WINDOWS_1251, &["Стена наружная", "Перекрытие", "Ёмкость"]),
        (WINDOWS_1253, &["Εξωτερικός τοίχος", "Παράθυρο"]),
        (WINDOWS_1254, &["Dış duvar", "Kapı", "Döşeme kaplaması"]),
        (SHIFT_JIS, &["外壁の仕上げ表", "ソ", "耐火性能"]),
        (GBK, &["外墙", "钢筋混凝土楼板", "一层平面", "楼"]),
        (BIG5, &["鋼筋混凝土樓板", "一樓平面圖", "功能"]),
        (EUC_KR, &["외벽", "철근 콘크리트 바닥"]),
    ];
    for (encoding, expected) in samples {
        let model = read(encoded(encoding, expected));
        assert_eq!(names(&model), expected);
        model.assert_warns(&[&format!("assumed is {}, and --encoding", encoding.name())]);
    }
}

#[test]
fn a_lone_western_word_or_sign_is_read_as_western() {
    let words =
        ["m²", "m³", "Ø12", "ø 8", "45°", "20 °C", "Café", "Tür", "Maß", "Baño", "Dør", "Vägg"];
    let more =
        ["£5", "§ 3", "½\"", "µm", "±0,00", "Façade", "Étage", "Área", "Größe", "Nº 1", "Più"];
    let last = ["Fußböden", "Ñ", "à", "Fundação", "TÜR", "Rez-de-chaussée", "© 2020", "W/(m²·K)"];
    let misread: Vec<_> = [&words[..], &more, &last]
        .concat()
        .into_iter()
        .filter(|word| names(&read(encoded(WINDOWS_1252, &[word]))) != [*word])
        .collect();
    assert_eq!(misread, [""; 0]);
}

#[test]
fn the_whole_file_decides_the_encoding_of_the_header() {
    let body = encoded(WINDOWS_1251, &["Стена наружная кирпичная", "Перекрытие первого этажа"]);
    let at = body.windows(4).position(|it| it == b"E(''").unwrap() + 3;
    let model = read([&body[..at], b"\xc4", &body[at..]].concat());
    assert_eq!(model.header.records[1].values[0], text("Д"));
}

#[test]
fn utf8_survives_beside_a_legacy_page_and_beside_escapes() {
    let model = read(file(b"#1=A('Ba\xc3\xb1o \\X\\E4''');#2=A('K\xfcche');"));
    assert_eq!(names(&model), ["Baño ä'", "Küche"]);
    model.assert_warns(&["UTF-8 where valid and else windows-1252"]);
}

#[test]
fn a_stray_byte_does_not_spoil_the_utf8_around_it() {
    let cut = &"Стена".as_bytes()[..9];
    let model = read(file([b"#1=A('D\xc3\xa9n\xc3\xa9 \xff');#2=A('", cut, b"');"].concat()));
    assert_eq!(names(&model), ["Déné ÿ", "СтенÐ"]);
    model.assert_warns(&["assumed is UTF-8,", "stray bytes were read as windows-1252 (2 times"]);
}

#[test]
fn the_third_edition_allows_utf8() {
    let file = String::from_utf8(encoded(UTF_8, &["外壁"])).unwrap();
    read(&file).assert_warns(&["UTF-8"]);
    read(file.replace("'2;1'", "'4;1'")).assert_warns(&[]);
}

#[test]
fn a_given_encoding_overrides_the_guess() {
    let cases = [
        ("cp1251", WINDOWS_1251, "Рё"),
        ("CP932", SHIFT_JIS, "表"),
        ("iso-2022-jp", ISO_2022_JP, "表示"),
    ];
    for (label, encoding, name) in cases {
        let model = read_with(encoded(encoding, &[name]), &Setting::encoding(label)).unwrap();
        assert_eq!(names(&model), [name]);
        model.assert_warns(&[]);
    }
    let latin = encoded(WINDOWS_1252, &["a", "Tür"]);
    let error = read_with(&latin, &Setting::encoding("utf-8")).unwrap_err();
    assert!(error.contains("line 9, #2") && error.contains("not valid UTF-8"), "{error}");
    assert!(read_with(&latin, &Setting::encoding("klingon")).unwrap_err().contains("no known"));
}

#[test]
fn utf16_is_read_in_either_order_with_or_without_a_mark() {
    let plain = String::from_utf8(encoded(UTF_8, &["外壁 🏗"])).unwrap();
    for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
        for mark in ["", "\u{feff}"] {
            let bytes: Vec<u8> =
                format!("{mark}{plain}").encode_utf16().flat_map(bytes_of).collect();
            let model = read(&bytes);
            assert_eq!(names(&model), ["外壁 🏗"]);
            model.assert_warns(&["UTF-16"]);
            assert_refused(&bytes[..bytes.len() - 1], "damaged or truncated");
        }
    }
}
