//! A value as a caller gives it.

use annex_schemas::Value;
use annex_schemas::text::{excerpt, some_of};
use std::fmt;

use super::literal;
use crate::names::InstanceRef;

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
    pub(crate) fn members(&self) -> Option<Vec<Self>> {
        match self {
            Self::Aggregate(members) => Some(members.clone()),
            Self::Literal(text) => literal::aggregate(text),
            _ => None,
        }
    }

    /// The name of its type and the value inside, if it is written with one.
    pub(crate) fn typed(&self) -> Option<(&str, Self)> {
        match self {
            Self::Typed(name, inner) => Some((name, (**inner).clone())),
            Self::Literal(text) => literal::typed(text),
            _ => None,
        }
    }

    /// The members of an aggregate, or what is inside a typed value.
    pub(crate) fn parts(&self) -> Option<Vec<Self>> {
        self.members().or_else(|| Some(vec![self.typed()?.1]))
    }

    /// Whether this is `$`.
    pub(crate) fn is_unset(&self) -> bool {
        matches!(self, Self::Value(Value::Unset))
            || matches!(self, Self::Literal(text) if text == "$")
    }

    /// The text that this is, without any quotes that a STEP file would put around it.
    pub(crate) fn text(&self) -> Option<String> {
        match self {
            Self::Literal(text) => Some(literal::string(text)),
            Self::Value(Value::Text(text)) => Some(text.clone()),
            _ => None,
        }
    }

    /// Whether this is just what reading `stored` gives.
    pub(crate) fn is(&self, stored: &Value) -> bool {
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
