//! Two sides can each be sound and together go round in a circle: we place A relative to B, and they
//! place B relative to A. The same goes for what is a part of what.

use annex_schemas::InstanceId;
use annex_snapshot::Side;
use foldhash::HashSet;

use super::subject::{Choice, Fate};
use super::{Plan, Referee};
use crate::Result;
use crate::error::refuse;
use crate::facts::Topic;

impl Plan<'_, '_> {
    /// Each circle is one conflict, whose winner gets all the facts along it. If a second circle comes
    /// of that, ours stands, since our model alone has none.
    pub(super) fn break_cycles(&mut self, referee: &mut dyn Referee) -> Result<()> {
        for topic in [Topic::CONTAINER, Topic::Placement] {
            let mut settled = HashSet::default();
            while let Some(cycle) = self.cycle(&topic)? {
                let is_new = cycle.iter().all(|id| !settled.contains(id));
                let winner = if is_new {
                    referee.decide(self.conflict_about(&self.subjects[&cycle[0]], &topic)?)
                } else {
                    Side::Ours
                };
                let mut has_changed = false;
                for id in cycle {
                    settled.insert(id);
                    let Some(subject) = self
                        .subjects
                        .get_mut(&id)
                        .filter(|subject| subject.stated[winner].is_some())
                    else {
                        continue;
                    };
                    let before = subject.choices.insert(topic.clone(), Choice::Won(winner));
                    has_changed |= before.is_none_or(|before| !before.suits(winner));
                }
                if !has_changed && !is_new {
                    refuse!(
                        "the two sides' {}s go round in a circle; change one of them, and merge again",
                        topic.name()
                    );
                }
            }
        }
        Ok(())
    }

    /// A circle with a step that only we have and one that only they have, starting at theirs.
    fn cycle(&self, topic: &Topic) -> Result<Option<Vec<InstanceId>>> {
        let is_won_by = |id: &InstanceId, side: Side| {
            self.subjects
                .get(id)
                .and_then(|subject| subject.choices.get(topic))
                .is_some_and(|choice| !choice.suits(side.other()))
        };
        let mut cleared = HashSet::default();
        for start in self.subjects.keys().filter(|id| is_won_by(id, Side::Theirs)) {
            let mut path = Vec::new();
            let mut next = Some(*start);
            while let Some(id) = next.filter(|id| cleared.insert(*id)) {
                path.push(id);
                next = self.outer(id, topic)?;
            }
            let Some(entry) = path.iter().position(|id| Some(*id) == next) else { continue };
            let mut cycle = path.split_off(entry);
            if let Some(first) = cycle.iter().position(|id| is_won_by(id, Side::Theirs))
                && cycle.iter().any(|id| is_won_by(id, Side::Ours))
            {
                cycle.rotate_left(first);
                return Ok(Some(cycle));
            }
        }
        Ok(None)
    }

    /// What an element is in, or is placed relative to, in the result.
    fn outer(&self, id: InstanceId, topic: &Topic) -> Result<Option<InstanceId>> {
        let ours = &self.readers.ours;
        let mut objects = match self.subjects.get(&id) {
            Some(subject) if subject.fate == Fate::Goes => {
                // What it held moves further out, along the way that its keeper knows.
                let keeper = subject.deleter().map_or(Side::Ours, Side::other);
                Self::objects(self.side(subject, keeper), topic)?
            }
            Some(subject) => Self::objects(
                self.side(subject, subject.choices.get(topic).map_or(Side::Ours, Choice::side)),
                topic,
            )?,
            None => Self::objects(
                (ours, &ours.instance(id)?.map(|instance| ours.stated(&instance)).transpose()?),
                topic,
            )?,
        };
        Ok(objects.pop())
    }
}
