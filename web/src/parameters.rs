//! The query of a URL as the fields of a request.

use annex_grpc::split_list;
use prost::Message;
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value as Json};
use tonic::Status;

/// The field whose own fields are parameters too, such as `message` and `author`.
const OPTIONS: &str = "options";

pub(crate) struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub(crate) fn of(query: Option<&str>) -> Result<Self, Status> {
        let query = query.unwrap_or_default();
        // The parser would replace what it cannot decode, and a selector would silently match nothing.
        if percent_encoding::percent_decode_str(query).decode_utf8().is_err() {
            return Err(Status::invalid_argument("the query is not UTF-8"));
        }
        Ok(Self(form_urlencoded::parse(query.as_bytes()).into_owned().collect()))
    }

    /// Takes out a parameter that is no field.
    pub(crate) fn take(&mut self, name: &str) -> Option<String> {
        let place = self.0.iter().position(|(key, _)| key == name)?;
        Some(self.0.remove(place).1)
    }

    /// The message whose fields the parameters name. The route itself decides those that are `fixed`.
    pub(crate) fn into_message<T: Message + Default>(
        self,
        kind: &MessageDescriptor,
        fixed: &[&str],
    ) -> Result<T, Status> {
        let options =
            kind.get_field_by_name(OPTIONS).and_then(|field| field.kind().as_message().cloned());
        let own =
            kind.fields().filter(|field| field.name() != OPTIONS && !fixed.contains(&field.name()));
        let fields: Vec<_> =
            own.chain(options.iter().flat_map(MessageDescriptor::fields)).collect();

        let mut message = Json::Object(Map::new());
        for (name, text) in &self.0 {
            let Some(field) = fields
                .iter()
                .find(|field| [field.name(), field.json_name()].contains(&name.as_str()))
            else {
                let known = fields.iter().map(FieldDescriptor::name).collect::<Vec<_>>().join(", ");
                return Err(Status::invalid_argument(format!(
                    "there is no parameter {name}; this route has {known}"
                )));
            };
            let owner =
                if field.parent_message() == kind { &mut message } else { &mut message[OPTIONS] };
            set(&mut owner[field.name()], field, text).map_err(|fault| {
                Status::invalid_argument(format!("the parameter {name} {fault}"))
            })?;
        }
        let wrong = |error: &dyn std::error::Error| {
            Status::invalid_argument(format!("a parameter is wrong: {error}"))
        };
        let message =
            DynamicMessage::deserialize(kind.clone(), message).map_err(|error| wrong(&error))?;
        message.transcode_to().map_err(|error| wrong(&error))
    }
}

/// A list grows with each mention, and takes several names with commas between them.
fn set(slot: &mut Json, field: &FieldDescriptor, text: &str) -> Result<(), String> {
    let kind = field.kind();
    if !field.is_list() {
        let earlier = std::mem::replace(slot, value(&kind, text)?);
        return if earlier.is_null() { Ok(()) } else { Err("is given twice".into()) };
    }
    let texts = if kind == Kind::String { split_list(text) } else { vec![text.to_owned()] };
    let mut members = if let Json::Array(members) = slot.take() { members } else { Vec::new() };
    for text in texts {
        members.push(value(&kind, &text)?);
    }
    *slot = members.into();
    Ok(())
}

fn value(kind: &Kind, text: &str) -> Result<Json, String> {
    match kind {
        Kind::String => Ok(text.into()),
        Kind::Bool => match text {
            "" | "true" | "1" => Ok(true.into()),
            "false" | "0" => Ok(false.into()),
            _ => Err("is true or false".into()),
        },
        Kind::Enum(words) => {
            // `UNIT_SYSTEM_METRIC` may be written as `metric`.
            let default = words.default_value();
            let prefix = default.name().trim_end_matches("UNSPECIFIED");
            let short = |word: &str| word.to_uppercase().trim_start_matches(prefix).to_lowercase();
            let word = words.values().find(|word| short(word.name()) == short(text));
            word.map(|word| word.number().into()).ok_or_else(|| {
                let known: Vec<_> = words.values().skip(1).map(|word| short(word.name())).collect();
                format!("is {}", known.join(" or "))
            })
        }
        Kind::Message(kind) => {
            serde_json::from_str(text).map_err(|_| format!("is a {} in JSON", kind.name()))
        }
        _ => text.parse::<u64>().map(Json::from).map_err(|_| "is a whole number".into()),
    }
}
