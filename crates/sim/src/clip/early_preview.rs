//! The preview of the loss-free video, made from the pictures that scoring decodes anyway.

use std::collections::BTreeMap;

use lossvis_media::{DecodedFrame, Picture};

use crate::receiver::{PREVIEW_SECONDS, RecordOptions, Recorder};

/// The frame rate must be guessed from the first frame, and may be off by this share.
const RATE_TOLERANCE: f64 = 1e-3;
/// No stream reorders more frames than this.
const MOST_WAITING: usize = 16;

/// It serves plain streams only. A frame without a picture, an uneven rate or any error leaves the
/// preview to a receiver of its own, which knows what to do about those.
#[derive(Default)]
pub(super) struct EarlyPreview {
    recorder: Option<Recorder>,
    frame_rate: f64,
    waiting: BTreeMap<u64, Picture>,
    shown: u64,
    has_given_up: bool,
}

impl EarlyPreview {
    /// Takes the next frame in decoding order.
    pub(super) fn take(&mut self, played: &DecodedFrame) {
        if !self.has_given_up && !self.is_full() {
            self.has_given_up = self.try_to_take(played).is_none();
        }
    }

    fn is_full(&self) -> bool {
        self.shown > 0 && self.shown as f64 >= PREVIEW_SECONDS * self.frame_rate
    }

    fn try_to_take(&mut self, played: &DecodedFrame) -> Option<()> {
        let recorder = self.recorder.get_or_insert_with(|| {
            self.frame_rate = played.coded.duration().as_secs_f64().max(1e-3).recip();
            let options = RecordOptions {
                previews: true,
                ..RecordOptions::default()
            };
            Recorder::new(&options, None, self.frame_rate)
        });

        self.waiting.insert(played.frame?, played.picture.clone()?);
        while let Some(picture) = self.waiting.remove(&self.shown) {
            recorder.record(self.shown, &picture).ok()?;
            self.shown += 1;
        }
        (self.waiting.len() <= MOST_WAITING).then_some(())
    }

    /// The MP4, if it is right for a clip of so many `frames` at this `frame_rate`.
    pub(super) fn finish(self, frames: u64, frame_rate: f64) -> Option<Vec<u8>> {
        let is_whole = !self.has_given_up && (self.shown == frames || self.is_full());
        let has_right_rate = (self.frame_rate / frame_rate - 1.0).abs() < RATE_TOLERANCE;
        self.recorder
            .filter(|_| is_whole && has_right_rate)?
            .finish()
            .ok()?
            .preview
    }
}
