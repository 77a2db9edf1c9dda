//! Which instances of a model are meant. docs/selectors.md has the language.

mod compare;
mod parse;
mod subject;

use annex_schemas::{EntityName, InstanceId, Layout};
use annex_snapshot::Instance;
use compare::Condition;

use subject::Subject;

use crate::{QueryContext, Result};

/// How many candidates are fetched at a time: few enough that a short page stays cheap, and
/// enough that a rare match does not mean many searches of the extents.
const BATCH: std::ops::RangeInclusive<usize> = 256..=4096;

/// A set of instances, described by their entities and values.
#[derive(Clone, Debug)]
pub struct Selector {
    /// The result is the union of what these select.
    groups: Vec<Vec<Facet>>,
    /// The instances that facets add by name, in order.
    named: Vec<InstanceId>,
}

/// One step in building a set, which starts empty.
#[derive(Clone, Debug)]
enum Facet {
    Add(Selected),
    Remove(Selected),
    Keep { subject: Box<Subject>, condition: Condition },
}

#[derive(Clone, Debug)]
enum Selected {
    Everything,
    /// The instances of an entity and its subtypes.
    Family(EntityName),
    Exactly(EntityName),
    /// In order.
    Instances(Vec<InstanceId>),
}

impl Selected {
    /// Whether every instance with this layout is a member.
    fn cover(&self, layout: &Layout) -> bool {
        match self {
            Self::Everything => true,
            Self::Family(entity) => layout.is_of(entity),
            Self::Exactly(it) => layout.entity.is(it.extension.as_deref(), &it.name),
            Self::Instances(_) => false,
        }
    }

    fn hold(&self, instance: &Instance<'_>) -> bool {
        match self {
            Self::Instances(ids) => ids.binary_search(&instance.id).is_ok(),
            _ => self.cover(&instance.layout),
        }
    }
}

impl Selector {
    /// Reads a selector. An empty text or `*` means every instance, and an entity's name includes
    /// its subtypes if `with_subtypes`.
    pub fn parse(text: &str, context: &QueryContext<'_>, with_subtypes: bool) -> Result<Self> {
        let groups = parse::groups(text, context, with_subtypes)?;
        let mut named = Vec::new();
        for facet in groups.iter().flatten() {
            if let Facet::Add(Selected::Instances(ids)) = facet {
                named.extend(ids);
            }
        }
        named.sort_unstable();
        Ok(Self { groups, named })
    }

    /// In order, up to `limit` of the ids selected, from `first` on.
    ///
    /// Only the extents that a facet can add are read, a batch at a time, and the conditions are put
    /// to one instance after another. So the first page of a large model costs little more than its
    /// own instances do.
    pub fn select(
        &self,
        context: &QueryContext<'_>,
        first: InstanceId,
        limit: usize,
    ) -> Result<Vec<InstanceId>> {
        let is_candidate = |layout: &Layout| self.may_select(layout);
        if self.goes_by_entity_alone() {
            return Ok(context.view.extent(&is_candidate, first, limit)?);
        }
        let batch = limit.clamp(*BATCH.start(), *BATCH.end());
        let mut selected = Vec::new();
        let mut next = Some(first);
        while let Some(first) = next {
            let mut ids = context.view.extent(&is_candidate, first, batch)?;
            let last = ids.get(batch - 1).map_or(InstanceId(u64::MAX), |id| *id);
            ids.extend(self.named.iter().filter(|id| (first..=last).contains(id)));
            ids.sort_unstable();
            ids.dedup();
            for id in ids {
                if selected.len() == limit {
                    return Ok(selected);
                }
                if context
                    .view
                    .instance(id)?
                    .map_or(Ok(false), |instance| self.selects(context, &instance))?
                {
                    selected.push(id);
                }
            }
            next = last.0.checked_add(1).map(InstanceId);
        }
        Ok(selected)
    }

    fn goes_by_entity_alone(&self) -> bool {
        self.groups.iter().flatten().all(|facet| match facet {
            Facet::Add(it) | Facet::Remove(it) => !matches!(it, Selected::Instances(_)),
            Facet::Keep { .. } => false,
        })
    }

    /// Whether an extent has to be read.
    fn may_select(&self, layout: &Layout) -> bool {
        let step = |is_in: bool, facet: &Facet| match facet {
            Facet::Add(members) => is_in || members.cover(layout),
            Facet::Remove(members) => is_in && !members.cover(layout),
            Facet::Keep { .. } => is_in,
        };
        self.groups.iter().any(|group| group.iter().fold(false, step))
    }

    fn selects<'a>(&self, context: &QueryContext<'a>, instance: &Instance<'a>) -> Result<bool> {
        for group in &self.groups {
            let mut is_in = false;
            for facet in group {
                is_in = match facet {
                    Facet::Add(members) => is_in || members.hold(instance),
                    Facet::Remove(members) => is_in && !members.hold(instance),
                    Facet::Keep { subject, condition } => {
                        is_in && condition.is_met_by(&subject.read(context, instance)?, context)?
                    }
                };
            }
            if is_in {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
