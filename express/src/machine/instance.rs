//! Reads instances, their attributes and the extents of entities.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use annex_schemas::descriptor::AggregateKind;
use annex_schemas::{InstanceId, Layout, Value, packed};
use annex_snapshot::Stored;

use super::Machine;
use crate::RunError;
use crate::catalog::{Form, Kind, is_local_home};
use crate::census::CensusEntry;
use crate::code::AttributeRef;
use crate::datum::{Aggregate, Charge, Datum, import};
use crate::error::{Evaluated, Fault, fail};
use crate::shape::{Field, FieldSource, Shape};

/// Roughly how many times larger values are when unpacked.
const UNPACKED_FACTOR: usize = 6;

/// The packed size from which an instance is worth keeping decoded.
const LARGE_BYTES: usize = 512;

/// An instance of the model, with the attributes that have been asked for.
pub(crate) struct LoadedInstance {
    pub(crate) shape: Rc<Shape>,
    pub(crate) stored: Vec<Value>,
    pub(super) is_large: bool,
    known: Box<[OnceCell<Datum>]>,
    _charge: Charge,
}

impl<'a> Machine<'a> {
    /// The record of an instance, with the extension whose new entity it is of, if any.
    fn record(&self, id: InstanceId) -> Evaluated<Option<(Option<&'a str>, Stored<'a>)>> {
        let extensions =
            self.code.catalog.extensions.iter().map(|extension| Some(&*extension.name));
        for extension in std::iter::once(None).chain(extensions) {
            if let Some(record) =
                self.view.record(extension, id)?.filter(|stored| !stored.entity().is_empty())
            {
                return Ok(Some((extension, record)));
            }
        }
        Ok(None)
    }

    pub(super) fn shape_of_entry(&mut self, entry: &CensusEntry<'_>) -> Rc<Shape> {
        let name = || self.census.map_or("", |census| census.entities[entry.entity]);
        self.census_shapes[entry.entity]
            .get_or_insert_with(|| self.shapes.of_record(None, name()))
            .clone()
    }

    /// `None` if the model has no such instance.
    pub(crate) fn load(&mut self, id: InstanceId) -> Evaluated<Option<Rc<LoadedInstance>>> {
        if let Some(loaded) = self.cache.instances.get(&id) {
            return Ok(Some(loaded.clone()));
        }
        let (shape, bytes) = if let Some(census) = self.census {
            let Some(entry) = census.get(id) else { return Ok(None) };
            (self.shape_of_entry(entry), entry.packed.into())
        } else {
            let Some((extension, record)) = self.record(id)? else { return Ok(None) };
            (self.shapes.of_record(extension, record.entity()), record.packed())
        };
        let size = 2 * size_of::<LoadedInstance>()
            + UNPACKED_FACTOR * bytes.len()
            + size_of::<Datum>() * shape.fields.len();
        self.afford(size)?;
        let known = shape.fields.iter().map(|_| OnceCell::new()).collect();
        let loaded = Rc::new(LoadedInstance {
            shape,
            stored: packed::unpack(id, &bytes)?,
            is_large: bytes.len() > LARGE_BYTES,
            known,
            _charge: Charge::new(size),
        });
        self.cache.instances.insert(id, loaded.clone());
        Ok(Some(loaded))
    }

    pub(crate) fn shape_of_instance(&mut self, id: InstanceId) -> Evaluated<Option<Rc<Shape>>> {
        match self.census {
            Some(census) => Ok(census.get(id).map(|entry| self.shape_of_entry(entry))),
            None => Ok(self.load(id)?.map(|instance| instance.shape.clone())),
        }
    }

    /// `None` for anything but an entity value.
    pub(crate) fn shape_of(&mut self, value: &Datum) -> Evaluated<Option<Rc<Shape>>> {
        match value {
            Datum::Instance(id) => self.shape_of_instance(*id),
            Datum::Constructed(it) => Ok(Some(it.shape.clone())),
            _ => Ok(None),
        }
    }

    /// An attribute of a value, which is `?` if the value has no such attribute.
    pub(crate) fn attribute(&mut self, value: &Datum, attribute: AttributeRef) -> Evaluated<Datum> {
        match value {
            Datum::Instance(id) => {
                let Some(loaded) = self.load(*id)? else { return Ok(Datum::Indeterminate) };
                match loaded.shape.find(attribute) {
                    Some(field) => self.loaded_field(*id, &loaded, field),
                    None => missing(&loaded.shape, attribute),
                }
            }
            Datum::Constructed(it) => match it.shape.find(attribute) {
                Some(field) => self.field(value, field),
                None => missing(&it.shape, attribute),
            },
            Datum::Made(_) => {
                fail!("the attributes of an instance that a map makes cannot be read elsewhere")
            }
            Datum::Opaque(..) if let Some(link) = value.link() => {
                self.linked_attribute(link, attribute)
            }
            _ => Ok(Datum::Indeterminate),
        }
    }

    /// The value in one field of an entity value's shape.
    pub(crate) fn field(&mut self, value: &Datum, field: usize) -> Evaluated<Datum> {
        match value {
            Datum::Instance(id) => match self.load(*id)? {
                Some(loaded) => self.loaded_field(*id, &loaded, field),
                None => Ok(Datum::Indeterminate),
            },
            Datum::Constructed(it) => match it.shape.fields[field].origin {
                FieldSource::Stored => Ok(it.get(field).clone()),
                _ => self.computed(value, &it.shape, &it.shape.fields[field]),
            },
            _ => Ok(Datum::Indeterminate),
        }
    }

    fn loaded_field(
        &mut self,
        id: InstanceId,
        loaded: &LoadedInstance,
        at: usize,
    ) -> Evaluated<Datum> {
        if let Some(known) = loaded.known[at].get() {
            return Ok(known.clone());
        }
        let shape = &loaded.shape;
        let catalog = &self.code.catalog;
        let field = &shape.fields[at];
        let attribute = shape.attribute(&shape.fields[at]);
        self.require(attribute.owner.extension.as_deref())?;
        let value = match (&field.origin, attribute.slot()) {
            (FieldSource::Stored, Some(slot))
                if attribute.home == shape.layout.entity.extension =>
            {
                import(catalog, slot.read(&loaded.stored), &field.domain)?
            }
            (FieldSource::Stored, Some(slot)) => {
                match self.view.record(attribute.home.as_deref(), id)? {
                    Some(added) => import(catalog, &*added.value(slot)?, &field.domain)?,
                    None => Datum::Indeterminate,
                }
            }
            _ => self.computed(&Datum::Instance(id), shape, field)?,
        };
        Ok(loaded.known[at].get_or_init(|| value).clone())
    }

    fn computed(&mut self, this: &Datum, shape: &Shape, field: &Field) -> Evaluated<Datum> {
        let name = || shape.attribute(field).full_name();
        match &field.origin {
            FieldSource::Derived(Some(formula)) => {
                self.formula(formula, this.clone()).map_err(|fault| fault.within(&formula.name))
            }
            FieldSource::Derived(None) => fail!(
                "{} is derived, but there is no text to derive it by; \
                 defining the schema from its .exp file adds it",
                name()
            ),
            FieldSource::Inverse(usages) => self.inverse(this, usages, &field.domain),
            FieldSource::OtherModels => self.linked_referrers(this, &field.domain),
            FieldSource::Stored => Ok(Datum::Indeterminate),
        }
    }

    /// A map may declare an extension that only its target has, as long as it does not read it.
    fn require(&self, extension: Option<&str>) -> Evaluated<()> {
        let is_missing =
            |it: &&str| !is_local_home(it) && self.view.dictionary().extension(it).is_none();
        match extension.filter(is_missing) {
            Some(missing) => Err(RunError::NotAttached {
                reader: "this reads".into(),
                extension: missing.to_owned(),
            }
            .into()),
            None => Ok(()),
        }
    }

    /// The set of an entity's instances, in order of id.
    pub(super) fn extent(&mut self, entity: Kind, subtypes: bool) -> Evaluated<Datum> {
        if let Some(extent) = self.cache.extents.get(&(entity, subtypes)) {
            return Ok(extent.clone());
        }
        let catalog = &self.code.catalog;
        self.require(catalog[entity].name.extension.as_deref())?;
        let subtypes_too = subtypes || matches!(catalog[entity].form, Form::Addition);
        let shapes = RefCell::new(&mut self.shapes);
        // The model's own dictionary may be another, so only the entity's name is taken from it.
        let is_wanted = |layout: &Layout| {
            let extension = layout.entity.extension.as_deref();
            if extension.is_some_and(|name| catalog.extension(name).is_none()) {
                return false;
            }
            let shape = shapes.borrow_mut().of_record(extension, &layout.record_name());
            if subtypes_too { shape.is_a(entity) } else { shape.is_exactly(catalog, entity) }
        };
        let ids = self.view.extent(&is_wanted, InstanceId(0), usize::MAX)?;
        self.afford_members(ids.len())?;
        let members = ids.into_iter().map(Datum::Instance).collect();
        let extent = Datum::from(Aggregate::of_flat(Some(AggregateKind::Set), members));
        self.cache.extents.insert((entity, subtypes), extent.clone());
        Ok(extent)
    }
}

/// A name that a shape does not answer to is `?`, unless that is because it is ambiguous.
fn missing(shape: &Shape, attribute: AttributeRef) -> Evaluated<Datum> {
    let Some(field) = shape.fields.iter().find(|field| field.key.1 == attribute.name) else {
        return Ok(Datum::Indeterminate);
    };
    let attribute = shape.attribute(field);
    Err(Fault::failed(format!(
        "several entity extensions add {0} to {1}; choose one, as in x\\{2}.{0}",
        attribute.name, shape.layout.entity.name, attribute.owner.name
    )))
}
