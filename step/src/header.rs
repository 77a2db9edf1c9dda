//! The header section of a file.

use annex_schemas::{Record, Value};

const FILE_DESCRIPTION: &str = "FILE_DESCRIPTION";
const FILE_NAME: &str = "FILE_NAME";
const FILE_SCHEMA: &str = "FILE_SCHEMA";

/// The entities of a header section.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// All of them, as they came, and then any that stand for further sections of the file.
    pub records: Vec<Record>,
}

impl Header {
    /// The header of a model that came from no file.
    pub fn new(file_name: &str, time_stamp: &str, schema: &str) -> Self {
        let record = |entity: &str, values| Record { entity: entity.to_owned(), values };
        let author = list("");
        let organization = list("");
        let authorization = text("");
        let preprocessor = text("Annex");
        let system = text("Annex");
        let name = text(file_name);
        let time = text(time_stamp);
        let origin = vec![name, time, author, organization, preprocessor, system, authorization];
        let records = vec![
            record(FILE_DESCRIPTION, vec![list(""), text("2;1")]),
            record(FILE_NAME, origin),
            record(FILE_SCHEMA, vec![list(schema)]),
        ];
        Self { records }
    }

    /// The first name in `FILE_SCHEMA`, trimmed and without its object identifier.
    pub fn schema_name(&self) -> Option<String> {
        let mut first = None;
        self.value(FILE_SCHEMA, 0)?.for_each_leaf(&mut |value| first = first.or(value.as_text()));
        let name = first?.split('{').next()?.trim();
        (!name.is_empty()).then(|| name.to_owned())
    }

    /// Makes `name` the only schema in `FILE_SCHEMA`.
    pub fn set_schema(&mut self, name: &str) {
        self.set(FILE_SCHEMA, vec![list(name)]);
    }

    pub(crate) fn set_description(&mut self, description: &str, implementation_level: &str) {
        self.set(FILE_DESCRIPTION, vec![list(description), text(implementation_level)]);
    }

    fn set(&mut self, entity: &str, values: Vec<Value>) {
        match self.records.iter_mut().find(|record| record.entity == entity) {
            Some(record) => record.values = values,
            None => self.records.push(Record { entity: entity.to_owned(), values }),
        }
    }

    /// Whether the file claims the third edition, whose strings may hold raw UTF-8.
    pub(crate) fn allows_utf8(&self) -> bool {
        let level = self.value(FILE_DESCRIPTION, 1).and_then(Value::as_text);
        level.is_some_and(|it| it.starts_with("4;"))
    }

    fn value(&self, entity: &str, position: usize) -> Option<&Value> {
        self.records.iter().find(|record| record.entity == entity)?.values.get(position)
    }
}

/// Whether this is one of the three standard header entities, which have no optional attribute.
pub(crate) fn is_required(entity: &str) -> bool {
    [FILE_DESCRIPTION, FILE_NAME, FILE_SCHEMA].contains(&entity)
}

fn text(text: &str) -> Value {
    Value::Text(text.to_owned())
}

fn list(only: &str) -> Value {
    Value::Aggregate(vec![text(only)])
}
