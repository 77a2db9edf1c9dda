//! Requirements and values in plain words. A finding reads "{requirement}, and is {found}".

use std::cmp::Ordering;
use std::fmt;

use annex_ifc::Relationship;
use annex_ifc::statements::Datum;
use annex_schemas::text::excerpt;

use crate::{
    Cardinality, Constraint, EntityFacet, Facet, PropertyFacet, Requirement, Specification,
};

pub(crate) const MISSING: &str = "missing";

/// How many values of a list are named.
const SHOWN: usize = 8;

/// `a`, `a or b`, `a, b or c`.
pub(crate) fn listed(items: impl IntoIterator<Item = String>, conjunction: &str) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<_> = items.by_ref().take(SHOWN).collect();
    shown.extend(Some(items.count()).filter(|more| *more > 0).map(|more| format!("{more} more")));
    match shown.split_last() {
        Some((last, others)) if !others.is_empty() => {
            format!("{} {conjunction} {last}", others.join(", "))
        }
        _ => shown.concat(),
    }
}

/// Text as it is, in quotes only where its ends would not show.
pub(crate) fn shown(text: &str) -> String {
    if text.is_empty() || text.trim() != text {
        format!("'{}'", excerpt(text))
    } else {
        excerpt(text)
    }
}

pub(crate) fn datum(datum: &Datum) -> String {
    match datum {
        Datum::Text(text) => format!("'{}'", excerpt(text)),
        Datum::Integer(whole) => whole.to_string(),
        Datum::Real(number) => number.to_string(),
        Datum::Truth(truth) => truth.to_string(),
        Datum::Opaque => "no plain value".into(),
        Datum::Blank => "empty".into(),
    }
}

impl fmt::Display for Constraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = vec![listed(self.choices.iter().map(|choice| shown(choice)), "or")];
        parts.push(listed(
            self.patterns.iter().map(|pattern| format!("like /{}/", excerpt(&pattern.written))),
            "or",
        ));
        parts.extend(self.bounds.iter().map(|bound| {
            let words = match (bound.side, bound.is_inclusive) {
                (Ordering::Greater, true) => "at least",
                (Ordering::Greater, false) => "more than",
                (_, true) => "at most",
                (_, false) => "less than",
            };
            format!("{words} {}", bound.written)
        }));
        parts.extend(match (self.min_length, self.max_length) {
            (Some(least), Some(most)) if least == most => Some(format!("{least} characters long")),
            (Some(least), Some(most)) => Some(format!("{least} to {most} characters long")),
            (Some(least), None) => Some(format!("at least {least} characters long")),
            (None, most) => most.map(|most| format!("at most {most} characters long")),
        });
        parts.retain(|part| !part.is_empty());
        f.write_str(&if parts.is_empty() { "anything".to_owned() } else { parts.join(" and ") })
    }
}

impl fmt::Display for EntityFacet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.name)?;
        self.predefined_type.iter().try_for_each(|word| write!(f, " of the predefined type {word}"))
    }
}

impl Facet {
    /// What it is about, and what that is to be, if it says.
    fn in_words(&self) -> (String, Option<String>) {
        let words = |value: &Option<Constraint>| value.as_ref().map(Constraint::to_string);
        match self {
            Self::Entity(entity) => ("the class".into(), Some(entity.to_string())),
            Self::Attribute { name, value } => {
                (name.only().map_or_else(|| format!("the attribute {name}"), shown), words(value))
            }
            Self::Property(PropertyFacet { set, name, data_type, value }) => {
                let subject = set.only().zip(name.only()).map_or_else(
                    || format!("the property {name} in the set {set}"),
                    |(set, name)| format!("{}.{}", shown(set), shown(name)),
                );
                let in_si = if data_type
                    .as_ref()
                    .is_some_and(|name| annex_ifc::statements::has_a_unit(name))
                {
                    " in SI units"
                } else {
                    ""
                };
                (
                    subject,
                    words(value)
                        .map(|value| value + in_si)
                        .or_else(|| data_type.as_ref().map(|name| format!("an {name}"))),
                )
            }
            Self::Classification { system, value } => (
                system.as_ref().map_or("the classification".into(), |system| {
                    format!("the classification in {system}")
                }),
                words(value),
            ),
            Self::Material { value } => ("the material".into(), words(value)),
            Self::PartOf { whole, ways } => {
                let subject = match ways {
                    [Relationship::Container] => "the container",
                    [Relationship::Group] => "the group",
                    [Relationship::Host | Relationship::FilledOpening | Relationship::Nest, ..] => {
                        "the host"
                    }
                    _ => "the whole that it is part of",
                };
                (subject.into(), Some(whole.to_string()))
            }
        }
    }
}

impl fmt::Display for Requirement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.cardinality, self.facet.in_words()) {
            (Cardinality::Required, (subject, Some(value))) => {
                write!(f, "{subject} must be {value}")
            }
            (Cardinality::Required, (subject, None)) => write!(f, "{subject} must be given"),
            (Cardinality::Optional, (subject, Some(value))) => {
                write!(f, "{subject} must be {value} if it is given")
            }
            (Cardinality::Optional, (subject, None)) => {
                write!(f, "{subject} must have a value if it is given")
            }
            (Cardinality::Prohibited, (subject, Some(value))) => {
                write!(f, "{subject} must not be {value}")
            }
            (Cardinality::Prohibited, (subject, None)) => write!(f, "{subject} must not be given"),
        }
    }
}

impl Specification {
    /// What it applies to: `IFCWALL where Pset_WallCommon.IsExternal is true`.
    pub fn applies_to(&self) -> String {
        let (classes, others): (Vec<_>, Vec<_>) =
            self.applicability.iter().partition(|facet| matches!(facet, Facet::Entity(_)));
        let classes = listed(classes.iter().filter_map(|facet| facet.in_words().1), "and");
        let conditions = others.iter().map(|facet| facet.in_words()).map(|(subject, value)| {
            format!("{subject} is {}", value.as_deref().unwrap_or("given"))
        });
        let conditions = listed(conditions, "and");
        let classes = if classes.is_empty() { "element" } else { &classes };
        if conditions.is_empty() {
            classes.to_owned()
        } else {
            format!("{classes} where {conditions}")
        }
    }

    /// The requirement at a place. Beyond the last is what its own cardinality asks.
    pub(crate) fn requirement_in_words(&self, place: usize) -> String {
        match (self.requirements.get(place), self.cardinality) {
            (Some(requirement), _) => requirement.to_string(),
            (None, Cardinality::Prohibited) => format!("any {} is prohibited", self.applies_to()),
            (None, _) => format!("at least one {} is required", self.applies_to()),
        }
    }
}
