//! UNIQUE rules. Each instance gives a fingerprint, and only those that share one are compared.

use annex_schemas::{InstanceId, Logical};

use super::{Finding, Outcome, Validator};
use crate::express::RunError;
use crate::express::code::UniqueRule;
use crate::express::datum::{Aggregate, Datum, Equality};
use crate::express::error::Evaluated;
use crate::express::machine::Machine;

pub(super) struct Key<'a> {
    rule: &'a UniqueRule,
    fingerprint: u64,
    id: InstanceId,
}

impl Key<'_> {
    fn group(&self) -> (*const UniqueRule, u64) {
        (self.rule, self.fingerprint)
    }
}

/// The values of a rule's attributes, as a list.
fn values(machine: &mut Machine<'_>, rule: &UniqueRule, id: InstanceId) -> Evaluated<Datum> {
    let values = rule.attributes.iter().map(|it| machine.attribute(&Datum::Instance(id), it.1));
    Ok(Aggregate::new(None, values.collect::<Evaluated<_>>()?)?.into())
}

impl<'a> Validator<'a> {
    /// An instance with an unset attribute equals no other, and needs no key.
    pub(super) fn note_key(
        &mut self,
        id: InstanceId,
        rule: &'a UniqueRule,
    ) -> Result<(), RunError> {
        let fingerprint = self.attempt(Some(id), &rule.name, |machine| {
            let values = values(machine, rule, id)?;
            let is_whole = values.members().iter().all(Datum::exists);
            is_whole.then(|| machine.fingerprint(&values, Equality::Instance)).transpose()
        })?;
        self.harvest.keys.extend(fingerprint.flatten().map(|fingerprint| Key {
            rule,
            fingerprint,
            id,
        }));
        Ok(())
    }

    /// A finding for each instance that repeats the values of one with a lower id.
    pub(super) fn duplicates(mut self, mut keys: Vec<Key<'a>>) -> Result<Vec<Finding>, RunError> {
        keys.sort_unstable_by_key(|it| (it.group(), it.id));
        for group in keys.chunk_by(|a, b| a.group() == b.group()).filter(|it| it.len() > 1) {
            let mut firsts = Vec::new();
            for key in group {
                self.machine.trim_cache();
                self.compare(key, &mut firsts)?;
            }
        }
        let mut findings = self.harvest.findings;
        findings.sort_by(|a, b| (a.id, &a.rule, &a.message).cmp(&(b.id, &b.rule, &b.message)));
        Ok(findings)
    }

    /// `firsts` are the distinct values of a group so far, each with the first that had it.
    fn compare(
        &mut self,
        key: &Key<'a>,
        firsts: &mut Vec<(InstanceId, Datum)>,
    ) -> Result<(), RunError> {
        let Key { rule, id, .. } = *key;
        let repeated = self.attempt(Some(id), &rule.name, |machine| {
            let values = values(machine, rule, id)?;
            for (first, taken) in firsts.iter() {
                if machine.equal(&values, taken, Equality::Instance)? == Logical::True {
                    return Ok(Some((*first, values)));
                }
            }
            firsts.push((id, values));
            Ok(None)
        })?;
        if let Some((first, values)) = repeated.flatten() {
            let pairs = rule.attributes.iter().zip(values.members());
            let pairs: Vec<_> = pairs.map(|((name, _), value)| format!("{name} {value}")).collect();
            let message = format!("has {}, as {first} does", pairs.join(" and "));
            self.note(Some(id), &rule.name, Outcome::Failed, message);
        }
        Ok(())
    }
}
