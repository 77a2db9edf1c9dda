//! Checks stored values against their domains.

use std::fmt;
use std::ops::RangeInclusive;
use std::rc::Rc;

use annex_schemas::descriptor::{AggregateKind, Width};
use annex_schemas::limits::MAX_ANCESTORS;
use annex_schemas::{InstanceId, Logical, Value};
use foldhash::{HashSet, HashSetExt};

use crate::catalog::{AggregateType, Form, Kind, Kinds, Type, TypeCatalog};
use crate::code::Code;
use crate::datum::{bits, import, letter};
use crate::error::Evaluated;
use crate::shape::Shape;

/// The ways in which a value can depart from its domain, by the names that findings give them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Defect {
    Bounds,
    Derived,
    Reference,
    Required,
    Type,
    Unique,
    Width,
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_ascii_lowercase())
    }
}

/// Says which sizes are allowed, as in "at least 1".
pub(crate) fn describe_sizes(sizes: &RangeInclusive<i128>) -> String {
    match (*sizes.start(), *sizes.end()) {
        (least, most) if least == most => format!("exactly {least}"),
        (least, i128::MAX) => format!("at least {least}"),
        (0, most) => format!("at most {most}"),
        (least, most) => format!("{least} to {most}"),
    }
}

/// The check of one value.
pub(crate) struct Check<'c, 'v> {
    code: &'c Code,
    /// Gives the shape of an instance, unless the model lacks it.
    referent: &'c mut dyn FnMut(InstanceId) -> Evaluated<Option<Rc<Shape>>>,
    outcome: Checked<'v>,
}

#[derive(Default)]
pub(crate) struct Checked<'v> {
    /// The first of each sort, with words that can follow the attribute's name.
    pub(crate) defects: Vec<(Defect, String)>,
    /// The parts of the value that are of types with WHERE rules.
    pub(crate) ruled: Vec<(Kind, &'v Value)>,
}

impl<'c, 'v> Check<'c, 'v> {
    pub(crate) fn run(
        code: &'c Code,
        value: &'v Value,
        domain: &Type,
        optional: bool,
        referent: &'c mut dyn FnMut(InstanceId) -> Evaluated<Option<Rc<Shape>>>,
    ) -> Evaluated<Checked<'v>> {
        let mut check = Self { code, referent, outcome: Checked::default() };
        match value {
            Value::Unset if optional => {}
            Value::Unset => check.note(Defect::Required, || "is required, but is unset".into()),
            Value::Derived => {
                check.note(Defect::Derived, || "is written as *, but is not derived".into())
            }
            _ => check.value(value, domain)?,
        }
        Ok(check.outcome)
    }

    fn note(&mut self, defect: Defect, words: impl FnOnce() -> String) {
        if self.outcome.defects.iter().all(|it| it.0 != defect) {
            self.outcome.defects.push((defect, words()));
        }
    }

    fn note_rules(&mut self, kind: Kind, value: &'v Value) {
        let has_rules = |it: &&Kind| {
            self.code.constraints.get(it).is_some_and(|constraints| !constraints.rules.is_empty())
        };
        let lineage = self.code.catalog.lineage(kind).iter();
        self.outcome.ruled.extend(lineage.filter(has_rules).map(|kind| (*kind, value)));
    }

    fn value(&mut self, value: &'v Value, domain: &Type) -> Evaluated<()> {
        let catalog = &self.code.catalog;
        let (plain, tag) = catalog.unfold(domain);
        let fits = match (plain, value) {
            (Type::Named(_) | Type::AnyEntity, Value::Reference(id)) if tag.is_none() => {
                return self.reference(value, *id, plain);
            }
            (Type::Named(select), Value::Typed(typed)) if catalog.is_select(*select) => {
                if let Some(choice) =
                    catalog.named(&typed.0).filter(|kind| catalog.is_choice(*kind, *select))
                {
                    self.note_select_rules(*select, catalog.kinds(choice), value);
                    return self.value(&typed.1, &Type::Named(choice));
                }
                false
            }
            (Type::Named(kind), _) => catalog.items(*kind).is_some_and(|it| has_item(it, value)),
            (Type::Aggregate(declared), Value::Aggregate(members)) => {
                self.aggregate(members, declared)?;
                true
            }
            (Type::String(width), Value::Text(text)) => {
                self.width(*width, "characters", || text.chars().count())
            }
            (Type::Binary(width), Value::Binary(digits)) => {
                self.width(*width, "bits", || bits(digits).len())
            }
            (Type::Integer, Value::Numeral(it)) => {
                it.trim_start_matches(['+', '-']).bytes().all(|byte| byte.is_ascii_digit())
            }
            (Type::Real | Type::Number, Value::Numeral(it)) => !it.contains(['N', 'n']),
            (Type::Any, _)
            | (Type::DateTime, Value::Text(_))
            | (Type::AnyEntity, Value::Link(_))
            | (Type::Integer, Value::Integer(_))
            | (Type::Real | Type::Number, Value::Integer(_) | Value::Real(_))
            | (Type::Boolean, Value::Logical(Logical::True | Logical::False))
            | (Type::Logical, Value::Logical(_)) => true,
            _ => false,
        };
        match tag {
            _ if !fits => self.note(Defect::Type, || {
                format!(
                    "holds {}, which is not a value of {}",
                    describe(catalog, value),
                    catalog.domain(domain)
                )
            }),
            Some(tag) => self.note_rules(tag, value),
            None => {}
        }
        Ok(())
    }

    fn reference(&mut self, value: &'v Value, id: InstanceId, domain: &Type) -> Evaluated<()> {
        let catalog = &self.code.catalog;
        match ((self.referent)(id)?, domain) {
            (None, _) => {
                self.note(Defect::Reference, || format!("refers to {id}, which does not exist"))
            }
            (Some(shape), &Type::Named(kind)) => {
                // A defined type may give an entity another name, though the standard forbids it.
                let is_renamed = || {
                    !catalog[kind].is_entity()
                        && catalog.lineage(kind).iter().any(|kind| shape.is_a(*kind))
                };
                if !shape.is_a(kind) && !is_renamed() {
                    let found = &shape.layout.entity;
                    let wanted = &catalog[kind].name;
                    self.note(Defect::Type, || {
                        format!("refers to {id}, which is {found}, not {wanted}")
                    });
                } else if !catalog[kind].is_entity() {
                    self.note_select_rules(kind, &shape.kinds, value);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Notes the rules of a select, and of each nested one that alone admits the value.
    fn note_select_rules(&mut self, select: Kind, kinds: &Kinds, value: &'v Value) {
        let catalog = &self.code.catalog;
        let nested = |select: &Kind| {
            let Form::Select(choices) = catalog.underlying(*select) else { return None };
            let mut admitting = choices.iter().copied().filter(|kind| kinds.contains(*kind));
            admitting.next().filter(|kind| admitting.next().is_none() && catalog.is_select(*kind))
        };
        for select in std::iter::successors(Some(select), nested).take(MAX_ANCESTORS) {
            self.note_rules(select, value);
        }
    }

    /// Always true: a string of the wrong width is still a string.
    fn width(&mut self, width: Option<Width>, unit: &str, length: impl FnOnce() -> usize) -> bool {
        if let Some(Width { length: most, fixed }) = width {
            let length = length();
            let allowed = if fixed { most.into() } else { 0 }..=most.into();
            if !allowed.contains(&(length as i128)) {
                self.note(Defect::Width, || {
                    format!("has {length} {unit}, but must have {}", describe_sizes(&allowed))
                });
            }
        }
        true
    }

    fn aggregate(&mut self, members: &'v [Value], declared: &AggregateType) -> Evaluated<()> {
        let allowed = declared.kind.sizes(declared.lower, declared.upper);
        if !allowed.contains(&(members.len() as i128)) {
            let words = || {
                format!(
                    "holds an aggregate of {}, which must have {}",
                    members.len(),
                    describe_sizes(&allowed)
                )
            };
            self.note(Defect::Bounds, words);
        }
        if (declared.unique || declared.kind == AggregateKind::Set) && members.len() > 1 {
            let mut seen = HashSet::with_capacity(members.len());
            if let Some(repeated) =
                members.iter().find(|value| !value.is_unset() && !seen.insert(*value))
            {
                let catalog = &self.code.catalog;
                self.note(Defect::Unique, || {
                    format!("holds {} more than once", describe(catalog, repeated))
                });
            }
        }
        for member in members {
            match member {
                Value::Unset if declared.optional => {}
                Value::Unset => self.note(Defect::Required, || "has a member that is unset".into()),
                _ => self.value(member, &declared.member)?,
            }
        }
        Ok(())
    }
}

fn has_item(items: &[String], value: &Value) -> bool {
    let word = match value {
        Value::Enumeration(word) => word,
        Value::Logical(it) => letter(*it),
        _ => return false,
    };
    items.iter().any(|it| it == word)
}

/// Names a value briefly, for a message.
pub(crate) fn describe(catalog: &TypeCatalog, value: &Value) -> String {
    match value {
        Value::Derived => "*".into(),
        Value::Typed(typed) => format!("{:.80}({})", typed.0, describe(catalog, &typed.1)),
        Value::Aggregate(members) => format!("an aggregate of {}", members.len()),
        _ => import(catalog, value, &Type::Any).unwrap_or_default().to_string(),
    }
}
