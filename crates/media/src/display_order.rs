//! Which frames a decoder shows, and in what order, told from their headers.

use std::collections::{BTreeSet, VecDeque};

use lossvis_app::{Codec, SliceType};

use crate::CodedFrame;

/// The output process of either standard's Annex C, with no pictures in the buffer.
#[derive(Default)]
pub(crate) struct DisplayOrder {
    /// The reference frames that are still to come before an intra refresh has gone through.
    refreshing: Option<u32>,
    /// The order count of the first whole picture. Those before it lack their references.
    start: Option<i64>,
    /// The order count and index of each frame that waits to be shown.
    held: BTreeSet<(i64, u64)>,
    /// The same for the latest frame, if it has only one of its two fields.
    half_frame: Option<(i64, u64)>,
    shown: VecDeque<u64>,
}

impl DisplayOrder {
    /// Takes the next frame in decoding order.
    pub(crate) fn push(&mut self, coded: &CodedFrame) {
        let unit = coded.unit();
        let order = unit.picture_order();
        if unit.is_idr() {
            // All earlier frames come before it, and no later one lacks a reference.
            self.release_down_to(0);
            self.start = Some(i64::MIN);
        } else if self.start.is_none() && self.has_recovered(coded) {
            self.start = Some(order);
        }
        if !unit.is_output() || self.start.is_none_or(|start| order < start) {
            return;
        }

        let declared = unit.declared_reordering().unwrap_or(0).min(16);
        self.release_down_to(declared.max(coded.reordering.into()) as usize);
        self.held.insert((order, unit.index()));

        let first = unit.slices()[0].field;
        let is_half = first.is_some() && unit.slices().iter().all(|slice| slice.field == first);
        self.half_frame = is_half.then_some((order, unit.index()));
    }

    /// Ends the stream, so that [`Self::next_shown`] gives the last frames.
    pub(crate) fn finish(&mut self) {
        // FFmpeg still waits for the second field.
        self.held.retain(|&frame| Some(frame) != self.half_frame);
        self.release_down_to(0);
    }

    /// The index of the next frame on screen, once that is known.
    pub(crate) fn next_shown(&mut self) -> Option<u64> {
        self.shown.pop_front()
    }

    /// Whether this picture is whole, in a stream that has had no such picture yet.
    fn has_recovered(&mut self, coded: &CodedFrame) -> bool {
        let unit = coded.unit();
        // FFmpeg shows HEVC from its first picture on, whatever that lacks.
        if unit.codec() == Codec::Hevc {
            return true;
        }
        let passed = u32::from(unit.is_reference());
        let left = self.refreshing.map(|left| left.saturating_sub(passed));
        self.refreshing = left.into_iter().chain(unit.recovery_frames()).min();

        // A second field may be predicted from the first.
        let slices = unit.slices();
        let mut first = slices.iter().filter(|slice| slice.field == slices[0].field);
        self.refreshing == Some(0) || first.all(|slice| slice.slice_type == SliceType::I)
    }

    fn release_down_to(&mut self, depth: usize) {
        while self.held.len() > depth {
            self.shown
                .extend(self.held.pop_first().map(|(_, index)| index));
        }
    }
}
