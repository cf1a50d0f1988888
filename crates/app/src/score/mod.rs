//! The streaming scorer.

mod block;
mod concealment;
mod cuts;
mod headers;
mod moments;
mod nesting;
mod picture;
mod pooling;
mod propagation;
mod reference_pattern;
mod refresh;
mod spatial;

use std::collections::VecDeque;

use lossvis_packet::{Scale, Visibility};

use crate::{AccessUnit, Feature, Features, Model, MotionField, Plane, Reference, SliceType};
use cuts::{DisplayOrder, SceneCuts};
use headers::Headers;
pub use nesting::Nested;
use picture::Picture;
use propagation::{PendingFrame, PendingSlice};
use reference_pattern::ReferencePattern;
use refresh::RefreshCycle;
use spatial::PicturePair;

/// What the scorer says of one slice.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// How visible its loss would be.
    pub visibility: Visibility,
    /// What the model made that from.
    pub features: Features,
    /// How visible its loss would be once the cheaper slices of its picture are lost too.
    pub nested: Visibility,
}

impl Score {
    /// What a header on `scale` carries. A radio trusts a wide one to have counted the neighbours
    /// in, and guesses at them for the others.
    pub fn for_scale(&self, scale: Scale) -> Visibility {
        if scale == Scale::Wide {
            self.nested
        } else {
            self.visibility
        }
    }
}

/// Scores slices from their headers and their pictures' luma, or from the headers alone.
///
/// Frames go in, and their scores come out, in decoding order. Memory holds the stream's reference
/// pictures and a few numbers for each slice in the look-ahead.
pub struct Scorer {
    model: Model,
    look_ahead: usize,
    references: Vec<Picture>,
    /// A released picture, whose memory the next one reuses.
    spare: Picture,
    pending: VecDeque<PendingFrame>,
    cuts: SceneCuts,
    refresh: RefreshCycle,
    pattern: ReferencePattern,
    headers: Headers,
}

impl Scorer {
    /// The look-ahead that sees all the frames in which damage counts.
    pub const DEFAULT_LOOK_AHEAD: usize = 32;
    /// The damage of a loss counts for this many frames in decoding order, the lost one included.
    pub const HORIZON: usize = refresh::HORIZON as usize;
    /// A longer look-ahead counts as this one.
    pub const MAX_LOOK_AHEAD: usize = 300;

    /// A scorer that sees `look_ahead` further frames before it scores one. With 0, for live use,
    /// it guesses how far errors travel from how the stream has recovered so far, or says that it
    /// will.
    pub fn new(model: Model, look_ahead: usize) -> Self {
        Self {
            model,
            look_ahead: look_ahead.min(Self::MAX_LOOK_AHEAD),
            references: Vec::new(),
            spare: Picture::default(),
            pending: VecDeque::new(),
            cuts: SceneCuts::default(),
            refresh: RefreshCycle::default(),
            pattern: ReferencePattern::default(),
            headers: Headers::default(),
        }
    }

    /// Takes the next frame with its cropped luma, decoded or raw. Returns the scores of the frame
    /// that has now left the look-ahead, one for each slice.
    pub fn push(&mut self, unit: &AccessUnit, luma: Plane<'_>) -> Option<Vec<Score>> {
        let mut picture = std::mem::take(&mut self.spare);
        picture.load(unit, luma);
        let previous = unit.relations.previous.and_then(|Reference { index, .. }| {
            self.references
                .iter()
                .find(|held| held.index == index && [held.columns, held.rows] == unit.macroblocks())
        });
        picture.distance = previous
            .and(unit.relations.previous)
            .map_or(0, |reference| reference.distance);
        picture.motion = previous.map_or_else(MotionField::default, |previous| {
            spatial::estimate_motion(&picture, previous, picture.distance)
        });

        self.refresh.advance(unit);
        let lifetimes = self.refresh.lifetimes(picture.columns);
        let mut slices = self.headers.measure(unit, &lifetimes);
        let pair = PicturePair {
            picture: &picture,
            previous,
            pooling: pooling::Pooling::new(picture.columns, picture.rows),
            lifetimes,
        };
        let predicted = pair.measure(unit, &mut slices);

        self.cuts.add(
            DisplayOrder {
                order: unit.relations.order,
                index: unit.index(),
            },
            &picture,
            self.pending.len(),
        );

        self.references.push(picture);
        let released = self
            .references
            .extract_if(.., |held| !unit.held_references().contains(&held.index));
        self.spare = released.last().unwrap_or_default();
        self.enqueue(unit, slices, Some(predicted))
    }

    /// [`Self::push`] with no picture, so that nothing need be decoded. It is for a model that
    /// does not [need pixels](Model::needs_pixels), such as [`Model::headers`], and gives that the
    /// same scores. The features that need pixels are 0.
    pub fn push_headers(&mut self, unit: &AccessUnit) -> Option<Vec<Score>> {
        self.refresh.advance(unit);
        let lifetimes = self.refresh.lifetimes(unit.macroblocks()[0]);
        let slices = self.headers.measure(unit, &lifetimes);
        self.enqueue(unit, slices, None)
    }

    /// Puts a frame into the look-ahead, and scores the one that leaves it.
    fn enqueue(
        &mut self,
        unit: &AccessUnit,
        slices: Vec<PendingSlice>,
        predicted: Option<Vec<f32>>,
    ) -> Option<Vec<Score>> {
        self.pending.push_back(PendingFrame {
            codec: unit.codec(),
            index: unit.index(),
            persistence: self.pattern.advance(unit, least_independent_type(unit)),
            relations: unit.relations.clone(),
            slices,
            has_pixels: predicted.is_some(),
            predicted: predicted.unwrap_or_else(|| vec![0.0; unit.macroblocks()[1]]),
        });
        if self.pending.len() > self.look_ahead {
            self.release(Some(self.refresh.frames_before_intra()))
        } else {
            None
        }
    }

    /// At the end of the stream: the scores of the next frame that still waits. Call it until it
    /// gives `None`.
    pub fn flush(&mut self) -> Option<Vec<Score>> {
        self.release(None)
    }

    fn release(&mut self, before_intra: Option<u32>) -> Option<Vec<Score>> {
        let mut frame = self.pending.pop_front()?;
        propagation::measure(&mut frame, &self.pending, before_intra);
        let key = DisplayOrder {
            order: frame.relations.order,
            index: frame.index,
        };
        let scene_cut = self.cuts.starts_scene(key);
        let before_cut = self.cuts.ends_scene(key);
        let other_scene = frame
            .relations
            .previous
            .is_none_or(|previous| self.cuts.lies_between(previous.index, key));

        let mut alone = Vec::new();
        for slice in &mut frame.slices {
            let features = &mut slice.features;
            if frame.has_pixels {
                features[Feature::SceneCut] = f32::from(scene_cut);
                features[Feature::BeforeCut] = f32::from(before_cut);
                features[Feature::OtherScene] = f32::from(other_scene);
            }
            alone.push(Nested {
                visibility: self.model.for_codec(frame.codec).visibility(features),
                bytes: features[Feature::Bytes],
                height: slice.height,
                is_intra: features[Feature::Intra] > 0.0,
            });
        }

        let nested = Nested::visibilities(&alone);
        let score = |at: usize| Score {
            visibility: alone[at].visibility,
            features: frame.slices[at].features,
            nested: nested[at],
        };
        Some((0..alone.len()).map(score).collect())
    }
}

fn least_independent_type(unit: &AccessUnit) -> SliceType {
    let has = |slice_type: &SliceType| {
        unit.slices()
            .iter()
            .any(|slice| slice.slice_type == *slice_type)
    };
    [SliceType::B, SliceType::P]
        .into_iter()
        .find(has)
        .unwrap_or(SliceType::I)
}
