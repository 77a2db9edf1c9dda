//! The processes that mesh shapes: one for each core, shared by all who ask at the same time.

use std::io;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, OnceLock, Weak};

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;

use crate::job::{Answer, Job};
use crate::{GeometryError, Result};

/// The processor time that one shape may take.
pub(crate) const MAX_SHAPE_SECONDS: u64 = 30;

/// The memory that a worker may take.
pub(crate) const MAX_WORKER_BYTES: u64 = 4 << 30;

static WORKER_COMMAND: OnceLock<fn() -> io::Result<Command>> = OnceLock::new();

/// Says how to start a process that calls `work`. Until then, only cached meshes can be had.
pub fn start_workers_with(command: fn() -> io::Result<Command>) {
    WORKER_COMMAND.get_or_init(|| command);
}

/// What became of a job.
pub(crate) struct Outcome {
    pub(crate) answer: Answer,
    /// Whether another try would end in the same way.
    pub(crate) is_final: bool,
}

/// The places for workers. Their processes end when the last user lets go.
pub(crate) struct Workers {
    free: Receiver<Option<Worker>>,
    returned: Sender<Option<Worker>>,
}

impl Workers {
    pub(crate) fn count() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    pub(crate) fn shared() -> Arc<Self> {
        static IN_USE: Mutex<Weak<Workers>> = Mutex::new(Weak::new());
        let mut in_use = IN_USE.lock();
        in_use.upgrade().unwrap_or_else(|| {
            let (returned, free) = crossbeam_channel::unbounded();
            (0..Self::count()).for_each(|_| _ = returned.send(None));
            let workers = Arc::new(Self { free, returned });
            *in_use = Arc::downgrade(&workers);
            workers
        })
    }

    /// Waits until a place is free.
    pub(crate) fn borrow(&self) -> Place<'_> {
        Place { worker: self.free.recv().unwrap_or_default(), workers: self }
    }
}

/// The right to run one worker.
pub(crate) struct Place<'a> {
    worker: Option<Worker>,
    workers: &'a Workers,
}

impl Place<'_> {
    pub(crate) fn run(&mut self, job: &Job) -> Result<Outcome> {
        let mut worker = match self.worker.take() {
            Some(worker) => worker,
            None => Worker::start(WORKER_COMMAND.get().ok_or(GeometryError::NoKernel)?())?,
        };
        let outcome = worker.run(job);
        self.worker = outcome.is_ok().then_some(worker);
        Ok(outcome.unwrap_or_else(|ending| ending))
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let _ = self.workers.returned.send(self.worker.take());
    }
}

struct Worker(Child);

impl Worker {
    fn start(command: io::Result<Command>) -> Result<Self> {
        let mut command = command.map_err(GeometryError::Worker)?;
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        // Ctrl-C is for the server, which lets its calls finish.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        command.spawn().map(Self).map_err(GeometryError::Worker)
    }

    /// An error says how the process ended instead.
    fn run(&mut self, job: &Job) -> Result<Outcome, Outcome> {
        match self.ask(job) {
            Some(answer) => Ok(Outcome { answer, is_final: true }),
            None => Err(outcome_of(self.stop().ok())),
        }
    }

    fn ask(&mut self, job: &Job) -> Option<Answer> {
        job.send(self.0.stdin.as_mut()?).ok()?;
        Answer::receive(self.0.stdout.as_mut()?)
    }

    /// A process that has closed its pipes by dying keeps the status that it died with.
    fn stop(&mut self) -> io::Result<ExitStatus> {
        let _ = self.0.kill();
        self.0.wait()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}

fn outcome_of(status: Option<ExitStatus>) -> Outcome {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::Signal;
        let signal =
            status.and_then(|status| std::os::unix::process::ExitStatusExt::signal(&status));
        let reason = match signal.and_then(Signal::from_named_raw) {
            Some(Signal::XCPU) => {
                Some(format!("it takes more than {MAX_SHAPE_SECONDS} seconds to mesh"))
            }
            Some(Signal::ABORT | Signal::SEGV) => Some(format!(
                "the kernel fails on it, or needs more than {} GiB",
                MAX_WORKER_BYTES >> 30
            )),
            _ => None,
        };
        if let Some(reason) = reason {
            return Outcome { answer: Answer::Failed(reason), is_final: true };
        }
    }
    let status = status.map_or(String::new(), |status| format!(" ({status})"));
    Outcome {
        answer: Answer::Failed(format!("the process that meshed it was stopped{status}")),
        is_final: false,
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    fn ending_of(script: &str) -> (String, bool) {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("ulimit -c 0; {script}")]);
        let job =
            Job::Mesh { element: crate::job::Subject { number: 1, file: vec![b' '; 1 << 20] } };
        let outcome = Worker::start(Ok(command)).unwrap().run(&job).err().unwrap();
        let Answer::Failed(reason) = outcome.answer else { panic!("a dead worker has answered") };
        (reason, outcome.is_final)
    }

    #[test]
    fn a_worker_that_dies_costs_one_shape_and_only_its_own_fault_is_remembered() {
        assert_eq!(
            ending_of("kill -XCPU $$"),
            ("it takes more than 30 seconds to mesh".into(), true)
        );
        assert_eq!(
            ending_of("kill -ABRT $$"),
            ("the kernel fails on it, or needs more than 4 GiB".into(), true)
        );
        let (reason, is_final) = ending_of("kill -KILL $$");
        assert!(reason.contains("was stopped") && !is_final, "{reason}");
    }
}
