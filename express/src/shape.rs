//! What the instances of one entity, or of one combination of entities, have.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use annex_schemas::descriptor::{InverseOf, Supertype};
use annex_schemas::{Attribute, Layout, ModelDictionary, Role, Slot, complex};
use foldhash::HashMap;

use crate::catalog::{AttributeKey, Kind, Kinds, Symbol, Type, TypeCatalog, Usage};
use crate::code::{AttributeRef, Code, Formula};
use crate::datum::{Charge, Datum};

/// Roughly what a layout and a shape take for each attribute or entity.
const FIELD_BYTES: usize = 512;

#[derive(Debug)]
pub(crate) enum FieldSource {
    Stored,
    /// With no formula if the dictionary came without its text.
    Derived(Option<Arc<Formula>>),
    Inverse(Vec<Usage>),
    OtherModels,
}

#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) key: AttributeKey,
    pub(crate) domain: Type,
    pub(crate) origin: FieldSource,
    /// Its place among the attributes of the layout.
    attribute: usize,
}

#[derive(Debug)]
pub(crate) struct Shape {
    /// Tells it from the other shapes of its [`Shapes`].
    pub(crate) number: usize,
    /// The entity's name as a record has it.
    pub(crate) name: String,
    pub(crate) layout: Arc<Layout>,
    /// Its entities, supertypes first.
    pub(crate) entities: Vec<Kind>,
    pub(crate) kinds: Kinds,
    pub(crate) fields: Vec<Field>,
    /// The result of TYPEOF.
    pub(crate) type_names: OnceCell<Datum>,
    /// With the entity that declares the attribute, or with none for the name alone.
    places: HashMap<(Option<Kind>, Symbol), usize>,
    _charge: Charge,
}

impl Shape {
    fn new(code: &Code, number: usize, name: &str, layout: Arc<Layout>) -> Self {
        let catalog = &code.catalog;
        let kinds = layout.kinds.iter();
        let entities =
            kinds.filter_map(|entity| catalog.declared(entity.extension.as_deref(), &entity.name));
        let entities: Vec<_> = entities.filter(|kind| catalog[*kind].is_entity()).collect();
        let mut fields = Vec::new();
        let mut places = HashMap::default();
        let mut shared = HashMap::default();
        for (at, attribute) in layout.attributes.iter().enumerate() {
            let extension = attribute.owner.extension.as_deref();
            let Some(key) = catalog.key(extension, &attribute.owner.name, &attribute.original_name)
            else {
                continue;
            };
            // Stand-ins that are joined share what they inherit from the same supertype.
            let stands_for = catalog.stand_ins.attributes.get(&key);
            let place = stands_for.map_or(fields.len(), |attribute| {
                *shared.entry(attribute.target).or_insert(fields.len())
            });
            places.insert((Some(key.0), key.1), place);
            if place < fields.len() {
                continue;
            }
            // The base's attributes come first. Of those that extensions add, only one that is
            // alone with its name answers to it.
            if extension.is_none() || attribute.label == attribute.name {
                places.entry((None, key.1)).or_insert(fields.len());
                places
                    .entry((None, catalog.symbol(&attribute.name).unwrap_or(key.1)))
                    .or_insert(fields.len());
            }
            let origin = match &attribute.role {
                Role::Explicit(_) => FieldSource::Stored,
                Role::Derived(_) => FieldSource::Derived(
                    entities
                        .iter()
                        .rev()
                        .find_map(|kind| code.derivations.get(&(*kind, key)))
                        .cloned(),
                ),
                Role::Inverse(ways) => FieldSource::Inverse(
                    ways.iter().filter_map(|inverse| usage(catalog, extension, inverse)).collect(),
                ),
                Role::CrossModelInverse => FieldSource::OtherModels,
            };
            let domain = catalog.resolve(extension, &attribute.domain);
            fields.push(Field { key, domain, origin, attribute: at });
        }
        // A variable of one stand-in may hold a value of others, which have their own keys.
        for (key, attribute) in catalog.stand_ins.attributes.iter().filter(|_| !shared.is_empty()) {
            places
                .extend(shared.get(&attribute.target).map(|place| ((Some(key.0), key.1), *place)));
        }
        Self {
            number,
            name: name.to_owned(),
            kinds: catalog.kinds_of_all(entities.clone()),
            type_names: OnceCell::new(),
            _charge: Charge::new(FIELD_BYTES * (1 + fields.len() + entities.len())),
            layout,
            entities,
            fields,
            places,
        }
    }

    pub(crate) fn is_a(&self, kind: Kind) -> bool {
        self.kinds.contains(kind)
    }

    pub(crate) fn attribute(&self, field: &Field) -> &Attribute {
        &self.layout.attributes[field.attribute]
    }

    /// The fields that an instance's own record holds, with their places.
    pub(crate) fn own_fields(&self) -> impl Iterator<Item = (usize, &Field)> {
        let is_own =
            |it: &Field| matches!(it.origin, FieldSource::Stored) && !self.attribute(it).is_added;
        self.fields.iter().enumerate().filter(move |(_, it)| is_own(it))
    }

    pub(crate) fn field_of(&self, key: AttributeKey) -> Option<usize> {
        self.places.get(&(Some(key.0), key.1)).copied()
    }

    /// The field that `Name` or `Entity.Name` means.
    pub(crate) fn field_named(&self, name: &str) -> Option<usize> {
        let attribute = self.layout.attribute(name).ok()?;
        self.fields.iter().position(|field| std::ptr::eq(self.attribute(field), attribute))
    }

    pub(crate) fn find(&self, attribute: AttributeRef) -> Option<usize> {
        let by_name = || self.places.get(&(None, attribute.name)).copied();
        attribute.key.and_then(|it| self.field_of(it)).or_else(by_name)
    }

    /// The explicit attribute that is kept in `slot` of the base's data, or of an extension's.
    pub(crate) fn stored_in(&self, extension: Option<&str>, slot: &Slot) -> Option<AttributeKey> {
        let holds = |field: &&Field| {
            let attribute = self.attribute(field);
            matches!(&attribute.role, Role::Explicit(it) if it == slot)
                && attribute
                    .home
                    .as_deref()
                    .unwrap_or("")
                    .eq_ignore_ascii_case(extension.unwrap_or(""))
        };
        self.fields.iter().find(holds).map(|field| field.key)
    }

    /// Whether it is `entity` and none of that entity's subtypes.
    pub(crate) fn is_exactly(&self, catalog: &TypeCatalog, entity: Kind) -> bool {
        let is_subtype = |it: &Kind| catalog.is_subtype(*it, entity);
        self.is_a(entity) && !self.entities.iter().any(is_subtype)
    }
}

fn usage(catalog: &TypeCatalog, extension: Option<&str>, way: &InverseOf) -> Option<Usage> {
    let home = extension.filter(|_| matches!(way.entity, Supertype::Extension(_)));
    let through = &way.attribute;
    let key = catalog.key(
        extension.filter(|_| through.in_extension),
        &through.entity,
        &through.attribute,
    );
    catalog.declared(home, way.entity.name()).zip(key)
}

/// The shapes that one thread has met.
pub(crate) struct Shapes<'a> {
    code: &'a Code,
    dictionary: ModelDictionary,
    /// By entity name, which for a new entity is `EXTENSION.NAME`.
    by_name: HashMap<String, Rc<Shape>>,
    by_entities: HashMap<Vec<Kind>, Rc<Shape>>,
}

impl<'a> Shapes<'a> {
    pub(crate) fn new(code: &'a Code) -> Self {
        let dictionary =
            ModelDictionary::new(code.catalog.base.clone(), code.catalog.extensions.clone());
        Self { code, dictionary, by_name: HashMap::default(), by_entities: HashMap::default() }
    }

    /// The shape of a record of the base, or of one of `extension`.
    pub(crate) fn of_record(&mut self, extension: Option<&str>, entity: &str) -> Rc<Shape> {
        let qualified = extension.map(|name| format!("{name}.{entity}"));
        let name = qualified.as_deref().unwrap_or(entity);
        if let Some(shape) = self.by_name.get(name) {
            return shape.clone();
        }
        let layout = self.dictionary.layout(extension, entity);
        let shape = Rc::new(Shape::new(self.code, self.by_name.len(), entity, layout));
        self.by_name.insert(name.to_owned(), shape.clone());
        shape
    }

    /// The shape of a value that is all of these entities, with their supertypes.
    pub(crate) fn of_entities(&mut self, entities: &[Kind]) -> Rc<Shape> {
        if let Some(shape) = self.by_entities.get(entities) {
            return shape.clone();
        }
        let catalog = &self.code.catalog;
        let mut all: Vec<_> =
            entities.iter().flat_map(|kind| catalog.lineage(*kind)).copied().collect();
        all.sort_unstable();
        all.dedup();
        let name = |kind: &Kind| catalog[*kind].name.name.to_ascii_uppercase();
        let shape = if let Some(leaf) =
            all.iter().find(|kind| catalog.lineage(**kind).len() == all.len())
        {
            self.of_record(catalog[*leaf].name.extension.as_deref(), &name(leaf))
        } else if all.iter().all(|kind| catalog.stand_ins.entities.contains_key(kind)) {
            self.of_stand_ins(&all)
        } else {
            let parts: Vec<_> = all.iter().map(name).collect();
            self.of_record(None, &complex::name(parts.iter().map(String::as_str)))
        };
        self.by_entities.insert(entities.to_vec(), shape.clone());
        shape
    }

    /// The shape of several stand-ins joined by `||`. No dictionary has such a layout.
    fn of_stand_ins(&mut self, kinds: &[Kind]) -> Rc<Shape> {
        let parts: Vec<_> = kinds.iter().map(|kind| self.of_entities(&[*kind])).collect();
        let mut layout = Layout::clone(&parts[0].layout);
        for part in &parts[1..] {
            layout.entity.name = format!("{}||{}", layout.entity.name, part.layout.entity.name);
            layout.kinds.extend(part.layout.kinds.iter().cloned());
            layout.attributes.extend(part.layout.attributes.iter().cloned());
        }
        let name = layout.entity.to_string();
        let number = self.by_name.len();
        let make = || Rc::new(Shape::new(self.code, number, &name, Arc::new(layout)));
        self.by_name.entry(name.clone()).or_insert_with(make).clone()
    }
}
