//! Values as the evaluator holds them: cheap to copy, and aware of their defined types.

mod aggregate;
mod import;
mod memory;
mod time;

use std::fmt;
use std::hash::BuildHasher;
use std::rc::Rc;

pub(crate) use aggregate::{Aggregate, MemberIndex};
use annex_schemas::{InstanceId, Link, Logical, Value};
use foldhash::fast::FixedState;
pub(crate) use import::{bits, hexadecimal, import, letter};
pub(crate) use memory::{Charge, live_bytes};

use crate::catalog::Kind;
use crate::error::{Evaluated, Fault, fail};
use crate::limits::MAX_VALUE_DEPTH;
use crate::shape::Shape;
use annex_schemas::text::excerpt;

/// What a member of an aggregate is charged: twice its size, as vectors grow by doubling.
pub(crate) const MEMBER_BYTES: usize = 2 * size_of::<Datum>();

/// The defined type of a value, where it is known.
pub(crate) type Tag = Option<Kind>;

#[derive(Clone, Debug, Default)]
pub(crate) enum Datum {
    /// `?`.
    #[default]
    Indeterminate,
    Logical(Logical, Tag),
    Integer(i64, Tag),
    Real(f64, Tag),
    Text(Rc<Text>, Tag),
    /// The digits 0 and 1.
    Binary(Rc<Text>, Tag),
    /// An item of an enumeration, in capitals.
    Item(Rc<Text>, Tag),
    Aggregate(Rc<Aggregate>, Tag),
    Instance(InstanceId),
    Constructed(Rc<Constructed>),
    /// An instance of a map's target.
    Made(InstanceId),
    /// A link, a file or a numeral. Only a link has attributes.
    Opaque(Rc<Value>, Tag),
}

#[derive(Debug)]
#[expect(clippy::struct_field_names, reason = "the text of a text has no better name")]
pub(crate) struct Text {
    pub(crate) text: String,
    /// Whether it is a `_DATETIME`.
    pub(crate) is_time: bool,
    _charge: Charge,
}

impl Text {
    pub(crate) fn new(text: impl Into<String>) -> Rc<Self> {
        Self::of(text.into(), false)
    }

    pub(crate) fn time(text: impl Into<String>) -> Rc<Self> {
        Self::of(text.into(), true)
    }

    fn of(text: String, is_time: bool) -> Rc<Self> {
        let charge = Charge::new(2 * size_of::<Self>() + text.capacity());
        Rc::new(Self { text, is_time, _charge: charge })
    }
}

/// An entity value that is in no model.
#[derive(Clone, Debug)]
pub(crate) struct Constructed {
    pub(crate) shape: Rc<Shape>,
    /// One for each field of the shape.
    values: Vec<Datum>,
    depth: u8,
    _charge: Charge,
}

impl Constructed {
    /// A value with every attribute unset.
    pub(crate) fn new(shape: Rc<Shape>) -> Self {
        let values = vec![Datum::Indeterminate; shape.fields.len()];
        let charge = Charge::new(2 * size_of::<Self>() + size_of_val(&values[..]));
        Self { shape, values, depth: 1, _charge: charge }
    }

    pub(crate) fn get(&self, field: usize) -> &Datum {
        &self.values[field]
    }

    /// Changes an attribute, and gives its value before.
    pub(crate) fn replace(&mut self, field: usize, value: Datum) -> Evaluated<Datum> {
        self.depth = self.depth.max(value.depth_of_holder()?);
        Ok(std::mem::replace(&mut self.values[field], value))
    }
}

/// The two equalities of EXPRESS, which differ only for entity instances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Equality {
    /// `:=:`.
    Instance,
    /// `=`.
    Value,
}

impl Datum {
    pub(crate) fn text(text: impl Into<String>) -> Self {
        Self::Text(Text::new(text), None)
    }

    pub(crate) fn count(count: usize) -> Self {
        Self::Integer(count.try_into().unwrap_or(i64::MAX), None)
    }

    pub(crate) fn exists(&self) -> bool {
        !matches!(self, Self::Indeterminate)
    }

    pub(crate) fn link(&self) -> Option<&Link> {
        match self {
            Self::Opaque(value, _) if let Value::Link(link) = &**value => Some(link),
            _ => None,
        }
    }

    pub(crate) fn tag(&self) -> Tag {
        match self {
            Self::Logical(_, tag)
            | Self::Integer(_, tag)
            | Self::Real(_, tag)
            | Self::Text(_, tag)
            | Self::Binary(_, tag)
            | Self::Item(_, tag)
            | Self::Aggregate(_, tag)
            | Self::Opaque(_, tag) => *tag,
            Self::Indeterminate | Self::Instance(_) | Self::Constructed(_) | Self::Made(_) => None,
        }
    }

    pub(crate) fn tagged(self, tag: Tag) -> Self {
        match self {
            Self::Logical(it, _) => Self::Logical(it, tag),
            Self::Integer(it, _) => Self::Integer(it, tag),
            Self::Real(it, _) => Self::Real(it, tag),
            Self::Text(it, _) => Self::Text(it, tag),
            Self::Binary(it, _) => Self::Binary(it, tag),
            Self::Item(it, _) => Self::Item(it, tag),
            Self::Aggregate(it, _) => Self::Aggregate(it, tag),
            Self::Opaque(it, _) => Self::Opaque(it, tag),
            other => other,
        }
    }

    /// This as a real, if it is a number.
    #[expect(clippy::cast_precision_loss, reason = "EXPRESS widens integers to reals")]
    pub(crate) fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(it, _) => Some(*it as f64),
            Self::Real(it, _) => Some(*it),
            Self::Opaque(value, _) => match &**value {
                Value::Numeral(spelling) => Some(spelling.parse().unwrap_or(f64::NAN)),
                _ => None,
            },
            _ => None,
        }
    }

    /// This as an integer, without any fraction. `None` for `?`.
    #[expect(clippy::cast_possible_truncation, reason = "the range is checked")]
    pub(crate) fn integer(&self) -> Evaluated<Option<i64>> {
        match self {
            Self::Indeterminate => Ok(None),
            Self::Integer(it, _) => Ok(Some(*it)),
            Self::Real(it, _) if it.abs() < 9e18 => Ok(Some(*it as i64)),
            other => fail!("an integer is needed, not {other}"),
        }
    }

    /// This as a truth value, which is UNKNOWN for `?`.
    pub(crate) fn logical(&self) -> Evaluated<Logical> {
        match self {
            Self::Logical(it, _) => Ok(*it),
            Self::Indeterminate => Ok(Logical::Unknown),
            other => fail!("TRUE, FALSE or UNKNOWN is needed, not {other}"),
        }
    }

    /// This as an aggregate. `None` for `?`.
    pub(crate) fn aggregate(&self) -> Evaluated<Option<&Aggregate>> {
        match self {
            Self::Aggregate(it, _) => Ok(Some(it)),
            Self::Indeterminate => Ok(None),
            other => fail!("an aggregate is needed, not {other}"),
        }
    }

    /// The members, if this is an aggregate.
    pub(crate) fn members(&self) -> &[Datum] {
        match self {
            Self::Aggregate(it, _) => it.members(),
            _ => &[],
        }
    }

    /// Whether this is no constructed value, and holds neither one nor an aggregate.
    pub(crate) fn is_flat(&self) -> bool {
        match self {
            Self::Aggregate(it, _) => it.depth == 1,
            other => !matches!(other, Self::Constructed(_)),
        }
    }

    /// The depth of a value that holds this one. The limit keeps dropping it within the stack.
    fn depth_of_holder(&self) -> Evaluated<u8> {
        let depth = match self {
            Self::Aggregate(it, _) => it.depth,
            Self::Constructed(it) => it.depth,
            _ => 0,
        };
        if depth >= MAX_VALUE_DEPTH {
            return Err(Fault::limit(format!(
                "a value is nested more than {MAX_VALUE_DEPTH} deep"
            )));
        }
        Ok(depth + 1)
    }

    /// Roughly the steps that it takes to hash or compare this, without looking into members.
    pub(crate) fn weight(&self) -> usize {
        match self {
            Self::Text(it, _) | Self::Binary(it, _) | Self::Item(it, _) => 1 + it.text.len() / 128,
            Self::Opaque(it, _) => match &**it {
                Value::File(file) => 1 + file.content.len() / 128,
                _ => 1,
            },
            _ => 1,
        }
    }

    /// A number that equal values share. Of an aggregate it tells only the size.
    pub(crate) fn fingerprint(&self, equality: Equality) -> u64 {
        let state = FixedState::default();
        match (self, self.number()) {
            // Adding zero makes -0 and 0 alike.
            (_, Some(number)) => state.hash_one((number + 0.0).to_bits()),
            // Any string that spells a moment can equal a `_DATETIME`.
            (Self::Text(it, _), _) if let Some(moment) = it.moment() => state.hash_one(moment),
            (Self::Text(it, _) | Self::Binary(it, _) | Self::Item(it, _), _) => {
                state.hash_one(&it.text)
            }
            (Self::Logical(it, _), _) => state.hash_one(it),
            (Self::Aggregate(it, _), _) => state.hash_one(it.len()),
            (Self::Opaque(it, _), _) => state.hash_one(it),
            (Self::Instance(_) | Self::Constructed(_), _) if equality == Equality::Value => 0,
            (Self::Instance(id) | Self::Made(id), _) => state.hash_one(id),
            (Self::Constructed(it), _) => state.hash_one(Rc::as_ptr(it)),
            _ => 0,
        }
    }
}

impl From<Logical> for Datum {
    fn from(value: Logical) -> Self {
        Self::Logical(value, None)
    }
}

impl From<bool> for Datum {
    fn from(value: bool) -> Self {
        Self::Logical(value.into(), None)
    }
}

impl From<Aggregate> for Datum {
    fn from(value: Aggregate) -> Self {
        Self::Aggregate(Rc::new(value), None)
    }
}

impl From<Constructed> for Datum {
    fn from(value: Constructed) -> Self {
        Self::Constructed(Rc::new(value))
    }
}

/// Names a value briefly, for a message.
impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Indeterminate => f.write_str("?"),
            Self::Logical(it, _) => f.write_str(&format!("{it:?}").to_ascii_uppercase()),
            Self::Integer(it, _) => write!(f, "{it}"),
            Self::Real(it, _) => write!(f, "{it:?}"),
            Self::Text(it, _) => write!(f, "'{}'", excerpt(&it.text)),
            Self::Binary(it, _) => write!(f, "%{}", excerpt(&it.text)),
            Self::Item(it, _) => write!(f, ".{}.", excerpt(&it.text)),
            Self::Aggregate(it, _) => write!(f, "an aggregate of {}", it.len()),
            Self::Instance(id) => write!(f, "{id}"),
            Self::Constructed(it) => write!(f, "a value of {}", it.shape.layout.entity.name),
            Self::Made(_) => f.write_str("an instance of the target"),
            Self::Opaque(it, _) => match &**it {
                Value::Numeral(spelling) => f.write_str(&excerpt(spelling)),
                Value::Link(link) => write!(f, "{}{}", link.model, link.id),
                _ => f.write_str("a file"),
            },
        }
    }
}
