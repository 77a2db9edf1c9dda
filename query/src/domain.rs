//! What a dictionary says about entities: their subtypes, and which of them an attribute admits.

use std::sync::Arc;

use annex_schemas::descriptor::{Aggregate, Declaration, Domain, TypeKind};
use annex_schemas::limits::MAX_ANCESTORS;
use annex_schemas::{Attribute, EntityName, Layout, ModelDictionary, Named};
use foldhash::HashSet;

/// The layout that an entity's instances have.
pub(crate) fn layout_of(dictionary: &ModelDictionary, entity: &EntityName) -> Arc<Layout> {
    dictionary.layout(entity.extension.as_deref(), &entity.name.to_ascii_uppercase())
}

pub(crate) fn is_a(layout: &Layout, entity: &EntityName) -> bool {
    layout.is_a(entity.extension.as_deref(), &entity.name)
}

/// Whether the instances are those of a new entity, which base data may not refer to.
pub(crate) fn is_new_entity(layout: &Layout) -> bool {
    layout.entity.extension.is_some() && !layout.is_abstract
}

/// The layouts of an entity and of everything whose instances may be of it.
pub(crate) fn family(dictionary: &ModelDictionary, entity: &EntityName) -> Vec<Arc<Layout>> {
    let own = layout_of(dictionary, entity);
    // An entity extension holds for subtypes of the entity that it extends.
    let root = own.kinds.iter().rfind(|it| it.extension.is_none() && !is_new_entity(&own));
    let mut bases: Vec<&str> = root.iter().map(|it| it.name.as_str()).collect();
    let mut seen: HashSet<&str> = bases.iter().copied().collect();
    let mut next = 0;
    while let Some(&supertype) = bases.get(next) {
        let entities = dictionary.base().descriptor().entities.iter();
        let subtypes = entities.filter(|it| it.supertypes.iter().any(|it| it == supertype));
        bases.extend(subtypes.map(|it| it.name.as_str()).filter(|it| seen.insert(it)));
        next += 1;
    }
    let names = bases.into_iter().map(|it| EntityName::new(None, it));
    let layouts = names.chain(new_entities(dictionary)).map(|it| layout_of(dictionary, &it));
    let mut family = vec![own.clone()];
    family.extend(layouts.filter(|it| is_a(it, entity) && it.entity != own.entity));
    family
}

/// The layouts of all the entities of the base and of its extensions.
pub(crate) fn all_layouts(dictionary: &ModelDictionary) -> Vec<Arc<Layout>> {
    let bases = dictionary.base().descriptor().entities.iter();
    let names = bases.map(|it| EntityName::new(None, &it.name)).chain(new_entities(dictionary));
    names.map(|it| layout_of(dictionary, &it)).collect()
}

pub(crate) fn new_entities(dictionary: &ModelDictionary) -> impl Iterator<Item = EntityName> {
    dictionary.extensions().iter().flat_map(|extension| {
        let declarations = extension.declarations.iter().filter(|it| it.is_new_entity());
        declarations.map(|it| EntityName::new(Some(&extension.name), &it.name))
    })
}

/// What one attribute may refer to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Reach {
    /// `None` if any instance will do.
    pub(crate) entities: Option<Vec<EntityName>>,
    /// How many references it holds at most, if it is an aggregate.
    pub(crate) capacity: Option<usize>,
    is_base_data: bool,
}

impl Reach {
    pub(crate) fn of(dictionary: &ModelDictionary, attribute: &Attribute) -> Self {
        let mut domain = underlying(dictionary, &attribute.domain);
        let mut capacity = None;
        if let Domain::Aggregate(aggregate) = domain {
            let Aggregate { upper, member, .. } = &**aggregate;
            capacity = Some(upper.and_then(|it| it.try_into().ok()).unwrap_or(usize::MAX).max(1));
            domain = underlying(dictionary, member);
        }
        let entities = match domain {
            Domain::GenericEntity => None,
            Domain::Named(name) => Some(entities_named(dictionary, attribute, name)),
            _ => Some(Vec::new()),
        };
        Self { entities, capacity, is_base_data: attribute.home.is_none() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entities.as_ref().is_some_and(Vec::is_empty)
    }

    pub(crate) fn admits(&self, layout: &Layout) -> bool {
        let is_named = |entities: &Vec<_>| entities.iter().any(|it| is_a(layout, it));
        self.entities.as_ref().is_none_or(is_named) && !(self.is_base_data && is_new_entity(layout))
    }

    /// The layouts of all that it admits.
    pub(crate) fn layouts(&self, dictionary: &ModelDictionary) -> Vec<Arc<Layout>> {
        match &self.entities {
            Some(entities) => entities.iter().flat_map(|it| family(dictionary, it)).collect(),
            None => all_layouts(dictionary),
        }
    }
}

/// A domain without the defined types that only give it another name.
fn underlying<'d>(dictionary: &'d ModelDictionary, domain: &'d Domain) -> &'d Domain {
    let renamed = |domain: &&'d Domain| match domain {
        Domain::Named(name) => match &dictionary.base().defined_type(name)?.kind {
            TypeKind::Defined(inner) => Some(inner),
            _ => None,
        },
        _ => None,
    };
    std::iter::successors(Some(domain), renamed).take(MAX_ANCESTORS).last().unwrap_or(domain)
}

fn entities_named(
    dictionary: &ModelDictionary,
    attribute: &Attribute,
    name: &String,
) -> Vec<EntityName> {
    let extension = attribute.owner.extension.as_deref();
    let declared = extension.and_then(|it| dictionary.extension(it)?.declaration(name));
    let is_own = |it: &&Declaration| it.is_new_entity() || dictionary.base().named(name).is_none();
    if let Some(declared) = declared.filter(is_own) {
        return vec![EntityName::new(extension, &declared.name)];
    }
    let choices = dictionary.base().choices(std::slice::from_ref(name)).into_iter();
    let entities = choices.filter_map(|choice| match choice {
        Named::Entity(entity) => Some(EntityName::new(None, &entity.name)),
        Named::Type(_) => None,
    });
    entities.collect()
}
