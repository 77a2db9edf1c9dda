//! One EXPRESS schema, indexed by name.

use foldhash::{HashMap, HashSet};

use crate::descriptor::{Domain, EntityDescriptor, SchemaDescriptor, TypeDescriptor, TypeKind};

/// What a name stands for in a schema.
#[derive(Clone, Copy, Debug)]
pub enum Named<'a> {
    /// An entity.
    Entity(&'a EntityDescriptor),
    /// A defined type.
    Type(&'a TypeDescriptor),
}

/// A compiled EXPRESS schema. Its look-ups ignore letter case.
#[derive(Debug, Default)]
pub struct Dictionary {
    descriptor: SchemaDescriptor,
    /// From a name in capitals to its place among the entities, followed by the types.
    places: HashMap<String, usize>,
}

impl Dictionary {
    /// Indexes a compiled schema.
    pub fn new(descriptor: SchemaDescriptor) -> Self {
        let entities = descriptor.entities.iter().map(|entity| &entity.name);
        let names = entities.chain(descriptor.types.iter().map(|defined| &defined.name));
        let places = names.enumerate().map(|(at, name)| (name.to_ascii_uppercase(), at)).collect();
        Self { descriptor, places }
    }

    /// The schema's name.
    pub fn name(&self) -> &str {
        &self.descriptor.name
    }

    /// Everything that the schema declares.
    pub fn descriptor(&self) -> &SchemaDescriptor {
        &self.descriptor
    }

    /// The entity or type called `name`.
    pub fn named(&self, name: &str) -> Option<Named<'_>> {
        let place = self.places.get(name).or_else(|| self.places.get(&name.to_ascii_uppercase()));
        let SchemaDescriptor { entities, types, .. } = &self.descriptor;
        Some(match place?.checked_sub(entities.len()) {
            None => Named::Entity(&entities[*place?]),
            Some(at) => Named::Type(&types[at]),
        })
    }

    /// The entity called `name`.
    pub fn entity(&self, name: &str) -> Option<&EntityDescriptor> {
        match self.named(name)? {
            Named::Entity(entity) => Some(entity),
            Named::Type(_) => None,
        }
    }

    /// The defined type called `name`.
    pub fn defined_type(&self, name: &str) -> Option<&TypeDescriptor> {
        match self.named(name)? {
            Named::Entity(_) => None,
            Named::Type(defined) => Some(defined),
        }
    }

    /// These entities and all their supertypes, each once, in the order in which a STEP file
    /// holds their attributes: supertypes first, left to right. Unknown names are passed over.
    pub fn lineage<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Vec<&EntityDescriptor> {
        let mut lineage = Vec::new();
        let mut seen = HashSet::default();
        let mut path = Vec::new();
        for root in names.into_iter().filter_map(|name| self.entity(name)) {
            if seen.insert(&root.name) {
                path.push((root, root.supertypes.iter()));
            }
            while let Some((entity, supertypes)) = path.last_mut() {
                let Some(name) = supertypes.next() else {
                    lineage.push(*entity);
                    path.pop();
                    continue;
                };
                if let Some(supertype) =
                    self.entity(name).filter(|entity| seen.insert(&entity.name))
                {
                    path.push((supertype, supertype.supertypes.iter()));
                }
            }
        }
        lineage
    }

    /// The entities and types that a select admits, with nested selects opened.
    pub fn choices<'a>(&'a self, members: &'a [String]) -> Vec<Named<'a>> {
        let mut choices = Vec::new();
        let mut seen = HashSet::default();
        let mut pending: Vec<&String> = members.iter().rev().collect();
        while let Some(name) = pending.pop() {
            match self.named(name).filter(|_| seen.insert(name)) {
                Some(Named::Type(TypeDescriptor { kind: TypeKind::Select(inner), .. })) => {
                    pending.extend(inner.iter().rev());
                }
                Some(Named::Type(TypeDescriptor {
                    kind: TypeKind::Defined(Domain::Named(alias)),
                    ..
                })) if self.is_select(alias) => pending.push(alias),
                choice => choices.extend(choice),
            }
        }
        choices
    }

    fn is_select(&self, name: &str) -> bool {
        let aliases =
            std::iter::successors(self.defined_type(name), |defined| match &defined.kind {
                TypeKind::Defined(Domain::Named(next)) => self.defined_type(next),
                _ => None,
            });
        let last = aliases.take(self.descriptor.types.len()).last();
        last.is_some_and(|defined| matches!(defined.kind, TypeKind::Select(_)))
    }
}
