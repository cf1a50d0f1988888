//! The parts of a run that can be decoded on their own, and what has been measured of them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use lossvis_media::Concealment;

use crate::receiver::Losses;
use crate::{FrameQuality, Metric};

/// The frames of damaged stretches that a clip remembers, in some 2 MB.
const REMEMBERED_FRAMES: usize = 30_000;

/// An intact GoP, or the GoPs that one decoder goes through up to its last damage. What the viewer sees of it depends on nothing else.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Stretch {
    /// In decoding order.
    pub(super) frames: Range<usize>,
    /// Counted from its first slice.
    pub(super) losses: Losses,
    pub(super) concealment: Concealment,
    pub(super) metric: Metric,
}

/// A stretch's frames in display order.
pub(super) type Qualities = Arc<[FrameQuality]>;

/// The stretches that some run has met already, with the count of their frames.
#[derive(Default)]
pub(super) struct Measured(Mutex<(HashMap<Stretch, Qualities>, usize)>);

impl Measured {
    pub(super) fn get(&self, stretch: &Stretch) -> Option<Qualities> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .0
            .get(stretch)
            .cloned()
    }

    /// Intact ones are met most often, and are always kept.
    pub(super) fn offer(&self, stretch: &Stretch, qualities: &Qualities) {
        let (known, frames) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if stretch.losses.is_empty() || *frames + qualities.len() <= REMEMBERED_FRAMES {
            *frames += qualities.len();
            known.insert(stretch.clone(), qualities.clone());
        }
    }
}
