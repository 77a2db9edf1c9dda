//! Checks all of a model, on all cores.

mod combination;
mod global;
mod instance;
mod unique;

use std::num::NonZero;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};

use annex_schemas::InstanceId;
use annex_snapshot::{Scan, View};
use foldhash::HashMap;
use instance::Plan;
use unique::UniqueKey;

use crate::census::{Census, CensusEntry};
use crate::code::{Code, GlobalRule};
use crate::error::{Evaluated, Fault};
use crate::limits::{MAX_FINDINGS, MAX_OVERRUNS, MAX_VALIDATION_FACTOR};
use crate::machine::{Machine, Task};
use crate::{Cancel, RunError};

const INSTANCES_PER_JOB: usize = 512;

/// A census is quicker than the model's own indexes, and takes a hundred bytes for each instance.
const MAX_CENSUS_INSTANCES: u64 = 1 << 20;

/// One way in which a model departs from its schema, or may.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The instance, unless the finding is of the model as a whole.
    pub id: Option<InstanceId>,
    /// That instance's entity, or else nothing.
    pub entity: String,
    /// `Entity.Label`, `Type.Label` or `Rule.Label`; for structure `Entity:check` or
    /// `Entity.Attribute:check`.
    pub rule: String,
    /// What is wrong.
    pub message: String,
    /// Whether the rule is known to be broken.
    pub outcome: Outcome,
}

impl Finding {
    /// A rule that an instance breaks, as found by other means than EXPRESS.
    #[doc(hidden)]
    pub fn of_broken_rule(id: InstanceId, entity: String, rule: String, message: String) -> Self {
        Self { id: Some(id), entity, rule, message, outcome: Outcome::Failed }
    }
}

/// What became of a rule that did not pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It is broken.
    Failed,
    /// Whether it holds is not known.
    NotEvaluated,
}

enum Job<'a> {
    Rule(&'a GlobalRule),
    Instances(&'a [CensusEntry<'a>]),
    /// One piece of a model that has no census.
    Piece(&'a Scan<'a>, usize),
}

/// What one job gives.
#[derive(Default)]
struct JobResult<'a> {
    findings: Vec<Finding>,
    keys: Vec<UniqueKey<'a>>,
}

/// The work of one thread.
struct Validator<'a> {
    machine: Machine<'a>,
    /// By the number of the shape.
    plans: HashMap<usize, Rc<Plan<'a>>>,
    /// How often each rule has passed a limit, with the message of the last time.
    overruns: HashMap<&'a str, (u32, String)>,
    harvest: JobResult<'a>,
}

pub(crate) fn validate(
    code: &Code,
    view: &View,
    cancel: &Cancel,
) -> Result<Vec<Finding>, RunError> {
    let findings = validate_with(code, view, cancel, view.instances() <= MAX_CENSUS_INSTANCES)?;
    #[cfg(test)]
    crate::tests::assert_same_findings(&findings, &validate_with(code, view, cancel, false)?);
    Ok(findings)
}

fn validate_with(
    code: &Code,
    view: &View,
    cancel: &Cancel,
    takes_census: bool,
) -> Result<Vec<Finding>, RunError> {
    let scan = view.scan(None);
    let census = takes_census.then(|| Census::take(&scan, cancel)).transpose()?;
    let validator = || {
        let machine = Machine::new(code, view, cancel);
        Validator::new(match &census {
            Some(census) => machine.with_census(census),
            None => machine,
        })
    };
    // Global rules come first, as one may take as long as all the instances.
    let mut jobs: Vec<_> = code.global_rules.iter().map(|rule| Job::Rule(rule)).collect();
    match &census {
        Some(census) => jobs.extend(census.entries.chunks(INSTANCES_PER_JOB).map(Job::Instances)),
        None => jobs.extend((0..scan.pieces()).map(|piece| Job::Piece(&scan, piece))),
    }
    let mut findings = Vec::new();
    let mut keys = Vec::new();
    for mut harvest in share_out(&jobs, validator)? {
        findings.append(&mut harvest.findings);
        keys.append(&mut harvest.keys);
    }
    if findings.len() <= MAX_FINDINGS {
        findings.extend(validator().duplicates(keys)?);
    }
    let is_cut = findings.len() > MAX_FINDINGS;
    findings.truncate(MAX_FINDINGS);
    findings.sort_by_key(|finding| (finding.id.is_none(), finding.id));
    findings.extend(is_cut.then(|| Finding {
        id: None,
        entity: String::new(),
        rule: ":limit".into(),
        message: format!(
            "validation stopped after {MAX_FINDINGS} findings; mend these and run it again"
        ),
        outcome: Outcome::NotEvaluated,
    }));
    Ok(findings)
}

/// Does the jobs, until they have too many findings, and gives their harvests in their order.
///
/// The threads are its own: a validation may be long, and rayon's pool serves imports.
fn share_out<'a>(
    jobs: &[Job<'a>],
    validator: impl Fn() -> Validator<'a> + Sync,
) -> Result<Vec<JobResult<'a>>, RunError> {
    let next = AtomicUsize::new(0);
    let found = AtomicUsize::new(0);
    let work = || -> Result<Vec<_>, RunError> {
        let mut validator = validator();
        let mut harvests = Vec::new();
        while found.load(Ordering::Relaxed) <= MAX_FINDINGS {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let Some(job) = jobs.get(number) else { break };
            let harvest =
                validator.run(job).inspect_err(|_| next.store(jobs.len(), Ordering::Relaxed))?;
            found.fetch_add(harvest.findings.len(), Ordering::Relaxed);
            harvests.push((number, harvest));
        }
        Ok(harvests)
    };
    let threads = std::thread::available_parallelism().map_or(1, NonZero::get).min(jobs.len());
    let mut harvests = std::thread::scope(|scope| {
        // A thread that cannot be started leaves its share to the others.
        let spawn =
            |_| std::thread::Builder::new().name("validate".into()).spawn_scoped(scope, work).ok();
        let others: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut harvests = work()?;
        for other in others {
            harvests.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok::<_, RunError>(harvests)
    })?;
    harvests.sort_by_key(|it| it.0);
    Ok(harvests.into_iter().map(|it| it.1).collect())
}

impl<'a> Validator<'a> {
    fn new(machine: Machine<'a>) -> Self {
        Self {
            machine,
            plans: HashMap::default(),
            overruns: HashMap::default(),
            harvest: JobResult::default(),
        }
    }

    fn run(&mut self, job: &Job<'a>) -> Result<JobResult<'a>, RunError> {
        match job {
            Job::Rule(rule) => self.global_rule(rule)?,
            Job::Instances(entries) => {
                entries.iter().try_for_each(|entry| self.instance(entry.id))?
            }
            Job::Piece(scan, piece) => {
                let mut ids = Vec::new();
                scan.visit_piece(*piece, |id, _, _| {
                    ids.push(id);
                    Ok(())
                })?;
                ids.into_iter().try_for_each(|id| self.instance(id))?
            }
        }
        Ok(std::mem::take(&mut self.harvest))
    }

    fn note(&mut self, id: Option<InstanceId>, rule: &str, outcome: Outcome, message: String) {
        if self.harvest.findings.len() > MAX_FINDINGS {
            return;
        }
        let shape = id.and_then(|id| self.machine.shape_of_instance(id).ok()?);
        let entity = shape.map(|shape| shape.layout.entity.name.clone()).unwrap_or_default();
        self.harvest.findings.push(Finding { id, entity, rule: rule.to_owned(), message, outcome });
    }

    /// Evaluates something for a rule. If it cannot be, notes that and gives `None`.
    fn attempt<T>(
        &mut self,
        id: Option<InstanceId>,
        rule: &'a str,
        work: impl FnOnce(&mut Machine<'a>) -> Evaluated<T>,
    ) -> Result<Option<T>, RunError> {
        let outcome = self.try_rule(rule, Task::Instance, work)?;
        Ok(outcome.map_err(|reason| self.note(id, rule, Outcome::NotEvaluated, reason)).ok())
    }

    /// Evaluates something for a rule, or else says why it cannot be.
    fn try_rule<T>(
        &mut self,
        rule: &'a str,
        task: Task,
        work: impl FnOnce(&mut Machine<'a>) -> Evaluated<T>,
    ) -> Result<Result<T, String>, RunError> {
        if let Some(reason) = self.refusal(rule) {
            return Ok(Err(reason));
        }
        self.machine.begin(task);
        match work(&mut self.machine) {
            Ok(value) => Ok(Ok(value)),
            Err(fault) => self.reason(rule, fault).map(Err),
        }
    }

    /// Why a rule is not even tried.
    fn refusal(&self, rule: &str) -> Option<String> {
        let total = self.machine.allowance(Task::Model).saturating_mul(MAX_VALIDATION_FACTOR);
        if self.machine.steps() > total {
            return Some(format!(
                "the rules together take more than {total} steps, the limit for this model"
            ));
        }
        self.overruns.get(rule).filter(|it| it.0 >= MAX_OVERRUNS).map(|it| it.1.clone())
    }

    /// The words for a fault, unless it is one that ends the whole validation.
    fn reason(&mut self, rule: &'a str, fault: Fault) -> Result<String, RunError> {
        match fault.into() {
            RunError::Failed(message) => Ok(message),
            RunError::Limit(message) => {
                let overruns = self.overruns.entry(rule).or_default();
                *overruns = (overruns.0 + 1, message.clone());
                Ok(message)
            }
            other => Err(other),
        }
    }
}
