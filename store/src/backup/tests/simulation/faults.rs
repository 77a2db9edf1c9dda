//! When the simulated disk fails, and how.

use std::io;
use std::time::Duration;

use annex_log::simulation::Operation;
use fastrand::Rng;

/// A spell of trouble begins at one operation in this many.
const RARITY: u32 = 70;

#[derive(Clone, Copy)]
enum Trouble {
    SyncsFail,
    Full,
    EverythingFails,
}

pub(super) struct Faults {
    random: Rng,
    /// What is wrong, and how many more operations it will fail.
    spell: Option<(Trouble, u32)>,
}

impl Faults {
    pub(super) fn new(random: Rng) -> Self {
        Self { random, spell: None }
    }

    pub(super) fn meet(&mut self, operation: Operation) -> io::Result<()> {
        if operation == Operation::Sync && self.random.bool() {
            // Requests pile up behind a slow sync, and then share a batch.
            std::thread::sleep(Duration::from_micros(300));
        }
        if self.spell.is_none() && self.random.u32(..RARITY) == 0 {
            let troubles = [Trouble::SyncsFail, Trouble::Full, Trouble::EverythingFails];
            let trouble = troubles[self.random.usize(..troubles.len())];
            let length = if self.random.bool() { 1 } else { self.random.u32(2..8) };
            self.spell = Some((trouble, length));
        }
        let Some((trouble, left)) = self.spell else { return Ok(()) };
        let error = match (trouble, operation) {
            (Trouble::Full, Operation::Fill) => io::ErrorKind::StorageFull.into(),
            (Trouble::SyncsFail, Operation::Sync) | (Trouble::EverythingFails, _) => {
                io::Error::other("the disk failed")
            }
            _ => return Ok(()),
        };
        self.spell = (left > 1).then_some((trouble, left - 1));
        Err(error)
    }
}
