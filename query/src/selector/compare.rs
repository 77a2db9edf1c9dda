//! The right-hand side of a condition, and whether a value meets it.

use std::borrow::Cow;
use std::cmp::Ordering;

use annex_ifc::units::Quantity;
use annex_schemas::text::excerpt;
use annex_schemas::{Logical, Value};

use crate::date::Period;
use crate::error::refuse;
use crate::reading::Reading;
use crate::scanner::Word;
use crate::{QueryContext, Result, WrittenDate};

/// Two reals are equal if they differ by less than this share. Exporters write 810 as
/// 809.999999999999.
const ROUNDING: f64 = 1e-9;
/// Two lengths are equal if they differ by fewer metres than this, as next to zero they share nothing.
const LENGTH_ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparator {
    Equal,
    Contains,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparator {
    /// Longer symbols first.
    pub(super) const SYMBOLS: [(&str, Self); 6] = [
        ("*=", Self::Contains),
        ("<=", Self::AtMost),
        (">=", Self::AtLeast),
        ("=", Self::Equal),
        ("<", Self::Less),
        (">", Self::Greater),
    ];

    fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal | Self::Contains => ordering.is_eq(),
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::AtLeast => ordering.is_ge(),
        }
    }
}

#[derive(Clone, Debug)]
enum Operand {
    Null,
    Truth(Logical),
    Pattern(Word),
    /// Text, which is read as whatever it is compared with.
    Text(Box<Written>),
}

/// An operand, and what else it can be read as.
#[derive(Clone, Debug)]
struct Written {
    text: String,
    quantity: Option<Quantity>,
    period: Option<Period>,
}

#[derive(Clone, Debug)]
pub(super) struct Condition {
    is_negated: bool,
    operator: Comparator,
    operand: Operand,
}

impl Condition {
    pub(super) fn new(is_negated: bool, operator: Comparator, word: Word) -> Self {
        let operand = match word {
            Word::Bare(it) if it == "NULL" => Operand::Null,
            Word::Bare(it) if it == "TRUE" => Operand::Truth(Logical::True),
            Word::Bare(it) if it == "FALSE" => Operand::Truth(Logical::False),
            Word::Bare(text) | Word::Quoted(text) => Operand::Text(Box::new(Written {
                quantity: Quantity::parse(&text),
                period: Period::parse(&text),
                text,
            })),
            pattern @ Word::Pattern(_) => Operand::Pattern(pattern),
        };
        Self { is_negated, operator, operand }
    }

    /// An aggregate meets a comparison if any member does, and its negation if none does.
    pub(super) fn is_met_by(&self, reading: &Reading, context: &QueryContext<'_>) -> Result<bool> {
        let mut is_null = true;
        let mut is_met = Ok(false);
        reading.value.for_each_leaf(&mut |leaf| {
            is_null &= leaf.is_unset();
            if matches!(is_met, Ok(false)) {
                is_met = self.holds_for(leaf, reading, context);
            }
        });
        Ok(self.is_negated != if matches!(self.operand, Operand::Null) { is_null } else { is_met? })
    }

    fn holds_for(
        &self,
        leaf: &Value,
        reading: &Reading,
        context: &QueryContext<'_>,
    ) -> Result<bool> {
        Ok(match &self.operand {
            Operand::Null => false,
            Operand::Truth(truth) => match leaf {
                Value::Enumeration(word) => truth_of(word) == Some(*truth) && word.len() > 1,
                _ => *leaf == Value::Logical(*truth),
            },
            Operand::Pattern(pattern) => spelled(leaf).is_some_and(|it| pattern.matches(&it)),
            Operand::Text(written) => {
                let ordering = self.order(leaf, written, reading, context)?;
                ordering.is_some_and(|ordering| self.operator.accepts(ordering))
            }
        })
    }

    fn order(
        &self,
        leaf: &Value,
        written: &Written,
        reading: &Reading,
        context: &QueryContext<'_>,
    ) -> Result<Option<Ordering>> {
        let operand = written.text.as_str();
        Ok(match leaf {
            Value::Integer(whole) if let Ok(other) = operand.trim().parse() => {
                Some(whole.cmp(&other))
            }
            Value::Integer(_) | Value::Real(_) | Value::Numeral(_) => {
                leaf.as_number().and_then(|number| order_numbers(number, written, reading, context))
            }
            Value::Text(text) if reading.is_date && self.operator != Comparator::Contains => {
                order_dates(text, written, context)?
            }
            Value::Logical(truth) => truth_of(operand).map(|other| truth.cmp(&other)),
            Value::Enumeration(word) => self.order_texts(word, &operand.to_ascii_uppercase()),
            Value::Text(text) => self.order_texts(text, operand),
            _ => spelled(leaf).filter(|it| it == operand).map(|_| Ordering::Equal),
        })
    }

    fn order_texts(&self, text: &str, operand: &str) -> Option<Ordering> {
        if self.operator == Comparator::Contains {
            return text.contains(operand).then_some(Ordering::Equal);
        }
        // Whoever asks for more than 50 does not mean the label "6 mm".
        let is_number = || operand.parse().is_ok_and(f64::is_finite);
        Some(text.cmp(operand)).filter(|it| it.is_eq() || !is_number())
    }
}

fn order_numbers(
    number: f64,
    written: &Written,
    reading: &Reading,
    context: &QueryContext<'_>,
) -> Option<Ordering> {
    let unit = reading.unit.as_deref();
    let other = match (&written.quantity, unit) {
        (None, _) => {
            let parsed = written.text.trim().parse().ok();
            if parsed.is_none()
                && unit.is_some()
                && written.text.starts_with(|first: char| first.is_ascii_digit())
            {
                context.note(|| format!("{} was compared with measures, but is no number with a known unit; write one as 2.4m or 810mm", excerpt(&written.text)));
            }
            parsed?
        }
        (Some(quantity), Some(unit))
            if let Some(converted) = quantity.unit.convert(quantity.number, unit) =>
        {
            converted
        }
        (Some(_), _) => {
            let has = || {
                unit.map_or("have no unit".to_owned(), |unit| format!("are in {}", unit.symbol()))
            };
            context.note(|| {
                format!(
                    "{} was compared with numbers that {}, and equals none of those",
                    excerpt(&written.text),
                    has()
                )
            });
            return None;
        }
    };
    let difference = (number - other).abs();
    let is_close = difference.is_finite() && difference <= ROUNDING * number.abs().max(other.abs())
        || unit.is_some_and(|unit| unit.is_length() && unit.to_si(difference) < LENGTH_ROUNDING);
    if is_close { Some(Ordering::Equal) } else { number.partial_cmp(&other) }
}

fn order_dates(
    stored: &str,
    written: &Written,
    context: &QueryContext<'_>,
) -> Result<Option<Ordering>> {
    let text = excerpt(&written.text);
    if let Some(period) = &written.period {
        return Ok(period.locate(stored));
    }
    if let Some(WrittenDate { day_first: Some(one), month_first: Some(other), .. }) =
        WrittenDate::parse(&written.text)
        && one != other
    {
        refuse!("{text} is ambiguous; write {one} or {other}");
    }
    if stored != written.text {
        context.note(|| {
            format!("{text} was compared with dates, but is none; write one as 2026-03-01")
        });
    }
    Ok((stored == written.text).then_some(Ordering::Equal))
}

fn truth_of(text: &str) -> Option<Logical> {
    let is = |words: [&str; 2]| words.iter().any(|name| name.eq_ignore_ascii_case(text));
    let truths = [
        (["TRUE", "1"], Logical::True),
        (["FALSE", "0"], Logical::False),
        (["UNKNOWN"; 2], Logical::Unknown),
    ];
    truths.into_iter().find(|(words, _)| is(*words)).map(|(_, truth)| truth)
}

/// A value as someone would write it in a selector.
fn spelled(leaf: &Value) -> Option<Cow<'_, str>> {
    Some(match leaf {
        Value::Text(it) | Value::Enumeration(it) | Value::Numeral(it) | Value::Binary(it) => {
            it.into()
        }
        Value::Integer(it) => it.to_string().into(),
        Value::Real(it) => it.to_string().into(),
        Value::Logical(it) => format!("{it:?}").to_ascii_uppercase().into(),
        Value::Reference(id) => id.to_string().into(),
        Value::Link(link) => format!("{}{}", link.model, link.id).into(),
        Value::File(file) => file.name.as_str().into(),
        Value::Unset | Value::Derived | Value::Typed(_) | Value::Aggregate(_) => return None,
    })
}
