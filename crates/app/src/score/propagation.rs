//! Error propagation: how far an error travels through the reference structure.
//!
//! For each row of macroblocks, a frame has the share e = mean(e of its lists' first entries) *
//! SURVIVAL * p^(1/4) of the error, where p is the share of that row that prediction serves. The
//! lost frame has e = 1. Past the look-ahead, e goes on falling by the latest such factor. A
//! slice's `propagation` is the sum of e over the frames until its damage is refreshed.

use std::{collections::VecDeque, ops::Range};

use super::reference_pattern::Persistence;
use super::refresh::HORIZON;
use crate::unit::Relations;
use crate::{Codec, Feature, Features};

/// The share of an error that outlasts one more frame's filtering and intra blocks, at best.
const SURVIVAL: f32 = 0.97;
/// Of frames that have not been seen, prediction is taken to serve at least this share.
const LEAST_PREDICTED: f32 = 0.6;
/// The share of an error that an unseen frame inherits from a reference that serves only its
/// neighbours. Mostly it has another reference too.
const BRIEF_SHARE: f32 = 0.5;

/// A slice that waits for the look-ahead.
pub(super) struct PendingSlice {
    pub(super) features: Features,
    /// The rows of macroblocks that it touches.
    pub(super) rows: Range<usize>,
    /// Its macroblocks, in rows' worth.
    pub(super) height: f32,
    /// The frames until a moving intra column has wiped out its damage, on average.
    pub(super) lifetime: f32,
    /// The same, as a mean over its macroblocks and not over its damage.
    pub(super) lifetime_by_area: f32,
}

/// A frame that waits for the look-ahead. It holds no picture.
pub(super) struct PendingFrame {
    pub(super) codec: Codec,
    pub(super) index: u64,
    pub(super) persistence: Persistence,
    pub(super) relations: Relations,
    pub(super) slices: Vec<PendingSlice>,
    /// Whether its picture was measured, and not only its headers.
    pub(super) has_pixels: bool,
    /// For each row, the share that prediction seems to serve; 0 without pixels.
    pub(super) predicted: Vec<f32>,
}

/// A frame that an error reaches.
struct DependentFrame {
    index: u64,
    /// The share of the error that it has in each row.
    shares: Vec<f32>,
}

/// The share of an error that passes into a frame where prediction serves this share.
fn passed_on(predicted: f32) -> f32 {
    SURVIVAL * predicted.sqrt().sqrt()
}

/// `own`, and those of the `later` frames that have it among their references, however far back.
fn dependents<'a>(
    own: &PendingFrame,
    later: impl Iterator<Item = &'a PendingFrame>,
) -> Vec<DependentFrame> {
    let rows = own.predicted.len();
    let mut dependents = vec![DependentFrame {
        index: own.index,
        shares: vec![1.0; rows],
    }];

    for frame in later.filter(|frame| frame.predicted.len() == rows) {
        let find = |index: &u64| {
            dependents
                .iter()
                .rev()
                .find(|dependent| dependent.index == *index)
        };
        if !frame
            .relations
            .references
            .iter()
            .any(|index| find(index).is_some())
        {
            continue;
        }

        // Nearly all prediction is from the heads of the lists, in equal parts.
        let list_heads = frame.relations.list_heads.iter().flatten();
        let part = 1.0 / list_heads.clone().count().max(1) as f32;
        let mut shares = vec![0.0; rows];
        for parent in list_heads.filter_map(find) {
            for ((share, from), &predicted) in
                shares.iter_mut().zip(&parent.shares).zip(&frame.predicted)
            {
                *share += part * from * passed_on(predicted);
            }
        }
        dependents.push(DependentFrame {
            index: frame.index,
            shares,
        });
    }
    dependents
}

/// Fills in the features that depend on the frames after `own`.
///
/// `before_intra` is how many frames are expected after the `later` ones before the next intra
/// frame. It is `None` if the stream ends with them.
pub(super) fn measure(
    own: &mut PendingFrame,
    later: &VecDeque<PendingFrame>,
    before_intra: Option<u32>,
) {
    let seen = || later.iter().take(HORIZON as usize - 1);
    let dependents = dependents(own, seen());
    let unseen = before_intra
        .unwrap_or(0)
        .min(HORIZON - 1 - seen().count() as u32);

    // The error goes on past the look-ahead if the newest lasting frame carries it.
    let newest = std::iter::once(&*own)
        .chain(seen())
        .rfind(|frame| frame.persistence == Persistence::Lasting);
    let carrier = newest.and_then(|newest| {
        dependents
            .iter()
            .find(|dependent| dependent.index == newest.index)
    });
    let beyond = match own.persistence {
        _ if carrier.is_some() => unseen,
        Persistence::Brief(frames) => frames.saturating_sub(seen().count() as u32).min(unseen),
        Persistence::Lasting => 0,
    };
    let latest = seen()
        .next_back()
        .filter(|last| last.predicted.len() == own.predicted.len())
        .unwrap_or(own)
        .predicted
        .clone();

    // How far each frame that the error reaches lies from its own, in decoding order.
    let distances: Vec<f32> = dependents
        .iter()
        .map(|dependent| (dependent.index - own.index) as f32)
        .chain((1..=beyond).map(|step| (seen().count() as u32 + step) as f32))
        .collect();
    let unrefreshed = |lifetime: f32, distance: f32| (lifetime - distance).clamp(0.0, 1.0);

    for slice in &mut own.slices {
        slice.features[Feature::DependentFrames] = distances
            .iter()
            .map(|&distance| unrefreshed(slice.lifetime_by_area, distance))
            .sum();
        if !own.has_pixels {
            continue;
        }

        let mean = |of_rows: &[f32]| {
            of_rows[slice.rows.clone()].iter().sum::<f32>() / slice.rows.len() as f32
        };
        let fading = passed_on(mean(&latest).max(LEAST_PREDICTED));
        let guessed = |step: u32| {
            carrier.map_or(BRIEF_SHARE, |carrier| {
                mean(&carrier.shares) * fading.powi(step as i32)
            })
        };

        let known = dependents.iter().map(|dependent| mean(&dependent.shares));
        let shares = known.chain((1..=beyond).map(guessed));
        let mut frames = 0.0;
        let mut propagation = 0.0;
        for (&distance, share) in distances.iter().zip(shares) {
            let unrefreshed = unrefreshed(slice.lifetime, distance);
            frames += unrefreshed;
            propagation += unrefreshed * share;
        }

        slice.features[Feature::Predicted] = mean(&own.predicted);
        slice.features[Feature::FramesAffected] = frames;
        slice.features[Feature::MultipleFrames] = f32::from(frames > 1.0);
        slice.features[Feature::Propagation] = propagation;
    }
}
