//! The data of a slice that says as little as can be: all skipped, or in an I slice all grey.

use super::cabac::Encoder;
use super::contexts::{
    CBF_CHROMA, CBF_LUMA, CU_SKIP, Contexts, INTRA_CHROMA_PRED_MODE, MERGE_IDX, PART_MODE,
    PREV_INTRA_LUMA_PRED, SPLIT_CU, SPLIT_TRANSFORM, TRANSQUANT_BYPASS,
};
use super::neighbours::{Block, Cell, Neighbours, PLANAR};
use crate::hevc::pps::Pps;
use crate::hevc::segment::SliceHeader;
use crate::hevc::sps::Sps;
use crate::unit::{SliceType, Tiles};

struct FlatSlice<'a> {
    cabac: Encoder,
    neighbours: Neighbours,
    sps: &'a Sps,
    pps: &'a Pps,
    slice: &'a SliceHeader,
}

/// The escaped substreams of a slice that covers `units` of one tile, with the largest coding units
/// that fit. In a P or B slice, each takes the last of the slice's merge candidates.
pub(crate) fn flat_substreams(
    slice: &SliceHeader,
    (sps, pps, tiles): (&Sps, &Pps, &Tiles),
    units: std::ops::Range<usize>,
) -> Vec<Vec<u8>> {
    let mut for_next_row = Contexts::new(slice.slice_type, slice.swaps_contexts, slice.qp);
    let mut flat = FlatSlice {
        cabac: Encoder::new(for_next_row.clone()),
        neighbours: Neighbours::new(sps, units.start),
        sps,
        pps,
        slice,
    };
    let mut substreams = Vec::new();
    for number in units.clone() {
        let unit = flat.neighbours.enter(tiles, number);
        if number > units.start {
            // `end_of_slice_segment_flag`.
            flat.cabac.go_on();
            if pps.has_wavefronts && unit.column == 0 {
                let next = Encoder::new(for_next_row.clone());
                substreams.push(std::mem::replace(&mut flat.cabac, next).finish());
            }
        }
        flat.coding_quadtree(unit.block);
        if unit.column == 1 {
            for_next_row.clone_from(&flat.cabac.contexts);
        }
    }
    substreams.push(flat.cabac.finish());
    substreams
}

impl FlatSlice<'_> {
    fn coding_quadtree(&mut self, block: Block) {
        if !block.starts_within(self.sps.size) {
            return;
        }
        if !block.ends_within(self.sps.size) {
            return block
                .quarters()
                .into_iter()
                .for_each(|quarter| self.coding_quadtree(quarter));
        }

        if block.size > self.sps.min_block {
            self.cabac
                .bin(SPLIT_CU + self.neighbours.smaller(block), false);
        }
        if self.pps.has_lossless_units {
            self.cabac.bin(TRANSQUANT_BYPASS, false);
        }
        let is_skipped = self.slice.slice_type != SliceType::I;
        if is_skipped {
            self.skipped_unit(block);
        } else {
            self.grey_unit(block);
        }
        self.neighbours.set(
            block,
            Cell {
                size: block.size as u8,
                is_skipped,
                mode: PLANAR,
            },
        );
    }

    fn skipped_unit(&mut self, block: Block) {
        self.cabac
            .bin(CU_SKIP + self.neighbours.skipped(block), true);
        if self.slice.merge_candidates > 1 {
            self.cabac.bin(MERGE_IDX, true);
        }
        (2..self.slice.merge_candidates).for_each(|_| self.cabac.bypass(true));
    }

    /// Every mode predicts grey from grey, and from nothing. So it takes the first that is probable.
    fn grey_unit(&mut self, block: Block) {
        if block.size == self.sps.min_block {
            self.cabac.bin(PART_MODE, true);
        }
        if self
            .sps
            .pcm
            .as_ref()
            .is_some_and(|pcm| pcm.sizes.contains(&block.size))
        {
            self.cabac.go_on();
        }
        self.cabac.bin(PREV_INTRA_LUMA_PRED, true);
        self.cabac.bypass(false);
        if self.sps.chroma_format > 0 {
            self.cabac.bin(INTRA_CHROMA_PRED_MODE, false);
        }
        self.empty_transform_tree(block.size, 0);
    }

    fn empty_transform_tree(&mut self, size: usize, depth: usize) {
        let sps = self.sps;
        let is_split = size > sps.max_transform;
        if !is_split && size > sps.min_transform && depth < sps.intra_depth {
            self.cabac.bin(SPLIT_TRANSFORM + 5 - size, false);
        }
        if depth == 0 && sps.chroma_format > 0 {
            let halves = if sps.chroma_format == 2 && (!is_split || size == 3) {
                2
            } else {
                1
            };
            (0..2 * halves).for_each(|_| self.cabac.bin(CBF_CHROMA, false));
        }
        if is_split {
            (0..4).for_each(|_| self.empty_transform_tree(size - 1, depth + 1));
        } else {
            self.cabac.bin(CBF_LUMA + usize::from(depth == 0), false);
        }
    }
}
