//! Writing what has been decided.
//!
//! Each subject that gets anything of theirs is taken apart, and what only it used is swept away. Then
//! it is put together again from the winners' instances. An instance gets its own id back if that is
//! free, so what has not changed ends as it was, and only the difference becomes events.

use std::collections::BTreeSet;

use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::{Instance, Side};
use foldhash::{HashMap, HashSet};

use super::draft::Draft;
use super::subject::{Choice, Fate, Subject};
use super::take::Taken;
use super::{Outcome, Plan, Referee};
use crate::facts::{InstanceKind, Topic};
use crate::{Result, entity};

pub(super) struct Writer<'w, 'p, 'a> {
    pub(super) plan: &'w Plan<'p, 'a>,
    pub(super) draft: Draft<'p, 'a>,
    /// The materials and the like that one side knows by a name which they no longer have. Where that
    /// side has newly used one, it meant the old one, and gets a copy.
    pub(super) renamed: HashSet<(Side, InstanceId)>,
    /// The placement of each element that is written anew.
    pub(super) placements: HashMap<InstanceId, Option<InstanceId>>,
    pub(super) taken: Taken,
    pub(super) notes: Vec<String>,
}

pub(super) fn write(
    plan: &Plan<'_, '_>,
    highest_id: InstanceId,
    referee: &mut dyn Referee,
) -> Result<Outcome> {
    let draft = Draft::new(&plan.readers.ours, highest_id);
    let mut writer = Writer {
        plan,
        draft,
        renamed: renamed(plan)?,
        placements: HashMap::default(),
        taken: Taken::default(),
        notes: plan.notes.clone(),
    };
    let mut rewritten = BTreeSet::new();
    for subject in plan.subjects.values() {
        rewritten.extend(writer.needs_writing(subject)?.then_some(subject.id));
    }
    let bystanders = writer.bystanders(&mut rewritten)?;
    let subjects: Vec<_> =
        rewritten.iter().map(|id| &plan.subjects[id]).chain(&bystanders).collect();

    writer.take_apart(&subjects)?;
    let unfilled = writer.reserve_placements(&subjects)?;
    writer.sweep(false)?;
    writer.fill_placements(unfilled)?;
    for subject in subjects {
        writer.put_together(subject)?;
    }
    writer.merge_labels(referee)?;
    writer.drop_emptied_groups()?;
    writer.sweep(true)?;
    writer.keep_what_is_loose()?;
    writer.unlink_the_gone()?;
    writer.unshare()?;
    writer.close_relationships(referee)?;
    writer.renew_repeated_global_ids()?;
    Ok(Outcome { records: writer.draft.records, notes: writer.notes })
}

fn renamed(plan: &Plan<'_, '_>) -> Result<HashSet<(Side, InstanceId)>> {
    let mut renamed = HashSet::default();
    for subject in plan.subjects.values().filter(|subject| *subject.kind == InstanceKind::Resource)
    {
        for side in Side::BOTH {
            let Some(stated) = &subject.stated[side] else { continue };
            let name = plan.readers[side].ifc.naming_attribute(&stated.instance)?;
            let choice =
                name.and_then(|name| subject.choices.get(&Topic::Attribute(name.to_owned())));
            renamed.extend(
                choice.is_some_and(|choice| !choice.suits(side)).then_some((side, subject.id)),
            );
        }
    }
    Ok(renamed)
}

impl<'a> Writer<'_, '_, 'a> {
    fn needs_writing(&self, subject: &Subject<'a>) -> Result<bool> {
        let plan = self.plan;
        if subject.fate != Fate::Stays {
            return Ok(subject.fate == Fate::StaysIfUsed
                && subject.stated.ours.is_some()
                && !plan.conversions.ours.is_empty());
        }
        let may_use_an_old_name = !subject.changed.ours.is_empty()
            && self.renamed.iter().any(|(side, _)| *side == Side::Ours);
        if subject.stated.ours.is_none() || !plan.conversions.ours.is_empty() || may_use_an_old_name
        {
            return Ok(true);
        }
        for (topic, choice) in &subject.choices {
            let is_ours = match choice {
                Choice::United(_) => false,
                _ if choice.side() == Side::Ours => {
                    !plan.refers_to_the_gone(subject, Side::Ours, topic)?
                        && !self.hangs_in_the_air(subject, topic)?
                }
                _ => plan.are_spelled_alike(Side::BOTH.map(|side| plan.side(subject, side)), topic),
            };
            if !is_ours {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn take_apart(&mut self, subjects: &[&Subject<'a>]) -> Result<()> {
        for subject in self.plan.subjects.values() {
            match subject.fate {
                Fate::Goes if subject.stated.ours.is_some() => self.draft.remove(subject.id)?,
                Fate::StaysIfUsed => self.draft.released.push(subject.id),
                _ => {}
            }
        }
        for subject in subjects {
            self.draft.isolate(subject.id)?;
            self.draft.reserve(subject.id)?;
        }
        self.draft.released.extend(&self.plan.partly_loose);
        Ok(())
    }

    /// Takes out the parts that have lost their last user. Before the writing, that is only done for
    /// those which differ between the versions, to free their ids; the others may well be used again.
    fn sweep(&mut self, is_final: bool) -> Result<()> {
        let mut for_later = Vec::new();
        while let Some(id) = self.draft.released.pop() {
            let subject = self.plan.subjects.get(&id);
            if !is_final && (subject.is_some() || !self.plan.differing.contains(&id)) {
                for_later.push(id);
                continue;
            }
            if subject.is_some_and(|subject| subject.fate != Fate::StaysIfUsed)
                || self.draft.is_used(id)?
            {
                continue;
            }
            let Some(record) = self.draft.record(id)?.filter(|record| !record.entity.is_empty())
            else {
                continue;
            };
            let is_a_part = match &*self.draft.kind(&record) {
                InstanceKind::About(slot) => slot.read(&record.values).is_unset(),
                kind => *kind == InstanceKind::Part,
            };
            if is_a_part || subject.is_some() {
                self.draft.remove(id)?;
            }
        }
        self.draft.released = for_later;
        Ok(())
    }

    fn put_together(&mut self, subject: &Subject<'a>) -> Result<()> {
        let main_side = subject.main_side();
        let Some(main) = &subject.stated[main_side] else { return Ok(()) };
        let mut record = self.source_record(main_side, &main.instance)?;
        for value in record.values.iter_mut().filter(|_| !record.entity.contains('+')) {
            if *value != Value::Derived {
                *value = Value::Unset;
            }
        }
        let mut set = |name: &str, value: Value| {
            if let Some(slot) = main.slots.get(name) {
                slot.update(&mut record.values, |place| *place = value);
            }
        };
        set(
            "ObjectPlacement",
            self.placements
                .get(&subject.id)
                .copied()
                .flatten()
                .map_or(Value::Unset, Value::Reference),
        );
        for (name, value) in self.write_bundles(subject)? {
            set(name, value);
        }
        for (topic, choice) in &subject.choices {
            match (topic, choice, subject.winner(topic)) {
                (Topic::Attribute(name), Choice::United(members), _) => {
                    let members = members.iter().map(|(side, member)| {
                        self.take_value(*side, self.plan.readers[*side].in_common(member.clone()))
                    });
                    set(name, Value::Aggregate(members.collect::<Result<_>>()?));
                }
                (Topic::Attribute(name), _, Some((side, stated))) => {
                    let source = self.source_record(side, &stated.instance)?;
                    set(
                        name,
                        self.take_value(side, stated.slots[name].read(&source.values).clone())?,
                    );
                }
                (Topic::Attribute(name), _, None) if subject.has(main_side, topic) => {
                    set(name, Value::Unset)
                }
                (Topic::One(_) | Topic::Among(_), _, Some((side, stated))) => {
                    for relationship in stated.ids(topic) {
                        self.join_as_stated(side, relationship, subject, topic)?;
                    }
                }
                (Topic::About(_), _, Some((side, stated))) => {
                    for about in stated.ids(topic) {
                        self.take(side, self.plan.readers[side].numbering.common(about))?;
                    }
                }
                _ => {}
            }
        }
        self.draft.put(subject.id, Some(record))
    }

    /// Each side may have taken some members out of a group that may not be empty.
    fn drop_emptied_groups(&mut self) -> Result<()> {
        let mut had_members = BTreeSet::new();
        let mut has_members = BTreeSet::new();
        for side in Side::BOTH {
            let reader = &self.plan.readers[side];
            for id in &self.plan.differing {
                let Some(relationship) = reader.instance(*id)? else { continue };
                let Some(group) = reader
                    .view
                    .target(&relationship, "RelatingGroup")?
                    .filter(|group| entity::needs_members(&group.layout))
                else {
                    continue;
                };
                let counterpart =
                    self.taken.relationships.get(&(side, relationship.id, None)).copied().flatten();
                let group = reader.numbering.common(group.id);
                had_members.insert(group);
                let record = self.draft.record(counterpart.unwrap_or(*id))?;
                has_members.extend(
                    record
                        .is_some_and(|record| record.referenced_ids().contains(&group))
                        .then_some(group),
                );
            }
        }
        had_members.difference(&has_members).try_for_each(|group| self.draft.remove(*group))
    }

    /// A part that one side keeps for its own sake stays, unless the other has deleted it.
    fn keep_what_is_loose(&mut self) -> Result<()> {
        let plan = self.plan;
        self.taken = Taken::default();
        let swept =
            self.draft.records.iter().filter(|(_, record)| record.is_none()).map(|(id, _)| *id);
        let candidates: BTreeSet<_> = swept.chain(plan.partly_loose.iter().copied()).collect();
        for id in candidates.into_iter().filter(|id| !plan.subjects.contains_key(id)) {
            let [base, ours, theirs] = plan.readers.all().map(|reader| reader.instance(id));
            let (base, ours, theirs) = (base?, ours?, theirs?);
            let is_new = base.is_none();
            for (side, own, other) in [(Side::Theirs, &theirs, &ours), (Side::Ours, &ours, &theirs)]
            {
                if let Some(own) = own
                    && (is_new || other.is_some())
                    && !self.draft.holds(id)?
                    && plan.readers[side].ifc.is_loose(own)?
                {
                    self.take(side, id)?;
                }
            }
        }
        Ok(())
    }

    /// Takes what has gone out of the records of ours that nothing else gave a reason to write.
    fn unlink_the_gone(&mut self) -> Result<()> {
        let gone: Vec<_> = self
            .draft
            .records
            .iter()
            .filter(|(_, record)| record.is_none())
            .map(|(id, _)| *id)
            .collect();
        for id in gone {
            if !self.draft.is_used(id)? {
                continue;
            }
            for user in self.plan.readers.ours.ifc.surroundings(id)?.users {
                let Some(mut record) = self
                    .draft
                    .record(user.id)?
                    .filter(|record| record.referenced_ids().contains(&id))
                else {
                    continue;
                };
                for value in &mut record.values {
                    value.renumber(&mut |target| (target != id).then_some(target));
                }
                let is_pointless =
                    matches!(*self.draft.kind(&record), InstanceKind::Relationship(_));
                self.draft.put(user.id, Some(record).filter(|_| !is_pointless))?;
            }
        }
        Ok(())
    }

    /// A side's record in common ids, and in the units of the result.
    pub(super) fn source_record(&self, side: Side, instance: &Instance<'a>) -> Result<Record> {
        let reader = &self.plan.readers[side];
        let mut record = reader.record_of(instance)?;
        self.plan.conversions[side].apply(&reader.ifc, instance, &mut record)?;
        Ok(record)
    }
}
