//! The far end of a live run: it decodes each frame once all its packets have ended.

use std::collections::VecDeque;
use std::ops::Range;

use lossvis_media::{CodedFrame, Concealment, Decoder, Integrity, Picture};
use lossvis_quality::{Meter, Quality};

use crate::video::Recorder;
use crate::{Error, FrameQuality};

/// A frame on its way.
pub(super) struct Expected {
    pub(super) coded: CodedFrame,
    pub(super) source: Picture,
    /// What it would be without loss.
    pub(super) clean: Picture,
    /// Its slices' numbers in the stream.
    pub(super) slices: Range<usize>,
    /// For each of them, the odds of its loss if that is never repaired.
    pub(super) odds: Vec<f64>,
    pub(super) open_packets: usize,
    pub(super) lost: Vec<usize>,
}

pub(super) struct Receiver {
    expected: VecDeque<Expected>,
    decoder: Decoder,
    integrity: Integrity,
    meter: Meter,
    on_screen: Option<Picture>,
    pub(super) quality: Vec<FrameQuality>,
    pub(super) recorder: Option<Recorder>,
}

impl Receiver {
    pub(super) fn new(concealment: Concealment, recorder: Option<Recorder>) -> Result<Self, Error> {
        Ok(Self {
            expected: VecDeque::new(),
            decoder: Decoder::new(concealment)?,
            integrity: Integrity::default(),
            meter: Meter::default(),
            on_screen: None,
            quality: Vec::new(),
            recorder,
        })
    }

    pub(super) fn expect(&mut self, frame: Expected) {
        self.expected.push_back(frame);
    }

    /// Notes how a packet with these `slices` ended, and returns its frame.
    pub(super) fn note(&mut self, slices: Range<usize>, is_lost: bool) -> &Expected {
        let frame = self
            .expected
            .iter_mut()
            .find(|frame| frame.slices.contains(&slices.start));
        let frame = frame.expect("a frame waits for all its packets");
        frame.open_packets -= 1;
        if is_lost {
            frame.lost.extend(slices);
        }
        frame
    }

    /// Shows the frames that wait for nothing more.
    pub(super) fn catch_up(&mut self) -> Result<(), Error> {
        while let Some(frame) = self.expected.pop_front_if(|frame| frame.open_packets == 0) {
            self.show(&frame)?;
        }
        Ok(())
    }

    fn show(&mut self, frame: &Expected) -> Result<(), Error> {
        let arrived = |slice| !frame.lost.contains(&(frame.slices.start + slice));
        let decoded = self.decoder.decode(&frame.coded, arrived);
        let is_frozen = decoded.is_none();
        let picture = decoded
            .or(self.on_screen.take())
            .unwrap_or_else(|| frame.clean.grey());

        // The headers say which frames may be exact, and the samples whether they are.
        let may_be_exact = self
            .integrity
            .advance(frame.coded.unit(), frame.lost.is_empty());
        let [shown, clean] = [&picture, &frame.clean].map(Picture::luma);
        let is_exact = may_be_exact && (0..shown.height()).all(|y| shown.row(y) == clean.row(y));
        let mut against = |reference: &Picture| {
            self.meter
                .compare(reference.luma(), shown)
                .expect("all pictures have one size")
        };
        let raw = against(&frame.source);
        let decoded = if is_exact {
            Quality::PERFECT
        } else {
            against(&frame.clean)
        };

        if let Some(recorder) = &mut self.recorder {
            let number = self.quality.len() as u64;
            recorder.record(number, &picture)?;
            recorder.offer_still(number, &picture, &frame.source, raw.ms_ssim);
        }
        self.quality.push(FrameQuality {
            decoded,
            raw: Some(raw),
            is_frozen,
        });
        self.on_screen = Some(picture);
        Ok(())
    }
}
