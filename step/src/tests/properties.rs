//! What holds for every model and for every text.

use annex_schemas::{InstanceId, Logical, Record, Value, complex};
use proptest::prelude::*;
use proptest::sample::select;

use super::{Model, Setting, file, read, read_with};
use crate::{Header, format_value, parse_value};

const NAME: &str = "[A-M][A-Z0-9_]{0,6}_";

/// Pieces that mean something to the parser, to be joined at random.
const FRAGMENTS: [&str; 36] = [
    "'",
    "''",
    "\\",
    r"\\",
    r"\S\",
    r"\X\",
    r"\X2\",
    r"\X0\",
    r"\PB\",
    "00E4",
    "D83C",
    "C:",
    "/*",
    "*/",
    "/",
    "<",
    ">",
    ";",
    ",",
    "(",
    ")",
    "\r",
    "\n",
    " ",
    "#1",
    "=",
    "A",
    "1",
    ".",
    "E",
    "$",
    "ä",
    "');#3=A('",
    "',1,'",
    "ENDSEC;",
    "END-ISO-10303-21;",
];

fn fragments() -> impl Strategy<Value = String> {
    prop::collection::vec(select(&FRAGMENTS[..]), 0..10).prop_map(|it| it.concat())
}

fn values() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        select(vec![Value::Unset, Value::Derived, Value::Logical(Logical::Unknown)]),
        any::<bool>().prop_map(|it| Value::Logical(it.into())),
        (any::<i64>(), 0..64).prop_map(|(bits, shift)| Value::Integer(bits >> shift)),
        any::<f64>().prop_filter("finite", |it| it.is_finite()).prop_map(Value::Real),
        (any::<i32>(), -20..20).prop_map(|(m, e)| Value::Real(f64::from(m) * 10_f64.powi(e))),
        prop::collection::vec(any::<char>(), 0..8).prop_map(|it| Value::Text(it.iter().collect())),
        fragments().prop_map(Value::Text),
        "[0-3][0-9A-F]{0,8}".prop_map(Value::Binary),
        NAME.prop_map(Value::Enumeration),
        any::<u64>().prop_map(|it| Value::Reference(InstanceId(it))),
    ];
    leaf.prop_recursive(4, 16, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::Aggregate),
            (NAME, inner).prop_map(|(name, value)| Value::typed(&name, value)),
        ]
    })
}

fn records() -> impl Strategy<Value = Record> {
    let simple = || (NAME, prop::collection::vec(values(), 0..4));
    let join = |parts: Vec<(String, Vec<Value>)>| Record {
        entity: complex::name(parts.iter().map(|it| it.0.as_str())),
        values: parts.into_iter().map(|it| Value::Aggregate(it.1)).collect(),
    };
    prop_oneof![
        3 => simple().prop_map(|(entity, values)| Record { entity, values }),
        1 => prop::collection::vec(simple(), 1..3).prop_map(join),
    ]
}

fn models() -> impl Strategy<Value = Model> {
    let ids = prop_oneof![0..20_u64, any::<u64>()];
    (fragments(), prop::collection::btree_map(ids, records(), 0..6)).prop_map(|(name, records)| {
        Model { header: Header::new(&name, "", "IFC4"), records, ..Model::default() }
    })
}

proptest! {
    #[test]
    fn reading_undoes_writing_wherever_lines_are_broken(model in models(), width in 1..90_usize) {
        let written = model.write();
        let lines: Vec<_> = written.as_bytes().chunks(width).collect();
        for again in [read(&written), read(lines.join(&b'\n'))] {
            prop_assert_eq!(&again.header, &model.header);
            prop_assert_eq!(&again.records, &model.records);
            prop_assert!(again.warnings.iter().all(|it| it.starts_with("references name")));
        }
    }

    #[test]
    fn parsing_undoes_formatting(value in values()) {
        prop_assert_eq!(parse_value(&format_value(&value)).unwrap(), value);
    }

    /// `read_with` asserts that chunks make no difference, and that what is read can be exported.
    #[test]
    fn any_text_is_read_or_refused_with_a_line(a in fragments(), b in fragments()) {
        for data in [format!("#1=A('{a}');#2=A('{b}');"), format!("#1=A({a});{b}")] {
            if let Err(error) = read_with(file(data), &Setting::default()) {
                prop_assert!(error.starts_with("line "), "{}", error);
            }
        }
    }
}
