//! Measuring a frame on screen against what it should have been.

use std::sync::{Arc, OnceLock};

use lossvis_media::Picture;
use lossvis_quality::{Meter, Metric, Quality};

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

    /// The qualities of `shown` against the loss-free picture and the source. `None` stands for the
    /// loss-free picture itself.
    pub(super) fn measure(
        &self,
        shown: Option<&Picture>,
        meter: &mut Meter,
    ) -> (Quality, Option<Quality>) {
        let mut compare = |reference: &Picture, shown: &Picture| {
            // The source lacks the padding of an odd side.
            let [width, height] = reference.size();
            let shown = shown.luma().cropped(width, height);
            shown
                .and_then(|shown| meter.compare(reference.luma(), shown))
                .expect("the sizes were checked")
        };
        let decoded = shown.map_or(Quality::PERFECT, |shown| compare(&self.loss_free, shown));
        let against_source = |source: &Picture| match shown.filter(|_| decoded.mse > 0.0) {
            Some(damaged) => compare(source, damaged),
            None => *self
                .coding_quality
                .get_or_init(|| compare(source, &self.loss_free)),
        };
        (decoded, self.source.as_ref().map(against_source))
    }
}
