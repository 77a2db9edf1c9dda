//! How much bulk work a store does at once. What does not fit waits its turn.

use parking_lot::{Condvar, Mutex};

pub(crate) struct Budget {
    /// Files that are read as they arrive.
    pub(crate) arriving_files: Allowance,
    /// Files that are read from the disk, where they have waited.
    pub(crate) received_files: Allowance,
    /// The memory in which check-ins compare files with models.
    pub(crate) matching_bytes: Allowance,
}

impl Budget {
    pub(crate) fn new() -> Self {
        Self {
            arriving_files: Allowance::of(2),
            received_files: Allowance::of(2),
            matching_bytes: Allowance::of(1 << 30),
        }
    }
}

/// An amount that is lent out, first come, first served.
pub(crate) struct Allowance {
    total: u64,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    lent: u64,
    /// How many have joined the queue, and how many of those have been served.
    joined: u64,
    served: u64,
}

/// A part of an allowance, until it is dropped.
pub(crate) struct Turn<'a> {
    allowance: &'a Allowance,
    amount: u64,
}

impl Allowance {
    fn of(total: u64) -> Self {
        Self { total, queue: Mutex::default(), changed: Condvar::new() }
    }

    /// Whoever needs more than there is gets all of it.
    pub(crate) fn wait_for(&self, amount: u64) -> Turn<'_> {
        let amount = amount.min(self.total);
        let mut queue = self.queue.lock();
        let ticket = queue.joined;
        queue.joined += 1;
        self.changed.wait_while(&mut queue, |queue| {
            queue.served != ticket || queue.lent + amount > self.total
        });
        queue.served += 1;
        queue.lent += amount;
        self.changed.notify_all();
        Turn { allowance: self, amount }
    }

    pub(crate) fn try_for(&self, amount: u64) -> Option<Turn<'_>> {
        let mut queue = self.queue.lock();
        (queue.served == queue.joined && queue.lent + amount <= self.total).then(|| {
            queue.lent += amount;
            Turn { allowance: self, amount }
        })
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.allowance.queue.lock().lent -= self.amount;
        self.allowance.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;

    #[test]
    fn all_are_served_and_never_more_is_lent_than_there_is() {
        let allowance = Allowance::of(10);
        let in_use = AtomicU64::new(0);
        let borrow = |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            for amount in std::iter::repeat_with(|| random.u64(1..14)).take(200) {
                let _turn = allowance.try_for(amount).unwrap_or_else(|| allowance.wait_for(amount));
                assert!(in_use.fetch_add(amount.min(10), Ordering::SeqCst) + amount.min(10) <= 10);
                std::thread::yield_now();
                in_use.fetch_sub(amount.min(10), Ordering::SeqCst);
            }
        };
        std::thread::scope(|scope| (0..8).for_each(|seed| _ = scope.spawn(move || borrow(seed))));
        assert!(allowance.try_for(10).is_some());
    }
}
