//! What a dictionary says about entities: their subtypes, and which of them an attribute admits.

use std::sync::Arc;

use foldhash::HashSet;

use crate::descriptor::{Aggregate, Declaration, Domain, TypeKind};
use crate::limits::MAX_ANCESTORS;
use crate::{Attribute, EntityName, Layout, ModelDictionary, Named};

impl ModelDictionary {
    /// The layout that an entity's instances have.
    pub fn layout_of(&self, entity: &EntityName) -> Arc<Layout> {
        self.layout(entity.extension.as_deref(), &entity.name.to_ascii_uppercase())
    }

    /// The layouts of an entity and of everything whose instances may be of it.
    pub fn family(&self, entity: &EntityName) -> Vec<Arc<Layout>> {
        let own = self.layout_of(entity);
        // An entity extension holds for subtypes of the entity that it extends.
        let root = own.kinds.iter().rfind(|kind| kind.extension.is_none() && !own.is_new_entity());
        let mut bases: Vec<&str> = root.iter().map(|kind| kind.name.as_str()).collect();
        let mut seen: HashSet<&str> = bases.iter().copied().collect();
        let mut next = 0;
        while let Some(&supertype) = bases.get(next) {
            let entities = self.base().descriptor().entities.iter();
            let subtypes =
                entities.filter(|entity| entity.supertypes.iter().any(|name| name == supertype));
            bases.extend(
                subtypes.map(|entity| entity.name.as_str()).filter(|name| seen.insert(name)),
            );
            next += 1;
        }
        let names = bases.into_iter().map(|name| EntityName::new(None, name));
        let layouts = names.chain(self.new_entities()).map(|name| self.layout_of(&name));
        let mut family = vec![own.clone()];
        family.extend(layouts.filter(|layout| layout.is_of(entity) && layout.entity != own.entity));
        family
    }

    /// The layouts of all the entities of the base and of its extensions.
    pub fn all_layouts(&self) -> Vec<Arc<Layout>> {
        let bases = self.base().descriptor().entities.iter();
        let names =
            bases.map(|entity| EntityName::new(None, &entity.name)).chain(self.new_entities());
        names.map(|name| self.layout_of(&name)).collect()
    }

    /// The entities that extensions declare anew.
    pub fn new_entities(&self) -> impl Iterator<Item = EntityName> {
        self.extensions().iter().flat_map(|extension| {
            let declarations =
                extension.declarations.iter().filter(|declaration| declaration.is_new_entity());
            declarations
                .map(|declaration| EntityName::new(Some(&extension.name), &declaration.name))
        })
    }
}

/// What one attribute may refer to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reach {
    /// `None` if any instance will do.
    pub entities: Option<Vec<EntityName>>,
    /// How many references it holds at most, if it is an aggregate.
    pub capacity: Option<usize>,
    is_base_data: bool,
}

impl Reach {
    /// What `attribute` may refer to in a model with this dictionary.
    pub fn of(dictionary: &ModelDictionary, attribute: &Attribute) -> Self {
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

    /// Whether the attribute holds no instances at all.
    pub fn is_empty(&self) -> bool {
        self.entities.as_ref().is_some_and(Vec::is_empty)
    }

    /// Whether the attribute may refer to the instances with this layout.
    pub fn admits(&self, layout: &Layout) -> bool {
        let is_named = |entities: &Vec<_>| entities.iter().any(|entity| layout.is_of(entity));
        self.entities.as_ref().is_none_or(is_named)
            && !(self.is_base_data && layout.is_new_entity())
    }

    /// The layouts of all that it admits.
    pub fn layouts(&self, dictionary: &ModelDictionary) -> Vec<Arc<Layout>> {
        match &self.entities {
            Some(entities) => {
                entities.iter().flat_map(|entity| dictionary.family(entity)).collect()
            }
            None => dictionary.all_layouts(),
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
