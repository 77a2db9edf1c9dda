//! What a check has found. A large model can have millions of failures, so each is a few numbers until it
//! is asked for in words.

use std::collections::hash_map::Entry;
use std::fmt;
use std::sync::Arc;

use annex_ifc::IfcError;
use annex_ifc::statements::class_in_words;
use annex_schemas::InstanceId;
use annex_schemas::text::excerpt;
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};

use crate::wording::MISSING;
use crate::{Cardinality, Document, Requirement};

/// One version of a model, checked against an IDS.
pub struct Report {
    /// The IDS.
    pub document: Arc<Document>,
    pub(crate) view: View,
    /// By specification.
    pub(crate) outcomes: Vec<Outcome>,
    pub(crate) words: Vec<String>,
    /// What may not be meant.
    pub notes: Vec<String>,
}

#[derive(Clone, Default)]
pub(crate) struct Outcome {
    pub(crate) applicable: u64,
    pub(crate) failed: u64,
    /// In order of id.
    pub(crate) failures: Vec<Failure>,
    /// Whether it needs an element to apply to, and has none.
    pub(crate) lacks_elements: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Failure {
    pub(crate) id: InstanceId,
    pub(crate) requirement: u32,
    /// The number of the words for what was found.
    pub(crate) found: u32,
}

/// Texts, each kept once.
#[derive(Default)]
pub(crate) struct Words(HashMap<String, u32>);

impl Words {
    pub(crate) fn number_of(&mut self, text: String) -> u32 {
        let next = self.0.len().try_into().unwrap_or(u32::MAX);
        *self.0.entry(text).or_insert(next)
    }

    /// In the order of their numbers.
    pub(crate) fn into_all(self) -> Vec<String> {
        let mut all: Vec<_> = self.0.into_iter().collect();
        all.sort_unstable_by_key(|(_, number)| *number);
        all.into_iter().map(|(text, _)| text).collect()
    }
}

/// How one specification has fared.
#[derive(Clone, Copy, Debug)]
pub struct Tally {
    /// How many of the elements that it applies to meet it.
    pub passed: u64,
    /// How many do not.
    pub failed: u64,
    /// Whether the model meets it. One that needs elements to apply to fails with none.
    pub is_met: bool,
}

/// A requirement that an element, or the model as a whole, does not meet.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The place of the specification.
    pub specification: usize,
    /// The element, unless the model lacks any that is required.
    pub id: Option<InstanceId>,
    /// Its GlobalId, if it has one.
    pub global_id: Option<String>,
    /// Such as `Door D12`.
    pub element: String,
    /// Such as `Pset_DoorCommon.FireRating must be EI30 or EI60`.
    pub requirement: Arc<str>,
    /// Such as `missing`.
    pub found: String,
    pub(crate) requirement_place: usize,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}, and is {}.", self.element, self.requirement, self.found)
    }
}

/// What a report is about, for its readers.
pub struct Provenance<'p> {
    /// The model's name.
    pub model: &'p str,
    /// The version that was checked.
    pub version: u64,
    /// The time of the check, as RFC 3339 has it.
    pub time: &'p str,
    /// The earlier version, if only what has changed since is reported, with what has been mended.
    pub since: Option<(&'p str, &'p Report)>,
}

impl Report {
    /// For each specification, how it has fared.
    pub fn tallies(&self) -> impl Iterator<Item = Tally> {
        self.document.specifications.iter().zip(&self.outcomes).map(|(specification, outcome)| {
            Tally {
                passed: outcome.applicable - outcome.failed,
                failed: outcome.failed,
                is_met: outcome.failed == 0
                    && (outcome.applicable > 0
                        || specification.cardinality != Cardinality::Required),
            }
        })
    }

    /// How many findings there are.
    pub fn count(&self) -> u64 {
        self.outcomes
            .iter()
            .map(|outcome| outcome.failures.len() as u64 + u64::from(outcome.lacks_elements))
            .sum()
    }

    /// The findings, by specification and then by id.
    pub fn findings(&self) -> impl Iterator<Item = Result<Finding, IfcError>> {
        (0..self.outcomes.len()).flat_map(|place| self.findings_of(place))
    }

    pub(crate) fn findings_of(
        &self,
        place: usize,
    ) -> impl Iterator<Item = Result<Finding, IfcError>> {
        let specification = &self.document.specifications[place];
        let own = specification.requirements.len();
        let requirements: Vec<Arc<str>> =
            (0..=own).map(|number| specification.requirement_in_words(number).into()).collect();
        let of_the_model = Finding {
            specification: place,
            id: None,
            global_id: None,
            element: "The model".into(),
            requirement: requirements[own].clone(),
            found: MISSING.into(),
            requirement_place: own,
        };
        let of_elements =
            self.outcomes[place].failures.iter().map(move |Failure { id, requirement, found }| {
                let instance = self.view.find(*id)?;
                let name =
                    self.view.base_text(&instance, "Name")?.filter(|name| !name.trim().is_empty());
                Ok(Finding {
                    specification: place,
                    id: Some(*id),
                    global_id: self.view.base_text(&instance, "GlobalId")?,
                    element: format!(
                        "{} {}",
                        class_in_words(&instance.layout),
                        name.map_or_else(|| id.to_string(), |name| excerpt(&name))
                    ),
                    requirement: requirements[*requirement as usize].clone(),
                    found: self.words[*found as usize].clone(),
                    requirement_place: *requirement as usize,
                })
            });
        self.outcomes[place]
            .lacks_elements
            .then_some(Ok(of_the_model))
            .into_iter()
            .chain(of_elements)
    }

    /// The requirements that any element fails.
    pub fn failed_requirements(&self) -> impl Iterator<Item = &Requirement> {
        self.document.specifications.iter().zip(&self.outcomes).flat_map(
            |(specification, outcome)| {
                let failed: HashSet<_> =
                    outcome.failures.iter().map(|failure| failure.requirement).collect();
                (0..)
                    .zip(&specification.requirements)
                    .filter(move |(number, _)| failed.contains(number))
                    .map(|(_, requirement)| requirement)
            },
        )
    }

    /// This with only the findings that another version does not have by the same IDS. An element is the
    /// same if it has the same id, or the same GlobalId. The tallies stay those of the whole.
    pub fn without(&self, other: &Self) -> Result<Self, IfcError> {
        let mut namesakes = HashMap::default();
        let mut outcomes = Vec::new();
        for (own, others) in self.outcomes.iter().zip(&other.outcomes) {
            let known: HashSet<_> =
                others.failures.iter().map(|failure| (failure.id, failure.requirement)).collect();
            let mut failures = Vec::new();
            for failure in own
                .failures
                .iter()
                .filter(|failure| !known.contains(&(failure.id, failure.requirement)))
            {
                let namesakes: &Vec<_> = match namesakes.entry(failure.id) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => entry.insert(self.former_ids(failure.id, other)?),
                };
                failures.extend(Some(failure).filter(|_| {
                    !namesakes.iter().any(|id| known.contains(&(*id, failure.requirement)))
                }));
            }
            outcomes.push(Outcome {
                failures,
                lacks_elements: own.lacks_elements && !others.lacks_elements,
                ..*own
            });
        }
        Ok(Self {
            document: self.document.clone(),
            view: self.view.clone(),
            outcomes,
            words: self.words.clone(),
            notes: self.notes.clone(),
        })
    }

    /// The ids that an element's GlobalId has in another version, and that nothing has in this one.
    fn former_ids(&self, id: InstanceId, other: &Self) -> Result<Vec<InstanceId>, IfcError> {
        let global_id = self.view.base_text(&self.view.find(id)?, "GlobalId")?;
        let mut former = Vec::new();
        for id in global_id
            .map(|global_id| other.view.with_global_id(&global_id))
            .transpose()?
            .unwrap_or_default()
        {
            former.extend(self.view.instance(id)?.is_none().then_some(id));
        }
        Ok(former)
    }
}
