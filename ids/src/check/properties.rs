//! The property facet. Every set that it names must have the property, and every property that it names
//! must be as described.

use annex_ifc::statements::{Datum, Held, StatedSet, TypedDatum};

use super::facets::Standing;
use crate::constraint::real;
use crate::wording::{self, MISSING, listed, shown};
use crate::{Constraint, PropertyFacet};

fn values(held: &Held) -> impl Iterator<Item = &TypedDatum> + Clone {
    let (list, bounds): (&[_], _) = match held {
        Held::Values(values) => (values, [&None; 3]),
        Held::Bounded { lower, upper, set_point } => (&[], [lower, upper, set_point]),
        Held::Unsupported => (&[], [&None; 3]),
    };
    list.iter().chain(bounds.into_iter().flatten())
}

fn is_unset(held: &Held) -> bool {
    !matches!(held, Held::Unsupported) && values(held).next().is_none()
}

impl PropertyFacet {
    fn sets<'s>(&self, sets: &'s [StatedSet]) -> impl Iterator<Item = &'s StatedSet> {
        sets.iter().filter(|set| self.set.admits_text(&set.name))
    }

    fn properties<'s>(&self, set: &'s StatedSet) -> impl Iterator<Item = &'s (String, Held)> {
        set.properties.iter().filter(|(name, _)| self.name.admits_text(name))
    }

    pub(super) fn standing_in(&self, sets: &[StatedSet]) -> Standing {
        let mut standing = None;
        for set in self.sets(sets) {
            let mut has_it = false;
            for (_, held) in self.properties(set).filter(|(_, held)| !is_unset(held)) {
                if !self.admits(held) {
                    return Standing::Wrong;
                }
                has_it = true;
            }
            standing =
                if has_it { standing.or(Some(Standing::Met)) } else { Some(Standing::Absent) };
        }
        standing.unwrap_or(Standing::Absent)
    }

    /// Whether any set has such a property. With no type or value to go by, even an empty one counts.
    pub(super) fn is_anywhere_in(&self, sets: &[StatedSet]) -> bool {
        let is_any = self.data_type.is_none() && self.value.is_none();
        self.sets(sets)
            .flat_map(|set| self.properties(set))
            .any(|(_, held)| is_any || self.admits(held))
    }

    fn has_the_type(&self, value: &TypedDatum) -> bool {
        self.data_type.as_ref().is_none_or(|wanted| *wanted == value.type_name)
    }

    /// One of several values must be as wanted, but bounds hold for all.
    fn admits(&self, held: &Held) -> bool {
        let mut typed = values(held)
            .filter(|value| value.datum != Datum::Blank && self.has_the_type(value))
            .map(|value| &value.datum);
        match &self.value {
            _ if typed.clone().next().is_none() => false,
            None => true,
            Some(wanted) if wanted.bounds.is_empty() => {
                typed.any(|datum| wanted.admits(datum)) || range_holds_a_choice(held, wanted)
            }
            Some(wanted) => {
                typed.all(|datum| wanted.admits(datum))
                    && range_of(held)
                        .is_none_or(|ends| ends.into_iter().all(|end| wanted.encloses(end)))
            }
        }
    }

    pub(super) fn found_in(&self, sets: &[StatedSet]) -> String {
        let mut all = Vec::new();
        let mut wrong = Vec::new();
        for set in self.sets(sets) {
            let in_set = if self.set.only().is_some() {
                String::new()
            } else {
                format!(" in {}", shown(&set.name))
            };
            if self.properties(set).next().is_none() {
                wrong.push(format!("{MISSING}{in_set}"));
            }
            for (name, held) in self.properties(set) {
                let in_property = if self.name.only().is_some() {
                    String::new()
                } else {
                    format!(" for {}", shown(name))
                };
                if self.admits(held) { &mut all } else { &mut wrong }
                    .push(format!("{}{in_property}{in_set}", self.in_words(held)));
            }
        }
        listed(if wrong.is_empty() { all } else { wrong }, "and")
    }

    fn in_words(&self, held: &Held) -> String {
        let words = match held {
            Held::Unsupported => {
                return "a complex property or a reference, which IDS cannot check".into();
            }
            _ if values(held).all(|value| value.datum == Datum::Blank) => return "empty".into(),
            Held::Values(values) => {
                listed(values.iter().map(|value| wording::datum(&value.datum)), "and")
            }
            Held::Bounded { lower, upper, set_point } => {
                let parts = [("from", lower), ("up to", upper), ("with the set point", set_point)]
                    .into_iter();
                let parts = parts.filter_map(|(word, value)| {
                    Some(format!("{word} {}", wording::datum(&value.as_ref()?.datum)))
                });
                parts.collect::<Vec<_>>().join(" ")
            }
        };
        match (values(held).next(), &self.data_type) {
            (Some(first), Some(wanted)) if !values(held).any(|value| self.has_the_type(value)) => {
                format!("{words} as an {}, not an {wanted}", first.type_name)
            }
            _ => words,
        }
    }
}

/// The ends of a bounded value, of which a missing one is infinite.
fn range_of(held: &Held) -> Option<[f64; 2]> {
    let Held::Bounded { lower, upper, .. } = held else { return None };
    let end = |bound: &Option<TypedDatum>, open: f64| match bound.as_ref().map(|value| &value.datum)
    {
        None => Some(open),
        Some(Datum::Real(number)) => Some(*number),
        #[expect(clippy::cast_precision_loss, reason = "it is compared with reals")]
        Some(Datum::Integer(whole)) => Some(*whole as f64),
        Some(_) => None,
    };
    Some([end(lower, f64::NEG_INFINITY)?, end(upper, f64::INFINITY)?])
}

/// A range stands for all the values in it, unless a set point says which is meant.
fn range_holds_a_choice(held: &Held, wanted: &Constraint) -> bool {
    let range = range_of(held).filter(|_| matches!(held, Held::Bounded { set_point: None, .. }));
    range.is_some_and(|[lower, upper]| {
        wanted
            .choices()
            .iter()
            .filter_map(|choice| real(choice))
            .any(|choice| (lower..=upper).contains(&choice))
    })
}
