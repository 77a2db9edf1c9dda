//! The three-way merge of an IFC model's base data, fact by fact.
//!
//! It goes in two stages. *Deciding* reads the stated facts of whatever either side has changed, and
//! gives each fact to one side, whole. *Writing* starts from our model, takes apart each element that
//! has a fact of theirs, and puts it together again from the winners' own instances. No value is ever
//! rebuilt or mixed, and nothing that others share is changed under them.
//!
//! All ids here are the common ones, which for what we hold are ours.

mod bundles;
mod conflicts;
mod cycles;
mod decide;
mod deletions;
mod draft;
mod labels;
mod placements;
mod relationships;
mod subject;
mod take;
mod unshare;
mod write;

use std::collections::{BTreeMap, BTreeSet};

use annex_schemas::{InstanceId, Record};
use annex_snapshot::{Conflict, Side, View};
use foldhash::{HashMap, HashSet};

use self::subject::Subject;
use crate::facts::{Affected, FactReader, Numbering};
use crate::units::UnitChange;
use crate::{Ifc, Result};

/// Something that the base and the two sides each have.
#[derive(Clone, Copy, Default)]
pub struct Three<T> {
    /// That of the version from which both sides went on.
    pub base: T,
    /// That of the model that is merged into.
    pub ours: T,
    /// That of the model that is merged from.
    pub theirs: T,
}

impl<T> Three<T> {
    fn all(&self) -> [&T; 3] {
        [&self.base, &self.ours, &self.theirs]
    }
}

impl<T> From<[T; 3]> for Three<T> {
    fn from([base, ours, theirs]: [T; 3]) -> Self {
        Self { base, ours, theirs }
    }
}

impl<T> std::ops::Index<Side> for Three<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        if side == Side::Ours { &self.ours } else { &self.theirs }
    }
}

/// One version, and what it has changed since the base.
pub struct Input<'a> {
    /// The version.
    pub view: &'a View,
    /// Its ids in the common numbering.
    pub numbering: &'a dyn Numbering,
    /// The base records that differ from the base's.
    pub changed: BTreeSet<InstanceId>,
    /// The instances that it has made new use of in extension data.
    pub extended: HashMap<InstanceId, Extended>,
}

/// What a side's extension data has newly to do with a base instance.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extended {
    /// It gives the instance other values.
    Changed,
    /// It refers to the instance.
    ReferredTo,
}

/// Who settles conflicts.
pub trait Referee {
    /// The side that wins.
    fn decide(&mut self, conflict: Conflict) -> Side;

    /// Whether the base is itself a merge which left open the conflict with this key. It then counts
    /// as differing from both sides.
    fn was_left_open(&self, key: &str) -> bool;
}

/// What a merge does to our base data.
#[derive(Default)]
pub struct Outcome {
    /// The records that may differ from ours, or `None` for those that go.
    pub records: BTreeMap<InstanceId, Option<Record>>,
    /// What the user should be told.
    pub notes: Vec<String>,
}

/// Merges three versions of one IFC schema. Copies get ids above `highest_id`.
pub fn merge(
    inputs: &Three<Input<'_>>,
    highest_id: InstanceId,
    referee: &mut dyn Referee,
) -> Result<Outcome> {
    let readers = readers(inputs);
    if let Some(outcome) = one_sided(inputs, &readers)? {
        return Ok(outcome);
    }
    let [by_ours, by_theirs] = Side::BOTH
        .map(|side| Affected::between([&readers.base, &readers[side]], &inputs[side].changed));
    let (by_ours, by_theirs) = (by_ours?, by_theirs?);
    let differ =
        |a: &Ifc<'_>, b: &Ifc<'_>| UnitChange::between(a, b).map(|change| !change.is_empty());
    let mut plan = Plan::new(inputs, &readers);
    plan.may_go_by_spelling = !differ(&readers.base.ifc, &readers.ours.ifc)?
        && !differ(&readers.base.ifc, &readers.theirs.ifc)?;
    plan.differing = by_ours.instances.into_iter().chain(by_theirs.instances).collect();
    for id in by_ours.subjects.union(&by_theirs.subjects) {
        plan.read(*id, by_ours.subjects.contains(id), &|key| referee.was_left_open(key))?;
    }
    plan.settle_deletions(referee)?;
    plan.decide_facts(referee)?;
    plan.break_cycles(referee)?;
    plan.decide_units(referee)?;
    write::write(&plan, highest_id, referee)
}

/// The facts that we have changed and that they have otherwise, each put as a conflict. Unlike a
/// diff, this sees styles, layers and every relationship. What they have changed need not be known.
pub fn not_adopted(
    inputs: &Three<Input<'_>>,
    passed_over: &BTreeSet<InstanceId>,
) -> Result<Vec<Conflict>> {
    let readers = readers(inputs);
    let mut plan = Plan::new(inputs, &readers);
    let affected = Affected::between([&readers.base, &readers.ours], &inputs.ours.changed)?;
    plan.may_go_by_spelling = true;
    plan.differing = affected.instances;
    for id in affected.subjects.difference(passed_over) {
        plan.read(*id, true, &|_| false)?;
    }
    // Their records may differ anywhere.
    plan.may_go_by_spelling = false;
    let mut facts = Vec::new();
    for subject in plan
        .subjects
        .values()
        .filter(|subject| subject.stated.all().iter().all(|stated| stated.is_some()))
    {
        for topic in subject.changed.ours.iter().filter(|topic| !subject.is_bookkeeping(topic)) {
            if !plan.sides_agree(subject, topic)? {
                facts.push(plan.conflict_about(subject, topic)?);
            }
        }
    }
    Ok(facts)
}

fn readers<'a>(inputs: &Three<Input<'a>>) -> Three<FactReader<'a>> {
    let versions = inputs.all().map(|input| (input.view, input.numbering));
    versions.map(|(view, numbering)| FactReader::new(view, numbering).thorough(versions)).into()
}

/// If only one side has changed the base data, its records are the result, just as they are. That
/// does not hold if it deleted what the other's extension data has come to need.
fn one_sided(
    inputs: &Three<Input<'_>>,
    readers: &Three<FactReader<'_>>,
) -> Result<Option<Outcome>> {
    let Some(idle) = Side::BOTH.into_iter().rfind(|side| inputs[*side].changed.is_empty()) else {
        return Ok(None);
    };
    for id in inputs[idle].extended.keys() {
        if readers.base.instance(*id)?.is_some() && readers[idle.other()].instance(*id)?.is_none() {
            return Ok(None);
        }
    }
    let mut outcome = Outcome::default();
    for id in &inputs.theirs.changed {
        let record =
            readers.theirs.instance(*id)?.map(|instance| readers.theirs.record_of(&instance));
        outcome.records.insert(*id, record.transpose()?);
    }
    Ok(Some(outcome))
}

/// What has been decided.
struct Plan<'p, 'a> {
    inputs: &'p Three<Input<'a>>,
    readers: &'p Three<FactReader<'a>>,
    /// Whether the same instances say the same in all versions, unless they are in `differing`. They
    /// need not if the versions count in different units.
    may_go_by_spelling: bool,
    /// The instances that are not the same in all three versions, with all that they lead to.
    differing: HashSet<InstanceId>,
    subjects: BTreeMap<InstanceId, Subject<'a>>,
    /// The parts that nothing uses in some versions, while something does in others.
    partly_loose: Vec<InstanceId>,
    /// The elements that stay although one side deleted them.
    kept: HashSet<InstanceId>,
    /// What takes each side's measures to the units of the result.
    conversions: Three<UnitChange>,
    notes: Vec<String>,
}

impl<'p, 'a> Plan<'p, 'a> {
    fn new(inputs: &'p Three<Input<'a>>, readers: &'p Three<FactReader<'a>>) -> Self {
        Self {
            inputs,
            readers,
            may_go_by_spelling: false,
            differing: HashSet::default(),
            subjects: BTreeMap::new(),
            partly_loose: Vec::new(),
            kept: HashSet::default(),
            conversions: Three::default(),
            notes: Vec::new(),
        }
    }
}
