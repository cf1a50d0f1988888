//! A camera that tags its own RTP packets from their slice headers. It needs only the feature
//! `header-tagger`, and so no system library.

use std::time::Duration;

use lossvis_rtp::{ExtensionId, Machine, Model, PictureScorer, Tag, TagOptions, Tagger};

/// What the camera's encoder made: H.264 with start codes.
const STREAM: &[u8] = include_bytes!("sample.264");
const FRAME_TIME: Duration = Duration::from_millis(40);
/// The same in ticks of RTP's 90 kHz clock.
const FRAME_TICKS: u32 = 3600;

fn nal_units(mut stream: &[u8]) -> Vec<&[u8]> {
    let mut units = Vec::new();
    while let Some(at) = stream.windows(3).rposition(|bytes| bytes == [0, 0, 1]) {
        units.insert(0, &stream[at + 3..]);
        stream = stream[..at].strip_suffix(&[0]).unwrap_or(&stream[..at]);
    }
    units
}

fn is_slice(nal: &[u8]) -> bool {
    matches!(nal[0] & 0x1f, 1 | 5)
}

/// Whether a picture ends between two NAL units. A set first bit is a `first_mb_in_slice` of 0.
fn ends_picture(nal: &[u8], next: &[u8]) -> bool {
    is_slice(nal) && (!is_slice(next) || next[1] & 0x80 != 0)
}

fn rtp_packet(sequence: u16, timestamp: u32, is_last: bool, nal: &[u8]) -> Vec<u8> {
    let start = [0x80, u8::from(is_last) << 7 | 96];
    let (sequence, timestamp, ssrc) = (sequence.to_be_bytes(), timestamp.to_be_bytes(), [7; 4]);
    [&start[..], &sequence, &timestamp, &ssrc, nal].concat()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut options = TagOptions::default();
    options.model = Model::headers();
    let (mut tagger, mut scorer) = (Tagger::new(&options), PictureScorer::new(&options));

    let units = nal_units(STREAM);
    let mut sequence = 0;
    for (frame, picture) in (0..).zip(units.chunk_by(|nal, next| !ends_picture(nal, next))) {
        let now = frame * FRAME_TIME;
        for (index, nal) in picture.iter().enumerate() {
            let is_last = index + 1 == picture.len();
            tagger.handle(now, rtp_packet(sequence, frame * FRAME_TICKS, is_last, nal));
            sequence += 1;
        }

        tagger.advance(now)?;
        while let Some(request) = tagger.poll_request() {
            tagger.handle_scores(now, scorer.score(&request));
        }
        // Here the packets would go to a socket.
        let levels: Vec<u8> = std::iter::from_fn(|| tagger.poll_transmit())
            .filter_map(|packet| Tag::read(&packet, ExtensionId::default()))
            .map(|tag| tag.visibility.level())
            .collect();
        println!("frame {frame}: levels {levels:?}");
    }

    let slices = units.iter().filter(|nal| is_slice(nal)).count();
    assert!(tagger.statistics().scored >= slices as u64);
    Ok(())
}
