//! pcap and pcapng files, and the RTP streams in them.
#![no_main]
#![allow(dead_code)]

// The crate that holds these links FFmpeg, which they do not need.
#[path = "../../../crates/media/src/capture/datagrams.rs"]
mod datagrams;
#[path = "../../../crates/media/src/capture/streams.rs"]
mod streams;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for stream in streams::RtpStream::all(&datagrams::Datagrams::read(bytes).whole) {
        stream.is_h264();
        assert!(stream.units().iter().flat_map(|unit| &unit.packets).all(|&packet| packet < stream.packets.len()));
    }
});
