//! The one place where changes are put in order. Each is decided against all before it, durable
//! or not, and readers and callers hear of none until its batch is on disk.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use annex_log::{
    Batch, Commit, Draft, Event, LogError, ModelId, ModelVersion, Position, Request, Sequencer,
    Version,
};
use annex_schemas::InstanceId;
use annex_schemas::text::excerpt;

use crate::access::Caller;
use crate::error::{error, fail};
use crate::proposal::{Proposal, Subject};
use crate::shared::Shared;
use crate::world::World;
use crate::{Result, Tally};

const MAX_MESSAGE_BYTES: usize = 16 << 10;
const MAX_NAME_BYTES: usize = 256;

/// What every write takes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Who makes the change.
    pub author: String,
    /// Why.
    pub message: String,
    /// Fail unless the model is at this version; 0 for a model that must not exist.
    pub expect: Option<Version>,
    /// Makes a retry safe: a write whose id is in the log is answered from there.
    pub request_id: Option<String>,
    /// A digest of the request. The same id with another digest is an error, not a retry.
    pub request_digest: u64,
}

impl WriteOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let request_id = self.request_id.as_deref().unwrap_or_default();
        let texts = [
            ("message", self.message.as_str(), MAX_MESSAGE_BYTES),
            ("author", &self.author, MAX_NAME_BYTES),
            ("request id", request_id, MAX_NAME_BYTES),
        ];
        match texts.into_iter().find(|(_, text, limit)| text.len() > *limit) {
            Some((what, _, limit)) => fail!(Invalid, "the {what} is longer than {limit} bytes"),
            None => Ok(()),
        }
    }

    pub(crate) fn check_expected(&self, model: &str, actual: Version) -> Result<()> {
        match self.expect.filter(|expected| *expected != actual) {
            Some(Version(0)) => fail!(Conflict, "{model} exists already, at version {actual}"),
            Some(expected) => fail!(
                Conflict,
                "{model} is at version {actual}, not {expected}; read it again and retry"
            ),
            None => Ok(()),
        }
    }
}

/// What a write did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Receipt {
    /// The model written to; empty for a write to the store.
    pub model: String,
    /// The model's version afterwards.
    pub version: Version,
    /// Where the commit is in the log. `None` if there was nothing to change.
    pub position: Option<Position>,
    /// The instances that the request asked to be created, in order.
    pub created: Vec<InstanceId>,
    /// How many instances its selectors matched, or how many cells of its table changed a value.
    pub matched: u64,
    /// How many instances a check-in, a merge or a revert touched.
    pub tally: Option<Tally>,
    /// What the caller should know, though nothing went wrong.
    pub notes: Vec<String>,
}

pub(crate) struct Outcome {
    pub(crate) receipt: Receipt,
    pub(crate) commit: Option<Arc<Commit>>,
    /// Whether an earlier request with the same id made the commit.
    pub(crate) is_repeat: bool,
}

impl Outcome {
    fn of(world: &World, commit: Arc<Commit>, is_repeat: bool) -> Self {
        let request = commit.request.as_ref();
        let at = commit.subject.or_else(|| match commit.events.first()? {
            Event::Tagged(tag) => Some(ModelVersion { model: tag.model, version: tag.version? }),
            Event::ModelCreated(branch) => Some(ModelVersion {
                model: ModelId(commit.position().0),
                version: branch.origin?.version,
            }),
            _ => None,
        });
        let receipt = Receipt {
            model: at
                .and_then(|it| world.catalog.by_id(it.model))
                .map(|it| it.name.clone())
                .unwrap_or_default(),
            version: at.map(|it| it.version).unwrap_or_default(),
            tally: request.and_then(|it| it.tally).map(|[added, changed, removed]| Tally {
                added,
                changed,
                removed,
            }),
            position: Some(commit.position()),
            created: request.map(|it| it.created.clone()).unwrap_or_default(),
            matched: request.map_or(0, |it| it.matched),
            notes: Vec::new(),
        };
        Self { receipt, commit: Some(commit), is_repeat }
    }

    /// The commit that a request with the same id made, if there was one.
    pub(crate) fn first_answer(
        world: &World,
        options: &WriteOptions,
        batch: Option<&Batch>,
    ) -> Result<Option<Arc<Commit>>> {
        let Some(id) = &options.request_id else { return Ok(None) };
        let commit = match batch.and_then(|it| it.commit_for_request(id)) {
            Some(commit) => Some(commit.clone()),
            None => world.shared.log.read()?.commit_for_request(id)?.map(Arc::new),
        };
        Ok(commit.filter(|it| it.position() <= world.catalog.position))
    }

    /// What that request did, provided that this is a retry of it.
    pub(crate) fn repeated(
        world: &World,
        options: &WriteOptions,
        batch: Option<&Batch>,
    ) -> Result<Option<Self>> {
        let Some(commit) = Self::first_answer(world, options, batch)? else { return Ok(None) };
        let is_anothers = world.catalog.limits.as_ref().is_some_and(|it| it.name != commit.author);
        if is_anothers
            || commit.request.as_ref().is_some_and(|it| it.digest != options.request_digest)
        {
            let id = excerpt(options.request_id.as_deref().unwrap_or_default());
            fail!(
                AlreadyExists,
                "the request id {id} was used for another write; choose a new one"
            );
        }
        Ok(Some(Self::of(world, commit, true)))
    }
}

/// Decides a change. It may be run more than once, and must have no other effect.
pub(crate) type Decide = Arc<dyn Fn(&World) -> Result<Proposal> + Send + Sync>;

/// Takes the outcome of a job, on the writer's thread.
pub(crate) type Reply = Box<dyn FnOnce(Result<Outcome>) + Send>;

pub(crate) struct Job {
    /// The model that the job is about, if it is about one.
    pub(crate) model: Option<String>,
    pub(crate) caller: Caller,
    pub(crate) options: WriteOptions,
    pub(crate) decide: Decide,
    pub(crate) reply: Reply,
}

pub(crate) struct Writer {
    shared: Arc<Shared>,
    /// The store with the current batch applied.
    pending: Option<World>,
    replies: Vec<(Reply, Result<Outcome>)>,
}

impl Writer {
    pub(crate) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, pending: None, replies: Vec::new() }
    }
}

impl Sequencer for Writer {
    type Job = Job;

    fn decide(&mut self, job: Job, batch: &mut Batch) {
        let world = self.pending.get_or_insert_with(|| self.shared.world(None));
        let outcome = run(&job, world, batch);
        self.replies.push((job.reply, outcome));
    }

    fn settle(&mut self, appended: Result<(), LogError>) {
        if let (Some(world), Ok(())) = (self.pending.take(), &appended) {
            self.shared.publish(world);
        }
        for (reply, outcome) in self.replies.drain(..) {
            reply(appended.clone().map_err(Into::into).and(outcome));
        }
    }
}

fn run(job: &Job, world: &mut World, batch: &mut Batch) -> Result<Outcome> {
    let limited = job.caller.limits(&world.catalog)?.map(|it| world.clone().limited_to(Some(it)));
    let seen = limited.as_ref().unwrap_or(world);
    if let Some(outcome) = Outcome::repeated(seen, &job.options, Some(batch))? {
        return Ok(outcome);
    }
    let entry = job.model.as_deref().and_then(|name| seen.catalog.model(name)).cloned();
    let head = entry.as_ref().map(|it| world.catalog.head(it.id)).unwrap_or_default();
    if let Some(entry) = &entry {
        job.options.check_expected(&entry.name, head)?;
        shorten_tail(world, entry)?;
    }
    let mut proposal = catch_unwind(AssertUnwindSafe(|| seen.decide(&*job.decide)))
        .map_err(|_| error!(Internal, "Annex failed on this request, and changed nothing"))??;
    let notes = std::mem::take(&mut proposal.notes);
    if proposal.events.is_empty() {
        let (model, version) = match proposal.subject {
            Subject::Named(model, version) => (model, version),
            _ => (job.model.clone().unwrap_or_default(), head),
        };
        let receipt = Receipt {
            model,
            version,
            notes,
            matched: proposal.matched,
            tally: proposal.tally,
            ..Receipt::default()
        };
        return Ok(Outcome { receipt, commit: None, is_repeat: false });
    }
    seen.authorize(&proposal)?;
    seen.entitle_creator(&mut proposal, ModelId(batch.next_position().0));
    if proposal.subject == Subject::NewModel {
        job.options.check_expected(job.model.as_deref().unwrap_or_default(), head)?;
    }
    let (created, matched, tally) = (proposal.created.clone(), proposal.matched, proposal.tally);
    let commit = append(proposal, &job.options, world, batch)?;
    let mut outcome = Outcome::of(world, commit, false);
    outcome.receipt = Receipt { created, matched, tally, notes, ..outcome.receipt };
    Ok(outcome)
}

/// Under a steady stream of writes the checkpointer is always a little behind, and its views
/// never replace the newest. So the writer moves on to the new layers itself, now and then.
fn shorten_tail(world: &World, model: &crate::catalog::ModelEntry) -> Result<()> {
    if world.heads.contains_key(&model.id) || world.catalog.head(model.id) == Version(0) {
        return Ok(());
    }
    let (head, snapshots) = (world.head(model)?, &world.shared.snapshots);
    if head.is_overdue_a_layer() && snapshots.has_newer_layer(&model.lineage, &head) {
        world.shared.remember(model.id, snapshots.view(&model.lineage, head.version())?);
    }
    Ok(())
}

fn append(
    proposal: Proposal,
    options: &WriteOptions,
    world: &mut World,
    batch: &mut Batch,
) -> Result<Arc<Commit>> {
    let Proposal { subject, mut view, events, blobs, created, matched, tally, .. } = proposal;
    let model = match subject {
        Subject::Store | Subject::Named(..) => None,
        Subject::NewModel => Some(ModelId(batch.next_position().0)),
        Subject::Model(model) => Some(model),
    };
    view.advance();
    let draft = Draft {
        subject: model.map(|model| ModelVersion { model, version: view.version() }),
        author: options.author.clone(),
        message: options.message.clone(),
        request: options.request_id.clone().map(|id| Request {
            id,
            digest: options.request_digest,
            created,
            matched,
            tally: tally.map(|it| [it.added, it.changed, it.removed]),
        }),
        events,
    };
    world.catalog.check_next(&draft)?;
    let commit = batch.push(draft, &blobs)?;
    Arc::make_mut(&mut world.catalog).apply(&commit);
    world.heads.extend(model.map(|model| (model, view.showing(|_| true))));
    Ok(commit)
}
