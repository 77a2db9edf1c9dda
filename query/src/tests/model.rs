//! A model in memory that takes edits, as the store would.

use std::sync::Arc;

use annex_ifc::properties::{PropertyWriter, ValueForm, ValueKind};
use annex_log::event::{
    AttributeWritten, ExtensionAttached, InstanceCreated, InstanceDeleted, Operation, TypeLink,
    TypesBound,
};
use annex_log::{Blob, BlobRef, Event, LogError};
use annex_schemas::{
    Attribute, Compiled, Dictionary, InstanceId, Source, Value, builtin, compile, packed,
};
use annex_snapshot::{Blobs, InstanceWriter, View};
use annex_step::{ReadOptions, Reader, format_value, parse_value};

use crate::selector::Selector;
use crate::{Column, Origin, QueryContext, QueryError, Result, check_binding};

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
        let name = extension.name;
        let descriptor = blob.reference();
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

    pub(super) fn query_context(&self) -> QueryContext<'_> {
        QueryContext::new(&self.view, &self.bindings)
    }

    /// An effective value as a file would spell it, marked if it is the type's; `-` for none.
    #[track_caller]
    pub(super) fn get(&self, id: u64, name: &str) -> String {
        let Some(found) = self.query_context().effective_value(InstanceId(id), name).unwrap()
        else {
            return "-".to_owned();
        };
        let value = format_value(&found.value);
        if found.from == Origin::Type { format!("{value} from {}", found.source) } else { value }
    }

    /// Every effective value, each checked against what asking for it alone gives.
    #[track_caller]
    pub(super) fn all(&self, id: u64) -> Vec<String> {
        let context = self.query_context();
        let all = context.effective(InstanceId(id)).unwrap().into_iter().map(|it| {
            assert_eq!(
                context.effective_value(InstanceId(id), &it.name).unwrap().as_ref(),
                Some(&it)
            );
            format!("{}={}", it.name, self.get(id, &it.name))
        });
        all.collect()
    }

    pub(super) fn try_select(&self, selector: &str) -> Result<Vec<u64>> {
        let context = self.query_context();
        let ids = Selector::parse(selector, &context, true)?.select(
            &context,
            InstanceId(0),
            usize::MAX,
        )?;
        Ok(ids.iter().map(|it| it.0).collect())
    }

    #[track_caller]
    pub(super) fn select(&self, selector: &str) -> Vec<u64> {
        self.try_select(selector).unwrap()
    }

    pub(super) fn column(&self, id: u64, column: &str) -> Result<String> {
        let context = self.query_context();
        Ok(format_value(&Column::parse(column, &context)?.value(&context, InstanceId(id))?))
    }

    /// Sets a property to a value spelled as in a file, and gives the number of steps.
    pub(super) fn set(&mut self, id: u64, name: &str, value: &str) -> Result<usize> {
        self.edit(parse_value(value).unwrap(), |before, writer| {
            before.set_property(InstanceId(id), name, None, writer)
        })
    }

    pub(super) fn assign(&mut self, occurrences: &[u64], type_id: u64) -> Result<usize> {
        self.edit(Value::Unset, |before, writer| {
            before.assign_type(&ids(occurrences), InstanceId(type_id), writer)
        })
    }

    pub(super) fn unassign(&mut self, occurrences: &[u64]) -> usize {
        self.edit(Value::Unset, |before, writer| before.unassign_type(&ids(occurrences), writer))
            .unwrap()
    }

    /// Makes an edit, checks that it leaves nothing dangling or empty, and counts its steps.
    fn edit(
        &mut self,
        given: Value,
        edit: impl FnOnce(&QueryContext<'_>, &mut TestWriter) -> Result<()>,
    ) -> Result<usize> {
        let mut writer = TestWriter { model: self.clone(), given, touched: Vec::new() };
        edit(&self.query_context(), &mut writer)?;
        *self = writer.model;
        for &id in &writer.touched {
            if let Some(instance) = self.view.instance(id).unwrap() {
                let values = instance.record.values().unwrap();
                assert!(!values.contains(&Value::Aggregate(Vec::new())), "{id} is left empty");
            } else {
                assert!(self.view.referrers(id).unwrap().is_empty(), "{id} is still referred to");
            }
        }
        Ok(writer.touched.len())
    }

    pub(super) fn create(&mut self, entity: &str) -> InstanceId {
        let id = InstanceId((self.view.highest_id().0 + 1).max(FIRST_NEW_ID));
        let entity = self.view.dictionary().entity(entity).unwrap();
        let extension = entity.extension;
        let entity = entity.name.to_ascii_uppercase();
        self.apply(InstanceCreated { extension, id, entity, values: Vec::new() });
        id
    }

    /// Sets an attribute to a value spelled as in a file.
    pub(super) fn write(&mut self, id: u64, name: &str, value: &str) {
        self.change(InstanceId(id), name, Operation::Set, parse_value(value).unwrap());
    }

    fn change(&mut self, id: InstanceId, name: &str, operation: Operation, value: Value) {
        let layout = self.view.find(id).unwrap().layout;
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

struct TestWriter {
    model: Model,
    given: Value,
    /// The instance of each step.
    touched: Vec<InstanceId>,
}

impl InstanceWriter for TestWriter {
    type Error = QueryError;

    fn view(&self) -> &View {
        &self.model.view
    }

    fn create(&mut self, entity: &str, values: Vec<(String, Value)>) -> Result<InstanceId> {
        let id = self.model.create(entity);
        for (name, value) in values {
            self.model.change(id, &name, Operation::Set, value);
        }
        self.touched.push(id);
        Ok(id)
    }

    fn write(
        &mut self,
        id: InstanceId,
        name: &str,
        operation: Operation,
        value: Value,
    ) -> Result<()> {
        self.model.change(id, name, operation, value);
        self.touched.push(id);
        Ok(())
    }

    fn unlink(&mut self, _: InstanceId) -> Result<()> {
        unreachable!("neither properties nor types unlink")
    }

    fn recreate(&mut self, _: InstanceId, _: annex_schemas::Record) -> Result<()> {
        unreachable!("neither properties nor types change an entity")
    }

    fn delete(&mut self, id: InstanceId) -> Result<()> {
        let extension = self.model.view.find(id)?.layout.entity.extension.clone();
        self.model.apply(InstanceDeleted { extension, id });
        self.touched.push(id);
        Ok(())
    }
}

impl PropertyWriter for TestWriter {
    fn given_kind(&self) -> ValueKind {
        match &self.given {
            Value::Unset => ValueKind::Unset,
            Value::Logical(_) => ValueKind::Boolean,
            Value::Integer(_) => ValueKind::Integer,
            Value::Real(_) => ValueKind::Real,
            Value::Typed(typed) => ValueKind::Typed(typed.0.clone()),
            _ => ValueKind::Text,
        }
    }

    fn given_members(&self, _: &[usize]) -> Option<usize> {
        None
    }

    fn given(&self, _: &Attribute, _: &Value, form: ValueForm<'_>) -> Result<Value> {
        let wrap = |value: &Value| match (form.wrap_in, value) {
            (None, _) => value.untyped().clone(),
            (_, Value::Typed(_)) => value.clone(),
            (Some(name), _) => Value::typed(name, value.clone()),
        };
        Ok(match &self.given {
            Value::Aggregate(members) => Value::Aggregate(members.iter().map(wrap).collect()),
            given if form.is_list => Value::Aggregate(vec![wrap(given)]),
            given => wrap(given),
        })
    }
}
