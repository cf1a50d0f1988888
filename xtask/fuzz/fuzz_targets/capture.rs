//! pcap and pcapng files, and all that is read out of them.
#![no_main]
#![allow(dead_code, unused_imports)]

// The crate that holds this links FFmpeg, which it does not need.
#[path = "../../../crates/media/src/capture/dissect/mod.rs"]
mod dissect;

use dissect::{Capture, ElementaryStream};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let capture = Capture::parse(bytes, None);
    let Ok(video) = capture.video(None, None).or_else(|_| capture.video(None, Some(1))) else {
        return;
    };
    video.doubts();
    let Ok(stream) = ElementaryStream::new(&video) else {
        return;
    };
    if let Some(times) = &stream.times {
        assert!(times.iter().all(|time| time.is_finite() && *time >= 0.0), "{times:?}");
    }

    // The first part of the same file stands for what arrived.
    let received = Capture::parse(&bytes[..bytes.len() * 3 / 4], None);
    if let Ok(transits) = dissect::follow(&video, &stream, &received, None, &mut Vec::new()) {
        assert!(transits.is_sorted_by_key(|transit| transit.slices.start));
    }
});
