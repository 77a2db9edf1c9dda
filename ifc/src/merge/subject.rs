//! One element, resource, connection or loose part as the three versions state it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Side;

use super::{Plan, Three};
use crate::facts::{FactReader, InstanceKind, Stated, Topic};
use crate::identity::is_bookkeeping;
use crate::{Result, entity};

pub(super) struct Subject<'a> {
    pub(super) id: InstanceId,
    pub(super) kind: Arc<InstanceKind>,
    pub(super) stated: Three<Option<Stated<'a>>>,
    /// For each side that holds it, the facts that are not the base's.
    pub(super) changed: Three<BTreeSet<Topic>>,
    /// Whether we have changed anything that spells it, even without changing a fact.
    pub(super) is_touched_by_us: bool,
    pub(super) fate: Fate,
    pub(super) choices: BTreeMap<Topic, Choice>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Stays,
    Goes,
    /// One side has dropped it, as exporters drop a material that nothing is made of.
    StaysIfUsed,
}

/// Who gives one fact its value.
#[derive(Clone)]
pub(super) enum Choice {
    /// Both say the same, and this side's spelling is taken.
    Agreed(Side),
    Won(Side),
    /// A set to which both have added, or from which both have taken: each member, and its side.
    United(Vec<(Side, Value)>),
}

impl Choice {
    pub(super) fn side(&self) -> Side {
        match self {
            Self::Agreed(side) | Self::Won(side) => *side,
            Self::United(_) => Side::Ours,
        }
    }

    /// Whether this side's value is the one that holds.
    pub(super) fn suits(&self, side: Side) -> bool {
        matches!(self, Self::Agreed(_)) || matches!(self, Self::Won(winner) if *winner == side)
    }
}

impl<'a> Subject<'a> {
    pub(super) fn is_element(&self) -> bool {
        *self.kind == InstanceKind::Element
    }

    /// The side that has deleted it, if just one has.
    pub(super) fn deleter(&self) -> Option<Side> {
        match self.stated.all().map(Option::is_some) {
            [true, false, true] => Some(Side::Ours),
            [true, true, false] => Some(Side::Theirs),
            _ => None,
        }
    }

    /// The side that its record starts from.
    pub(super) fn main_side(&self) -> Side {
        self.choices.get(&Topic::Class).map_or(Side::Ours, Choice::side)
    }

    pub(super) fn topics(&self) -> BTreeSet<Topic> {
        self.stated
            .all()
            .into_iter()
            .flatten()
            .flat_map(|stated| stated.facts.keys().cloned())
            .collect()
    }

    pub(super) fn has(&self, side: Side, topic: &Topic) -> bool {
        self.stated[side].as_ref().is_some_and(|stated| stated.facts.contains_key(topic))
    }

    /// The winner's statement, if it has one on this topic.
    pub(super) fn winner(&self, topic: &Topic) -> Option<(Side, &Stated<'a>)> {
        let side = self.choices.get(topic)?.side();
        Some((side, self.stated[side].as_ref().filter(|stated| stated.facts.contains_key(topic))?))
    }

    /// Whether a fact only says who saved the file, or is made anew with each export.
    pub(super) fn is_bookkeeping(&self, topic: &Topic) -> bool {
        self.stated.all().into_iter().flatten().any(|stated| {
            let layout = &stated.instance.layout;
            let is_one = |name: &str| {
                let is_renewed = name == "GlobalId" && entity::is_relationship(layout);
                is_renewed
                    || layout
                        .base_attribute(name)
                        .is_some_and(|attribute| is_bookkeeping(layout, attribute))
            };
            entity::is_owner_history(layout)
                || matches!(topic, Topic::Attribute(name) if is_one(name))
        })
    }
}

/// A statement with the reader that it came from.
pub(super) type Read<'r, 'a> = (&'r FactReader<'a>, &'r Option<Stated<'a>>);

impl<'a> Plan<'_, 'a> {
    /// Reads what each version states of an instance, and finds what each side has changed.
    pub(super) fn read(
        &mut self,
        id: InstanceId,
        is_touched_by_us: bool,
        was_left_open: &dyn Fn(&str) -> bool,
    ) -> Result<()> {
        let mut kind = None;
        let mut stated = [None, None, None];
        for (reader, stated) in self.readers.all().into_iter().zip(&mut stated) {
            let Some(instance) = reader.instance(id)? else { continue };
            let own = reader.ifc.kind(&instance)?;
            if !own.has_identity() && !reader.ifc.is_loose(&instance)? {
                self.partly_loose.push(id);
                return Ok(());
            }
            kind = Some(own);
            *stated = Some(reader.stated(&instance)?);
        }
        let Some(kind) = kind else { return Ok(()) };
        let mut subject = Subject {
            id,
            kind,
            stated: stated.into(),
            changed: Three::default(),
            is_touched_by_us,
            fate: Fate::Stays,
            choices: BTreeMap::new(),
        };

        let changed_by = |side: Side| -> Result<_> {
            let mut changed = BTreeSet::new();
            for topic in subject.topics().into_iter().filter(|_| subject.stated[side].is_some()) {
                let base = (&self.readers.base, &subject.stated.base);
                if was_left_open(&format!("{}.{}", id.0, topic.name()))
                    || !self.say_the_same([base, self.side(&subject, side)], &topic)?
                {
                    changed.insert(topic);
                }
            }
            Ok(changed)
        };
        subject.changed =
            [BTreeSet::new(), changed_by(Side::Ours)?, changed_by(Side::Theirs)?].into();
        self.subjects.insert(id, subject);
        Ok(())
    }

    pub(super) fn side<'r>(&'r self, subject: &'r Subject<'a>, side: Side) -> Read<'r, 'a> {
        (&self.readers[side], &subject.stated[side])
    }

    pub(super) fn sides_agree(&self, subject: &Subject<'a>, topic: &Topic) -> Result<bool> {
        self.say_the_same(Side::BOTH.map(|side| self.side(subject, side)), topic)
    }

    fn say_the_same(&self, pair: [Read<'_, 'a>; 2], topic: &Topic) -> Result<bool> {
        if self.are_spelled_alike(pair, topic) {
            return Ok(true);
        }
        let [first, second] = pair.map(|(reader, stated)| {
            stated.as_ref().map(|stated| reader.content(stated, topic)).transpose()
        });
        pair[0].0.says_the_same(
            &first?.unwrap_or_default(),
            pair[1].0,
            &second?.unwrap_or_default(),
        )
    }

    /// Whether two versions state a fact by the very same instances. This spares reading the shape of
    /// an element that has only been renamed.
    pub(super) fn are_spelled_alike(&self, pair: [Read<'_, 'a>; 2], topic: &Topic) -> bool {
        let [first, second] = pair.map(|(reader, stated)| {
            Some(reader.in_common(stated.as_ref()?.facts.get(topic)?.clone()))
        });
        let is_untouched = |value: &Value| {
            self.may_go_by_spelling
                && !value.referenced_ids().iter().any(|id| self.differing.contains(id))
        };
        first == second && first.as_ref().is_none_or(is_untouched)
    }

    /// The elements that a fact ties its subject to.
    pub(super) fn objects(
        (reader, stated): Read<'_, 'a>,
        topic: &Topic,
    ) -> Result<Vec<InstanceId>> {
        let Some(stated) = stated else { return Ok(Vec::new()) };
        let mut ids = Vec::new();
        for instance in reader.view.existing(stated.ids(topic))? {
            match topic {
                Topic::Placement => ids.extend(reader.anchored(&instance, &|_| true)?.element),
                Topic::One(_) | Topic::Among(_) => ids.extend(reader.objects_of(&instance)?),
                Topic::Attribute(_) if entity::is_element(&instance.layout) => {
                    ids.push(reader.numbering.common(instance.id))
                }
                _ => {}
            }
        }
        Ok(ids)
    }

    /// Whether the result lacks an element or a connection that some version has.
    pub(super) fn is_gone(&self, id: InstanceId) -> bool {
        self.subjects
            .get(&id)
            .is_some_and(|subject| subject.fate == Fate::Goes && subject.kind.has_identity())
    }

    pub(super) fn refers_to_the_gone(
        &self,
        subject: &Subject<'a>,
        side: Side,
        topic: &Topic,
    ) -> Result<bool> {
        Ok(Self::objects(self.side(subject, side), topic)?.into_iter().any(|id| self.is_gone(id)))
    }
}
