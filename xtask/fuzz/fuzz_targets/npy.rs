//! Codebooks and channel traces.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = lossvis_sim::read_codebook(bytes);
    let _ = lossvis_sim::Trace::parse(bytes, Some(bytes.len() % 2));
});
