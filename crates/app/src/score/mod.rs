//! The streaming scorer.

mod block;
mod cuts;
mod picture;
mod pooling;
mod reach;
mod spatial;

use std::{collections::VecDeque, ops::Range};

use lossvis_packet::Visibility;

use crate::{
    AccessUnit, Feature, Features, Model, MotionField, Plane, Reference, Slice, SliceType,
};
use cuts::{Cuts, Key};
use picture::Picture;
use reach::{Gop, Pending};
use spatial::Scene;

/// What the scorer says of one slice.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// How visible its loss would be.
    pub visibility: Visibility,
    /// What the model made that from.
    pub features: Features,
}

/// Scores slices from their headers and their pictures' luma.
///
/// Frames go in, and their scores come out, in decoding order. Memory holds the stream's reference
/// pictures and a few numbers for each slice in the look-ahead.
pub struct Scorer {
    model: Model,
    look_ahead: usize,
    references: Vec<Picture>,
    spare: Picture,
    pending: VecDeque<Pending>,
    cuts: Cuts,
    gop: Gop,
}

impl Scorer {
    /// The look-ahead that the default model was fitted with, in frames.
    pub const DEFAULT_LOOK_AHEAD: usize = 32;
    /// A longer look-ahead counts as this one.
    pub const MAX_LOOK_AHEAD: usize = 300;

    /// A scorer that sees `look_ahead` further frames before it scores one. With 0, for live use,
    /// it guesses how far errors travel from the length of the last GoP.
    pub fn new(model: Model, look_ahead: usize) -> Self {
        Self {
            model,
            look_ahead: look_ahead.min(Self::MAX_LOOK_AHEAD),
            references: Vec::new(),
            spare: Picture::default(),
            pending: VecDeque::new(),
            cuts: Cuts::default(),
            gop: Gop::default(),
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
        let (features, predicted) = Scene {
            picture: &picture,
            previous,
            pooling: pooling::Pooling::new(picture.columns, picture.rows),
        }
        .measure(unit);

        let has = |slice_type: &SliceType| {
            unit.slices()
                .iter()
                .any(|slice| slice.slice_type == *slice_type)
        };
        let slice_type = [SliceType::B, SliceType::P]
            .into_iter()
            .find(has)
            .unwrap_or(SliceType::I);
        self.gop.advance(
            unit.slices()[0].slice_type == SliceType::I && unit.relations.references.is_empty(),
        );
        self.cuts.add(
            Key {
                order: unit.relations.order,
                index: unit.index(),
            },
            &picture,
            self.pending.len(),
        );

        let rows = unit
            .slices()
            .iter()
            .map(|slice| rows_of(slice, picture.columns))
            .collect();
        let index = unit.index();
        let reference = unit.is_reference();
        let relations = unit.relations.clone();
        self.pending.push_back(Pending {
            index,
            reference,
            slice_type,
            relations,
            features,
            rows,
            predicted,
        });

        self.references.push(picture);
        let released = self
            .references
            .extract_if(.., |held| !unit.held_references().contains(&held.index));
        self.spare = released.last().unwrap_or_default();
        if self.pending.len() > self.look_ahead {
            self.release(Some(self.gop))
        } else {
            None
        }
    }

    /// At the end of the stream: the scores of the next frame that still waits. Call it until it
    /// gives `None`.
    pub fn flush(&mut self) -> Option<Vec<Score>> {
        self.release(None)
    }

    fn release(&mut self, gop: Option<Gop>) -> Option<Vec<Score>> {
        let mut frame = self.pending.pop_front()?;
        reach::measure(&mut frame, &self.pending, gop);
        let key = Key {
            order: frame.relations.order,
            index: frame.index,
        };
        let scene_cut = self.cuts.starts_scene(key);
        let before_cut = self.cuts.ends_scene(key);
        let other_scene = frame
            .relations
            .previous
            .is_none_or(|previous| self.cuts.lies_between(previous.index, key));
        let score = |mut features: Features| {
            features[Feature::SceneCut] = f32::from(scene_cut);
            features[Feature::BeforeCut] = f32::from(before_cut);
            features[Feature::OtherScene] = f32::from(other_scene);
            Score {
                visibility: self.model.visibility(&features),
                features,
            }
        };
        Some(frame.features.into_iter().map(score).collect())
    }
}

/// At least one row, even for a slice that a duplicate has left empty.
fn rows_of(slice: &Slice, columns: usize) -> Range<usize> {
    let tall = 1 + usize::from(slice.paired);
    let first = slice.units.start / columns;
    first * tall..slice.units.end.div_ceil(columns).max(first + 1) * tall
}
