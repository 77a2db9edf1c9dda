//! The addresses in the REFERENCE section of a package. They are names, and are never fetched.

use annex_schemas::{InstanceId, Link, Value};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::names::check_model_name;

const MODEL: &str = "annex:model/";
const DELETED_MODEL: &str = "annex:deleted-model/";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// A generation that no model reaches, so a link into a deleted model stays broken.
const NEVER: u32 = u32::MAX;

pub(super) fn of_instance(base_file: &str, id: InstanceId) -> String {
    format!("{base_file}{id}")
}

pub(super) fn of_link(link: &Link, is_deleted: bool) -> String {
    let scheme = if is_deleted { DELETED_MODEL } else { MODEL };
    format!("{scheme}{}{}", utf8_percent_encode(&link.model, RESERVED), link.id)
}

/// The reference or link that an address stands for. `generation` gives a model name's.
pub(super) fn read(
    address: &str,
    base_file: &str,
    generation: impl Fn(&str) -> u32,
) -> Option<Value> {
    let (resource, id) = address.rsplit_once('#')?;
    let id = InstanceId(id.parse().ok()?);
    if resource == base_file {
        return Some(Value::Reference(id));
    }
    let name = resource.strip_prefix(MODEL).or(resource.strip_prefix(DELETED_MODEL))?;
    let model = percent_decode_str(name).decode_utf8().ok()?.into_owned();
    check_model_name(&model).ok()?;
    let generation = if resource.starts_with(MODEL) { generation(&model) } else { NEVER };
    Some(Value::Link(Box::new(Link { model, generation, id })))
}
