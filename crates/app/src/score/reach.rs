//! How far an error travels through the reference structure.

use std::{collections::VecDeque, ops::Range};

use super::lineage::Fate;
use super::recovery::HORIZON;
use crate::h264::Relations;
use crate::{Feature, Features};

/// The share of an error that outlasts one more frame's filtering and intra blocks, at best.
const SURVIVAL: f32 = 0.97;
/// Of frames that have not been seen, prediction is taken to serve at least this share.
const LEAST_PREDICTED: f32 = 0.6;
/// The share of an error that a frame inherits from a brief one. Mostly it has another reference
/// too.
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
pub(super) struct Pending {
    pub(super) index: u64,
    pub(super) fate: Fate,
    pub(super) relations: Relations,
    pub(super) slices: Vec<PendingSlice>,
    /// Whether its picture was measured, and not only its headers.
    pub(super) has_pixels: bool,
    /// For each row, the share that prediction seems to serve; 0 without pixels.
    pub(super) predicted: Vec<f32>,
}

/// A frame that an error reaches.
struct Heir {
    index: u64,
    /// The share of the error that it has in each row.
    shares: Vec<f32>,
}

/// The share of an error that passes into a frame where prediction serves this share.
fn passed_on(predicted: f32) -> f32 {
    SURVIVAL * predicted.sqrt().sqrt()
}

/// `own`, and those of the `later` frames that have it among their references, however far back.
fn heirs<'a>(own: &Pending, later: impl Iterator<Item = &'a Pending>) -> Vec<Heir> {
    let rows = own.predicted.len();
    let mut heirs = vec![Heir {
        index: own.index,
        shares: vec![1.0; rows],
    }];

    for frame in later.filter(|frame| frame.predicted.len() == rows) {
        let find = |index: &u64| heirs.iter().rev().find(|heir| heir.index == *index);
        if !frame
            .relations
            .references
            .iter()
            .any(|index| find(index).is_some())
        {
            continue;
        }

        // Nearly all prediction is from the heads of the lists, in equal parts.
        let heads = frame.relations.heads.iter().flatten();
        let part = 1.0 / heads.clone().count().max(1) as f32;
        let mut shares = vec![0.0; rows];
        for parent in heads.filter_map(find) {
            for ((share, from), &predicted) in
                shares.iter_mut().zip(&parent.shares).zip(&frame.predicted)
            {
                *share += part * from * passed_on(predicted);
            }
        }
        heirs.push(Heir {
            index: frame.index,
            shares,
        });
    }
    heirs
}

/// Fills in the features that depend on the frames after `own`.
///
/// `before_intra` is how many frames are expected after the `later` ones before the next intra
/// frame. It is `None` if the stream ends with them.
pub(super) fn measure(own: &mut Pending, later: &VecDeque<Pending>, before_intra: Option<u32>) {
    let seen = || later.iter().take(HORIZON as usize - 1);
    let heirs = heirs(own, seen());
    let unseen = before_intra
        .unwrap_or(0)
        .min(HORIZON - 1 - seen().count() as u32);

    // The error goes on past the look-ahead if the newest lasting frame carries it.
    let newest = std::iter::once(&*own)
        .chain(seen())
        .rfind(|frame| frame.fate == Fate::Lasting);
    let carrier = newest.and_then(|newest| heirs.iter().find(|heir| heir.index == newest.index));
    let beyond = match own.fate {
        _ if carrier.is_some() => unseen,
        Fate::Brief(frames) => frames.saturating_sub(seen().count() as u32).min(unseen),
        Fate::Lasting => 0,
    };
    let latest = seen()
        .next_back()
        .filter(|last| last.predicted.len() == own.predicted.len())
        .unwrap_or(own)
        .predicted
        .clone();

    // How far each frame that the error reaches lies from its own, in decoding order.
    let distances: Vec<f32> = heirs
        .iter()
        .map(|heir| (heir.index - own.index) as f32)
        .chain((1..=beyond).map(|step| (seen().count() as u32 + step) as f32))
        .collect();
    let alive = |lifetime: f32, distance: f32| (lifetime - distance).clamp(0.0, 1.0);

    for slice in &mut own.slices {
        slice.features[Feature::DependentFrames] = distances
            .iter()
            .map(|&distance| alive(slice.lifetime_by_area, distance))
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

        let known = heirs.iter().map(|heir| mean(&heir.shares));
        let shares = known.chain((1..=beyond).map(guessed));
        let mut frames = 0.0;
        let mut propagation = 0.0;
        for (&distance, share) in distances.iter().zip(shares) {
            let alive = alive(slice.lifetime, distance);
            frames += alive;
            propagation += alive * share;
        }

        slice.features[Feature::Predicted] = mean(&own.predicted);
        slice.features[Feature::FramesAffected] = frames;
        slice.features[Feature::MultipleFrames] = f32::from(frames > 1.0);
        slice.features[Feature::Propagation] = propagation;
    }
}
