//! The right-hand side of a condition, and whether a value meets it.

use std::borrow::Cow;
use std::cmp::Ordering;

use annex_schemas::{Logical, Value};

use crate::scanner::Word;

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
    Text(String),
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
            Word::Bare(text) | Word::Quoted(text) => Operand::Text(text),
            pattern @ Word::Pattern(_) => Operand::Pattern(pattern),
        };
        Self { is_negated, operator, operand }
    }

    /// An aggregate meets a comparison if any member does, and its negation if none does.
    pub(super) fn is_met_by(&self, value: &Value) -> bool {
        let mut is_null = true;
        let mut is_met = false;
        value.for_each_leaf(&mut |leaf| {
            is_null &= leaf.is_unset();
            is_met = is_met || self.holds_for(leaf);
        });
        self.is_negated != if matches!(self.operand, Operand::Null) { is_null } else { is_met }
    }

    fn holds_for(&self, leaf: &Value) -> bool {
        match &self.operand {
            Operand::Null => false,
            Operand::Truth(truth) => match leaf {
                Value::Enumeration(word) => truth_of(word) == Some(*truth) && word.len() > 1,
                _ => *leaf == Value::Logical(*truth),
            },
            Operand::Pattern(pattern) => spelled(leaf).is_some_and(|it| pattern.matches(&it)),
            Operand::Text(text) => self.holds_for_text(leaf, text),
        }
    }

    fn holds_for_text(&self, leaf: &Value, operand: &str) -> bool {
        let ordering = match leaf {
            Value::Integer(whole) if let Ok(other) = operand.trim().parse() => {
                Some(whole.cmp(&other))
            }
            Value::Integer(_) | Value::Real(_) | Value::Numeral(_) => leaf
                .as_number()
                .zip(operand.trim().parse().ok())
                .and_then(|(a, b)| a.partial_cmp(&b)),
            Value::Logical(truth) => truth_of(operand).map(|other| truth.cmp(&other)),
            Value::Enumeration(word) => self.order_texts(word, &operand.to_ascii_uppercase()),
            Value::Text(text) => self.order_texts(text, operand),
            _ => spelled(leaf).filter(|it| it == operand).map(|_| Ordering::Equal),
        };
        ordering.is_some_and(|it| self.operator.accepts(it))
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
