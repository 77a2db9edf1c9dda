//! The folder of a store: its format, its log, and who is holding it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use annex_log::{Access, Log, LogError, ModelId};
use parking_lot::Mutex;

use super::store::OpenMode;
use crate::error::{error, fail};
use crate::{Error, Reason, Result};

/// The versions of everything that a store keeps for good, which docs/storage.md describes. A
/// store stays at the first, which every release reads, until it needs more.
const FIRST_FORMAT: u32 = 1;
pub(super) const FORMAT_WITH_STORED_EVENTS: u8 = 2;
pub(crate) const FORMAT_WITH_ERASURE: u8 = 4;
/// A store has these only for as long as it has a journal, or is a member of a cluster.
pub(super) const FORMAT_WITH_JOURNAL: u8 = 4;
pub(super) const FORMAT_OF_A_MEMBER: u8 = 4;
const NEWEST_FORMAT: u32 = 4;
const FORMAT_PREFIX: &str = "Annex store, format ";

/// How long to wait for another command to finish with the store.
const LOCK_PATIENCE: Duration = Duration::from_secs(30);

/// Where a store is put together, so that one which is cut short is never taken for whole.
pub(crate) const UNFINISHED_RESTORE: &str = "restoring.tmp";

/// `EIO`, which has no [`io::ErrorKind`].
const DISK_FAILED: i32 = 5;

#[derive(Clone)]
pub(crate) struct StoreFolder {
    path: PathBuf,
    /// Held while the format is raised, or a lower one might be written last.
    format_turn: Arc<Mutex<()>>,
}

impl StoreFolder {
    pub(crate) fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), format_turn: Arc::default() }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn snapshots(&self) -> PathBuf {
        self.path.join("snapshots")
    }

    pub(crate) fn meshes_of(&self, model: ModelId) -> PathBuf {
        self.path.join("meshes").join(model.0.to_string())
    }

    /// Removes the meshes of the models that are not wanted. What stays is tried again the next time.
    pub(crate) fn retain_meshes(&self, is_wanted: impl Fn(ModelId) -> bool) {
        for entry in fs::read_dir(self.path.join("meshes")).into_iter().flatten().flatten() {
            let model = entry.file_name().to_str().and_then(|name| name.parse().ok()).map(ModelId);
            if model.is_some_and(|model| !is_wanted(model)) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    /// Removes the meshes that a model and its branches share.
    pub(crate) fn remove_meshes(&self, first: ModelId) -> io::Result<()> {
        match fs::remove_dir_all(self.meshes_of(first)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        }
    }

    pub(crate) fn log(&self) -> PathBuf {
        self.path.join("log.redb")
    }

    fn format(&self) -> PathBuf {
        self.path.join("format")
    }

    pub(super) fn membership(&self) -> PathBuf {
        self.path.join("cluster").join("node.json")
    }

    fn server_note(&self) -> PathBuf {
        self.path.join("server.url")
    }

    pub(crate) fn holds_a_store(&self) -> bool {
        self.log().exists()
    }

    /// Opens the log. A writer creates the store; to a reader, a missing one is empty.
    pub(crate) fn open_log(&self, mode: OpenMode) -> Result<Log> {
        let has_format = self.check_format()?.is_some();
        let has_snapshots = fs::read_dir(self.snapshots()).is_ok_and(|mut it| it.next().is_some());
        if has_snapshots && !self.holds_a_store() {
            fail!(
                Damaged,
                "{} has snapshots but no log.redb; put the log back, or choose another folder",
                self.path.display()
            );
        }
        if !self.holds_a_store() && self.path.join(UNFINISHED_RESTORE).exists() {
            let folder = self.path.display();
            fail!(
                Refused,
                "a restore into {folder} has not finished; if it was interrupted, run it again"
            );
        }
        if self.log().metadata().is_ok_and(|metadata| metadata.len() == 0) {
            fail!(Damaged, "{} is empty; restore the store from a backup", self.log().display());
        }
        let access = match mode {
            OpenMode::Read if !self.holds_a_store() => return Ok(Log::in_memory()?),
            OpenMode::Read => Access::Read,
            OpenMode::Write => Access::Write,
            OpenMode::Exclusive => Access::Exclusive,
        };
        if access != Access::Read {
            if let Ok(Some(_turn)) = self.take_over_restore() {
                let _ = fs::remove_dir_all(self.path.join(UNFINISHED_RESTORE));
            }
            if !has_format {
                self.write_format(FIRST_FORMAT).map_err(|error| self.cannot("create", &error))?;
            }
            if !self.holds_a_store() {
                self.create_log().map_err(|error| self.cannot("create", &error))?;
            }
        }
        self.wait_for_log(access)
    }

    /// A log that a crash left half made could not be told from a damaged one, so it gets its
    /// name only when it is whole.
    fn create_log(&self) -> Result<()> {
        let turn = File::open(self.format())?;
        turn.lock()?;
        if self.holds_a_store() {
            return Ok(());
        }
        let unfinished = self.path.join("log.tmp");
        Log::create(&unfinished)?;
        fs::rename(unfinished, self.log())?;
        Ok(self.sync_names()?)
    }

    /// A commit is durable only if the log's name is, and the folder's too.
    fn sync_names(&self) -> io::Result<()> {
        if cfg!(unix) {
            let folder = fs::canonicalize(&self.path)?;
            File::open(&folder)?.sync_all()?;
            let _ = folder.parent().map(|parent| File::open(parent)?.sync_all());
        }
        Ok(())
    }

    pub(crate) fn being_restored(&self) -> PathBuf {
        self.path.join(UNFINISHED_RESTORE).join("store")
    }

    /// Clears what a killed restore left, and gives the lock that it held. `None` if it is alive.
    pub(crate) fn take_over_restore(&self) -> io::Result<Option<File>> {
        let turn = File::create(self.path.join(UNFINISHED_RESTORE).join("lock"))?;
        match turn.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            locked => locked?,
        }
        if self.being_restored().exists() {
            fs::remove_dir_all(self.being_restored())?;
        }
        Ok(Some(turn))
    }

    /// Moves a store that is closed into a folder that has none.
    pub(crate) fn move_to(&self, target: &Self) -> Result<()> {
        if target.format().exists() {
            fail!(Refused, "another process has made a store at {}", target.path.display());
        }
        fs::rename(self.log(), target.log())?;
        fs::rename(self.format(), target.format())?;
        // Snapshots that are missing are rebuilt.
        let _ = fs::rename(self.snapshots(), target.snapshots());
        Ok(target.sync_names()?)
    }

    fn cannot(&self, verb: &str, cause: &dyn std::fmt::Display) -> Error {
        let folder = self.path.display();
        error!(
            (Unavailable, Reason::StoreUnusable),
            "cannot {verb} the store at {folder}: {cause}; check who may write there"
        )
    }

    /// The format, if it is stated. Refuses a store of an unknown one before touching it.
    pub(crate) fn check_format(&self) -> Result<Option<u32>> {
        let text = match fs::read(self.format()) {
            Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(self.cannot("open", &error)),
        };
        let folder = self.path.display();
        match text.trim().strip_prefix(FORMAT_PREFIX).and_then(|it| it.parse::<u32>().ok()) {
            Some(format @ FIRST_FORMAT..=NEWEST_FORMAT) => Ok(Some(format)),
            // A crash came between creating the file and filling it.
            None if text.is_empty() => Ok(None),
            Some(format) => fail!(
                Refused,
                "the store at {folder} has format {format}, and Annex {} reads formats up to \
                 {NEWEST_FORMAT}; use a newer release",
                env!("CARGO_PKG_VERSION")
            ),
            None => fail!(Refused, "{folder} is not an Annex store: its format file is another's"),
        }
    }

    /// Call this before the log gets an event of a later format, so that older releases refuse it by name.
    pub(crate) fn allow_format(&self, format: u8) -> Result<()> {
        let _turn = self.format_turn.lock();
        if self.check_format()? < Some(format.into()) {
            self.write_format(format.into())?;
        }
        Ok(())
    }

    /// Gives the store the format that its log needs, once there is no journal and nothing writes.
    pub(super) fn settle_format(&self, needed: u8) -> Result<()> {
        let needed = u32::from(needed).max(FIRST_FORMAT);
        let stated = self.check_format()?.unwrap_or(FIRST_FORMAT);
        if stated < needed || stated > needed && stated == u32::from(FORMAT_WITH_JOURNAL) {
            // A journal that came back after a power cut would be taken for an unknown file.
            self.sync_names()?;
            self.write_format(needed)?;
        }
        Ok(())
    }

    /// Setting the format changes one byte in place, which a crash cannot leave half done.
    fn write_format(&self, format: u32) -> io::Result<()> {
        fs::create_dir_all(&self.path)?;
        let mut file =
            File::options().write(true).create(true).truncate(false).open(self.format())?;
        let text = format!("{FORMAT_PREFIX}{format}\n");
        file.write_all(text.as_bytes())?;
        file.set_len(text.len() as u64)?;
        file.sync_data()
    }

    fn wait_for_log(&self, access: Access) -> Result<Log> {
        let started = Instant::now();
        let mut has_said_so = false;
        loop {
            match Log::open(&self.log(), access) {
                Err(LogError::Locked) => {}
                Err(LogError::Io(error)) if error.raw_os_error() == Some(DISK_FAILED) => fail!(
                    (Unavailable, Reason::DiskFailing),
                    "cannot open the store at {}: {error}; its disk is failing",
                    self.path.display()
                ),
                Err(LogError::Io(error)) => return Err(self.cannot("open", &error)),
                outcome => return Ok(outcome?),
            }
            let folder = self.path.display();
            if let Some(url) = self.server() {
                fail!(
                    (Unavailable, Reason::StoreServed { url: url.clone() }),
                    "a server holds the store at {folder}"
                );
            }
            if started.elapsed() > LOCK_PATIENCE {
                fail!(
                    (Unavailable, Reason::StoreInUse),
                    "another process is using the store at {folder}; try again when it has finished"
                );
            }
            if started.elapsed() > Duration::from_secs(1) && !has_said_so {
                tracing::warn!("waiting for another process to finish with {folder}");
                has_said_so = true;
            }
            std::thread::sleep(Duration::from_millis(5).max(started.elapsed() / 20));
        }
    }

    /// Leaves the server's address for other processes. It counts while the file stays open.
    pub(crate) fn announce(&self, url: &str) -> io::Result<File> {
        let mut note = File::create(self.server_note())?;
        note.write_all(url.as_bytes())?;
        note.lock_shared()?;
        Ok(note)
    }

    pub(crate) fn withdraw(&self) {
        // A note that stays behind is not locked, and so is not believed.
        let _ = fs::remove_file(self.server_note());
    }

    fn server(&self) -> Option<String> {
        let note = File::open(self.server_note()).ok()?;
        let is_live = matches!(note.try_lock(), Err(TryLockError::WouldBlock));
        io::read_to_string(note).ok().filter(|_| is_live)
    }
}
