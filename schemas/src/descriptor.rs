//! What compiling a schema gives: facts about its declarations, with no expressions.
//!
//! Descriptors are stored in the log and in snapshots, so their layout is part of the stored
//! format. They refer to each other by name, spelled as declared.

use std::fmt;

use rkyv::{Archive, Deserialize, Serialize};

/// An EXPRESS schema, with everything that it takes from others by USE and REFERENCE.
#[derive(Clone, Debug, Default, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct SchemaDescriptor {
    /// The schema's name.
    pub name: String,
    /// Its entities.
    pub entities: Vec<EntityDescriptor>,
    /// Its defined types.
    pub types: Vec<TypeDescriptor>,
    /// Its global rules.
    pub rules: Vec<RuleDescriptor>,
}

/// An entity, without what it inherits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct EntityDescriptor {
    /// The entity's name.
    pub name: String,
    /// Whether only its subtypes may have instances.
    pub is_abstract: bool,
    /// Its direct supertypes, in the order of SUBTYPE OF.
    pub supertypes: Vec<String>,
    /// The attributes that it declares or redeclares, in order.
    pub attributes: Vec<AttributeDescriptor>,
    /// Its UNIQUE rules.
    pub unique_rules: Vec<UniqueDescriptor>,
    /// The labels of its WHERE rules; empty for one with no label.
    pub where_rules: Vec<String>,
}

/// An attribute as one entity declares it.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct AttributeDescriptor {
    /// The attribute's name; the new one if it is RENAMED.
    pub name: String,
    /// What it may hold.
    pub domain: Domain,
    /// Whether it is declared OPTIONAL.
    pub optional: bool,
    /// Where its value comes from.
    pub kind: AttributeKind,
    /// The inherited attribute that this one redeclares.
    pub redeclares: Option<AttributeName>,
}

/// Where an attribute's value comes from.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum AttributeKind {
    /// It is stored.
    Explicit,
    /// It is computed by an expression.
    Derived,
    /// It holds the instances that refer to this one in any of these ways.
    Inverse(Vec<InverseOf>),
    /// It holds the instances of other models that refer to this one.
    CrossModelInverse,
}

/// An attribute, named by where it is first declared, before any redeclaration or renaming.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Archive, Serialize, Deserialize)]
pub struct AttributeName {
    /// Whether `entity` is a declaration of the extension that holds this name.
    pub in_extension: bool,
    /// The entity, or declaration of an extension, that first declares the attribute.
    pub entity: String,
    /// The name that it has there.
    pub attribute: String,
}

/// One way in which an instance comes to be in an inverse attribute.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct InverseOf {
    /// What the referring instance must be.
    pub entity: Supertype,
    /// The attribute through which it must refer.
    pub attribute: AttributeName,
}

/// A UNIQUE rule.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct UniqueDescriptor {
    /// Its label; empty if it has none.
    pub label: String,
    /// The attributes that are unique together.
    pub attributes: Vec<AttributeName>,
}

/// A global RULE.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct RuleDescriptor {
    /// The rule's name.
    pub name: String,
    /// The entities whose extents it constrains.
    pub entities: Vec<String>,
    /// The labels of its WHERE rules; empty for one with no label.
    pub where_rules: Vec<String>,
}

/// A TYPE declaration.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct TypeDescriptor {
    /// The type's name.
    pub name: String,
    /// What it is.
    pub kind: TypeKind,
    /// The labels of its WHERE rules; empty for one with no label.
    pub where_rules: Vec<String>,
}

/// What a TYPE declaration declares. Extensible types list all that their extensions add.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum TypeKind {
    /// Another name for a domain.
    Defined(Domain),
    /// An enumeration of these words.
    Enumeration(Vec<String>),
    /// A select of these entities and types.
    Select(Vec<String>),
}

/// What an attribute may hold.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
#[rkyv(serialize_bounds(__S: rkyv::ser::Writer + rkyv::ser::Allocator, __S::Error: rkyv::rancor::Source))]
#[rkyv(deserialize_bounds(__D::Error: rkyv::rancor::Source))]
#[rkyv(bytecheck(bounds(__C: rkyv::validation::ArchiveContext, __C::Error: rkyv::rancor::Source)))]
pub enum Domain {
    /// INTEGER.
    Integer,
    /// REAL.
    Real,
    /// NUMBER.
    Number,
    /// BOOLEAN.
    Boolean,
    /// LOGICAL.
    Logical,
    /// STRING, with its width in characters if that is a constant.
    String(Option<Width>),
    /// BINARY, with its width in bits if that is a constant.
    Binary(Option<Width>),
    /// `_DATETIME`: an RFC 3339 time, kept as a string.
    DateTime,
    /// `_FILE`: named bytes.
    File,
    /// `GENERIC_ENTITY`: any instance.
    GenericEntity,
    /// GENERIC: any value, as an abstract entity may declare.
    Generic,
    /// An entity or a defined type.
    Named(String),
    /// An ARRAY, BAG, LIST or SET.
    Aggregate(#[rkyv(omit_bounds)] Box<Aggregate>),
}

/// The declared width of a STRING or BINARY.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Width {
    /// The greatest length.
    pub length: u64,
    /// Whether values have exactly that length.
    pub fixed: bool,
}

/// An aggregate domain.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Aggregate {
    /// Which of the four it is.
    pub kind: AggregateKind,
    /// The lower bound, unless it is not a constant.
    pub lower: Option<i64>,
    /// The upper bound, unless it is `?` or not a constant.
    pub upper: Option<i64>,
    /// Whether it is declared OF UNIQUE.
    pub unique: bool,
    /// Whether it is an ARRAY OF OPTIONAL.
    pub optional: bool,
    /// The domain of its members.
    pub member: Domain,
}

/// The kinds of aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum AggregateKind {
    /// Fixed in size, indexed from its lower bound.
    Array,
    /// Unordered.
    Bag,
    /// Ordered.
    List,
    /// Unordered, with no member twice.
    Set,
}

/// An extension schema, as it applies to one of its bases.
#[derive(Clone, Debug, Default, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct ExtensionDescriptor {
    /// The extension's name.
    pub name: String,
    /// The schema that it extends.
    pub base: String,
    /// Its declarations, in order.
    pub declarations: Vec<Declaration>,
}

/// One `ENTITY_EXTENSION`.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub struct Declaration {
    /// Its name.
    pub name: String,
    /// What it declares.
    pub kind: DeclarationKind,
    /// Its explicit and inverse attributes. A named domain belongs to the base, or else is a
    /// declaration of this extension.
    pub attributes: Vec<AttributeDescriptor>,
}

/// What an `ENTITY_EXTENSION` declares.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum DeclarationKind {
    /// Attributes for the instances of exactly this base entity.
    For(String),
    /// Attributes for the instances of this base entity and of its subtypes.
    ForSubtypes(String),
    /// A new entity with these supertypes.
    NewEntity(Vec<Supertype>),
}

/// An entity as an extension names it, for a supertype or the source of an inverse.
#[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
pub enum Supertype {
    /// An entity of the base schema.
    Base(String),
    /// A declaration of the same extension.
    Extension(String),
}

impl SchemaDescriptor {
    /// Whether both have the same entities, with the same explicit attributes in the same order,
    /// so that a record means the same to either.
    pub fn has_records_of(&self, other: &Self) -> bool {
        self.record_forms() == other.record_forms()
    }

    /// By entity, its supertypes and the attributes that it stores, all in capitals.
    fn record_forms(&self) -> std::collections::BTreeMap<String, [Vec<String>; 2]> {
        let form = |entity: &EntityDescriptor| {
            let attributes = entity.attributes.iter();
            let stored = attributes.filter(|attribute| {
                attribute.kind == AttributeKind::Explicit && attribute.redeclares.is_none()
            });
            let supertypes = entity.supertypes.iter().map(|it| it.to_ascii_uppercase()).collect();
            let stored = stored.map(|attribute| attribute.name.to_ascii_uppercase()).collect();
            (entity.name.to_ascii_uppercase(), [supertypes, stored])
        };
        self.entities.iter().map(form).collect()
    }
}

impl ExtensionDescriptor {
    /// The declaration called `name`, in any letter case.
    pub fn declaration(&self, name: &str) -> Option<&Declaration> {
        self.declarations.iter().find(|declaration| declaration.name.eq_ignore_ascii_case(name))
    }
}

impl Supertype {
    /// The name, wherever it is declared.
    pub fn name(&self) -> &str {
        let (Self::Base(name) | Self::Extension(name)) = self;
        name
    }
}

impl Declaration {
    /// Whether this declares an entity rather than attributes for a base entity.
    pub fn is_new_entity(&self) -> bool {
        matches!(self.kind, DeclarationKind::NewEntity(_))
    }

    /// The base entity that this adds attributes to, unless it declares a new entity.
    pub fn extended_entity(&self) -> Option<&str> {
        match &self.kind {
            DeclarationKind::For(entity) | DeclarationKind::ForSubtypes(entity) => Some(entity),
            DeclarationKind::NewEntity(_) => None,
        }
    }
}

/// Prints EXPRESS that compiles to the same domain.
impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, width) = match self {
            Self::Integer => ("INTEGER", None),
            Self::Real => ("REAL", None),
            Self::Number => ("NUMBER", None),
            Self::Boolean => ("BOOLEAN", None),
            Self::Logical => ("LOGICAL", None),
            Self::String(width) => ("STRING", *width),
            Self::Binary(width) => ("BINARY", *width),
            Self::DateTime => ("_DATETIME", None),
            Self::File => ("_FILE", None),
            Self::GenericEntity => ("GENERIC_ENTITY", None),
            Self::Generic => ("GENERIC", None),
            Self::Named(name) => (name.as_str(), None),
            Self::Aggregate(aggregate) => return aggregate.fmt(f),
        };
        f.write_str(name)?;
        match width {
            Some(Width { length, fixed: true }) => write!(f, "({length}) FIXED"),
            Some(Width { length, fixed: false }) => write!(f, "({length})"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Aggregate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.kind {
            AggregateKind::Array => "ARRAY",
            AggregateKind::Bag => "BAG",
            AggregateKind::List => "LIST",
            AggregateKind::Set => "SET",
        })?;
        if (self.lower, self.upper) != (Some(0), None) || self.kind == AggregateKind::Array {
            let bound = |it: Option<i64>| it.map_or("?".to_owned(), |it| it.to_string());
            write!(f, " [{}:{}]", bound(self.lower), bound(self.upper))?;
        }
        let optional = if self.optional { "OPTIONAL " } else { "" };
        let unique = if self.unique { "UNIQUE " } else { "" };
        write!(f, " OF {optional}{unique}{}", self.member)
    }
}

impl Domain {
    /// This domain and the domains of its members, from the outside in.
    pub fn levels(&self) -> impl Iterator<Item = &Domain> {
        std::iter::successors(Some(self), |domain| match domain {
            Self::Aggregate(aggregate) => Some(&aggregate.member),
            _ => None,
        })
    }

    /// The domain inside all of this one's aggregates.
    pub fn innermost(&self) -> &Domain {
        self.levels().last().unwrap_or(self)
    }
}

impl AggregateKind {
    /// How many members an aggregate with these bounds may have.
    pub fn sizes(self, lower: Option<i64>, upper: Option<i64>) -> std::ops::RangeInclusive<i128> {
        let lower = lower.map(i128::from);
        let upper = upper.map(i128::from);
        match (self, lower.zip(upper)) {
            (Self::Array, Some((lower, upper))) => upper - lower + 1..=upper - lower + 1,
            (Self::Array, None) => 0..=i128::MAX,
            _ => lower.unwrap_or(0)..=upper.unwrap_or(i128::MAX),
        }
    }
}
