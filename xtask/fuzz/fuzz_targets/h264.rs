//! The parser of H.264.
#![no_main]

mod stream;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| stream::parse_and_score(lossvis_app::Codec::H264, bytes));
