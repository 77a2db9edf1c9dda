//! What a transaction asks for.

use std::fmt;

use annex_log::event::Operation;
use annex_schemas::Value;
use annex_schemas::text::{excerpt, some_of};

use crate::InstanceRef;

/// Writes that commit together or not at all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Transaction {
    /// What must hold before the first write.
    pub preconditions: Vec<Precondition>,
    /// The writes, in order. Each sees the effect of those before.
    pub writes: Vec<Write>,
    /// Check everything, and commit nothing.
    pub dry_run: bool,
}

impl Transaction {
    /// A transaction with no preconditions.
    pub fn of(writes: impl IntoIterator<Item = Write>) -> Self {
        Self { writes: writes.into_iter().collect(), ..Self::default() }
    }
}

/// An attribute must have a value, or the transaction fails with a conflict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Precondition {
    /// The instance.
    pub instance: InstanceRef,
    /// Its attribute.
    pub attribute: String,
    /// The value that it must have.
    pub equals: Input,
}

impl Precondition {
    /// The attribute of the instance must have this value.
    pub fn new(
        instance: InstanceRef,
        attribute: impl Into<String>,
        equals: impl Into<Input>,
    ) -> Self {
        Self { instance, attribute: attribute.into(), equals: equals.into() }
    }
}

/// One step of a transaction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Write {
    /// Creates an instance, with a new GlobalId if it needs one and is given none.
    Create {
        /// Its entity, or several joined by `+` for a complex instance.
        entity: String,
        /// The name by which later writes may refer to it.
        label: Option<String>,
        /// Its values.
        assignments: Vec<Assignment>,
    },
    /// Changes attributes of an instance.
    Update {
        /// The instance.
        instance: InstanceRef,
        /// The changes.
        assignments: Vec<Assignment>,
    },
    /// Changes attributes of every instance that a selector means.
    UpdateWhere {
        /// The selector.
        selector: String,
        /// The changes.
        assignments: Vec<Assignment>,
    },
    /// Gives instances a type in place of any other, or takes their types away.
    AssignType {
        /// The instances.
        instances: Vec<InstanceRef>,
        /// The type: its code, its GlobalId, `#id` or `@label`.
        definition: Option<String>,
    },
    /// Deletes an instance. Nothing may refer to it by the end of the transaction.
    Delete {
        /// The instance.
        instance: InstanceRef,
        /// Takes it out of every attribute that refers to it.
        unlink: bool,
    },
}

/// A change to one attribute.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// `Name`, `Entity.Name` or `Extension.Declaration.Name`, in any letter case; or IFC's
    /// `Set.Property`.
    pub attribute: String,
    /// Whether the value replaces the attribute's, or is one or more members to add or remove.
    pub operation: Operation,
    /// The value.
    pub value: Input,
}

impl Assignment {
    /// Sets an attribute.
    pub fn set(attribute: &str, value: impl Into<Input>) -> Self {
        Self { attribute: attribute.to_owned(), operation: Operation::Set, value: value.into() }
    }
}

/// A value as a caller gives it, before it is checked against a domain.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Input {
    /// A value as it would be stored.
    Value(Value),
    /// Text as a person types it, which is read by the attribute's declared type.
    Literal(String),
    /// An instance.
    Reference {
        /// The model that holds it, if that is another.
        model: Option<String>,
        /// The instance.
        instance: InstanceRef,
    },
    /// A value with the name of its defined type.
    Typed(String, Box<Input>),
    /// The members of an aggregate.
    Aggregate(Vec<Input>),
}

impl From<Value> for Input {
    fn from(value: Value) -> Self {
        match value {
            Value::Typed(typed) => Self::Typed(typed.0, Box::new(typed.1.into())),
            Value::Aggregate(members) => {
                Self::Aggregate(members.into_iter().map(Self::from).collect())
            }
            Value::Reference(id) => Self::Reference { model: None, instance: InstanceRef::Id(id) },
            leaf => Self::Value(leaf),
        }
    }
}

impl Input {
    /// The members, if this is an aggregate or is written as one.
    pub(super) fn members(&self) -> Option<Vec<Self>> {
        match self {
            Self::Aggregate(members) => Some(members.clone()),
            Self::Literal(text) => super::literal::aggregate(text),
            _ => None,
        }
    }

    /// Whether this is just what reading `stored` gives.
    pub(super) fn is(&self, stored: &Value) -> bool {
        match (self, stored) {
            (Self::Value(value), _) => value == stored,
            (Self::Reference { model: None, instance }, Value::Reference(id)) => {
                *instance == InstanceRef::Id(*id)
            }
            (Self::Reference { model: Some(model), instance }, Value::Link(link)) => {
                *model == link.model && *instance == InstanceRef::Id(link.id)
            }
            (Self::Typed(name, inner), Value::Typed(typed)) => {
                name.eq_ignore_ascii_case(&typed.0) && inner.is(&typed.1)
            }
            (Self::Aggregate(inputs), Value::Aggregate(members)) => {
                inputs.len() == members.len() && inputs.iter().zip(members).all(|(a, b)| a.is(b))
            }
            _ => false,
        }
    }
}

/// A short form, for messages.
impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(value) => f.write_str(&excerpt(&annex_step::format_value(value))),
            Self::Literal(text) if text.is_empty() => f.write_str("nothing"),
            Self::Literal(text) => f.write_str(&excerpt(text)),
            Self::Reference { model: None, instance } => write!(f, "the instance {instance}"),
            Self::Reference { model: Some(model), instance } => {
                write!(f, "the instance {instance} of {}", excerpt(model))
            }
            Self::Typed(name, inner) => write!(f, "{}({inner})", excerpt(name)),
            Self::Aggregate(members) => {
                f.write_str(&excerpt(&format!("({})", some_of(members, 5))))
            }
        }
    }
}
