//! How far an error travels through the reference structure.

use std::{collections::VecDeque, ops::Range};

use crate::h264::Relations;
use crate::{Feature, Features, SliceType};

/// The share of an error that outlasts one more frame's filtering and intra blocks, at best.
const SURVIVAL: f32 = 0.97;
/// The GoP length assumed until one has been seen.
const FIRST_GUESS: u32 = 30;

/// A frame that waits for the look-ahead. It holds no picture.
pub(super) struct Pending {
    pub(super) index: u64,
    pub(super) reference: bool,
    /// The type of its least independent slice.
    pub(super) slice_type: SliceType,
    pub(super) relations: Relations,
    pub(super) features: Vec<Features>,
    /// The rows of macroblocks that each slice touches.
    pub(super) rows: Vec<Range<usize>>,
    /// For each row, the share that prediction seems to serve.
    pub(super) predicted: Vec<f32>,
}

/// Where the stream stands in its GoP, for guessing at frames beyond the look-ahead.
#[derive(Clone, Copy, Default)]
pub(super) struct Gop {
    position: u32,
    last_length: Option<u32>,
}

impl Gop {
    pub(super) fn advance(&mut self, intra: bool) {
        if intra && self.position > 0 {
            *self = Self {
                position: 0,
                last_length: Some(self.position),
            };
        }
        self.position = self.position.saturating_add(1);
    }

    /// The frames expected before the next intra frame. A GoP that outlasts the last is taken to go
    /// on as long again.
    fn remaining(self) -> u32 {
        self.last_length
            .unwrap_or(FIRST_GUESS)
            .checked_sub(self.position)
            .unwrap_or(self.position.min(300))
    }
}

/// Fills in the features that depend on the frames after `own`. `gop` is `None` if the stream ends
/// with them.
pub(super) fn measure(own: &mut Pending, later: &VecDeque<Pending>, gop: Option<Gop>) {
    let first = own.index;
    let rows = own.predicted.len();
    // For each frame that the loss reaches: its index, and the share of the error that it inherits
    // in each row.
    let mut reached = vec![(first, vec![1.0f32; rows])];
    let mut chain = (own.slice_type != SliceType::B).then_some(0);
    for frame in later.iter().take_while(|_| own.reference) {
        let inherited = |index: u64| {
            reached
                .iter()
                .rev()
                .find(|known| known.0 == index)
                .map(|known| &known.1)
        };

        if frame.predicted.len() != rows
            || !frame
                .relations
                .references
                .iter()
                .any(|&index| inherited(index).is_some())
        {
            continue;
        }

        let heads = frame.relations.heads.iter().flatten();
        let weight = SURVIVAL / heads.clone().count().max(1) as f32;
        let mut shares = vec![0.0; rows];
        for from in heads.filter_map(|&index| inherited(index)) {
            for ((share, from), predicted) in shares.iter_mut().zip(from).zip(&frame.predicted) {
                *share += weight * from * predicted.sqrt().sqrt();
            }
        }

        if frame.slice_type != SliceType::B && frame.reference {
            chain = Some(reached.len());
        }
        reached.push((frame.index, shares));
    }

    // The error goes on past the look-ahead if the newest frame of the chain of P frames carries
    // it.
    let newest = later
        .iter()
        .rev()
        .find(|frame| frame.slice_type != SliceType::B && frame.reference)
        .map_or(first, |frame| frame.index);
    let carrier = chain
        .map(|place| &reached[place])
        .filter(|carrier| own.reference && carrier.0 == newest);
    let beyond = carrier.and(gop).map_or(0, Gop::remaining);

    // With no look-ahead, a B frame that is kept for reference is taken to serve its two
    // neighbours.
    let neighbours =
        if own.reference && own.slice_type == SliceType::B && later.is_empty() && gop.is_some() {
            2.0
        } else {
            0.0
        };

    let frames = reached.len() as f32 + beyond as f32 + neighbours;
    for (features, span) in own.features.iter_mut().zip(&own.rows) {
        let mean = |shares: &[f32]| shares[span.clone()].iter().sum::<f32>() / span.len() as f32;
        let typical = SURVIVAL
            * mean(
                &later
                    .back()
                    .filter(|last| last.predicted.len() == rows)
                    .map_or(&own.predicted, |last| &last.predicted)[..],
            )
            .max(0.6)
            .sqrt()
            .sqrt();

        let tail = carrier.map_or(0.0, |carrier| mean(&carrier.1))
            * typical
            * (1.0 - typical.powi(beyond as i32))
            / (1.0 - typical);
        features[Feature::FramesAffected] = frames;
        features[Feature::MultipleFrames] = f32::from(frames > 1.0);
        features[Feature::Propagation] =
            reached.iter().map(|frame| mean(&frame.1)).sum::<f32>() + tail + neighbours / 2.0;
    }
}
