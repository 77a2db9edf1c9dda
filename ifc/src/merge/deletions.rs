//! What becomes of that which one side has deleted.
//!
//! An element is judged together with its openings and ports. If the other side has changed any of
//! them, or has newly tied something to them, that is one conflict. The side that keeps the element
//! gets it back whole: with the type, container, opening and parts that went with it.

use std::collections::{BTreeMap, BTreeSet};

use annex_schemas::{InstanceId, Value};
use annex_snapshot::{ConflictKind, Side};

use super::subject::{Fate, Subject};
use super::{Extended, Plan, Referee};
use crate::facts::{Content, InstanceKind, Says, Topic};
use crate::limits::MAX_CHAIN;
use crate::{Relationship, Result, entity};

impl<'a> Plan<'_, 'a> {
    pub(super) fn settle_deletions(&mut self, referee: &mut dyn Referee) -> Result<()> {
        let families = self.families()?;
        let needed = self.newly_referred_to()?;
        let mut keeping = Vec::new();
        let mut refused = BTreeSet::new();
        for (head, members) in &families {
            let subject = &self.subjects[head];
            let Some(deleter) = subject.deleter() else { continue };
            let mut changed = Vec::new();
            for member in members {
                changed.push(self.is_changed_by(
                    &self.subjects[member],
                    deleter.other(),
                    referee,
                )?);
            }
            let is_needed = |id: &InstanceId| {
                needed.contains(id) || self.inputs[deleter.other()].extended.contains_key(id)
            };
            let kind = if changed.contains(&true) {
                ConflictKind::ChangedAndDeleted(deleter)
            } else if members.iter().any(is_needed) {
                ConflictKind::ReferredToAndDeleted(deleter)
            } else {
                continue;
            };
            if referee.decide(self.conflict(subject, kind)?) == deleter {
                refused.extend(members);
            } else {
                keeping.push(*head);
            }
        }
        self.keep(keeping, &families, &refused)?;

        for subject in self.subjects.values_mut() {
            let is_held = subject.stated.ours.is_some() || subject.stated.theirs.is_some();
            if !is_held
                || subject.is_element()
                    && subject.deleter().is_some()
                    && !self.kept.contains(&subject.id)
            {
                subject.fate = Fate::Goes;
            }
        }
        self.drop_features_without_a_host()?;
        self.settle_the_rest(referee)?;
        self.settle_rival_connections(referee)
    }

    /// The element that an opening or a port cannot be without, in one version.
    fn host(&self, subject: &Subject<'a>, side: Side) -> Result<Option<InstanceId>> {
        let is_port = subject.stated[side]
            .as_ref()
            .is_some_and(|stated| stated.instance.layout.is_a(None, "IfcPort"));
        let topic = if is_port && !subject.has(side, &Topic::HOST) {
            Topic::CONTAINER
        } else {
            Topic::HOST
        };
        Ok(Self::objects(self.side(subject, side), &topic)?.pop())
    }

    /// The deleted elements, each under the outermost host that the same side deleted too.
    fn families(&self) -> Result<BTreeMap<InstanceId, Vec<InstanceId>>> {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for subject in self.subjects.values().filter(|subject| subject.is_element()) {
            let Some(deleter) = subject.deleter() else { continue };
            let mut head = subject;
            for _ in 0..MAX_CHAIN {
                let host =
                    self.host(head, deleter.other())?.and_then(|host| self.subjects.get(&host));
                let Some(host) = host.filter(|host| host.deleter() == Some(deleter)) else { break };
                head = host;
            }
            families.entry(head.id).or_default().push(subject.id);
        }
        Ok(families)
    }

    /// The deleted elements that the other side has newly tied an element to.
    fn newly_referred_to(&self) -> Result<BTreeSet<InstanceId>> {
        let mut needed = BTreeSet::new();
        for subject in self
            .subjects
            .values()
            .filter(|subject| subject.is_element() && subject.deleter().is_none())
        {
            for side in Side::BOTH {
                for topic in
                    subject.changed[side].iter().filter(|topic| **topic != Topic::Placement)
                {
                    let before = Self::objects((&self.readers.base, &subject.stated.base), topic)?;
                    let now = Self::objects(self.side(subject, side), topic)?.into_iter();
                    let is_deleted = |id: &InstanceId| {
                        self.subjects
                            .get(id)
                            .is_some_and(|object| object.deleter() == Some(side.other()))
                    };
                    if !self.follows_from_a_deletion(subject, side, topic)? {
                        needed.extend(now.filter(|id| !before.contains(id)).filter(is_deleted));
                    }
                }
            }
        }
        Ok(needed)
    }

    /// Whether a side has changed anything of a subject on purpose.
    fn is_changed_by(
        &self,
        subject: &Subject<'a>,
        side: Side,
        referee: &dyn Referee,
    ) -> Result<bool> {
        for topic in subject.changed[side].iter().filter(|topic| !subject.is_bookkeeping(topic)) {
            if !self.follows_from_a_deletion(subject, side, topic)? {
                return Ok(true);
            }
        }
        Ok(self.inputs[side].extended.get(&subject.id) == Some(&Extended::Changed)
            || referee.was_left_open(&subject.id.0.to_string()))
    }

    /// Whether a side changed a fact only because it deleted the element that the fact was about: a
    /// door lost its opening, or furniture moved up from its room and stayed where it was.
    pub(super) fn follows_from_a_deletion(
        &self,
        subject: &Subject<'a>,
        side: Side,
        topic: &Topic,
    ) -> Result<bool> {
        let base = &self.readers.base;
        let is_deleted = |id: &InstanceId| {
            self.subjects.get(id).is_some_and(|object| object.stated[side].is_none())
        };
        let Some(deleted) =
            Self::objects((base, &subject.stated.base), topic)?.into_iter().find(is_deleted)
        else {
            return Ok(false);
        };
        let (Some(before), Some(now)) = (&subject.stated.base, &subject.stated[side]) else {
            return Ok(false);
        };
        Ok(match topic {
            _ if !now.facts.contains_key(topic) => true,
            Topic::Placement => {
                let reader = &self.readers[side];
                base.says_the_same(
                    &base.position(&before.instance)?,
                    reader,
                    &reader.position(&now.instance)?,
                )?
            }
            Topic::One(Says::CONTAINER) => {
                let above =
                    crate::model::chain(base.instance(deleted)?, |inner| base.ifc.parent(inner))?;
                let home = Self::objects(self.side(subject, side), topic)?.pop();
                above.iter().any(|outer| Some(base.numbering.common(outer.id)) == home)
            }
            _ => false,
        })
    }

    /// Keeps the families that won their conflicts, and whatever they need of what went with them.
    fn keep(
        &mut self,
        winners: Vec<InstanceId>,
        families: &BTreeMap<InstanceId, Vec<InstanceId>>,
        refused: &BTreeSet<InstanceId>,
    ) -> Result<()> {
        let mut pending: Vec<_> = winners.into_iter().map(|id| (id, true)).collect();
        let mut has_its_parts = BTreeSet::new();
        while let Some((id, wants_its_parts)) = pending.pop() {
            let Some(subject) = self.subjects.get(&id).filter(|_| !refused.contains(&id)) else {
                continue;
            };
            let Some((keeper, stated)) = subject.deleter().and_then(|deleter| {
                Some((deleter.other(), subject.stated[deleter.other()].as_ref()?))
            }) else {
                continue;
            };
            let reader = &self.readers[keeper];
            if wants_its_parts
                && !entity::is_spatial(&stated.instance.layout)
                && has_its_parts.insert(id)
            {
                let parts = reader.ifc.subjects(stated.instance.id, Relationship::Whole)?;
                pending.extend(parts.iter().map(|part| (reader.numbering.common(part.id), true)));
            }
            if !self.kept.insert(id) {
                continue;
            }
            pending.extend(families.get(&id).into_iter().flatten().map(|member| (*member, false)));
            for topic in stated.facts.keys().filter(|topic| **topic != Topic::Placement) {
                // A door does not bring back the wall that it was in.
                let objects = Self::objects(self.side(subject, keeper), topic)?.into_iter();
                pending.extend(
                    objects
                        .filter(|object| families.contains_key(object))
                        .map(|object| (object, false)),
                );
            }
        }
        Ok(())
    }

    fn drop_features_without_a_host(&mut self) -> Result<()> {
        loop {
            let mut going = Vec::new();
            for subject in self
                .subjects
                .values()
                .filter(|subject| subject.is_element() && subject.fate == Fate::Stays)
            {
                let mut has_a_place = false;
                for side in Side::BOTH.into_iter().filter(|side| subject.stated[*side].is_some()) {
                    has_a_place |=
                        !self.host(subject, side)?.is_some_and(|host| self.is_gone(host));
                }
                going.extend((!has_a_place).then_some(subject.id));
            }
            if going.is_empty() {
                return Ok(());
            }
            for id in going {
                self.set_fate(id, Fate::Goes);
            }
        }
    }

    fn set_fate(&mut self, id: InstanceId, fate: Fate) {
        self.subjects.entry(id).and_modify(|subject| subject.fate = fate);
    }

    /// The elements that a connection has on one side.
    pub(super) fn ends(&self, connection: &Subject<'a>, side: Side) -> Result<Vec<InstanceId>> {
        let ends = connection
            .topics()
            .into_iter()
            .map(|topic| Self::objects(self.side(connection, side), &topic));
        Ok(ends.collect::<Result<Vec<_>>>()?.concat())
    }

    /// Resources, connections and loose parts. A connection goes with either of its ends, and comes
    /// back with one.
    fn settle_the_rest(&mut self, referee: &mut dyn Referee) -> Result<()> {
        let mut fates = Vec::new();
        for subject in self
            .subjects
            .values()
            .filter(|subject| !subject.is_element() && subject.fate == Fate::Stays)
        {
            let is_connection = *subject.kind == InstanceKind::Connection;
            let mut ends = Vec::new();
            for side in Side::BOTH
                .into_iter()
                .filter(|side| is_connection && subject.stated[*side].is_some())
            {
                ends.push(self.ends(subject, side)?);
            }
            let without = if *subject.kind == InstanceKind::Resource {
                Fate::StaysIfUsed
            } else {
                Fate::Goes
            };
            let fate = match subject.deleter() {
                _ if is_connection
                    && ends.iter().all(|ends| ends.iter().any(|end| self.is_gone(*end))) =>
                {
                    Fate::Goes
                }
                None if subject.stated.ours.is_none() && subject.is_bookkeeping(&Topic::Class) => {
                    Fate::StaysIfUsed
                }
                None => Fate::Stays,
                Some(_) if ends.concat().iter().any(|end| self.kept.contains(end)) => Fate::Stays,
                Some(deleter) => {
                    let kind = if self.is_changed_by(subject, deleter.other(), referee)? {
                        Some(ConflictKind::ChangedAndDeleted(deleter))
                    } else {
                        self.inputs[deleter.other()]
                            .extended
                            .get(&subject.id)
                            .map(|_| ConflictKind::ReferredToAndDeleted(deleter))
                    };
                    let conflict = kind.map(|kind| self.conflict(subject, kind)).transpose()?;
                    if conflict.is_some_and(|conflict| referee.decide(conflict) != deleter) {
                        Fate::Stays
                    } else {
                        without
                    }
                }
            };
            fates.push((subject.id, fate));
        }
        for (id, fate) in fates {
            self.set_fate(id, fate);
        }
        Ok(())
    }

    /// Where both sides have connected the same two elements in the same way, ours is enough. A port
    /// takes only one connection, so two different ones are a conflict.
    fn settle_rival_connections(&mut self, referee: &mut dyn Referee) -> Result<()> {
        let added_by = |side: Side| {
            self.subjects.values().filter(move |subject| {
                *subject.kind == InstanceKind::Connection
                    && subject.fate == Fate::Stays
                    && subject.stated.base.is_none()
                    && subject.stated[side.other()].is_none()
            })
        };
        let mut ours_by_end = BTreeMap::<_, Vec<_>>::new();
        for ours in added_by(Side::Ours) {
            for end in self.ends(ours, Side::Ours)? {
                ours_by_end.entry(end).or_default().push(ours);
            }
        }
        let mut going = BTreeSet::new();
        for theirs in added_by(Side::Theirs) {
            for end in self.ends(theirs, Side::Theirs)? {
                for ours in ours_by_end.get(&end).into_iter().flatten() {
                    let (Some(own), Some(other)) = (&ours.stated.ours, &theirs.stated.theirs)
                    else {
                        continue;
                    };
                    if going.contains(&ours.id) || going.contains(&theirs.id) {
                        continue;
                    }
                    let contents = [(&self.readers.ours, own), (&self.readers.theirs, other)]
                        .map(|(reader, stated)| reader.digest(&Content::Part(stated.instance.id)));
                    let [own_digest, other_digest] = contents;
                    if own_digest? == other_digest? {
                        going.insert(theirs.id);
                    } else if [own, other]
                        .iter()
                        .all(|stated| stated.instance.layout.is_a(None, "IfcRelConnectsPorts"))
                    {
                        let values = [
                            Value::Unset,
                            Value::references(self.ends(ours, Side::Ours)?),
                            Value::references(self.ends(theirs, Side::Theirs)?),
                        ];
                        let conflict =
                            self.conflict(ours, ConflictKind::BothChanged)?.showing(values);
                        going.insert(if referee.decide(conflict) == Side::Ours {
                            theirs.id
                        } else {
                            ours.id
                        });
                    }
                }
            }
        }
        for id in going {
            self.set_fate(id, Fate::Goes);
        }
        Ok(())
    }
}
