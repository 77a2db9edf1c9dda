//! Reads the input as a file and as a typed value.
#![no_main]

use annex_fuzz::step::{check_file, check_value};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    annex_fuzz::on_small_stack(|| {
        check_file(bytes);
        check_value(&String::from_utf8_lossy(bytes));
    });
});
