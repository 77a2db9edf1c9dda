//! Attribute values and the records that hold them.

pub mod block;
pub mod complex;
pub mod packed;

use std::collections::BTreeSet;
use std::fmt;

use crate::Slot;

/// The `#` number of an instance. It is never reused within a model.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    rkyv::Archive,
    rkyv::Serialize,
    rkyv::Deserialize,
)]
pub struct InstanceId(pub u64);

impl fmt::Display for InstanceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

/// A BOOLEAN or LOGICAL value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Logical {
    /// `.F.`
    False,
    /// `.U.`
    Unknown,
    /// `.T.`
    True,
}

impl From<bool> for Logical {
    fn from(value: bool) -> Self {
        if value { Self::True } else { Self::False }
    }
}

/// A reference to an instance of another model.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link {
    /// The other model's name.
    pub model: String,
    /// How many models of that name were deleted before the one meant, so that a link never
    /// comes to point into an unrelated model that took the name over.
    pub generation: u32,
    /// The instance in that model.
    pub id: InstanceId,
}

/// Named bytes: a value of the `_FILE` domain.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct File {
    /// A label for the content, never used as a path.
    pub name: String,
    /// The content.
    pub content: Vec<u8>,
}

/// An attribute value. It describes itself, so it can be kept and written out with no schema.
///
/// Two values are equal when they are stored alike: reals compare by their bits.
#[derive(Clone, Debug, Default)]
pub enum Value {
    /// No value: `$`.
    #[default]
    Unset,
    /// The place of an attribute that a subtype derives: `*`.
    Derived,
    /// `.T.`, `.F.` or `.U.`.
    Logical(Logical),
    /// A whole number.
    Integer(i64),
    /// A finite real.
    Real(f64),
    /// A number that neither of the above holds (NaN, an infinity, a huge integer), as spelled.
    Numeral(String),
    /// A string, with its escapes decoded.
    Text(String),
    /// A bit string, as the hexadecimal digits that a STEP file holds between double quotes.
    Binary(String),
    /// An enumeration word, in capitals.
    Enumeration(String),
    /// An instance of the same model.
    Reference(InstanceId),
    /// An instance of another model.
    Link(Box<Link>),
    /// A value with the name of its defined type, in capitals: `IFCLABEL('EI60')`.
    Typed(Box<(String, Value)>),
    /// An ARRAY, BAG, LIST or SET.
    Aggregate(Vec<Value>),
    /// Named bytes.
    File(Box<File>),
}

impl Value {
    /// Wraps `value` in the name of its type.
    pub fn typed(name: &str, value: Value) -> Self {
        Self::Typed(Box::new((name.to_ascii_uppercase(), value)))
    }

    /// An aggregate of references to these instances.
    pub fn references(ids: impl IntoIterator<Item = InstanceId>) -> Self {
        Self::Aggregate(ids.into_iter().map(Self::Reference).collect())
    }

    /// The instances that this refers to, at any depth and in order.
    pub fn referenced_ids(&self) -> Vec<InstanceId> {
        let mut ids = Vec::new();
        self.for_each_reference(&mut |id| ids.push(id));
        ids
    }

    /// The number that this is, as a real.
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Real(real) => Some(*real),
            #[expect(clippy::cast_precision_loss, reason = "it is wanted as a real")]
            Self::Integer(whole) => Some(*whole as f64),
            Self::Numeral(spelling) => spelling.parse().ok(),
            _ => None,
        }
    }

    /// Whether this is `$`.
    pub fn is_unset(&self) -> bool {
        matches!(self, Self::Unset)
    }

    /// The value inside any type names.
    pub fn untyped(&self) -> &Value {
        match self {
            Self::Typed(typed) => typed.1.untyped(),
            other => other,
        }
    }

    /// The string, if this is one, typed or not.
    pub fn as_text(&self) -> Option<&str> {
        match self.untyped() {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Calls `visit` on every value in this one that holds no other, in order.
    #[doc(hidden)]
    pub fn for_each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        match self {
            Self::Typed(typed) => typed.1.for_each_leaf(visit),
            Self::Aggregate(members) => members.iter().for_each(|value| value.for_each_leaf(visit)),
            leaf => visit(leaf),
        }
    }

    /// Gives each reference the id that `new_id` says. One that gets none is unset, or is left out of
    /// its aggregate.
    #[doc(hidden)]
    pub fn renumber(&mut self, new_id: &mut impl FnMut(InstanceId) -> Option<InstanceId>) {
        match self {
            Self::Reference(id) => *self = new_id(*id).map_or(Self::Unset, Self::Reference),
            Self::Typed(typed) => typed.1.renumber(new_id),
            Self::Aggregate(members) => members.retain_mut(|member| {
                let was_reference = matches!(member, Self::Reference(_));
                member.renumber(new_id);
                !(was_reference && member.is_unset())
            }),
            _ => {}
        }
    }

    /// Calls `visit` on every instance of the same model that this value refers to.
    pub fn for_each_reference(&self, visit: &mut impl FnMut(InstanceId)) {
        self.for_each_leaf(&mut |leaf| {
            if let Self::Reference(target) = leaf {
                visit(*target);
            }
        });
    }

    /// Whether `leaf` is this value or lies at any depth in it.
    #[doc(hidden)]
    pub fn holds(&self, leaf: &Value) -> bool {
        match self {
            Self::Typed(typed) => typed.1.holds(leaf),
            Self::Aggregate(members) => members.iter().any(|value| value.holds(leaf)),
            other => other == leaf,
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Unset, Self::Unset) | (Self::Derived, Self::Derived) => true,
            (Self::Logical(a), Self::Logical(b)) => a == b,
            (Self::Integer(a), Self::Integer(b)) => a == b,
            (Self::Real(a), Self::Real(b)) => a.to_bits() == b.to_bits(),
            (Self::Numeral(a), Self::Numeral(b))
            | (Self::Text(a), Self::Text(b))
            | (Self::Binary(a), Self::Binary(b))
            | (Self::Enumeration(a), Self::Enumeration(b)) => a == b,
            (Self::Reference(a), Self::Reference(b)) => a == b,
            (Self::Link(a), Self::Link(b)) => a == b,
            (Self::Typed(a), Self::Typed(b)) => a == b,
            (Self::Aggregate(a), Self::Aggregate(b)) => a == b,
            (Self::File(a), Self::File(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Value {}

impl std::hash::Hash for Value {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Self::Unset | Self::Derived => {}
            Self::Logical(it) => it.hash(state),
            Self::Integer(it) => it.hash(state),
            Self::Real(it) => it.to_bits().hash(state),
            Self::Numeral(it) | Self::Text(it) | Self::Binary(it) | Self::Enumeration(it) => {
                it.hash(state);
            }
            Self::Reference(it) => it.hash(state),
            Self::Link(it) => it.hash(state),
            Self::Typed(it) => it.hash(state),
            Self::Aggregate(it) => it.hash(state),
            Self::File(it) => it.hash(state),
        }
    }
}

/// An instance as it is kept: an entity name and values by position.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Record {
    /// The entity's name in capitals, or several in the form that [`complex`] describes.
    pub entity: String,
    /// The values. A complex instance has one aggregate of them for each of its parts.
    pub values: Vec<Value>,
}

impl Record {
    /// The slots that this record or `other` has. Extension data `is_named`.
    pub fn slots_with(&self, other: &Self, is_named: bool) -> Vec<Slot> {
        if is_named {
            let names = self.values.iter().chain(&other.values).filter_map(|value| match value {
                Value::Typed(named) => Some(&named.0),
                _ => None,
            });
            return names.collect::<BTreeSet<_>>().into_iter().cloned().map(Slot::Named).collect();
        }
        let count = self.values.len().max(other.values.len());
        if self.entity != other.entity || complex::parts(&self.entity).is_none() {
            return (0..).take(count).map(Slot::Position).collect();
        }
        let slots_of = |(part, at)| {
            (0..)
                .take(self.part_size(at).max(other.part_size(at)))
                .map(move |it| Slot::Part(part, it))
        };
        (0..).zip(0..count).flat_map(slots_of).collect()
    }

    /// The instances that it refers to, in order and with repeats.
    #[doc(hidden)]
    pub fn referenced_ids(&self) -> Vec<InstanceId> {
        self.values.iter().flat_map(Value::referenced_ids).collect()
    }

    /// Whether writing slots alone can turn this record into `other`, of the same entity.
    pub fn has_slots_of(&self, other: &Self, is_named: bool) -> bool {
        let has_same_parts =
            || (0..self.values.len()).all(|it| self.part_size(it) == other.part_size(it));
        is_named
            || self.values.len() == other.values.len()
                && (complex::parts(&self.entity).is_none() || has_same_parts())
    }

    fn part_size(&self, part: usize) -> usize {
        if let Some(Value::Aggregate(values)) = self.values.get(part) { values.len() } else { 0 }
    }
}
