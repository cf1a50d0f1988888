//! Picture order and the reference pictures that a decoder would hold (clause 8.3).

use super::nal::NalType;
use super::reference_set::ReferenceEntry;
use super::segment::{Segment, SliceHeader};
use crate::unit::{Reference, Relations};

/// The order counts that are left free before a sequence's first picture, for its leading ones.
const LEADING_ROOM: i64 = 256;

#[derive(Clone, Copy)]
struct ReferenceFrame {
    index: u64,
    order: i64,
}

/// What the start of a picture tells.
pub(super) struct Started {
    pub(super) relations: Relations,
    pub(super) entries: Vec<ReferenceEntry>,
    /// Whether no later picture predicts from any before it.
    pub(super) is_clean: bool,
    pub(super) is_reference: bool,
    pub(super) is_output: bool,
}

/// Order counts here rise through the whole stream: each sequence's start where the last has ended.
#[derive(Default)]
pub(super) struct DecodedPictureBuffer {
    frames: Vec<ReferenceFrame>,
    /// What is added to the order counts of this sequence.
    base: i64,
    /// The order count of `prevTid0Pic`; `None` before a sequence starts.
    anchor: Option<i64>,
    highest: Option<i64>,
    latest: Option<i64>,
    /// The smallest step between two order counts, which is taken for one frame.
    step: Option<u64>,
    /// Whether the latest key frame began its sequence, so that its RASL pictures lack references.
    skips_rasl: bool,
}

impl DecodedPictureBuffer {
    pub(super) fn end_sequence(&mut self) {
        self.anchor = None;
    }

    /// Starts the picture of this `index`, which `segment` with its `slice` is part of.
    pub(super) fn begin(&mut self, index: u64, segment: &Segment, slice: &SliceHeader) -> Started {
        let (sps, nal_type) = (&segment.sps, segment.nal_header.nal_type);
        let anchor = self
            .anchor
            .filter(|_| !nal_type.is_irap() || nal_type == NalType::CRA);
        let order = match anchor {
            Some(anchor) => sps.order_near(anchor, self.base + slice.order_bits),
            None => {
                let room = if sps.reordering > 0 { LEADING_ROOM } else { 1 };
                let order = self
                    .highest
                    .map_or(slice.order_bits, |highest| highest + room);
                self.base = order - slice.order_bits;
                order
            }
        };
        let previous = self.previous(order, anchor.is_none());
        if anchor.is_none() {
            self.frames.clear();
        }
        if anchor.is_none() || segment.nal_header.anchors_order() {
            self.anchor = Some(order);
        }
        if nal_type.is_irap() {
            self.skips_rasl = anchor.is_none();
        }
        self.highest = self.highest.max(Some(order));

        // FFmpeg refuses a picture whose order count it holds already.
        let is_repeat = self.latest.replace(order) == Some(order);
        let is_decoded = !(is_repeat || nal_type.is_rasl() && self.skips_rasl);
        let entries =
            slice.reference_entries(sps, order, self.frames.iter().map(|frame| frame.order));
        let is_missing =
            |entry: &ReferenceEntry| entry.is_used && self.index_of(entry.order).is_none();
        let follows_gap = is_decoded && !nal_type.is_irap() && entries.iter().any(is_missing);
        let is_reference = is_decoded
            && !(nal_type.is_sub_layer_non_reference()
                && segment.nal_header.temporal_id == sps.highest_temporal_id);
        if is_decoded {
            self.frames
                .retain(|frame| entries.iter().any(|entry| entry.order == frame.order));
        }
        if is_reference {
            self.frames.retain(|frame| frame.order != order);
            self.frames.push(ReferenceFrame { index, order });
        }

        let held = self.frames.iter().map(|frame| frame.index).collect();
        Started {
            relations: Relations {
                order,
                follows_gap,
                previous,
                held,
                ..Relations::default()
            },
            // With no reordering, a CRA picture can have no leading ones.
            is_clean: nal_type.is_irap() && (anchor.is_none() || sps.reordering == 0),
            is_reference,
            is_output: is_decoded && slice.is_output,
            entries,
        }
    }

    /// The reference frame that is shown last before `order`.
    fn previous(&mut self, order: i64, starts_sequence: bool) -> Option<Reference> {
        let earlier = self.frames.iter().filter(|frame| frame.order < order);
        let frame = earlier.max_by_key(|frame| frame.order)?;
        let mut distance = 1;
        if !starts_sequence {
            let gap = frame.order.abs_diff(order);
            let step = self
                .step
                .insert(self.step.map_or(gap, |step| step.min(gap)));
            distance = gap.div_ceil(*step).min(64) as u32;
        }
        Some(Reference {
            index: frame.index,
            distance,
        })
    }

    fn index_of(&self, order: i64) -> Option<u64> {
        let found = self.frames.iter().find(|frame| frame.order == order);
        found.map(|frame| frame.index)
    }

    /// Adds the frames in the lists of `slice` to `relations`.
    pub(super) fn add_lists(
        &self,
        slice: &SliceHeader,
        entries: &[ReferenceEntry],
        relations: &mut Relations,
    ) {
        for list in 0..2 {
            let orders = slice.list(list, relations.order, entries).into_iter();
            let others = orders.filter(|&order| order != relations.order);
            for index in others.filter_map(|order| self.index_of(order)) {
                relations.list_heads[list].get_or_insert(index);
                if !relations.references.contains(&index) {
                    relations.references.push(index);
                }
            }
        }
    }
}
