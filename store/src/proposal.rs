//! A change that has been decided but not committed: its events, and the state they lead to.

use std::sync::Arc;

use annex_log::archive::Storable;
use annex_log::event::SchemaBound;
use annex_log::{Blob, BlobRef, Event, Log, LogError, ModelId};
use annex_schemas::Dictionary;
use annex_snapshot::{Blobs, View};

use crate::Result;
use crate::catalog::ModelEntry;
use crate::world::World;

/// Whose version a commit makes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    /// Nobody's: it concerns the store.
    Store,
    /// Nobody's, but it gives a name, as a tag or a branch, to this version of this model.
    Named(String, annex_log::Version),
    NewModel,
    Model(ModelId),
}

#[derive(Clone)]
pub(crate) struct Proposal {
    pub(crate) subject: Subject,
    /// The model with the events applied, still under the version that it had before.
    pub(crate) view: View,
    /// With none, nothing is committed.
    pub(crate) events: Vec<Event>,
    /// Blobs that the events refer to and the log may lack.
    pub(crate) blobs: Vec<Arc<Blob>>,
    /// What the caller should be told, though nothing is wrong.
    pub(crate) notes: Vec<String>,
    /// See [`Receipt::created`](crate::Receipt::created).
    pub(crate) created: Vec<annex_schemas::InstanceId>,
    /// See [`Receipt::matched`](crate::Receipt::matched).
    pub(crate) matched: u64,
    pub(crate) tally: Option<crate::Tally>,
    /// Whether its extension events only pass on what others wrote, and so need no right.
    pub(crate) carries_extensions: bool,
    log: Arc<Log>,
}

impl Proposal {
    pub(crate) fn new(world: &World, subject: Subject) -> Self {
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
            log: world.shared.log.clone(),
        }
    }

    /// An empty change to the newest version of a model.
    pub(crate) fn on(world: &World, model: &ModelEntry) -> Result<Self> {
        Ok(Self { view: world.head(model)?, ..Self::new(world, Subject::Model(model.id)) })
    }

    /// Adds an event, and applies it just as a replay will.
    pub(crate) fn emit(&mut self, event: impl Into<Event>) -> Result<()> {
        let event = event.into();
        if matches!(self.subject, Subject::NewModel | Subject::Model(_)) {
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

struct Available<'a> {
    fresh: &'a [Arc<Blob>],
    log: &'a Log,
}

impl Blobs for Available<'_> {
    fn blob(&self, reference: BlobRef) -> Result<Arc<Blob>, LogError> {
        match self.fresh.iter().find(|it| it.reference() == reference) {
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
