//! Counts the memory that values take. They never leave their thread, so each has its own count.

use std::cell::Cell;

thread_local! {
    static LIVE_BYTES: Cell<usize> = const { Cell::new(0) };
}

/// The sum of this thread's charges.
pub(crate) fn live_bytes() -> usize {
    LIVE_BYTES.get()
}

/// Some bytes that count as taken until this is dropped.
#[derive(Debug, Default)]
pub(crate) struct Charge(usize);

impl Charge {
    pub(crate) fn new(bytes: usize) -> Self {
        let mut charge = Self(0);
        charge.add(bytes);
        charge
    }

    pub(crate) fn add(&mut self, bytes: usize) {
        self.0 += bytes;
        LIVE_BYTES.set(LIVE_BYTES.get() + bytes);
    }

    pub(crate) fn release(&mut self, bytes: usize) {
        let bytes = bytes.min(self.0);
        self.0 -= bytes;
        LIVE_BYTES.set(LIVE_BYTES.get() - bytes);
    }
}

impl Clone for Charge {
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.release(self.0);
    }
}
