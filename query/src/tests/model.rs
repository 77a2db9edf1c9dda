//! A model in memory that carries out plans, as the store would.

use std::sync::Arc;

use annex_log::event::{
    AttributeWritten, ExtensionAttached, InstanceCreated, InstanceDeleted, Operation, TypeLink,
    TypesBound,
};
use annex_log::{Blob, BlobRef, Event, LogError};
use annex_schemas::{Compiled, Dictionary, InstanceId, Source, Value, builtin, compile, packed};
use annex_snapshot::{Blobs, View};
use annex_step::{ReadOptions, Reader, format_value, parse_value};

use crate::selector::Selector;
use crate::{Column, Hint, Lens, Origin, Planned, Result, Step, check_binding};

/// New instances are numbered from here, above every id that a test refers to.
const FIRST_NEW_ID: u64 = 1000;

#[derive(Clone)]
pub(super) struct Model {
    pub(super) view: View,
    pub(super) bindings: Vec<TypesBound>,
}

struct OneBlob(Arc<Blob>);

impl Blobs for OneBlob {
    fn blob(&self, _: BlobRef) -> Result<Arc<Blob>, LogError> {
        Ok(self.0.clone())
    }
}

fn compiled(text: &str) -> Compiled {
    let source = Source { file_name: "test".to_owned(), text: text.to_owned() };
    compile(&source, &builtin::Schemas).unwrap().remove(0)
}

pub(super) fn ids(numbers: &[u64]) -> Vec<InstanceId> {
    numbers.iter().copied().map(InstanceId).collect()
}

impl Model {
    /// Reads a file by a built-in schema, or else by the text of one.
    pub(super) fn read(file: &str, schema: &str) -> Self {
        let reader = Reader::open(file.as_bytes(), &ReadOptions::default()).unwrap();
        let dictionary = builtin::dictionary(&reader.header().schema_name().unwrap());
        let dictionary = dictionary.unwrap_or_else(|| match compiled(schema) {
            Compiled::Schema(schema) => Arc::new(Dictionary::new(schema)),
            Compiled::Extension(_) => panic!("this is an extension"),
        });
        let (records, ()) = reader.read(None, |_| ()).unwrap().blocks.remove(0);
        Self { view: View::of_records(dictionary, records).unwrap(), bindings: Vec::new() }
    }

    pub(super) fn of(name: &str, schema: &str, data: &str) -> Self {
        let header = format!("ISO-10303-21;HEADER;FILE_SCHEMA(('{name}'));ENDSEC;");
        Self::read(&format!("{header}DATA;{data}ENDSEC;END-ISO-10303-21;"), schema)
    }

    pub(super) fn ifc4(data: &str) -> Self {
        Self::of("IFC4", "", data)
    }

    pub(super) fn with(mut self, extension: &str) -> Self {
        let Compiled::Extension(extension) = compiled(extension) else { panic!("no extension") };
        let blob = Arc::new(Blob::of(&extension).unwrap());
        let (name, descriptor) = (extension.name, blob.reference());
        let attached = ExtensionAttached { name, revision: 1, descriptor, keeps_data: false };
        self.view.apply(&attached.into(), &OneBlob(blob)).unwrap();
        self
    }

    /// Binds by one attribute or by two, or with none takes a binding back.
    pub(super) fn bind(
        &mut self,
        schema: &str,
        entity: &str,
        ends: &[&str],
        code: Option<&str>,
    ) -> Result<()> {
        let link = match *ends {
            [attribute] => Some(TypeLink::Attribute(attribute.into())),
            [near, far] => {
                Some(TypeLink::Relationship { occurrences: near.into(), definition: far.into() })
            }
            _ => None,
        };
        let bound = TypesBound {
            schema: schema.into(),
            entity: entity.into(),
            link,
            code: code.map(Into::into),
        };
        self.bindings.push(check_binding(self.view.dictionary(), &bound)?);
        Ok(())
    }

    pub(super) fn lens(&self) -> Lens<'_> {
        Lens::new(&self.view, &self.bindings)
    }

    /// An effective value as a file would spell it, marked if it is the type's; `-` for none.
    #[track_caller]
    pub(super) fn get(&self, id: u64, name: &str) -> String {
        let Some(found) = self.lens().effective_value(InstanceId(id), name).unwrap() else {
            return "-".to_owned();
        };
        let value = format_value(&found.value);
        if found.from == Origin::Type { format!("{value} from {}", found.source) } else { value }
    }

    /// Every effective value, each checked against what asking for it alone gives.
    #[track_caller]
    pub(super) fn all(&self, id: u64) -> Vec<String> {
        let lens = self.lens();
        let all = lens.effective(InstanceId(id)).unwrap().into_iter().map(|it| {
            assert_eq!(lens.effective_value(InstanceId(id), &it.name).unwrap().as_ref(), Some(&it));
            format!("{}={}", it.name, self.get(id, &it.name))
        });
        all.collect()
    }

    pub(super) fn try_select(&self, selector: &str) -> Result<Vec<u64>> {
        let lens = self.lens();
        let ids =
            Selector::parse(selector, &lens, true)?.select(&lens, InstanceId(0), usize::MAX)?;
        Ok(ids.iter().map(|it| it.0).collect())
    }

    #[track_caller]
    pub(super) fn select(&self, selector: &str) -> Vec<u64> {
        self.try_select(selector).unwrap()
    }

    pub(super) fn column(&self, id: u64, column: &str) -> Result<String> {
        let lens = self.lens();
        Ok(format_value(&Column::parse(column, &lens)?.value(&lens, InstanceId(id))?))
    }

    /// Sets a property to a value spelled as in a file, and gives the number of steps.
    pub(super) fn set(&mut self, id: u64, name: &str, value: &str) -> Result<usize> {
        let value = parse_value(value).unwrap();
        let hint = match &value {
            Value::Unset => Hint::Unset,
            Value::Logical(_) => Hint::Boolean,
            Value::Integer(_) => Hint::Integer,
            Value::Real(_) => Hint::Real,
            Value::Typed(typed) => Hint::Typed(typed.0.clone()),
            _ => Hint::Text,
        };
        let steps = self.lens().plan_set_property(InstanceId(id), name, &hint)?;
        Ok(self.run(&steps, &value))
    }

    pub(super) fn assign(&mut self, occurrences: &[u64], type_id: u64) -> Result<usize> {
        let steps = self.lens().plan_assign(&ids(occurrences), InstanceId(type_id))?;
        Ok(self.run(&steps, &Value::Unset))
    }

    pub(super) fn unassign(&mut self, occurrences: &[u64]) -> usize {
        let steps = self.lens().plan_unassign(&ids(occurrences)).unwrap();
        self.run(&steps, &Value::Unset)
    }

    /// Carries out a plan, and checks that it leaves nothing dangling or empty.
    fn run(&mut self, steps: &[Step], given: &Value) -> usize {
        let mut made = Vec::new();
        for step in steps {
            let id = match step {
                Step::Create { entity, values } => {
                    let id = self.create(entity);
                    for (name, value) in values {
                        self.change(id, name, Operation::Set, resolve(value, &made, given));
                    }
                    id
                }
                Step::Write { id, attribute, operation, value } => {
                    self.change(*id, attribute, *operation, resolve(value, &made, given));
                    *id
                }
                Step::Delete { id } => {
                    let extension = self.lens().find(*id).unwrap().layout.entity.extension.clone();
                    self.apply(InstanceDeleted { extension, id: *id });
                    *id
                }
            };
            made.push(id);
        }
        for id in made {
            if let Some(instance) = self.view.instance(id).unwrap() {
                let values = instance.record.values().unwrap();
                assert!(!values.contains(&Value::Aggregate(Vec::new())), "{id} is left empty");
            } else {
                assert!(self.view.referrers(id).unwrap().is_empty(), "{id} is still referred to");
            }
        }
        steps.len()
    }

    pub(super) fn create(&mut self, entity: &str) -> InstanceId {
        let id = InstanceId((self.view.highest_id().0 + 1).max(FIRST_NEW_ID));
        let entity = self.view.dictionary().entity(entity).unwrap();
        let (extension, entity) = (entity.extension, entity.name.to_ascii_uppercase());
        self.apply(InstanceCreated { extension, id, entity, values: Vec::new() });
        id
    }

    /// Sets an attribute to a value spelled as in a file.
    pub(super) fn write(&mut self, id: u64, name: &str, value: &str) {
        self.change(InstanceId(id), name, Operation::Set, parse_value(value).unwrap());
    }

    fn change(&mut self, id: InstanceId, name: &str, operation: Operation, value: Value) {
        let layout = self.lens().find(id).unwrap().layout;
        let attribute = layout.attribute(name).unwrap();
        let values = match value {
            Value::Aggregate(members) if operation != Operation::Set => members,
            value => vec![value],
        };
        self.apply(AttributeWritten {
            extension: attribute.home.clone(),
            id,
            attribute: name.to_owned(),
            slot: attribute.slot().unwrap().clone(),
            operation,
            values: packed::pack(id, &values),
        });
    }

    fn apply(&mut self, event: impl Into<Event>) {
        self.view.apply(&event.into(), &OneBlob(Arc::new(Blob::of(&0_u8).unwrap()))).unwrap();
    }
}

fn resolve(planned: &Planned, made: &[InstanceId], given: &Value) -> Value {
    match planned {
        Planned::Value(value) => value.clone(),
        Planned::Created(step) => Value::Reference(made[*step]),
        Planned::Aggregate(all) => {
            Value::Aggregate(all.iter().map(|it| resolve(it, made, given)).collect())
        }
        Planned::Typed(name, inner) => Value::typed(name, resolve(inner, made, given)),
        Planned::Given { wrap_in, is_list } => {
            let wrap = |value: &Value| match (wrap_in, value) {
                (None, _) => value.untyped().clone(),
                (_, Value::Typed(_)) => value.clone(),
                (Some(name), _) => Value::typed(name, value.clone()),
            };
            match given {
                Value::Aggregate(members) => Value::Aggregate(members.iter().map(wrap).collect()),
                _ if *is_list => Value::Aggregate(vec![wrap(given)]),
                _ => wrap(given),
            }
        }
    }
}
