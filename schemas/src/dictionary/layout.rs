//! Everything that the instances of one entity have, and where each value is kept.

use std::fmt;

use foldhash::HashMap;

use super::NameError;
use crate::descriptor::{AttributeDescriptor, AttributeKind, Domain, InverseOf};
use crate::{Value, nearest};

/// A base entity or a declaration of an extension, spelled as declared.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct EntityName {
    /// The extension that declares it, if one does.
    pub extension: Option<String>,
    /// Its name there.
    pub name: String,
}

impl EntityName {
    /// The name of something that `extension` declares, or the base if there is none.
    pub fn new(extension: Option<&str>, name: &str) -> Self {
        Self { extension: extension.map(str::to_owned), name: name.to_owned() }
    }

    /// Whether this is the same name, in any letter case.
    pub fn is(&self, extension: Option<&str>, name: &str) -> bool {
        let own = self.extension.as_deref().unwrap_or_default();
        self.name.eq_ignore_ascii_case(name)
            && own.eq_ignore_ascii_case(extension.unwrap_or_default())
    }
}

impl fmt::Display for EntityName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.extension {
            Some(extension) => write!(f, "{extension}.{}", self.name),
            None => f.write_str(&self.name),
        }
    }
}

/// Where in a record a value is kept. Events hold slots, so this is part of the stored format.
#[derive(Clone, Debug, PartialEq, Eq, Hash, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Slot {
    /// At this position, from zero.
    Position(u32),
    /// In this part of a complex instance, at this position.
    Part(u32, u32),
    /// Under this name, `DECLARATION.ATTRIBUTE` in capitals. Extension data is kept so: an unset
    /// attribute takes no space, and a new revision may order its attributes as it likes.
    Named(String),
}

impl Slot {
    /// The value in this slot of a record's `values`.
    pub fn read<'a>(&self, values: &'a [Value]) -> &'a Value {
        let found = match self {
            Self::Position(position) => values.get(*position as usize),
            Self::Part(part, position) => match values.get(*part as usize) {
                Some(Value::Aggregate(values)) => values.get(*position as usize),
                _ => None,
            },
            Self::Named(name) => values.iter().find_map(|value| match value {
                Value::Typed(named) if named.0 == *name => Some(&named.1),
                _ => None,
            }),
        };
        found.unwrap_or(&Value::Unset)
    }

    /// Changes the value in this slot, making room for it if the record is too short.
    pub fn update<T>(&self, values: &mut Vec<Value>, change: impl FnOnce(&mut Value) -> T) -> T {
        fn at(values: &mut Vec<Value>, position: u32) -> &mut Value {
            let position = position as usize;
            values.resize(values.len().max(position + 1), Value::Unset);
            &mut values[position]
        }
        match self {
            Self::Position(position) => change(at(values, *position)),
            Self::Part(part, position) => {
                let part = at(values, *part);
                let mut values = match std::mem::take(part) {
                    Value::Aggregate(values) => values,
                    _ => Vec::new(),
                };
                let outcome = change(at(&mut values, *position));
                *part = Value::Aggregate(values);
                outcome
            }
            Self::Named(name) => {
                // Sorted by name, so that equal data makes equal records.
                let place = values.binary_search_by(|value| match value {
                    Value::Typed(named) => named.0.cmp(name),
                    _ => std::cmp::Ordering::Less,
                });
                let mut value = match place.map(|at| values.remove(at)) {
                    Ok(Value::Typed(named)) => named.1,
                    _ => Value::Unset,
                };
                let outcome = change(&mut value);
                if !value.is_unset() {
                    values.insert(place.unwrap_or_else(|at| at), Value::typed(name, value));
                }
                outcome
            }
        }
    }
}

/// How an attribute gets its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// It is kept in this slot.
    Explicit(Slot),
    /// It is computed. One that was explicit in a supertype keeps its slot, which holds `*`.
    Derived(Option<Slot>),
    /// It holds the instances that refer to this one in any of these ways.
    Inverse(Vec<InverseOf>),
    /// It holds the instances of other models that refer to this one.
    CrossModelInverse,
}

/// An attribute as the instances of one entity have it, with every redeclaration applied.
#[derive(Clone, Debug)]
pub struct Attribute {
    /// Its name, after any renaming.
    pub name: String,
    /// The shortest name that means it and nothing else.
    pub label: String,
    /// Where it is first declared.
    pub owner: EntityName,
    /// The name that it has there.
    pub original_name: String,
    /// Whether an extension adds it to a base entity.
    pub is_added: bool,
    /// The extension whose data holds the value; `None` for base data.
    pub home: Option<String>,
    /// What it may hold.
    pub domain: Domain,
    /// Whether a valid instance may leave it unset.
    pub optional: bool,
    /// How it gets its value.
    pub role: Role,
}

impl Attribute {
    /// The name under which its value is reported. An added attribute goes by its full name, which
    /// stays the same whatever else is attached.
    pub fn key(&self) -> String {
        if self.is_added { self.full_name() } else { self.label.clone() }
    }

    /// `Entity.Name`, or `Extension.Declaration.Name` for one that an extension declares.
    pub fn full_name(&self) -> String {
        format!("{}.{}", self.owner, self.original_name)
    }

    /// Whether its value is stored, and neither derived nor an inverse.
    pub fn is_explicit(&self) -> bool {
        matches!(self.role, Role::Explicit(_))
    }

    /// Its place in the record, if it has one.
    pub fn slot(&self) -> Option<&Slot> {
        match &self.role {
            Role::Explicit(slot) => Some(slot),
            Role::Derived(slot) => slot.as_ref(),
            Role::Inverse(_) | Role::CrossModelInverse => None,
        }
    }
}

/// The attributes of one entity's instances: inherited, its own, and added by extensions.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The entity as it is shown. The parts of a complex instance are joined by `+`.
    pub entity: EntityName,
    /// Whether the dictionary declares the entity, or every part of a complex instance.
    pub is_known: bool,
    /// Whether only its subtypes may have instances.
    pub is_abstract: bool,
    /// The entity itself, its supertypes, and the entity extensions that apply to it.
    pub kinds: Vec<EntityName>,
    /// Base attributes in file order, then those that extensions declare.
    pub attributes: Vec<Attribute>,
}

impl Layout {
    /// Whether the instances are of this entity or entity extension, directly or as a subtype.
    pub fn is_a(&self, extension: Option<&str>, name: &str) -> bool {
        self.kinds.iter().any(|kind| kind.is(extension, name))
    }

    /// As [`Layout::is_a`], for a name that has been looked up.
    pub fn is_of(&self, entity: &EntityName) -> bool {
        self.is_a(entity.extension.as_deref(), &entity.name)
    }

    /// Whether the instances are those of an extension's entity, which base data may not refer to.
    pub fn is_new_entity(&self) -> bool {
        self.entity.extension.is_some() && !self.is_abstract
    }

    /// An explicit attribute that the base schema declares. Unlike [`Layout::attribute`], this
    /// allocates nothing, found or not.
    pub fn base_attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| {
            attribute.name.eq_ignore_ascii_case(name)
                && attribute.owner.extension.is_none()
                && attribute.is_explicit()
        })
    }

    /// The entity's name as a record has it.
    pub fn record_name(&self) -> String {
        let name = self.entity.name.to_ascii_uppercase();
        if name.contains('+') { crate::complex::name(name.split('+')) } else { name }
    }

    /// The attribute first declared as `name` in `owner` of `extension`.
    pub fn declared(&self, extension: Option<&str>, owner: &str, name: &str) -> Option<&Attribute> {
        let mut all = self.attributes.iter();
        all.find(|attribute| {
            attribute.original_name.eq_ignore_ascii_case(name)
                && attribute.owner.is(extension, owner)
        })
    }

    /// The base attribute called `GlobalId`, by which instances can be looked up.
    pub fn global_id(&self) -> Option<&Attribute> {
        self.base_attribute("GlobalId")
    }

    /// The attribute that `Name`, `Entity.Name` or `Extension.Declaration.Name` means.
    pub fn attribute(&self, name: &str) -> Result<&Attribute, NameError> {
        match self.meanings(name)[..] {
            [attribute] => Ok(attribute),
            [] => {
                let full: Vec<_> = self.attributes.iter().map(Attribute::full_name).collect();
                let short: Vec<_> = self.attributes.iter().map(Self::qualified).collect();
                let labels = self.attributes.iter().map(|attribute| attribute.label.as_str());
                let near = if name.contains('.') {
                    let near = nearest(name, full.iter().chain(&short).map(String::as_str));
                    let last = name.rsplit('.').next().unwrap_or(name);
                    near.or_else(|| nearest(last, labels))
                } else {
                    nearest(name, labels)
                };
                let entity = &self.entity.name;
                Err(NameError::unknown(format!("{entity} has no attribute {name}"), near))
            }
            ref several => {
                let names: Vec<_> = several.iter().map(|attribute| attribute.full_name()).collect();
                Err(NameError::Ambiguous(format!(
                    "{name} is ambiguous on {}: write {}",
                    self.entity.name,
                    names.join(" or ")
                )))
            }
        }
    }

    fn meanings(&self, name: &str) -> Vec<&Attribute> {
        let (qualifier, name) = name.rsplit_once('.').map_or((None, name), |(q, n)| (Some(q), n));
        let name = match name {
            _ if name.eq_ignore_ascii_case(&CROSS_MODEL_INVERSE[1..]) => CROSS_MODEL_INVERSE,
            _ => name,
        };
        let is_meant = |attribute: &&Attribute| {
            let Some(qualifier) = qualifier else {
                return attribute.name.eq_ignore_ascii_case(name);
            };
            let is_owner = match qualifier.split_once('.') {
                Some((extension, owner)) => attribute.owner.is(Some(extension), owner),
                None => attribute.owner.name.eq_ignore_ascii_case(qualifier),
            };
            is_owner && attribute.original_name.eq_ignore_ascii_case(name)
        };
        let mut found: Vec<_> = self.attributes.iter().filter(is_meant).collect();
        // The base's attribute hides those of extensions, and a new entity's hides those that its
        // own extension adds.
        if found.iter().any(|attribute| attribute.owner.extension.is_none()) {
            found.retain(|attribute| attribute.owner.extension.is_none());
        } else if let Some(own) = found.iter().copied().find(|attribute| !attribute.is_added) {
            found.retain(|attribute| {
                !attribute.is_added || attribute.owner.extension != own.owner.extension
            });
        }
        // Every declaration of the reserved inverse holds the same instances.
        if found.iter().all(|attribute| attribute.role == Role::CrossModelInverse) {
            found.truncate(1);
        }
        found
    }

    fn qualified(attribute: &Attribute) -> String {
        format!("{}.{}", attribute.owner.name, attribute.original_name)
    }

    /// Takes in one attribute that `owner` declares. `slot` is used if it is a new explicit one.
    pub(super) fn declare(
        &mut self,
        owner: &EntityName,
        descriptor: &AttributeDescriptor,
        slot: impl FnOnce() -> Option<Slot>,
    ) {
        let redeclared = descriptor.redeclares.as_ref().and_then(|original| {
            self.attributes.iter().position(|attribute| {
                attribute.owner.is(None, &original.entity)
                    && attribute.original_name.eq_ignore_ascii_case(&original.attribute)
            })
        });
        let inherited = redeclared.map(|at| &self.attributes[at]);
        let role = match (&descriptor.kind, inherited) {
            (AttributeKind::Explicit, Some(inherited)) => inherited.role.clone(),
            // A complex instance may lack the part that would hold the value.
            (AttributeKind::Explicit, None) if descriptor.redeclares.is_some() => return,
            (AttributeKind::Explicit, None) => match slot() {
                Some(slot) => Role::Explicit(slot),
                None => return,
            },
            (AttributeKind::Derived, _) => {
                Role::Derived(inherited.and_then(|attribute| attribute.slot().cloned()))
            }
            (AttributeKind::Inverse(ways), _) => Role::Inverse(ways.clone()),
            (AttributeKind::CrossModelInverse, _) => Role::CrossModelInverse,
        };
        // Another supertype may have renamed or required it, which this redeclaration cannot undo.
        let not_renamed = inherited.filter(|attribute| attribute.original_name == descriptor.name);
        let attribute = Attribute {
            name: not_renamed.map_or(&descriptor.name, |attribute| &attribute.name).clone(),
            label: String::new(),
            owner: inherited.map_or(owner, |attribute| &attribute.owner).clone(),
            original_name: inherited
                .map_or(&descriptor.name, |attribute| &attribute.original_name)
                .clone(),
            is_added: false,
            home: self.entity.extension.clone(),
            domain: descriptor.domain.clone(),
            optional: descriptor.optional && inherited.is_none_or(|attribute| attribute.optional),
            role,
        };
        match redeclared {
            Some(at) => self.attributes[at] = attribute,
            None => self.attributes.push(attribute),
        }
    }

    /// Gives each attribute its label, once all are declared.
    pub(super) fn label(&mut self) {
        let mut uses: HashMap<String, usize> = HashMap::default();
        for attribute in &self.attributes {
            *uses.entry(attribute.name.to_ascii_uppercase()).or_default() += 1;
        }
        let label = |attribute: &Attribute| {
            if uses[&attribute.name.to_ascii_uppercase()] == 1 {
                return attribute.name.clone();
            }
            let means_it = |name: &String| match self.meanings(name)[..] {
                [only] => {
                    std::ptr::eq(only, attribute) || attribute.role == Role::CrossModelInverse
                }
                _ => false,
            };
            let short =
                [attribute.name.clone(), Self::qualified(attribute)].into_iter().find(means_it);
            short.unwrap_or_else(|| attribute.full_name())
        };
        let labels: Vec<_> = self.attributes.iter().map(label).collect();
        for (attribute, label) in self.attributes.iter_mut().zip(labels) {
            attribute.label = label;
        }
    }
}

/// The reserved name of the inverse that holds references from other models.
pub const CROSS_MODEL_INVERSE: &str = "_ALL_CROSS_MODEL_REFERENCES_TO_ME";
