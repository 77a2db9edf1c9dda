//! A schema as a model: instances that describe its declarations, as `dictionary.exp` lays out.

mod declarations;
mod domains;

use std::sync::{Arc, LazyLock};

use foldhash::HashMap;

use crate::descriptor::{AttributeName, ExtensionDescriptor};
use crate::{Compiled, Dictionary, InstanceId, Library, Record, Source, Value, compile};

/// The instances of `base`'s dictionary model, numbered from 1; or, with an `extension` of it,
/// only those that the extension owns, numbered on from the base's last.
pub fn dictionary_model(base: &Dictionary, extension: Option<&ExtensionDescriptor>) -> Vec<Record> {
    let mut population = Population::default();
    population.add_schema(base.descriptor());
    let Some(extension) = extension else { return population.records };
    let base_count = population.records.len();
    // An extension owns its domains, even where the base has equal ones.
    population.shared.clear();
    population.add_extension(extension);
    population.records.split_off(base_count)
}

/// The schema that governs the instances of every dictionary model.
pub fn sdai() -> Arc<Dictionary> {
    static SDAI: LazyLock<Arc<Dictionary>> = LazyLock::new(|| {
        let text = include_str!("dictionary.exp").to_owned();
        let source = Source { file_name: "dictionary.exp".to_owned(), text };
        match compile(&source, &NothingDefined).map(|mut it| it.pop()) {
            Ok(Some(Compiled::Schema(schema))) => Arc::new(Dictionary::new(schema)),
            other => unreachable!("the tests compile this fixed text, but it gave {other:?}"),
        }
    });
    SDAI.clone()
}

struct NothingDefined;

impl Library for NothingDefined {
    fn schema(&self, _: &str) -> Option<Arc<Dictionary>> {
        None
    }

    fn is_extension(&self, _: &str) -> bool {
        false
    }
}

/// The instances so far. What has a name is given its id first, so that any can refer to any.
#[derive(Default)]
struct Population {
    records: Vec<Record>,
    /// The base's entities and types, and an extension's new entities.
    named: HashMap<String, InstanceId>,
    attributes: HashMap<AttributeName, InstanceId>,
    /// Domains and bounds by their content, so that equal ones are one instance.
    shared: HashMap<(&'static str, Vec<Value>), InstanceId>,
}

impl Population {
    fn reserve(&mut self) -> InstanceId {
        self.records.push(Record::default());
        InstanceId(self.records.len() as u64)
    }

    fn fill(&mut self, id: InstanceId, entity: &str, values: Vec<Value>) -> Value {
        let place = usize::try_from(id.0 - 1).unwrap_or(usize::MAX);
        self.records[place] = Record { entity: entity.to_owned(), values };
        Value::Reference(id)
    }

    fn add(&mut self, entity: &str, values: Vec<Value>) -> Value {
        let id = self.reserve();
        self.fill(id, entity, values)
    }

    fn share(&mut self, entity: &'static str, values: Vec<Value>) -> Value {
        let key = (entity, values);
        if let Some(id) = self.shared.get(&key) {
            return Value::Reference(*id);
        }
        let id = self.reserve();
        self.shared.insert(key.clone(), id);
        self.fill(id, entity, key.1)
    }

    fn named(&self, name: &str) -> Value {
        self.named.get(name).map_or(Value::Unset, |id| Value::Reference(*id))
    }

    fn all_named(&self, names: &[String]) -> Value {
        Value::Aggregate(names.iter().map(|name| self.named(name)).collect())
    }

    fn attribute(&self, name: &AttributeName) -> Value {
        self.attributes.get(name).map_or(Value::Unset, |id| Value::Reference(*id))
    }
}

/// A name, or unset for the empty label of a rule that has none.
fn text(text: &str) -> Value {
    if text.is_empty() { Value::Unset } else { Value::Text(text.to_owned()) }
}

fn flag(flag: bool) -> Value {
    Value::Logical(flag.into())
}
