//! Checks one instance: its structure, and then the rules of its types and entities.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::rc::Rc;

use annex_schemas::{InstanceId, Logical, Role, Slot, Value, complex};

use super::{Outcome, Validator, combination};
use crate::RunError;
use crate::catalog::{Kind, Type};
use crate::check::{Check, Checked, Defect, describe, describe_sizes};
use crate::code::{Code, Rule, UniqueRule};
use crate::datum::{Datum, import};
use crate::error::Evaluated;
use crate::machine::{LoadedInstance, Machine, Task};
use crate::shape::{Field, FieldSource, Shape};

/// The name under which an instance that is too large to check is reported.
const WHOLE_INSTANCE: &str = ":limit";

/// What is to be checked for each instance of one shape.
pub(super) struct Plan<'a> {
    /// What they all break.
    defects: Vec<(String, String)>,
    /// How many values the record must have, or each of its parts.
    counts: Vec<usize>,
    /// The fields of the inverse attributes that not every size suits.
    inverses: Vec<(usize, RangeInclusive<i128>)>,
    rules: Vec<&'a Rule>,
    unique_rules: Vec<&'a UniqueRule>,
}

impl<'a> Plan<'a> {
    fn new(code: &'a Code, shape: &Shape) -> Self {
        let mut counts = vec![0; complex::parts(&shape.name).map_or(1, Iterator::count)];
        for slot in shape.layout.attributes.iter().filter_map(|attribute| attribute.slot()) {
            counts[if let Slot::Part(part, _) = slot { *part as usize } else { 0 }] += 1;
        }
        let inverses = shape
            .fields
            .iter()
            .enumerate()
            .filter(|it| matches!(it.1.origin, FieldSource::Inverse(_)));
        let inverses = inverses.map(|(at, field)| match &field.domain {
            Type::Aggregate(it) => (at, it.kind.sizes(it.lower, it.upper)),
            _ => (at, 1..=1),
        });
        let constraints = shape.entities.iter().filter_map(|kind| code.constraints.get(kind));
        Self {
            defects: combination::defects(code, shape),
            counts,
            inverses: inverses.filter(|it| it.1 != (0..=i128::MAX)).collect(),
            rules: constraints
                .clone()
                .flat_map(|constraints| &constraints.rules)
                .map(|rule| &**rule)
                .collect(),
            unique_rules: constraints
                .flat_map(|constraints| &constraints.unique_rules)
                .map(|rule| &**rule)
                .collect(),
        }
    }
}

impl<'a> Validator<'a> {
    pub(super) fn instance(&mut self, id: InstanceId) -> Result<(), RunError> {
        self.machine.trim_cache();
        self.machine.begin(Task::Instance);
        if let Err(fault) = self.check(id) {
            let reason = self.reason(WHOLE_INSTANCE, fault)?;
            self.note(Some(id), WHOLE_INSTANCE, Outcome::NotEvaluated, reason);
        }
        Ok(())
    }

    fn check(&mut self, id: InstanceId) -> Evaluated<()> {
        let Some(loaded) = self.machine.load(id)? else { return Ok(()) };
        let code = self.machine.code;
        let shape = &*loaded.shape;
        let plan = self
            .plans
            .entry(shape.number)
            .or_insert_with(|| Rc::new(Plan::new(code, shape)))
            .clone();
        for (rule, message) in &plan.defects {
            self.note(Some(id), rule, Outcome::Failed, message.clone());
        }
        if !shape.layout.is_known {
            return Ok(());
        }
        self.count_values(id, &loaded, &plan.counts);
        self.inverses(id, shape, &plan.inverses)?;
        for field in &shape.fields {
            self.attribute(id, &loaded, field)?;
        }
        for rule in &plan.rules {
            if self.breaks(id, rule, |_| Ok(Datum::Instance(id)))? == Some(true) {
                self.note(
                    Some(id),
                    &rule.condition.name,
                    Outcome::Failed,
                    format!("breaks {}", rule.text),
                );
            }
        }
        Ok(plan.unique_rules.iter().try_for_each(|rule| self.note_key(id, rule))?)
    }

    /// Whether a rule is FALSE, unless it cannot be evaluated. UNKNOWN breaks no rule.
    fn breaks(
        &mut self,
        id: InstanceId,
        rule: &'a Rule,
        this: impl FnOnce(&mut Machine<'a>) -> Evaluated<Datum>,
    ) -> Result<Option<bool>, RunError> {
        self.attempt(Some(id), &rule.condition.name, |machine| {
            let this = this(machine)?;
            Ok(machine.formula(&rule.condition, this)?.logical()? == Logical::False)
        })
    }

    fn count_values(&mut self, id: InstanceId, loaded: &LoadedInstance, counts: &[usize]) {
        let entity = &loaded.shape.layout.entity.name;
        let mut compare = |what: &str, found: usize, wanted: usize| {
            if found != wanted {
                let message =
                    format!("has {found} values, but {what} has {wanted} explicit attributes");
                self.note(Some(id), &format!("{entity}:attributes"), Outcome::Failed, message);
            }
        };
        let Some(parts) = complex::parts(&loaded.shape.name) else {
            return compare(entity, loaded.stored.len(), counts[0]);
        };
        for (at, (part, wanted)) in parts.zip(counts).enumerate() {
            compare(
                part,
                if let Some(Value::Aggregate(it)) = loaded.stored.get(at) { it.len() } else { 0 },
                *wanted,
            );
        }
    }

    fn note_defect(
        &mut self,
        id: InstanceId,
        shape: &Shape,
        field: &Field,
        check: impl Display,
        words: &str,
    ) {
        let attribute = shape.attribute(field);
        let rule = format!("{}:{check}", attribute.full_name());
        self.note(Some(id), &rule, Outcome::Failed, format!("{} {words}", attribute.label));
    }

    fn inverses(
        &mut self,
        id: InstanceId,
        shape: &Shape,
        inverses: &[(usize, RangeInclusive<i128>)],
    ) -> Evaluated<()> {
        let this = Datum::Instance(id);
        let uses = if inverses.is_empty() { Vec::new() } else { self.machine.uses(&this)? };
        for (at, allowed) in inverses {
            let field @ Field { origin: FieldSource::Inverse(usages), .. } = &shape.fields[*at]
            else {
                continue;
            };
            let members = self.machine.inverse_members(&this, &uses, usages, &field.domain)?;
            if !allowed.contains(&(members.len() as i128)) {
                let shown: Vec<_> = members.iter().take(5).map(ToString::to_string).collect();
                let shown = if shown.is_empty() {
                    String::new()
                } else {
                    format!(" ({}{})", shown.join(", "), if members.len() > 5 { ", …" } else { "" })
                };
                let words = format!(
                    "has {} members{shown}, but must have {}",
                    members.len(),
                    describe_sizes(allowed)
                );
                self.note_defect(id, shape, field, "inverse", &words);
            }
        }
        Ok(())
    }

    fn attribute(
        &mut self,
        id: InstanceId,
        loaded: &LoadedInstance,
        field: &Field,
    ) -> Evaluated<()> {
        let code = self.machine.code;
        let shape = &*loaded.shape;
        let attribute = shape.attribute(field);
        let Some(value) = attribute.slot().map(|slot| slot.read(&loaded.stored)) else {
            return Ok(());
        };
        if let Role::Derived(_) = attribute.role {
            if *value != Value::Derived {
                self.note_defect(
                    id,
                    shape,
                    field,
                    Defect::Derived,
                    "is derived, and so must be written as *",
                );
            }
            return Ok(());
        }
        let referent = &mut |id| self.machine.shape_of_instance(id);
        let Checked { defects, ruled } =
            Check::run(code, value, &field.domain, attribute.optional, referent)?;
        for (defect, words) in defects {
            self.note_defect(id, shape, field, defect, &words);
        }
        Ok(self.type_rules(id, &attribute.label, &ruled)?)
    }

    /// Each rule is reported once for an attribute, however many of its members break it.
    fn type_rules(
        &mut self,
        id: InstanceId,
        attribute: &str,
        ruled: &[(Kind, &Value)],
    ) -> Result<(), RunError> {
        let code = self.machine.code;
        let mut reported: Vec<&Rule> = Vec::new();
        for &(kind, value) in ruled {
            for rule in &code.constraints[&kind].rules {
                if reported.iter().any(|it| std::ptr::eq(*it, &raw const **rule)) {
                    continue;
                }
                let is_broken =
                    self.breaks(id, rule, |_| import(&code.catalog, value, &Type::Named(kind)))?;
                if is_broken == Some(true) {
                    let message = format!(
                        "{attribute} holds {}, which breaks {}",
                        describe(&code.catalog, value),
                        rule.text
                    );
                    self.note(Some(id), &rule.condition.name, Outcome::Failed, message);
                }
                reported.extend((is_broken != Some(false)).then_some(&**rule));
            }
        }
        Ok(())
    }
}
