//! Compiles the input as an extension, and wraps it as one of IFC4 if it is bare declarations.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let wrapped = [b"EXTENSION_SCHEMA Fuzzed FOR IFC4;\n", bytes, b"\nEND_EXTENSION_SCHEMA;"];
    let is_whole = bytes.windows(7).any(|it| it.eq_ignore_ascii_case(b"_SCHEMA"));
    let text = if is_whole { bytes.to_vec() } else { wrapped.concat() };
    annex_fuzz::on_small_stack(|| annex_fuzz::schemas::check(&text));
});
