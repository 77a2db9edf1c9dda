//! The values that a parameter of a facet admits.

use std::cmp::Ordering;
use std::sync::Arc;

use annex_ifc::statements::Datum;
use foldhash::HashSet;
use regex::Regex;

/// IDS takes two reals as equal if they differ by this share of the wanted one, and this much more.
const TOLERANCE: f64 = 1e-6;

/// A simple value, which is a list of one, or an XSD restriction. A value must meet all its parts.
#[derive(Debug, Default)]
pub struct Constraint {
    /// The values of which it must be one, as they are written.
    pub(crate) choices: Vec<String>,
    /// The same, where they are too many to go through.
    pub(crate) index: HashSet<String>,
    /// The patterns of which it must match one.
    pub(crate) patterns: Vec<Pattern>,
    pub(crate) bounds: Vec<Bound>,
    pub(crate) min_length: Option<usize>,
    pub(crate) max_length: Option<usize>,
}

#[derive(Debug)]
pub(crate) struct Pattern {
    pub(crate) written: String,
    pub(crate) regex: Arc<Regex>,
}

#[derive(Debug)]
pub(crate) struct Bound {
    pub(crate) written: String,
    /// `None` for a date, a time or a duration.
    pub(crate) number: Option<f64>,
    /// How a value must compare with it.
    pub(crate) side: Ordering,
    pub(crate) is_inclusive: bool,
}

/// A real as XML Schema writes it.
pub(crate) fn real(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// The length of a duration such as `P1Y6M` or `PT90M`. A year has 365.25 days, and twelve equal months.
pub(crate) fn seconds(duration: &str) -> Option<f64> {
    const DAY: f64 = 86_400.0;
    let parts = duration.trim().strip_prefix('P').filter(|parts| !parts.is_empty())?;
    let (date, time) = parts.split_once('T').unwrap_or((parts, ""));
    let sum = |mut text: &str, units: &[(char, f64)]| {
        let mut sum = 0.0;
        for (letter, seconds) in units {
            if let Some((number, rest)) = text.split_once(*letter) {
                sum += real(number)? * seconds;
                text = rest;
            }
        }
        text.is_empty().then_some(sum)
    };
    let days = sum(date, &[('Y', 365.25), ('M', 365.25 / 12.0), ('W', 7.0), ('D', 1.0)])?;
    Some(days * DAY + sum(time, &[('H', 3600.0), ('M', 60.0), ('S', 1.0)])?)
}

fn is_equal(wanted: f64, found: f64) -> bool {
    // The published cases lie on the very edge, so the rounding of this sum must not decide.
    (found - wanted).abs()
        <= wanted.abs() * TOLERANCE + TOLERANCE + 4.0 * f64::EPSILON * found.abs().max(TOLERANCE)
}

impl Constraint {
    const MAX_UNINDEXED: usize = 8;

    pub(crate) fn one_of(choices: Vec<String>) -> Self {
        let index = if choices.len() > Self::MAX_UNINDEXED {
            choices.iter().cloned().collect()
        } else {
            HashSet::default()
        };
        Self { choices, index, ..Self::default() }
    }

    /// The values that it lists. It may have other parts too.
    pub fn choices(&self) -> &[String] {
        &self.choices
    }

    /// The one value that it admits, if it names just one.
    pub fn only(&self) -> Option<&str> {
        if let [only] = &self.choices[..] { Some(only) } else { None }
    }

    pub(crate) fn admits_text(&self, text: &str) -> bool {
        let is_listed = || {
            if self.index.is_empty() {
                self.choices.iter().any(|choice| choice == text)
            } else {
                self.index.contains(text)
            }
        };
        (self.choices.is_empty() || is_listed())
            && (self.patterns.is_empty()
                || self.patterns.iter().any(|pattern| pattern.regex.is_match(text)))
            && self.min_length.is_none_or(|least| text.chars().count() >= least)
            && self.max_length.is_none_or(|most| text.chars().count() <= most)
            && self.bounds.iter().all(|bound| bound.number.is_none() && bound.allows_text(text))
    }

    /// A value is read by the type that the model gives it: `42.0` is no integer, and no pattern matches a number.
    pub(crate) fn admits(&self, datum: &Datum) -> bool {
        let is_listed = |is_it: &dyn Fn(&str) -> bool| {
            self.choices.is_empty() || self.choices.iter().any(|choice| is_it(choice.trim()))
        };
        let is_for_text =
            !self.patterns.is_empty() || self.min_length.or(self.max_length).is_some();
        match datum {
            Datum::Text(text) => self.admits_text(text),
            _ if is_for_text => false,
            #[expect(clippy::cast_precision_loss, reason = "a bound is a real")]
            Datum::Integer(whole) => {
                is_listed(&|choice| choice.parse() == Ok(*whole)) && self.encloses(*whole as f64)
            }
            Datum::Real(number) => {
                is_listed(&|choice| real(choice).is_some_and(|wanted| is_equal(wanted, *number)))
                    && self.encloses(*number)
            }
            Datum::Truth(truth) => {
                self.bounds.is_empty()
                    && is_listed(&|choice| {
                        if *truth { ["true", "1"] } else { ["false", "0"] }.contains(&choice)
                    })
            }
            Datum::Opaque | Datum::Blank => false,
        }
    }

    /// Whether a number is within the bounds, which have no tolerance. It may be infinite.
    pub(crate) fn encloses(&self, number: f64) -> bool {
        self.bounds.iter().all(|bound| {
            bound
                .number
                .and_then(|edge| number.partial_cmp(&edge))
                .is_some_and(|order| bound.allows(order))
        })
    }
}

impl Bound {
    /// Dates and times compare as they are written, and durations by their length.
    fn allows_text(&self, text: &str) -> bool {
        let order = match seconds(&self.written) {
            Some(edge) => seconds(text).and_then(|length| length.partial_cmp(&edge)),
            None => Some(text.cmp(&self.written)),
        };
        order.is_some_and(|order| self.allows(order))
    }

    fn allows(&self, order: Ordering) -> bool {
        order == self.side || self.is_inclusive && order.is_eq()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_read_by_the_type_that_the_model_gives_it() {
        for (wanted, found, is_admitted) in [
            ("42", Datum::Integer(42), true),
            ("42.0", Datum::Integer(42), false),
            ("42", Datum::Real(42.0), true),
            ("4.2E1", Datum::Real(42.0), true),
            ("42,0", Datum::Real(42.0), false),
            ("42", Datum::Text("42.0".into()), false),
            ("true", Datum::Truth(true), true),
            ("TRUE", Datum::Truth(true), false),
            ("1", Datum::Real(1.000_002), true),
            ("1", Datum::Real(1.000_002_1), false),
            ("-1000000", Datum::Real(-1_000_001.000_001), true),
            ("-1000000", Datum::Real(-1_000_001.000_001_1), false),
        ] {
            assert_eq!(
                Constraint::one_of(vec![wanted.into()]).admits(&found),
                is_admitted,
                "{wanted} {found:?}"
            );
        }
    }
}
