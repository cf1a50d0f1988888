//! Codebooks and channel traces.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = lossvis_radio::read_codebook(bytes);
    let _ = lossvis_radio::Trace::parse(bytes, Some(bytes.len() % 2));
    let _ = lossvis_radio::Trace::read(bytes, &Default::default());
});
