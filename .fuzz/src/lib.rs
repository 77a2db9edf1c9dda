//! What the fuzz targets check, beyond that nothing panics, hangs or overflows the stack.

pub mod schemas;
pub mod step;

use std::sync::LazyLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Runs `check` with the stack that the server's threads have, which is less than the fuzzer's.
pub fn on_small_stack(check: impl FnOnce() + Send) {
    static POOL: LazyLock<ThreadPool> = LazyLock::new(|| {
        ThreadPoolBuilder::new().num_threads(1).stack_size(2 << 20).build().unwrap()
    });
    POOL.install(check);
}
