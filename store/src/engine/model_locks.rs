//! Letting one long change have a model to itself, while the writer goes on with all others.

use foldhash::HashMap;
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::Result;
use crate::error::fail;

/// Each waiting write takes a thread, and reads need threads too.
const MAX_WAITING: usize = 128;

#[derive(Default)]
pub(crate) struct ModelLocks {
    state: Mutex<Holders>,
    ended: Condvar,
}

#[derive(Default)]
struct Holders {
    /// The number of the lock that is under way on each model, by name.
    taken: HashMap<String, u64>,
    last_number: u64,
    waiting: usize,
}

/// While this is kept, other writes to its model wait.
pub(crate) struct ModelLock<'a> {
    locks: &'a ModelLocks,
    model: &'a str,
}

impl ModelLocks {
    pub(crate) fn is_taken(&self, model: &str) -> bool {
        self.state.lock().taken.contains_key(model)
    }

    /// Waits for the end of the lock that is under way, but not of the next, so that a row of long
    /// changes cannot keep a short one waiting for ever.
    pub(crate) fn wait(&self, model: &str) -> Result<()> {
        self.wait_in(&mut self.state.lock(), model)
    }

    fn wait_in(&self, state: &mut MutexGuard<'_, Holders>, model: &str) -> Result<()> {
        let Some(number) = state.taken.get(model).copied() else { return Ok(()) };
        if state.waiting >= MAX_WAITING {
            fail!(Busy, "too many writes are waiting for a long change to end; try again");
        }
        state.waiting += 1;
        self.ended.wait_while(state, |state| state.taken.get(model) == Some(&number));
        state.waiting -= 1;
        Ok(())
    }

    pub(crate) fn take<'a>(&'a self, model: &'a str) -> Result<ModelLock<'a>> {
        let mut state = self.state.lock();
        while state.taken.contains_key(model) {
            self.wait_in(&mut state, model)?;
        }
        state.last_number += 1;
        let number = state.last_number;
        state.taken.insert(model.to_owned(), number);
        Ok(ModelLock { locks: self, model })
    }
}

impl Drop for ModelLock<'_> {
    fn drop(&mut self) {
        self.locks.state.lock().taken.remove(self.model);
        self.locks.ended.notify_all();
    }
}
