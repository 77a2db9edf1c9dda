//! Checking a model.
//!
//! The work goes instance by instance, and not specification by specification. Each instance's sets,
//! type and materials are then read once, however many hundred specifications ask about them, and nothing
//! of an instance is kept but its failures.

mod audit;
mod facets;
mod properties;
mod subject;

use std::cell::RefCell;
use std::sync::Arc;

use annex_ifc::{Ifc, IfcError};
use annex_schemas::{InstanceId, Layout};
use annex_snapshot::{LayoutKey, View};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use self::facets::Standing;
use self::subject::Subject;
use crate::report::{Failure, Outcome, Words};
use crate::{Cardinality, Constraint, Document, Facet, Report, Specification};

type Result<T> = std::result::Result<T, IfcError>;

/// How many instances are one piece of work, and how many pieces are under way at once.
const PIECE: usize = 64;
const WAVE: usize = 16;

/// Checks a version of a model. `None` if it is cancelled.
pub fn check(
    document: Arc<Document>,
    view: View,
    is_cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Option<Report>> {
    let ifc = Ifc::of(&view).ok_or_else(|| {
        IfcError::Invalid(format!("IDS is for IFC, and this is a model of {}", view.schema()))
    })?;
    let specifications = &document.specifications;
    let by_layout = RefCell::new(HashMap::<String, Vec<usize>>::default());
    let ids = view.all_of(&|layout| {
        let candidates: Vec<_> = (0..specifications.len())
            .filter(|place| specifications[*place].may_apply_to(layout))
            .collect();
        !candidates.is_empty() && {
            by_layout.borrow_mut().insert(layout.record_name(), candidates);
            true
        }
    })?;
    let checker = Checker {
        ifc: &ifc,
        view: &view,
        specifications,
        by_layout: by_layout.into_inner(),
        sets: WantedSets::of(&document),
    };

    let mut outcomes = vec![Outcome::default(); specifications.len()];
    let mut words = Words::default();
    for wave in ids.chunks(PIECE * WAVE) {
        if is_cancelled() {
            return Ok(None);
        }
        for piece in
            wave.par_chunks(PIECE).map(|ids| checker.check(ids)).collect::<Result<Vec<_>>>()?
        {
            let numbers: Vec<_> =
                piece.words.into_all().into_iter().map(|text| words.number_of(text)).collect();
            for (place, part) in piece.outcomes {
                outcomes[place].applicable += part.applicable;
                outcomes[place].failed += part.failed;
                outcomes[place].failures.extend(
                    part.failures.into_iter().map(|failure| Failure {
                        found: numbers[failure.found as usize],
                        ..failure
                    }),
                );
            }
        }
    }
    for (specification, outcome) in specifications.iter().zip(&mut outcomes) {
        outcome.lacks_elements =
            specification.cardinality == Cardinality::Required && outcome.applicable == 0;
    }
    let notes = audit::notes(&document, &view, &outcomes);
    drop(ifc);
    Ok(Some(Report { document, view, outcomes, words: words.into_all(), notes }))
}

impl Specification {
    fn may_apply_to(&self, layout: &Layout) -> bool {
        layout.entity.extension.is_none()
            && self.applicability.iter().all(|facet| facet.may_be_met_by(layout))
    }

    fn facets(&self) -> impl Iterator<Item = &Facet> {
        self.applicability
            .iter()
            .chain(self.requirements.iter().map(|requirement| &requirement.facet))
    }

    fn applies(&self, subject: &Subject<'_, '_>) -> Result<bool> {
        for facet in &self.applicability {
            if facet.standing_of(subject)? != Standing::Met {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The sets that any facet asks about. No others are read.
struct WantedSets<'d> {
    names: HashSet<&'d str>,
    others: Vec<&'d Constraint>,
}

impl<'d> WantedSets<'d> {
    fn of(document: &'d Document) -> Self {
        let facets = document.specifications.iter().flat_map(Specification::facets);
        let sets = facets.filter_map(|facet| {
            if let Facet::Property(property) = facet { Some(&property.set) } else { None }
        });
        let (others, listed): (Vec<_>, Vec<_>) = sets.partition(|set| set.choices().is_empty());
        Self {
            names: listed.into_iter().flat_map(Constraint::choices).map(String::as_str).collect(),
            others,
        }
    }

    fn contains(&self, name: &str) -> bool {
        self.names.contains(name) || self.others.iter().any(|set| set.admits_text(name))
    }
}

struct Checker<'c, 'a> {
    ifc: &'c Ifc<'a>,
    view: &'a View,
    specifications: &'c [Specification],
    /// By the name of an entity's records, the specifications that may apply to it.
    by_layout: HashMap<String, Vec<usize>>,
    sets: WantedSets<'c>,
}

/// What some instances have come to, by specification.
#[derive(Default)]
struct Piece {
    outcomes: HashMap<usize, Outcome>,
    words: Words,
}

impl Checker<'_, '_> {
    fn check(&self, ids: &[InstanceId]) -> Result<Piece> {
        let mut piece = Piece::default();
        let mut candidates = HashMap::default();
        let is_wanted_set = |name: &str| self.sets.contains(name);
        for instance in self.view.existing(ids.iter().copied())? {
            let places = *candidates
                .entry(LayoutKey::of(&instance.layout))
                .or_insert_with(|| self.by_layout.get(&instance.layout.record_name()));
            let id = instance.id;
            let subject = Subject::new(self.ifc, instance, &is_wanted_set);
            for place in places.into_iter().flatten() {
                let specification = &self.specifications[*place];
                if !specification.applies(&subject)? {
                    continue;
                }
                let outcome = piece.outcomes.entry(*place).or_default();
                let before = outcome.failures.len();
                if specification.cardinality == Cardinality::Prohibited {
                    outcome.failures.push(Failure {
                        id,
                        requirement: 0,
                        found: piece.words.number_of("there".into()),
                    });
                }
                for (number, requirement) in (0..).zip(&specification.requirements) {
                    let found = requirement.failure_of(&subject)?;
                    outcome.failures.extend(found.map(|text| Failure {
                        id,
                        requirement: number,
                        found: piece.words.number_of(text),
                    }));
                }
                outcome.applicable += 1;
                outcome.failed += u64::from(outcome.failures.len() > before);
            }
        }
        Ok(piece)
    }
}
