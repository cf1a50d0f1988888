//! Measuring a frame on screen against what it should have been.

use std::sync::{Arc, OnceLock};

use lossvis_app::Plane;
use lossvis_media::Picture;
use lossvis_quality::{Meter, Metric, Quality, Vmaf, VmafError};

use crate::Error;

/// The quality of one frame on screen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameQuality {
    /// Against the loss-free decode.
    pub decoded: Quality,
    /// Against the raw reference, if there is one.
    pub raw: Option<Quality>,
    /// Whether nothing new came on screen.
    pub is_frozen: bool,
}

impl FrameQuality {
    /// That of a frame which loss has not touched, if there is no source to hold it against.
    pub(crate) const INTACT: Self = Self {
        decoded: Quality::PERFECT,
        raw: None,
        is_frozen: false,
    };
}

/// What a picture on screen is measured against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reference {
    /// The stream as it decodes without loss.
    #[default]
    LossFree,
    /// The video that was encoded.
    Source,
}

/// The score that targets and comparisons go by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Objective {
    /// The metric.
    pub metric: Metric,
    /// What it is measured against.
    pub reference: Reference,
}

impl Objective {
    /// `metric` against `reference`.
    pub fn new(metric: Metric, reference: Reference) -> Self {
        Self { metric, reference }
    }

    /// The frame's quality against the reference.
    pub fn quality(self, frame: &FrameQuality) -> Quality {
        frame
            .raw
            .filter(|_| self.reference == Reference::Source)
            .unwrap_or(frame.decoded)
    }

    /// The frame's score.
    pub fn score(self, frame: &FrameQuality) -> f64 {
        self.metric.of(self.quality(frame))
    }
}

/// A frame as it should have been. All receivers of a clip share it.
pub(crate) struct Original {
    pub(crate) loss_free: Picture,
    source: Option<Picture>,
    /// The loss-free picture against the source, once a receiver has shown that.
    coding_quality: OnceLock<Quality>,
}

impl Original {
    pub(crate) fn new(loss_free: Picture, source: Option<Picture>) -> Arc<Self> {
        Arc::new(Self {
            loss_free,
            source,
            coding_quality: OnceLock::new(),
        })
    }

    pub(super) fn picture(&self, reference: Reference) -> &Picture {
        self.source
            .as_ref()
            .filter(|_| reference == Reference::Source)
            .unwrap_or(&self.loss_free)
    }
}

/// The luma planes of a reference and of what is shown for it.
fn planes<'a>(reference: &'a Picture, shown: &'a Picture) -> [Plane<'a>; 2] {
    // The source lacks the padding of an odd side.
    let [width, height] = reference.size();
    let shown = shown.luma().cropped(width, height);
    [reference.luma(), shown.expect("the sizes were checked")]
}

pub(crate) fn refusal(cause: VmafError) -> Error {
    Error::Input(cause.to_string())
}

/// Measures the frames on one screen, which come in display order.
pub(super) struct Meters {
    meter: Meter,
    /// Against the loss-free decode and against the source, as far as VMAF is asked for.
    vmaf: [Option<Vmaf>; 2],
    frames: Vec<FrameQuality>,
}

impl Meters {
    /// They measure MS-SSIM, the squared error and the `objective`'s metric. VMAF is slow, so where the source
    /// is what counts, it is not measured against the loss-free decode.
    pub(super) fn new(objective: Objective) -> Result<Self, Error> {
        let meter = |is_wanted: bool| {
            (is_wanted && objective.metric == Metric::Vmaf)
                .then(Vmaf::new)
                .transpose()
                .map_err(refusal)
        };
        let vmaf = [
            meter(objective.reference == Reference::LossFree)?,
            meter(true)?,
        ];
        Ok(Self {
            meter: Meter::default(),
            vmaf,
            frames: Vec::new(),
        })
    }

    /// Takes the next frame, and gives its figures so far. `shown` is `None` for the loss-free
    /// picture itself.
    pub(super) fn take(
        &mut self,
        original: &Original,
        shown: Option<&Picture>,
        is_frozen: bool,
    ) -> Result<FrameQuality, Error> {
        let Original {
            loss_free,
            source,
            coding_quality,
        } = original;
        let mut compare = |reference: &Picture, shown: &Picture| {
            let [reference, shown] = planes(reference, shown);
            self.meter
                .compare(reference, shown)
                .expect("the sizes are equal")
        };
        let decoded = shown.map_or(Quality::PERFECT, |shown| compare(loss_free, shown));
        let raw = source
            .as_ref()
            .map(|source| match shown.filter(|_| decoded.mse > 0.0) {
                Some(damaged) => compare(source, damaged),
                None => *coding_quality.get_or_init(|| compare(source, loss_free)),
            });

        let references = std::iter::once(loss_free).chain(source);
        for (vmaf, reference) in self.vmaf.iter_mut().zip(references) {
            let Some(vmaf) = vmaf else { continue };
            let [reference, shown] = planes(reference, shown.unwrap_or(loss_free));
            vmaf.push(reference, shown).map_err(refusal)?;
        }
        let frame = FrameQuality {
            decoded,
            raw,
            is_frozen,
        };
        self.frames.push(frame);
        Ok(frame)
    }

    /// How many frames they have taken.
    pub(super) fn count(&self) -> u64 {
        self.frames.len() as u64
    }

    pub(super) fn release_buffers(&mut self) {
        self.meter = Meter::default();
    }

    /// Each frame's figures.
    pub(super) fn finish(mut self) -> Result<Vec<FrameQuality>, Error> {
        let scores =
            |vmaf: Option<Vmaf>| vmaf.map_or(Ok(Vec::new()), Vmaf::finish).map_err(refusal);
        let [loss_free, source] = self.vmaf;
        for (frame, score) in self.frames.iter_mut().zip(scores(loss_free)?) {
            frame.decoded.vmaf = Some(score);
        }
        let raw = self
            .frames
            .iter_mut()
            .filter_map(|frame| frame.raw.as_mut());
        for (raw, score) in raw.zip(scores(source)?) {
            raw.vmaf = Some(score);
        }
        Ok(self.frames)
    }
}
