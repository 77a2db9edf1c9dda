//! The one place where changes are put in order. Each is decided against all before it, durable
//! or not, and readers and callers hear of none until its batch is on disk.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use annex_log::{Batch, Commit, Draft, ModelId, ModelVersion, Request, Sequencer, Version};

use super::catalog::ModelEntry;
use super::proposal::{Proposal, ProposalSubject};
use super::receipt::{Committed, Receipt, WriteOptions};
use super::rights::Caller;
use super::shared::Shared;
use super::state::StoreState;
use crate::Result;
use crate::error::{Note, error};

/// Decides a change. It may be run more than once, and must have no other effect.
pub(crate) type Decide = Arc<dyn Fn(&StoreState) -> Result<Proposal> + Send + Sync>;

/// Takes the outcome of a job, on the writer's thread.
pub(crate) type OnCommitted = Box<dyn FnOnce(Result<Committed>) + Send>;

pub(crate) struct WriteJob {
    /// The model that the job is about, if it is about one.
    pub(crate) model: Option<String>,
    pub(crate) caller: Caller,
    pub(crate) options: WriteOptions,
    pub(crate) decide: Decide,
    pub(crate) reply: OnCommitted,
}

pub(crate) struct Writer {
    shared: Arc<Shared>,
    /// The store with the current batch applied.
    pending: Option<StoreState>,
    replies: Vec<(OnCommitted, Result<Committed>)>,
}

impl Writer {
    pub(crate) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, pending: None, replies: Vec::new() }
    }
}

impl Sequencer for Writer {
    type Job = WriteJob;

    fn begin_batch(&mut self) -> Batch {
        let _no_applying = self.shared.decided.lock();
        self.pending = Some(self.shared.state(None));
        Batch::after(&self.shared.log)
    }

    fn decide(&mut self, job: WriteJob, batch: &mut Batch) {
        let state = self.pending.get_or_insert_with(|| self.shared.state(None));
        let outcome = run(&job, state, batch);
        self.replies.push((job.reply, outcome));
    }

    fn finish_batch(&mut self, mut batch: Batch) {
        let Self { shared, pending, .. } = self;
        let appended = match shared.log.replicator() {
            None => batch
                .append_to(&shared.log)
                .map(|()| pending.take().into_iter().for_each(|state| shared.publish(state))),
            Some(replicator) => {
                // It is published when its rows come back.
                *shared.decided.lock() = pending.take().map(|state| (batch.head(), state));
                let replicated = replicator.append(&batch);
                shared.decided.lock().take();
                replicated
            }
        };
        *pending = None;
        for (reply, outcome) in self.replies.drain(..) {
            reply(appended.clone().map_err(Into::into).and(outcome));
        }
    }
}

fn run(job: &WriteJob, state: &mut StoreState, batch: &mut Batch) -> Result<Committed> {
    let limited =
        job.caller.limits(&state.catalog)?.map(|token| state.clone().limited_to(Some(token)));
    let seen = limited.as_ref().unwrap_or(state);
    if let Some(outcome) = Committed::repeated(seen, &job.options, Some(batch))? {
        return Ok(outcome);
    }
    let entry = job.model.as_deref().and_then(|name| seen.catalog.model(name)).cloned();
    let head = entry.as_ref().map(|model| state.catalog.head(model.id)).unwrap_or_default();
    if let Some(entry) = &entry {
        job.options.check_expected(&entry.name, head)?;
        shorten_tail(state, entry)?;
    }
    let mut proposal = catch_unwind(AssertUnwindSafe(|| seen.decide(&*job.decide)))
        .map_err(|_| error!(Internal, "Annex failed on this request, and changed nothing"))??;
    let (notes, note_reasons) = Note::unzip(std::mem::take(&mut proposal.notes));
    if proposal.events.is_empty() {
        let (model, version) = match proposal.subject {
            ProposalSubject::Named(model, version) => (model, version),
            _ => (job.model.clone().unwrap_or_default(), head),
        };
        let receipt = Receipt {
            model,
            version,
            notes,
            note_reasons,
            matched: proposal.matched,
            tally: proposal.tally,
            ..Receipt::default()
        };
        return Ok(Committed { receipt, commit: None, is_repeat: false });
    }
    seen.authorize(&proposal)?;
    seen.entitle_creator(&mut proposal, ModelId(batch.next_position().0));
    if proposal.subject == ProposalSubject::NewModel {
        job.options.check_expected(job.model.as_deref().unwrap_or_default(), head)?;
    }
    let created = proposal.created.clone();
    let matched = proposal.matched;
    let tally = proposal.tally;
    let commit = append(proposal, &job.options, state, batch)?;
    let mut outcome = Committed::of(state, commit, false);
    outcome.receipt = Receipt { created, matched, tally, notes, note_reasons, ..outcome.receipt };
    Ok(outcome)
}

/// Under a steady stream of writes the checkpointer is always a little behind, and its views
/// never replace the newest. So the writer moves on to the new layers itself, now and then.
fn shorten_tail(state: &StoreState, model: &ModelEntry) -> Result<()> {
    if state.heads.contains_key(&model.id) || state.catalog.head(model.id) == Version(0) {
        return Ok(());
    }
    let head = state.head(model)?;
    let snapshots = &state.shared.snapshots;
    if head.is_overdue_a_layer() && snapshots.has_newer_layer(&model.lineage, &head) {
        state.shared.remember(model.id, snapshots.view(&model.lineage, head.version())?);
    }
    Ok(())
}

fn append(
    proposal: Proposal,
    options: &WriteOptions,
    state: &mut StoreState,
    batch: &mut Batch,
) -> Result<Arc<Commit>> {
    let Proposal { subject, mut view, events, blobs, created, matched, tally, .. } = proposal;
    let model = match subject {
        ProposalSubject::Store | ProposalSubject::Named(..) => None,
        ProposalSubject::NewModel => Some(ModelId(batch.next_position().0)),
        ProposalSubject::Model(model) => Some(model),
    };
    view.advance();
    let mut draft = Draft {
        subject: model.map(|model| ModelVersion { model, version: view.version() }),
        author: options.author.clone(),
        message: options.message.clone(),
        request: options.request_id.clone().map(|id| Request {
            id,
            digest: options.request_digest,
            created,
            matched,
            tally: tally.map(|tally| [tally.added, tally.changed, tally.removed]),
        }),
        events,
    };
    state.catalog.check_next(&draft)?;
    batch.vouch_for_stubs(&mut draft, &state.shared.log)?;
    let commit = batch.push(draft, &blobs)?;
    Arc::make_mut(&mut state.catalog).apply(&commit);
    state.heads.extend(model.map(|model| (model, view.showing(|_| true))));
    Ok(commit)
}
