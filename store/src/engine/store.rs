//! Opening a store, and handing it a change.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use annex_log::{LogError, QueueError, WriterQueue};

use super::checkpointer::{CheckpointQueue, Checkpointer};
use super::folder::{FORMAT_WITH_JOURNAL, StoreFolder};
use super::proposal::Proposal;
use super::receipt::{Committed, Receipt, WriteOptions};
use super::rights::Caller;
use super::shared::Shared;
use super::state::StoreState;
use super::writer::{Decide, OnCommitted, WriteJob, Writer};
use crate::error::{Note, error, fail};
use crate::{Error, Reason, Result};

/// How a process uses a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OpenMode {
    /// It reads the store as it was when opened. A missing store reads as empty.
    Read,
    /// It writes, while other processes may read. A missing store is created.
    Write,
    /// It has the store to itself, which makes commits faster. A missing store is created.
    Exclusive,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Alone,
    /// It is, or is about to be, a member of a cluster.
    Member,
}

/// An open store. Dropping its last handle finishes the commits and snapshots under way.
#[derive(Clone)]
pub struct Store {
    running: Arc<Running>,
    pub(crate) shared: Arc<Shared>,
    pub(crate) caller: Caller,
    /// See [`Store::for_past_versions_only`].
    pub(crate) is_cut_off: bool,
}

struct Running {
    // These end in this order: commits, then the snapshots that they call for, then the log.
    writer: Option<WriterQueue<WriteJob>>,
    _checkpointer: Checkpointer,
    shared: Arc<Shared>,
    announcement: OnceLock<File>,
}

impl Store {
    /// Opens the store in `folder`, waiting a while if another command is writing to it.
    pub fn open(folder: impl AsRef<Path>, mode: OpenMode) -> Result<Self> {
        let folder = StoreFolder::new(folder.as_ref());
        let log = folder.open_log(mode)?;
        Self::from_parts(folder, log, mode)
    }

    pub(crate) fn from_parts(
        folder: StoreFolder,
        log: annex_log::Log,
        mode: OpenMode,
    ) -> Result<Self> {
        Self::from_parts_as(folder, log, mode, Role::Alone)
    }

    pub(super) fn from_parts_as(
        folder: StoreFolder,
        log: annex_log::Log,
        mode: OpenMode,
        role: Role,
    ) -> Result<Self> {
        if mode != OpenMode::Read && role == Role::Alone && folder.membership().exists() {
            fail!(
                (Refused, Reason::ClusterMember),
                "the store at {} belongs to a node of a cluster, and only that node may write to it",
                folder.path().display()
            );
        }
        let shared = Arc::new(Shared::new(folder, log, CheckpointQueue::new())?);
        let mut writer = None;
        if mode != OpenMode::Read {
            if shared.catalog().format > 1 {
                shared.folder.allow_format(shared.catalog().format)?;
            }
            shared.end_journal();
            if mode == OpenMode::Exclusive && role == Role::Alone {
                let folder = shared.folder.clone();
                shared.log.allow_journal(move || {
                    folder.allow_format(FORMAT_WITH_JOURNAL).map_err(io::Error::other)
                });
            }
            if let Err(error) = shared.finish_erasures() {
                tracing::warn!(
                    "an erasure is not finished, so its data is still on the disk: {error}"
                );
            }
            shared.snapshots.remove_temporary_files();
            shared.remove_unused_snapshots();
            writer = Some(WriterQueue::start(shared.log.clone(), Writer::new(shared.clone()))?);
        }
        let checkpointer = Checkpointer::start(shared.clone())?;
        let running = Running {
            writer,
            _checkpointer: checkpointer,
            shared: shared.clone(),
            announcement: OnceLock::new(),
        };
        Ok(Self { running: Arc::new(running), shared, caller: Caller::Owner, is_cut_off: false })
    }

    /// Where the newest commit is in the log.
    pub fn position(&self) -> annex_log::Position {
        self.shared.catalog().position
    }

    /// Why writes are failing just now, if the disk has refused one. Never waits.
    #[doc(hidden)]
    pub fn write_failure(&self) -> Option<Error> {
        self.shared.log.failure().map(Into::into)
    }

    /// Sees whether a disk that failed is back, as each write does too. Fails if the writer has
    /// died of a fault, so that this store will never commit again.
    #[doc(hidden)]
    pub fn look_after_writer(&self) -> Result<()> {
        if self.running.writer.as_ref().is_some_and(WriterQueue::has_stopped) {
            return Err(stopped());
        }
        self.shared.log.try_resuming();
        Ok(())
    }

    /// Tells processes that find the store locked at which address it is served.
    #[doc(hidden)]
    pub fn announce(&self, url: &str) -> Result<()> {
        let note = self.shared.folder.announce(url)?;
        self.running.announcement.get_or_init(|| note);
        Ok(())
    }

    /// Returns when there is a commit after `position`, or at the latest after `patience`.
    pub(crate) fn wait_for_commit_after(
        &self,
        position: annex_log::Position,
        patience: std::time::Duration,
    ) -> Result<()> {
        if self.running.writer.is_some() {
            self.shared.wait_for_writer(position, patience);
        } else if !self.shared.refresh()? {
            std::thread::sleep(patience);
        }
        Ok(())
    }

    pub(crate) fn check_writable(&self, options: &WriteOptions) -> Result<&WriterQueue<WriteJob>> {
        options.check()?;
        Ok(self.running.writer.as_ref().ok_or(LogError::ReadOnly)?)
    }

    /// Has the writer decide and commit a change, which must be quick to decide.
    pub(crate) fn write(
        &self,
        model: Option<&str>,
        options: &WriteOptions,
        decide: impl Fn(&StoreState) -> Result<Proposal> + Send + Sync + 'static,
    ) -> Result<Committed> {
        model.map_or(Ok(()), |model| self.shared.locks.wait(model))?;
        self.submit(model, options, decide)
    }

    /// As [`Store::write`], without waiting for a long change that has the model to itself.
    pub(crate) fn submit(
        &self,
        model: Option<&str>,
        options: &WriteOptions,
        decide: impl Fn(&StoreState) -> Result<Proposal> + Send + Sync + 'static,
    ) -> Result<Committed> {
        let decide: Decide = Arc::new(decide);
        self.shared.repairing(|| {
            // Loading a model may mean rebuilding it, and other models should not wait for that.
            let state = self.state(model);
            if let Some(entry) = model.and_then(|name| state.catalog.model(name)) {
                state.head(entry)?;
            }
            let (sender, outcome) = crossbeam_channel::bounded(1);
            let reply = Box::new(move |it| drop(sender.send(it)));
            self.queue(model, options, decide.clone(), reply)?;
            outcome.recv().map_err(|_| stopped())?
        })
    }

    /// Decides a change, and drops it.
    pub(crate) fn dry_run(
        &self,
        model: &str,
        options: &WriteOptions,
        decide: &dyn Fn(&StoreState) -> Result<Proposal>,
    ) -> Result<Receipt> {
        let proposal = self.shared.repairing(|| self.state(Some(model)).decide(decide))?;
        self.state(None).authorize(&proposal)?;
        let version = proposal.view.version();
        options.check_expected(model, version)?;
        let (notes, note_reasons) = Note::unzip(proposal.notes);
        Ok(Receipt {
            model: model.to_owned(),
            version,
            notes,
            note_reasons,
            matched: proposal.matched,
            tally: proposal.tally,
            ..Receipt::default()
        })
    }

    /// Hands a job to the writer. Never waits.
    pub(crate) fn queue(
        &self,
        model: Option<&str>,
        options: &WriteOptions,
        decide: Decide,
        reply: OnCommitted,
    ) -> Result<()> {
        let writer = self.check_writable(options)?;
        let model = model.map(str::to_owned);
        let mut options = options.clone();
        if let Some(name) = self.caller_name() {
            name.clone_into(&mut options.author);
        }
        let job = WriteJob { model, caller: self.caller.clone(), options, decide, reply };
        writer.submit(job).map_err(|refusal| match refusal {
            QueueError::Full => error!(Busy, "too many writes are waiting; try again"),
            QueueError::Stopped => stopped(),
        })
    }
}

fn stopped() -> Error {
    error!(Unavailable, "the store's writer has stopped; open it again")
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.writer.take().is_some() {
            self.shared.end_journal();
        }
        if self.announcement.get().is_some() {
            self.shared.folder.withdraw();
        }
    }
}
