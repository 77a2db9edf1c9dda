//! A change that has been decided but not committed: its events, and the state they lead to.

use std::sync::Arc;

use annex_log::archive::Storable;
use annex_log::event::SchemaBound;
use annex_log::{Blob, BlobRef, Event, Log, LogError, ModelId};
use annex_schemas::Dictionary;
use annex_snapshot::{Blobs, View};
use parking_lot::{ArcRwLockReadGuard, RawRwLock};

use super::catalog::ModelEntry;
use super::folder::FORMAT_WITH_STORED_EVENTS;
use super::shared::Shared;
use super::state::StoreState;
use super::tally::Tally;
use crate::Result;
use crate::error::{Note, fail};

/// The events of a transaction. One write can set a large value on any number of instances, so the
/// size of the request is no limit to them.
const MAX_TRANSACTION_BYTES: u64 = 2 << 30;

/// What an event takes in memory besides its values, with its effect on the view.
const EVENT_MEMORY_BYTES: u64 = 280;

/// Events of more bytes than this go into blobs, ahead of their commit. This crate's own tests take
/// that way much sooner, so that it meets every fault that they stage.
const MAX_ROW_EVENT_BYTES: u64 = if cfg!(test) { 16 << 10 } else { 64 << 20 };

/// Whose version a commit makes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ProposalSubject {
    /// Nobody's: it concerns the store.
    Store,
    /// Nobody's, but it gives a name, as a tag or a branch, to this version of this model.
    Named(String, annex_log::Version),
    NewModel,
    Model(ModelId),
}

#[derive(Clone)]
pub(crate) struct Proposal {
    pub(crate) subject: ProposalSubject,
    /// The model with the events applied, still under the version that it had before.
    pub(crate) view: View,
    /// With none, nothing is committed.
    pub(crate) events: Vec<Event>,
    /// Blobs that the events refer to and the log may lack.
    pub(crate) blobs: Vec<Arc<Blob>>,
    /// What the caller should be told, though nothing is wrong.
    pub(crate) notes: Vec<Note>,
    /// See [`Receipt::created`](crate::Receipt::created).
    pub(crate) created: Vec<annex_schemas::InstanceId>,
    /// See [`Receipt::matched`](crate::Receipt::matched).
    pub(crate) matched: u64,
    pub(crate) tally: Option<Tally>,
    /// Whether its extension events only pass on what others wrote, and so need no right.
    pub(crate) carries_extensions: bool,
    /// The size of the events so far.
    event_bytes: u64,
    max_event_bytes: u64,
    log: Arc<Log>,
    /// See [`Shared::staging`].
    staging: Option<Arc<ArcRwLockReadGuard<RawRwLock, ()>>>,
}

impl Proposal {
    pub(crate) fn new(state: &StoreState, subject: ProposalSubject) -> Self {
        let (view, events, blobs, notes, created, matched, tally) = Default::default();
        Self {
            subject,
            view,
            events,
            blobs,
            notes,
            created,
            matched,
            tally,
            carries_extensions: false,
            event_bytes: 0,
            max_event_bytes: MAX_TRANSACTION_BYTES,
            log: state.shared.log.clone(),
            staging: None,
        }
    }

    /// An empty change to the newest version of a model.
    pub(crate) fn on(state: &StoreState, model: &ModelEntry) -> Result<Self> {
        Ok(Self { view: state.head(model)?, ..Self::new(state, ProposalSubject::Model(model.id)) })
    }

    /// Lifts the limit on the size of the events, for a change that only copies from a file or from
    /// other versions, and so is no larger than they are.
    pub(crate) fn of_any_size(self) -> Self {
        Self { max_event_bytes: u64::MAX, ..self }
    }

    /// Keeps erasures waiting until this is committed or dropped. Call it before staging a blob.
    pub(crate) fn begin_staging(&mut self, shared: &Shared) {
        // It may pass an erasure that waits, since another change that holds this may wait for it.
        self.staging.get_or_insert_with(|| Arc::new(shared.staging.read_arc_recursive()));
    }

    pub(crate) fn note(&mut self, note: impl Into<Note>) {
        self.notes.push(note.into());
    }

    /// The memory that the events take so far.
    pub(crate) fn event_bytes(&self) -> u64 {
        self.event_bytes + EVENT_MEMORY_BYTES * self.events.len() as u64
    }

    /// Fails unless there is room for so many more bytes of events.
    pub(crate) fn check_room_for(&self, bytes: u64) -> Result<()> {
        if self.event_bytes().saturating_add(bytes) > self.max_event_bytes {
            fail!(
                Exhausted,
                "a transaction writes at most {} GiB, counting a value once for each instance \
                 that gets it and {EVENT_MEMORY_BYTES} bytes more each time; split this one",
                self.max_event_bytes >> 30
            );
        }
        Ok(())
    }

    /// Adds an event, and applies it just as a replay will.
    pub(crate) fn emit(&mut self, event: impl Into<Event>) -> Result<()> {
        let event = event.into();
        self.check_room_for(event.size_bytes())?;
        self.event_bytes += event.size_bytes();
        if matches!(self.subject, ProposalSubject::NewModel | ProposalSubject::Model(_)) {
            self.view.apply(&event, &Available { fresh: &self.blobs, log: &self.log })?;
        }
        self.events.push(event);
        Ok(())
    }

    /// Proposes that the model be read by a dictionary that is at hand, and not in the log yet.
    pub(crate) fn bind_built_in(&mut self, dictionary: Arc<Dictionary>) -> Result<()> {
        let blob = self.add_blob(dictionary.descriptor())?;
        let schema = dictionary.name().to_owned();
        let event = SchemaBound { schema, dictionary: Some(blob) }.into();
        self.view.apply(&event, &AtHand(dictionary))?;
        self.events.push(event);
        Ok(())
    }

    /// Makes a blob of `value`, to go into the log with the commit.
    pub(crate) fn add_blob(&mut self, value: &impl Storable) -> Result<BlobRef> {
        let blob = Blob::of(value)?;
        let reference = blob.reference();
        self.blobs.push(Arc::new(blob));
        Ok(reference)
    }
}

impl StoreState {
    /// Decides a change, and makes sure that it rests on no damaged block and can be stored.
    pub(crate) fn decide(&self, decide: &dyn Fn(&Self) -> Result<Proposal>) -> Result<Proposal> {
        let decided = decide(self);
        self.block_checks.check()?;
        let proposal = decided?;
        if let Some(id) = proposal.view.oversized_instance() {
            fail!(Exhausted, "{id} would hold more than 2 GiB; spread its values over several");
        }
        Ok(proposal)
    }

    /// Writes the events of a very large change into the log ahead of its commit, which is then
    /// as quick as any other. Nothing may be added to the proposal afterwards.
    pub(crate) fn stage_bulk(&self, proposal: &mut Proposal) -> Result<()> {
        if proposal.event_bytes > MAX_ROW_EVENT_BYTES {
            self.authorize(proposal)?;
            self.shared.folder.allow_format(FORMAT_WITH_STORED_EVENTS)?;
            proposal.begin_staging(&self.shared);
            proposal.events = self.shared.log.stage_events(&proposal.events)?;
        }
        Ok(())
    }
}

struct Available<'a> {
    fresh: &'a [Arc<Blob>],
    log: &'a Log,
}

impl Blobs for Available<'_> {
    fn blob(&self, reference: BlobRef) -> Result<Arc<Blob>, LogError> {
        match self.fresh.iter().find(|blob| blob.reference() == reference) {
            Some(blob) => Ok(blob.clone()),
            None => self.log.read()?.blob(reference).map(Arc::new),
        }
    }
}

/// Spares reading a dictionary back from the blob that was just made of it.
struct AtHand(Arc<Dictionary>);

impl Blobs for AtHand {
    fn blob(&self, reference: BlobRef) -> Result<Arc<Blob>, LogError> {
        Err(LogError::DamagedBlob(reference.hash))
    }

    fn dictionary(&self, _: BlobRef) -> Result<Arc<Dictionary>, LogError> {
        Ok(self.0.clone())
    }
}
