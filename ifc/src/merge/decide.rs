//! Giving each fact to one side.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use annex_schemas::Value;
use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_snapshot::Side;

use super::subject::{Choice, Fate, Subject};
use super::{Plan, Referee};
use crate::Result;
use crate::edit::required_usage;
use crate::facts::{Bundle, Content, InstanceKind, Says, Topic};
use crate::units::UnitChange;

/// Facts that are only valid together, and so go to one side together.
struct Coupled {
    /// The one that a conflict is named after. With none, it is named after the subject.
    head: Option<Topic>,
    topics: BTreeSet<Topic>,
}

impl<'a> Plan<'_, 'a> {
    pub(super) fn decide_facts(&mut self, referee: &mut dyn Referee) -> Result<()> {
        let mut decided = Vec::new();
        for subject in self.subjects.values().filter(|subject| subject.fate != Fate::Goes) {
            decided.push((subject.id, self.choices_for(subject, referee)?));
        }
        for (id, choices) in decided {
            self.subjects.entry(id).and_modify(|subject| subject.choices = choices);
        }
        Ok(())
    }

    fn choices_for(
        &self,
        subject: &Subject<'a>,
        referee: &mut dyn Referee,
    ) -> Result<BTreeMap<Topic, Choice>> {
        let topics = subject.topics();
        if let Some(lacking) = Side::BOTH.into_iter().find(|side| subject.stated[*side].is_none()) {
            return Ok(topics
                .into_iter()
                .map(|topic| (topic, Choice::Won(lacking.other())))
                .collect());
        }
        let mut choices = BTreeMap::new();
        if let Some(coupled) = self.coupled(subject)?
            && let Some(winner) = self.decide_together(subject, &coupled, referee)?
        {
            choices.extend(coupled.topics.into_iter().map(|topic| (topic, Choice::Won(winner))));
        }
        for rivals in self.rival_classifications(subject)? {
            let winner = referee.decide(self.conflict_about_classifications(subject, &rivals)?);
            choices.extend(rivals.into_iter().map(|topic| (topic, Choice::Won(winner))));
        }
        for topic in topics {
            if let Entry::Vacant(open) = choices.entry(topic) {
                let choice = self.decide(subject, open.key(), referee)?;
                open.insert(choice);
            }
        }

        // IFC gives no shape to what has no place.
        let is_shape = |topic: &Topic| matches!(topic, Topic::Member(Bundle::Shape, _));
        let has_shape = choices
            .iter()
            .any(|(topic, choice)| is_shape(topic) && subject.has(choice.side(), topic));
        if let Some(choice) = choices
            .get_mut(&Topic::Placement)
            .filter(|choice| has_shape && !subject.has(choice.side(), &Topic::Placement))
        {
            *choice = Choice::Won(choice.side().other());
        }
        Ok(choices)
    }

    fn decide(
        &self,
        subject: &Subject<'a>,
        topic: &Topic,
        referee: &mut dyn Referee,
    ) -> Result<Choice> {
        let changers: Vec<_> =
            Side::BOTH.into_iter().filter(|side| subject.changed[*side].contains(topic)).collect();
        if changers.is_empty() || changers.len() == 2 && self.sides_agree(subject, topic)? {
            // Where we have touched nothing, their file's way of putting it is the newer one.
            return Ok(Choice::Agreed(if subject.is_touched_by_us {
                Side::Ours
            } else {
                Side::Theirs
            }));
        }
        let [ours_dangles, theirs_dangles] =
            Side::BOTH.map(|side| self.refers_to_the_gone(subject, side, topic));
        // A placement can do without the element that it was relative to, and keeps its position.
        match (ours_dangles?, theirs_dangles?) {
            _ if *topic == Topic::Placement => {}
            (true, false) => return Ok(Choice::Won(Side::Theirs)),
            (false, true) => return Ok(Choice::Won(Side::Ours)),
            _ => {}
        }
        for side in &changers {
            let is_undone = || {
                Self::objects((&self.readers.base, &subject.stated.base), topic)
                    .map(|objects| objects.iter().any(|object| self.kept.contains(object)))
            };
            if self.follows_from_a_deletion(subject, *side, topic)?
                && (changers.len() == 2 || is_undone()?)
            {
                return Ok(Choice::Won(side.other()));
            }
        }
        if let [only] = changers[..] {
            return Ok(Choice::Won(only));
        }
        if let Some(members) = self.unite(subject, topic)? {
            return Ok(Choice::United(members));
        }
        if subject.is_bookkeeping(topic) || is_mere_wrapping(subject, topic) {
            return Ok(Choice::Won(if subject.has(Side::Ours, topic) {
                Side::Ours
            } else {
                Side::Theirs
            }));
        }
        Ok(Choice::Won(referee.decide(self.conflict_about(subject, topic)?)))
    }

    fn coupled(&self, subject: &Subject<'a>) -> Result<Option<Coupled>> {
        let (Some(ours), Some(theirs)) = (&subject.stated.ours, &subject.stated.theirs) else {
            return Ok(None);
        };
        let mut topics = subject.topics();
        topics.retain(|topic| !subject.is_bookkeeping(topic));
        if *subject.kind == InstanceKind::Connection {
            topics.retain(|topic| !matches!(topic, Topic::Attribute(name) if name == "Name" || name == "Description"));
            return Ok(Some(Coupled { head: None, topics }));
        }

        let layouts = [ours, theirs].map(|stated| &stated.instance.layout);
        if !self.sides_agree(subject, &Topic::Class)? {
            let domains = |name: &str| {
                layouts.map(|layout| {
                    layout
                        .base_attribute(name)
                        .map(|attribute| (&attribute.domain, attribute.optional))
                })
            };
            let mut new_layouts = Side::BOTH
                .into_iter()
                .zip(layouts)
                .filter(|(side, _)| subject.changed[*side].contains(&Topic::Class));
            let needs_layers = new_layouts.any(|(_, layout)| required_usage(layout).is_some());
            topics.retain(|topic| match topic {
                Topic::Class | Topic::One(Says::TYPE) => true,
                Topic::One(Says::MATERIAL) => needs_layers,
                Topic::Attribute(name) => {
                    domains(name)[0] != domains(name)[1] || domains(name)[0].is_none()
                }
                _ => false,
            });
            return Ok(Some(Coupled { head: Some(Topic::Class), topics }));
        }

        // USERDEFINED needs a word of the element's own.
        let predefined = Topic::Attribute("PredefinedType".into());
        let is_own_word = |topic: &&Topic| matches!(topic, Topic::Attribute(name) if name == "ObjectType" || name == "ElementType");
        let user_defined = Value::Enumeration("USERDEFINED".into());
        let lacks_its_word = |side: Side| {
            let says_so =
                subject.stated[side].as_ref().and_then(|stated| stated.facts.get(&predefined))
                    == Some(&user_defined);
            says_so
                && topics.iter().filter(is_own_word).any(|word| !subject.has(side.other(), word))
        };
        Ok(Side::BOTH.into_iter().any(lacks_its_word).then(|| Coupled {
            topics: topics.iter().filter(is_own_word).chain([&predefined]).cloned().collect(),
            head: Some(predefined.clone()),
        }))
    }

    /// For each system in which both sides have replaced a reference, and by different ones: the
    /// element's references into it.
    fn rival_classifications(&self, subject: &Subject<'a>) -> Result<Vec<BTreeSet<Topic>>> {
        let has_dropped = |topic: &Topic| {
            matches!(topic, Topic::Among(_))
                && Side::BOTH.iter().all(|side| !subject.has(*side, topic))
        };
        if !subject.changed.ours.iter().any(has_dropped) {
            return Ok(Vec::new());
        }
        let mut by_system = BTreeMap::<_, BTreeSet<_>>::new();
        for (reader, stated) in self.readers.all().into_iter().zip(subject.stated.all()) {
            for (topic, reference) in stated
                .as_ref()
                .map(|stated| reader.classified(stated))
                .transpose()?
                .unwrap_or_default()
            {
                let system = reader
                    .ifc
                    .classification_system(&reference)?
                    .map(|own| reader.numbering.common(own));
                by_system.entry(system).or_default().insert(topic);
            }
        }
        let has_its_own = |topics: &BTreeSet<Topic>, side: Side| {
            topics.iter().any(|topic| {
                subject.changed[side].contains(topic)
                    && subject.has(side, topic)
                    && !subject.has(side.other(), topic)
            })
        };
        Ok(by_system
            .into_values()
            .filter(|topics| {
                topics.iter().any(has_dropped)
                    && Side::BOTH.iter().all(|side| has_its_own(topics, *side))
            })
            .collect())
    }

    /// `None` if the sides agree on all of them.
    fn decide_together(
        &self,
        subject: &Subject<'a>,
        coupled: &Coupled,
        referee: &mut dyn Referee,
    ) -> Result<Option<Side>> {
        let mut changers = Vec::new();
        for topic in &coupled.topics {
            for side in Side::BOTH.into_iter().filter(|side| subject.changed[*side].contains(topic))
            {
                if !changers.contains(&side)
                    && !self.sides_agree(subject, topic)?
                    && !self.follows_from_a_deletion(subject, side, topic)?
                {
                    changers.push(side);
                }
            }
        }
        for side in Side::BOTH.into_iter().filter(|_| coupled.head.is_none()) {
            for topic in &coupled.topics {
                if self.refers_to_the_gone(subject, side, topic)? {
                    return Ok(Some(side.other()));
                }
            }
        }
        Ok(match (&changers[..], &coupled.head) {
            ([], _) => None,
            ([only], _) => Some(*only),
            (_, Some(head)) => Some(referee.decide(self.conflict_about(subject, head)?)),
            (_, None) => Some(referee.decide(self.conflict_about_all(subject)?)),
        })
    }

    /// Our members of a SET, without those that they removed and with those that they added. Members
    /// that are mere parts cannot be told from changed ones, so such a set is one value.
    fn unite(&self, subject: &Subject<'a>, topic: &Topic) -> Result<Option<Vec<(Side, Value)>>> {
        let (Topic::Attribute(name), Some(ours)) = (topic, &subject.stated.ours) else {
            return Ok(None);
        };
        let domain = ours.instance.layout.base_attribute(name).map(|attribute| &attribute.domain);
        if !matches!(domain, Some(Domain::Aggregate(of)) if of.kind == AggregateKind::Set) {
            return Ok(None);
        }
        let mut lists = Vec::new();
        for (reader, stated) in self.readers.all().into_iter().zip(subject.stated.all()) {
            let mut list = Vec::new();
            if let Some(stated) = stated
                && let (Some(Value::Aggregate(values)), Content::Set(contents)) =
                    (stated.facts.get(topic), reader.content(stated, topic)?)
            {
                for (value, content) in values.iter().zip(contents) {
                    let Content::Exact(key) = content else { return Ok(None) };
                    list.push((key, value.clone()));
                }
            }
            lists.push(list);
        }
        let has = |list: usize, key: &u64| lists[list].iter().any(|(own, _)| own == key);
        let kept = lists[1]
            .iter()
            .filter(|(key, _)| !has(0, key) || has(2, key))
            .map(|(_, value)| (Side::Ours, value.clone()));
        let added = lists[2]
            .iter()
            .filter(|(key, _)| !has(0, key) && !has(1, key))
            .map(|(_, value)| (Side::Theirs, value.clone()));
        Ok(Some(kept.chain(added).collect()))
    }

    /// Works out how to take each side's measures to the units that won. Money does not convert, so
    /// two currencies are a conflict even if only one side changed its own.
    pub(super) fn decide_units(&mut self, referee: &mut dyn Referee) -> Result<()> {
        let readers = self.readers;
        let Some(project) =
            readers.ours.ifc.project()?.map(|project| readers.ours.numbering.common(project.id))
        else {
            return Ok(());
        };
        for side in Side::BOTH {
            let mut change = UnitChange::between(&readers[side].ifc, &readers[side.other()].ifc)?;
            let mut lost = BTreeMap::new();
            for (kind, conversion) in std::mem::take(&mut change.by_kind) {
                let topic = Topic::Member(Bundle::Units, kind.clone());
                let Some(subject) = self.subjects.get_mut(&project) else { continue };
                let has_been_asked =
                    Side::BOTH.iter().all(|side| subject.changed[*side].contains(&topic));
                if side == Side::Ours && !conversion.is_possible() {
                    if !has_been_asked {
                        let winner =
                            referee.decide(self.conflict_about(&self.subjects[&project], &topic)?);
                        self.subjects.entry(project).and_modify(|subject| {
                            _ = subject.choices.insert(topic.clone(), Choice::Won(winner))
                        });
                    }
                    self.notes.push(format!(
                        "the two sides' {} units do not convert, so such values keep their numbers",
                        kind.to_lowercase()
                    ));
                }
                // A project that only they hold has replaced ours.
                let subject = &self.subjects[&project];
                let winner = if subject.fate == Fate::Goes {
                    Side::Theirs
                } else {
                    subject.choices.get(&topic).map_or(Side::Ours, Choice::side)
                };
                lost.extend((winner != side).then_some((kind, conversion)));
            }
            change.by_kind = lost;
            if !change.is_empty() {
                let whose = if side == Side::Ours { "our" } else { "their" };
                let kinds: Vec<_> = change
                    .by_kind
                    .iter()
                    .filter(|(_, conversion)| conversion.is_possible())
                    .map(|(kind, _)| kind.to_lowercase())
                    .collect();
                self.notes.extend((!kinds.is_empty()).then(|| {
                    format!(
                        "{whose} measures are converted to the other side's units of {}",
                        kinds.join(", ")
                    )
                }));
            }
            *(if side == Side::Ours {
                &mut self.conversions.ours
            } else {
                &mut self.conversions.theirs
            }) = change;
        }
        Ok(())
    }
}

/// Whether a topic is only the set or shape around facts that are decided by themselves, and some
/// version lacks it. Which side's is taken then matters to nobody.
fn is_mere_wrapping(subject: &Subject<'_>, topic: &Topic) -> bool {
    let Topic::Bundle(bundle) = topic else { return false };
    let holders = subject
        .stated
        .all()
        .map(|stated| stated.as_ref().and_then(|stated| stated.bundles.get(bundle)));
    let lists_members =
        holders.iter().flatten().copied().flatten().all(|holder| holder.slot.is_some());
    lists_members && (holders.iter().any(Option::is_none) || *bundle == Bundle::Shape)
}
