//! One receiver's decoder, screen and meter.

use std::sync::Arc;

use lossvis_media::{CodedFrame, Concealment, Decoder, Picture};

use super::frame::{Captured, Frame};
use super::losses::{Losses, Propagation};
use super::metrics::{FrameQuality, Meters, Objective, Original, Reference};
use super::playout::{Playout, Timing};
use super::recorder::{Recorder, Recording};
use super::screen::{Screen, Shown};
use crate::Error;

/// The most intact frames that wait for a loss to need them.
const MOST_PENDING: usize = 300;

pub(crate) struct Receiver {
    pub(crate) concealment: Concealment,
    pub(crate) objective: Objective,
    /// It is opened when first needed, since a search keeps many receivers that never start.
    decoder: Option<Decoder>,
    /// The intact frames that the decoder must see before the next damaged one.
    pending: Vec<Arc<CodedFrame>>,
    /// A frame in decoding order that is known to be damaged. Those before it are decoded as they come.
    pub(crate) known_damage: u64,
    frames_since_hit: usize,
    propagation: Propagation,
    playout: Playout,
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
            pending: Vec::new(),
            known_damage: 0,
            frames_since_hit: usize::MAX,
            propagation: Propagation::default(),
            playout: Playout::default(),
            screen: Screen::new(),
            meters: Meters::new(objective)?,
            recorder,
        })
    }

    /// The same receiver for a stretch that begins with this `frame` on screen.
    pub(crate) fn for_stretch(&self, frame: u64) -> Result<Self, Error> {
        Ok(Self {
            screen: Screen::starting_at(frame),
            ..Self::new(self.concealment, self.objective, None)?
        })
    }

    pub(crate) fn records(&self) -> bool {
        self.recorder.is_some()
    }

    /// Measures an intact frame that is not one of its own, as the neighbour that VMAF needs.
    pub(crate) fn take_neighbour(&mut self, original: &Original) -> Result<(), Error> {
        self.meters.take(original, None, false).map(drop)
    }

    /// Takes the next frame in decoding order, without the slices in `losses`.
    pub(crate) fn take(&mut self, frame: &Frame, losses: &Losses) -> Result<(), Error> {
        self.take_coded(frame, losses, None)
    }

    /// The same from a live sender. With a `timing`, a late picture is played late.
    pub(crate) fn take_captured(
        &mut self,
        captured: &Captured,
        losses: &Losses,
        timing: Option<Timing>,
    ) -> Result<(), Error> {
        match captured {
            Captured::Coded(frame) => self.take_coded(frame, losses, timing),
            Captured::Skipped(number, original) => {
                self.present(*number, original, None, true, timing)
            }
        }
    }

    /// A frame that loss has not touched needs no measuring, and is decoded only if a damaged one of its GoP
    /// follows. A GoP gets a new decoder if neither its first frame nor its lead-in is hit, so that what it
    /// shows depends on no earlier loss.
    fn take_coded(
        &mut self,
        frame: &Frame,
        losses: &Losses,
        timing: Option<Timing>,
    ) -> Result<(), Error> {
        let unit = frame.coded.unit();
        let is_hit = losses.touch(frame.first_slice..frame.first_slice + unit.slices().len());
        let is_damaged = self
            .propagation
            .advance(is_hit, unit.is_idr(), unit.is_reference());
        if let Some((before, lead_in)) = frame
            .before_gop
            .as_ref()
            .zip(self.concealment.lead_in(unit.codec()))
            && !is_hit
            && self.frames_since_hit >= lead_in
        {
            self.decoder = None;
            self.pending = before[before.len().saturating_sub(lead_in)..].to_vec();
        }

        self.frames_since_hit = if is_hit {
            0
        } else {
            self.frames_since_hit.saturating_add(1)
        };

        let mut decoded = None;
        if is_damaged || unit.index() < self.known_damage || self.pending.len() == MOST_PENDING {
            let decoder = match &mut self.decoder {
                Some(decoder) => decoder,
                closed => closed.insert(Decoder::new(self.concealment)?),
            };
            for intact in self.pending.drain(..) {
                decoder.decode(&intact, |_| true);
            }
            decoded = decoder.decode(&frame.coded, |slice| {
                !losses.contains(frame.first_slice + slice)
            });
        } else {
            self.pending.push(frame.coded.clone());
        }

        let Some((number, original)) = &frame.shown else {
            return Ok(());
        };
        let picture = if is_damaged {
            decoded
        } else {
            Some(original.loss_free.clone())
        };
        self.present(*number, original, picture, is_damaged, timing)
    }

    /// Hands the screen the frame of this `number`, whose `picture` may differ from its loss-free one.
    fn present(
        &mut self,
        number: u64,
        original: &Arc<Original>,
        picture: Option<Picture>,
        may_differ: bool,
        timing: Option<Timing>,
    ) -> Result<(), Error> {
        let (picture, may_differ) = match timing {
            Some(timing) => (
                self.playout.exchange(picture, timing),
                may_differ || timing.ready > timing.due,
            ),
            None => (picture, may_differ),
        };
        self.screen.push(
            number,
            picture,
            &original.loss_free,
            (original.clone(), may_differ),
        );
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
        recorder.watch(&picture, original.picture(Reference::Source));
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
        (self.decoder, self.pending, self.screen) = (None, Vec::new(), Screen::new());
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
