//! The coding quadtree and its coding units (clauses 7.3.8.4, 7.3.8.5 and 7.3.8.7).

use super::contexts::{CU_SKIP, PART_MODE, PRED_MODE, RQT_ROOT_CBF, SPLIT_CU, TRANSQUANT_BYPASS};
use super::neighbours::{Block, Cell, DC};
use super::walk::{CodingUnit, Walk};
use crate::unit::SliceType;

impl Walk<'_> {
    /// `None` if the data is found to be damaged.
    pub(super) fn coding_quadtree(&mut self, block: Block) -> Option<()> {
        let is_split = block.size > self.sps.min_block
            && (!block.ends_within(self.sps.size)
                || self.cabac.bin(SPLIT_CU + self.neighbours.smaller(block)));
        // A block down to a given depth starts a quantization group.
        let depth = self.sps.tree_block - block.size;
        if self.pps.qp_delta_depth >= Some(depth) {
            self.has_qp_delta = false;
        }
        if self
            .pps
            .chroma_offset_list
            .is_some_and(|[deepest, _]| depth <= deepest)
        {
            self.has_chroma_offset = false;
        }

        if !is_split {
            return self.coding_unit(block);
        }
        let size = self.sps.size;
        let mut quarters = block
            .quarters()
            .into_iter()
            .filter(|quarter| quarter.starts_within(size));
        quarters.try_for_each(|quarter| self.coding_quadtree(quarter))
    }

    fn coding_unit(&mut self, block: Block) -> Option<()> {
        let is_lossless = self.pps.has_lossless_units && self.cabac.bin(TRANSQUANT_BYPASS);
        let may_be_inter = self.slice.slice_type != SliceType::I;
        let is_skipped = may_be_inter && self.cabac.bin(CU_SKIP + self.neighbours.skipped(block));
        let cell = Cell {
            size: block.size as u8,
            is_skipped,
            mode: DC,
        };
        if is_skipped {
            self.neighbours.set(block, cell);
            self.merge_index();
            return Some(());
        }

        let mut unit = CodingUnit {
            block,
            is_lossless,
            is_intra: !may_be_inter || self.cabac.bin(PRED_MODE),
            is_partitioned: false,
            luma_modes: [DC; 4],
            chroma_modes: [DC; 4],
            is_chroma_derived: [false; 4],
        };
        if unit.is_intra {
            unit.is_partitioned = block.size == self.sps.min_block && !self.cabac.bin(PART_MODE);
            let pcm = self.sps.pcm.as_ref();
            if let Some(pcm) =
                pcm.filter(|pcm| !unit.is_partitioned && pcm.sizes.contains(&block.size))
                && self.cabac.terminates()
            {
                self.neighbours.set(block, cell);
                return self.pcm_samples(block, pcm.sample_bits);
            }
            self.intra_modes(&mut unit, cell);
        } else {
            self.neighbours.set(block, cell);
            let parts = self.inter_parts(block);
            unit.is_partitioned = parts > 1;
            let merged = (0..parts)
                .filter(|_| self.prediction_unit(block, parts))
                .count();
            // A whole unit that merges would have been skipped, if it had no residual.
            if (parts, merged) != (1, 1) && !self.cabac.bin(RQT_ROOT_CBF) {
                return Some(());
            }
        }
        self.transform_tree(&unit);
        Some(())
    }

    /// Reads `part_mode`, and gives the number of parts. Their shapes change no syntax.
    fn inter_parts(&mut self, block: Block) -> usize {
        if self.cabac.bin(PART_MODE) {
            return 1;
        }
        let is_cut_across = self.cabac.bin(PART_MODE + 1);
        if block.size == self.sps.min_block {
            let is_quartered = !is_cut_across && block.size > 3 && !self.cabac.bin(PART_MODE + 2);
            return if is_quartered { 4 } else { 2 };
        }
        if self.sps.has_asymmetric_partitions && !self.cabac.bin(PART_MODE + 3) {
            self.cabac.bypass();
        }
        2
    }

    /// The arithmetic code ends before them, and starts anew after them.
    fn pcm_samples(&mut self, block: Block, [luma_bits, chroma_bits]: [usize; 2]) -> Option<()> {
        let luma = 1 << (2 * block.size);
        let chroma = luma * [0, 1, 2, 4][self.sps.chroma_format] / 2;
        let start = self.cabac.finish()?;
        self.cabac
            .restart(start + (luma * luma_bits + chroma * chroma_bits) / 8);
        Some(())
    }
}
