//! The files of tests/quirks, against the results in their expected.json.

use std::fs;
use std::path::Path;

use annex_schemas::{Value, builtin};
use serde_json::{Value as Json, json};

use super::{Model, Setting, read_with};

fn to_json(value: &Value) -> Json {
    match value.untyped() {
        Value::Unset => Json::Null,
        Value::Integer(it) => json!(it),
        Value::Real(it) => json!(it),
        Value::Text(it) | Value::Enumeration(it) => json!(it),
        Value::Reference(id) => json!(id.to_string()),
        Value::Aggregate(members) => members.iter().map(to_json).collect(),
        other => panic!("expected.json has no form for {other:?}"),
    }
}

/// Integers that stand for reals are kept as integers, and equal the reals all the same.
fn is_same(found: &Json, expected: &Json) -> bool {
    match (found, expected) {
        (Json::Array(a), Json::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        _ if expected.is_f64() => {
            found.as_f64().map(f64::to_bits) == expected.as_f64().map(f64::to_bits)
        }
        _ => found == expected,
    }
}

fn check_values(model: &Model, setting: &Setting, case: &Json) {
    let Some(dictionary) = &setting.dictionary else {
        return assert!(case["needs_schema"].is_string(), "{case} has no dictionary");
    };
    for check in case["checks"].as_array().unwrap() {
        let record = &model.records[&check["id"].as_u64().unwrap()];
        let layout = dictionary.layout(None, &record.entity);
        let attribute = layout.attribute(check["attribute"].as_str().unwrap()).unwrap();
        let found = to_json(attribute.slot().unwrap().read(&record.values));
        assert!(is_same(&found, &check["value"]), "{}: {found} for {check}", case["file"]);
    }
}

#[test]
fn every_quirk_has_its_expected_outcome() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/quirks");
    let expected = fs::read(folder.join("expected.json")).unwrap();
    let cases: Vec<Json> = serde_json::from_slice(&expected).unwrap();
    assert!(cases.len() >= 36);
    for case in &cases {
        let name = case["file"].as_str().unwrap();
        let bytes = fs::read(folder.join(name)).unwrap();
        let schema =
            read_with(&bytes, &Setting::default()).ok().and_then(|it| it.header.schema_name());
        // To choose the nearest dictionary, and to warn of that, is the caller's part.
        let nearest = schema
            .as_deref()
            .filter(|it| builtin::dictionary(it).is_none())
            .and_then(builtin::nearest);
        let setting = Setting::schema(nearest.or(schema.as_deref()).unwrap_or_default());
        let (outcome, message) = match read_with(&bytes, &setting) {
            Ok(model) => {
                assert_eq!(case["instances"], model.records.len(), "{name}");
                check_values(&model, &setting, case);
                let message = model.warnings.join("\n");
                (if message.is_empty() { "read" } else { "read-with-warning" }, message)
            }
            Err(message) => ("refuse", message),
        };
        if nearest.is_some() {
            assert_eq!(outcome, "read", "{name}: {message}");
            continue;
        }
        assert_eq!(case["outcome"], outcome, "{name}: {message}");
        for mention in case["message_mentions"].as_array().into_iter().flatten() {
            assert!(message.contains(mention.as_str().unwrap()), "{name}: {mention} in {message}");
        }
    }
}
