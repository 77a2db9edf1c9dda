//! Compiles the input as a file of schemas.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    annex_fuzz::on_small_stack(|| annex_fuzz::schemas::check(bytes));
});
