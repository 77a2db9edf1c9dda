//! The GlobalIds, owner histories and names of sets and relationships. They are no facts of any
//! element, so they are merged instance by instance, once the facts have been written.

use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::{Conflict, ConflictKind, Side};
use foldhash::HashSet;

use super::Referee;
use super::write::Writer;
use crate::error::refuse;
use crate::facts::{InstanceKind, fields_of, is_mere_label};
use crate::{Result, global_id};

impl Writer<'_, '_, '_> {
    pub(super) fn merge_labels(&mut self, referee: &mut dyn Referee) -> Result<()> {
        let plan = self.plan;
        for id in plan
            .inputs
            .ours
            .changed
            .union(&plan.inputs.theirs.changed)
            .copied()
            .filter(|id| !plan.subjects.contains_key(id))
        {
            let [base, ours, theirs] = plan.readers.all().map(|reader| reader.instance(id));
            let (Some(base), Some(ours), Some(theirs)) = (base?, ours?, theirs?) else { continue };
            let is_relationship =
                matches!(*plan.readers.ours.ifc.kind(&ours)?, InstanceKind::Relationship(_));
            if is_relationship {
                // They may have put its members in another order.
                self.draft.open(id)?;
            }
            if ours.layout.global_id().is_none() {
                continue;
            }
            let instances = [&base, &ours, &theirs];
            let Some(mut record) = self.draft.record(id)?.filter(|record| {
                instances.iter().all(|instance| instance.record.entity() == record.entity)
            }) else {
                continue;
            };
            for field in fields_of(&ours)?.iter().filter(|field| is_mere_label(&ours, field)) {
                let mut values = <[Value; 3]>::default();
                for ((value, instance), reader) in
                    values.iter_mut().zip(instances).zip(plan.readers.all())
                {
                    *value = reader.in_common(instance.record.value(&field.slot)?.into_owned());
                }
                let [was, own, other] = &values;
                let winner = if own == was {
                    Side::Theirs
                } else if other == was
                    || other == own
                    || field.is("GlobalId")
                    || field.is("OwnerHistory")
                {
                    Side::Ours
                } else {
                    referee.decide(
                        Conflict::of_instance(
                            plan.readers.ours.view,
                            &ours,
                            id,
                            ConflictKind::BothChanged,
                        )?
                        .about(&field.name(), values.clone()),
                    )
                };
                let value = self
                    .take_value(winner, if winner == Side::Ours { own } else { other }.clone())?;
                field.slot.update(&mut record.values, |place| *place = value);
            }
            self.draft.put(id, Some(record))?;
        }
        Ok(())
    }

    /// A set or a relationship that is now there in both sides' versions needs a second GlobalId.
    pub(super) fn renew_repeated_global_ids(&mut self) -> Result<()> {
        let ours = self.plan.readers.ours.view;
        let global_id_of = |record: &Record| {
            let layout = ours.dictionary().layout(None, &record.entity);
            let slot = layout.global_id()?.slot()?.clone();
            Some((slot.read(&record.values).as_text()?.to_owned(), slot))
        };
        let mut seen = HashSet::default();
        let ids: Vec<InstanceId> = self.draft.records.keys().copied().collect();
        for id in ids {
            let Some(mut record) = self.draft.record(id)? else { continue };
            let Some((text, slot)) = global_id_of(&record) else { continue };
            let holders = ours.with_global_id(&text)?;
            let mut is_repeated = !seen.insert(text.clone());
            for other in &holders {
                is_repeated |= self
                    .draft
                    .record(*other)?
                    .and_then(|record| global_id_of(&record))
                    .is_some_and(|(own, _)| own == text);
            }
            if is_repeated
                && !holders.contains(&id)
                && *self.draft.kind(&record) != InstanceKind::Element
            {
                let Ok(fresh) = global_id::generate() else {
                    refuse!("the system gives no random numbers for a GlobalId")
                };
                slot.update(&mut record.values, |value| *value = Value::Text(fresh));
                self.draft.records.insert(id, Some(record));
            }
        }
        Ok(())
    }
}
