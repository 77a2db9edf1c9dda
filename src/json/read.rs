//! JSON Lines as writes.

use annex_grpc::v1;
use annex_grpc::v1::value::Kind;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Map, Value as Json};

use crate::arguments::instance_key;
use crate::failure::{Context, Failure, Result, bail};
use crate::text::shorten;

type Object = Map<String, Json>;

/// Deeper values would be refused anyway, and protobuf could not carry them.
const MAX_DEPTH: usize = 32;

/// The writes in `text`, each with the line on which it starts.
pub(crate) fn writes(text: &str) -> Result<Vec<(usize, v1::Write)>> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<Json>();
    let mut writes = Vec::new();
    let mut line = 1;
    let mut counted = 0;
    loop {
        let start = text.len() - text[values.byte_offset()..].trim_start().len();
        line += text[counted..start].matches('\n').count();
        counted = start;
        let Some(value) = values.next() else { return Ok(writes) };
        let value = value.map_err(|error| Failure::Refused(format!("not JSON: {error}")))?;
        // Some tools can only save a list, so one array of writes is as good as its lines.
        let objects = if let Json::Array(objects) = value { objects } else { vec![value] };
        for object in objects {
            writes.push((line, write(object).with_context(|| format!("line {line}"))?));
        }
    }
}

fn write(json: Json) -> Result<v1::Write> {
    use v1::write::Kind;
    let Json::Object(mut object) = json else {
        bail!(
            r#"expected an object, such as {{"op": "set", "id": 12, "attributes": {{"Name": "A"}}}}"#
        );
    };
    let op = string(&mut object, "op")?
        .unwrap_or_else(|| if object.contains_key("id") { "set" } else { "new" }.into());
    let kind = match &*op {
        "new" => Kind::Create(v1::Create {
            entity: string(&mut object, "entity")?
                .context(r#"a write needs an "id", or an "entity" to create"#)?,
            label: string(&mut object, "label")?
                .unwrap_or_default()
                .trim_start_matches('@')
                .to_owned(),
            assignments: assignments(&mut object, v1::Operation::Set)?,
        }),
        "set" => Kind::Update(update(&mut object, v1::Operation::Set)?),
        "add" => Kind::Update(update(&mut object, v1::Operation::Add)?),
        "remove" => Kind::Update(update(&mut object, v1::Operation::Remove)?),
        "delete" => Kind::Delete(v1::Delete {
            instance: Some(key(object.remove("id").context(r#"a delete needs an "id""#)?)?),
            unlink: object
                .remove("unlink")
                .map_or(Some(false), |value| value.as_bool())
                .context(r#""unlink" is true or false"#)?,
        }),
        "assign" => Kind::AssignType(v1::AssignType {
            instances: vec![key(object.remove("id").context(r#"an assign needs an "id""#)?)?],
            r#type: match object.remove("type").context(r#"an assign needs a "type""#)? {
                Json::String(text) => text,
                id => format!("#{id}"),
            },
        }),
        "unassign" => Kind::UnassignType(v1::UnassignType {
            instances: vec![key(object.remove("id").context(r#"an unassign needs an "id""#)?)?],
        }),
        other => bail!(r#""op" is new, set, add, remove, delete, assign or unassign, not {other}"#),
    };
    if let Some(unknown) = object.keys().next() {
        bail!(r#"a {op} has no field "{unknown}"; values go in "attributes""#);
    }
    Ok(v1::Write { kind: Some(kind) })
}

fn update(object: &mut Object, operation: v1::Operation) -> Result<v1::Update> {
    // A line that `annex list --json` printed can be edited and applied as it is.
    for printed in
        ["entity", "extension", "inverse", "referrers", "effective", "columns", "derived"]
    {
        object.remove(printed);
    }
    let instance = Some(key(object.remove("id").context(r#"the write needs an "id""#)?)?);
    Ok(v1::Update { instance, assignments: assignments(object, operation)? })
}

fn string(object: &mut Object, field: &str) -> Result<Option<String>> {
    match object.remove(field) {
        None => Ok(None),
        Some(Json::String(text)) => Ok(Some(text)),
        Some(other) => bail!(r#""{field}" must be a string, not {}"#, brief(&other)),
    }
}

fn brief(json: &Json) -> String {
    shorten(&json.to_string(), 60)
}

fn key(json: Json) -> Result<v1::InstanceKey> {
    match json {
        Json::String(text) => Ok(instance_key(&text)),
        Json::Number(id) if id.is_u64() => Ok(instance_key(&id.to_string())),
        other => bail!(r#"an instance is a number, a GlobalId or "@label", not {}"#, brief(&other)),
    }
}

fn assignments(object: &mut Object, operation: v1::Operation) -> Result<Vec<v1::Assignment>> {
    let mut assignments = Vec::new();
    for field in ["attributes", "extensions"] {
        let Some(values) = object.remove(field) else { continue };
        let Json::Object(values) = values else { bail!(r#""{field}" must be an object"#) };
        for (attribute, json) in values {
            let value = Some(value(json, 0).with_context(|| attribute.clone())?);
            assignments.push(v1::Assignment { attribute, value, operation: operation.into() });
        }
    }
    Ok(assignments)
}

fn value(json: Json, depth: usize) -> Result<v1::Value> {
    if depth > MAX_DEPTH {
        bail!("values nest at most {MAX_DEPTH} deep");
    }
    let kind = match json {
        Json::Null => None,
        Json::Bool(it) => Some(Kind::Boolean(it)),
        Json::Number(it) => it.as_i64().map(Kind::Integer).or(it.as_f64().map(Kind::Real)),
        Json::String(it) => Some(Kind::Text(it)),
        Json::Array(members) => {
            let members =
                members.into_iter().map(|it| value(it, depth + 1)).collect::<Result<_>>()?;
            Some(Kind::Aggregate(v1::Aggregate { members }))
        }
        Json::Object(object) => Some(tagged(object, depth)?),
    };
    Ok(v1::Value { kind })
}

fn tagged(mut object: Object, depth: usize) -> Result<Kind> {
    let object = &mut object;
    let kind = if let Some(target) = object.remove("ref") {
        use v1::{instance_key, reference};
        let key = key(target)?.key.map(|key| match key {
            instance_key::Key::Id(it) => reference::Key::Id(it),
            instance_key::Key::GlobalId(it) => reference::Key::GlobalId(it),
            instance_key::Key::Label(it) => reference::Key::Label(it),
        });
        object.retain(|field, _| field != "broken" && field != "last_version");
        Kind::Reference(v1::Reference {
            key,
            model: string(object, "model")?.unwrap_or_default(),
            broken: None,
        })
    } else if let Some(name) = string(object, "type")? {
        let inner =
            value(object.remove("value").context(r#"a typed value needs a "value""#)?, depth + 1)?;
        Kind::Typed(Box::new(v1::Typed { r#type: name, value: Some(Box::new(inner)) }))
    } else if let Some(name) = string(object, "file")? {
        let encoded =
            string(object, "base64")?.context(r#"a file needs its content in "base64""#)?;
        Kind::File(v1::File {
            name,
            content: STANDARD
                .decode(encoded)
                .map_err(|cause| Failure::Refused(format!("not base 64: {cause}")))?,
        })
    } else if let Some(word) = string(object, "enum")? {
        Kind::Enumeration(word)
    } else if let Some(digits) = string(object, "binary")? {
        Kind::Binary(digits)
    } else if let Some(spelling) = string(object, "number")? {
        Kind::Numeral(spelling)
    } else if let Some(text) = string(object, "literal")? {
        Kind::Literal(text)
    } else if object.remove("derived").is_some() {
        Kind::Derived(true)
    } else {
        bail!(r#"an object needs "ref", "enum", "type", "binary", "file" or "literal""#);
    };
    match object.keys().next() {
        Some(unknown) => bail!(r#"the field "{unknown}" does not belong in this value"#),
        None => Ok(kind),
    }
}
