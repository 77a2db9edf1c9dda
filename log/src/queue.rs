//! Group commit: one thread takes whatever is queued, and syncs it to disk once.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TrySendError};

use crate::{Batch, Log, LogError};

/// Jobs that may wait for the writer. Beyond this, jobs are refused.
const QUEUE_DEPTH: usize = 1024;

/// How long the first job of a batch may wait for later ones to be decided.
const MAX_DECIDING_TIME: Duration = Duration::from_millis(20);

/// A client that has its answer often writes again at once, and waking a thread on an idle core
/// takes a tenth of the time of a commit.
const STAYS_AWAKE: Duration = Duration::from_micros(250);

/// After a pause this long, the commits in the journal move into redb.
const PAUSE: Duration = Duration::from_millis(200);

/// Turns jobs into commits. Deciding is kept apart from appending, so that what is decided
/// could as well be appended by another node.
pub trait Sequencer: Send + 'static {
    /// A request for a change.
    type Job: Send + 'static;

    /// Gives an empty batch that follows the last commit.
    fn begin_batch(&mut self) -> Batch;

    /// Adds the job's commit, if it has one, to `batch`. Nothing may be shown to anyone yet.
    fn decide(&mut self, job: Self::Job, batch: &mut Batch);

    /// Makes the batch durable, or none of it, and answers its jobs.
    fn finish_batch(&mut self, batch: Batch);
}

/// Why a job was not queued. Nothing has become of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum QueueError {
    /// As many jobs as may wait are waiting.
    #[error("{QUEUE_DEPTH} writes are waiting already; try again shortly")]
    Full,
    /// The writer is gone.
    #[error("the store's writer has stopped; open it again")]
    Stopped,
}

/// The way to the writer thread. Dropping it finishes the jobs that are queued.
pub struct WriterQueue<Job> {
    jobs: Option<Sender<Job>>,
    thread: Option<JoinHandle<()>>,
}

impl<Job: Send + 'static> WriterQueue<Job> {
    /// Starts the one writer of `log`.
    pub fn start(log: Arc<Log>, sequencer: impl Sequencer<Job = Job>) -> Result<Self, LogError> {
        let (jobs, queued) = crossbeam_channel::bounded(QUEUE_DEPTH);
        let writer = thread::Builder::new().name("annex-writer".into());
        let thread = writer.spawn(move || run(&log, sequencer, &queued))?;
        Ok(Self { jobs: Some(jobs), thread: Some(thread) })
    }

    /// Whether the writer has died of a fault, so that nothing will be committed any more.
    pub fn has_stopped(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Queues a job. Never waits.
    pub fn submit(&self, job: Job) -> Result<(), QueueError> {
        let jobs = self.jobs.as_ref().ok_or(QueueError::Stopped)?;
        jobs.try_send(job).map_err(|error| match error {
            TrySendError::Full(_) => QueueError::Full,
            TrySendError::Disconnected(_) => QueueError::Stopped,
        })
    }
}

fn run<S: Sequencer>(log: &Log, mut sequencer: S, queued: &Receiver<S::Job>) {
    loop {
        let first = queued.recv_timeout(PAUSE).or_else(|_| {
            // If this fails, the commits are as safe as before, and the next write tries again.
            let _ = log.flush();
            queued.recv()
        });
        let Ok(first) = first else { return };
        let mut batch = sequencer.begin_batch();
        let started = Instant::now();
        let others = queued.try_iter().take(QUEUE_DEPTH);
        for job in std::iter::once(first).chain(others) {
            sequencer.decide(job, &mut batch);
            if started.elapsed() > MAX_DECIDING_TIME {
                break;
            }
        }
        sequencer.finish_batch(batch);
        stay_awake(queued);
    }
}

/// Waits a moment for the next job without going to sleep.
fn stay_awake<Job>(queued: &Receiver<Job>) {
    let started = Instant::now();
    while queued.is_empty() && started.elapsed() < STAYS_AWAKE {
        thread::yield_now();
    }
}

impl<Job> Drop for WriterQueue<Job> {
    fn drop(&mut self) {
        self.jobs = None;
        // The writer itself may be the last to let go of its store, and cannot wait for its own end.
        let is_another = |writer: &JoinHandle<()>| writer.thread().id() != thread::current().id();
        if let Some(thread) = self.thread.take().filter(is_another) {
            // A writer that panicked has already failed every job that it held.
            let _ = thread.join();
        }
    }
}
