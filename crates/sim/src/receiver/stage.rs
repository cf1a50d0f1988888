//! One receiver's decoder, screen and meter.

use std::sync::Arc;

use lossvis_media::{CodedFrame, Concealment, Decoder};

use super::losses::{Losses, Propagation};
use super::metrics::{FrameQuality, Meters, Objective, Original};
use super::recorder::{Recorder, Recording};
use super::screen::{Screen, Shown};
use crate::Error;

/// A frame as it was sent.
pub(crate) struct Frame {
    pub(crate) coded: CodedFrame,
    /// The number of its first slice in the stream.
    pub(crate) first_slice: usize,
    /// Its place in display order and what it should look like, unless it is never shown.
    pub(crate) shown: Option<(u64, Arc<Original>)>,
}

pub(crate) struct Receiver {
    concealment: Concealment,
    objective: Objective,
    /// It is opened when first needed, since a search keeps many receivers that never start.
    decoder: Option<Decoder>,
    /// Loss touches no frame from this one on in decoding order, as far as is known.
    pub(crate) damage_ends: u64,
    propagation: Propagation,
    /// Each frame has whether loss has touched it.
    screen: Screen<(Arc<Original>, bool)>,
    meters: Meters,
    recorder: Option<Recorder>,
}

impl Receiver {
    pub(crate) fn new(
        concealment: Concealment,
        objective: Objective,
        recorder: Option<Recorder>,
    ) -> Result<Self, Error> {
        Ok(Self {
            concealment,
            objective,
            decoder: None,
            damage_ends: u64::MAX,
            propagation: Propagation::default(),
            screen: Screen::new(),
            meters: Meters::new(objective.metric)?,
            recorder,
        })
    }

    /// Takes the next frame in decoding order, without the slices in `losses`.
    ///
    /// A frame that loss has not touched needs no measuring, and after the last damage no decoding.
    /// Before that it does: FFmpeg's concealment reads motion vectors that earlier frames left in its
    /// buffers, so skipping those frames would change its result.
    pub(crate) fn take(&mut self, frame: &Frame, losses: &Losses) -> Result<(), Error> {
        let unit = frame.coded.unit();
        let is_hit = losses.touch(frame.first_slice..frame.first_slice + unit.slices().len());
        let is_damaged = self
            .propagation
            .advance(is_hit, unit.is_idr(), unit.is_reference());
        let mut decoded = None;
        if unit.index() < self.damage_ends {
            let decoder = match &mut self.decoder {
                Some(decoder) => decoder,
                closed => closed.insert(Decoder::new(self.concealment)?),
            };
            decoded = decoder.decode(&frame.coded, |slice| {
                !losses.contains(frame.first_slice + slice)
            });
        }

        if let Some((number, original)) = &frame.shown {
            let picture = if is_damaged {
                decoded
            } else {
                Some(original.loss_free.clone())
            };
            self.screen.push(
                *number,
                picture,
                &original.loss_free,
                (original.clone(), is_damaged),
            );
        }
        while let Some(shown) = self.screen.pop() {
            self.show(shown)?;
        }
        Ok(())
    }

    fn show(&mut self, shown: Shown<(Arc<Original>, bool)>) -> Result<(), Error> {
        let Shown {
            picture,
            is_frozen,
            tag: (original, is_damaged),
        } = shown;
        let number = self.shown();
        let mut measure = || {
            self.meters
                .take(&original, is_damaged.then_some(&picture), is_frozen)
        };
        let Some(recorder) = &mut self.recorder else {
            return measure().map(drop);
        };

        // Receivers that record are few and slow, so a thread that has run out of work can help.
        let (recorded, quality) = rayon::join(|| recorder.record(number, &picture), measure);
        recorded?;
        let reference = original.picture(self.objective.reference);
        recorder.offer_still(
            number,
            &picture,
            reference,
            self.objective.quality(&quality?).ms_ssim,
        );
        Ok(())
    }

    /// How many frames have been on its screen.
    pub(crate) fn shown(&self) -> u64 {
        self.meters.count()
    }

    /// Frees the memory of a receiver that has seen all its frames, or none.
    pub(crate) fn release_decoder(&mut self) {
        (self.decoder, self.screen) = (None, Screen::new());
        self.meters.release_buffers();
    }

    /// Each frame's quality in display order, and the recording if there was to be one.
    pub(crate) fn finish(self) -> Result<(Vec<FrameQuality>, Option<Recording>), Error> {
        Ok((
            self.meters.finish()?,
            self.recorder.map(Recorder::finish).transpose()?,
        ))
    }
}
