//! How a coding unit is predicted (clauses 7.3.8.5, 7.3.8.6 and 7.3.8.9).

use super::contexts::{
    ABS_MVD_GREATER0, ABS_MVD_GREATER1, INTER_PRED_IDC, INTRA_CHROMA_PRED_MODE, MERGE_FLAG,
    MERGE_IDX, MVP_FLAG, PREV_INTRA_LUMA_PRED, REF_IDX,
};
use super::neighbours::{Block, Cell, DC, HORIZONTAL, PLANAR, VERTICAL};
use super::walk::{CodingUnit, Walk};
use crate::unit::SliceType;

/// The direction that a chroma mode stands for if it names that of the luma.
const DIAGONAL: u8 = 34;
/// Each direction as it is in the half-width chroma of 4:2:2 (table 8-3).
const MODES_422: [u8; 35] = [
    0, 1, 2, 2, 2, 2, 3, 5, 7, 8, 10, 11, 13, 15, 16, 18, 19, 20, 21, 22, 23, 23, 24, 24, 25, 25,
    26, 27, 27, 28, 28, 29, 29, 30, 31,
];

impl Walk<'_> {
    /// Fills in the modes of `unit`, whose cells are like `cell` but for those. They decide the order
    /// in which small blocks' coefficients come.
    pub(super) fn intra_modes(&mut self, unit: &mut CodingUnit, cell: Cell) {
        let (parts, count) = if unit.is_partitioned {
            (unit.block.quarters(), 4)
        } else {
            ([unit.block; 4], 1)
        };
        let is_probable: [bool; 4] =
            std::array::from_fn(|part| part < count && self.cabac.bin(PREV_INTRA_LUMA_PRED));
        for part in 0..count {
            let mut probable = self.neighbours.probable_modes(parts[part]);
            let mode = if is_probable[part] {
                probable[self.cabac.unary(2, |_| None)]
            } else {
                // The other 32 modes are numbered without the probable ones.
                probable.sort_unstable();
                let number = self.cabac.bypass_bits(5) as u8;
                probable
                    .iter()
                    .fold(number, |mode, &skipped| mode + u8::from(mode >= skipped))
            };
            self.neighbours.set(parts[part], Cell { mode, ..cell });
            unit.luma_modes[part..].fill(mode);
        }

        for part in 0..[0, 1, 1, count][self.sps.chroma_format] {
            let is_derived = !self.cabac.bin(INTRA_CHROMA_PRED_MODE);
            let mut mode = unit.luma_modes[part];
            if !is_derived {
                let named = [PLANAR, VERTICAL, HORIZONTAL, DC][self.cabac.bypass_bits(2) as usize];
                mode = if named == mode { DIAGONAL } else { named };
            }
            if self.sps.chroma_format == 2 {
                mode = MODES_422[usize::from(mode)];
            }
            unit.chroma_modes[part..].fill(mode);
            unit.is_chroma_derived[part..].fill(is_derived);
        }
    }

    pub(super) fn merge_index(&mut self) {
        self.cabac.unary(self.slice.merge_candidates - 1, |bin| {
            (bin == 0).then_some(MERGE_IDX)
        });
    }

    /// Reads one of so many `parts` of `block`, and says whether it merges with a neighbour's motion.
    pub(super) fn prediction_unit(&mut self, block: Block, parts: usize) -> bool {
        if self.cabac.bin(MERGE_FLAG) {
            self.merge_index();
            return true;
        }

        let mut uses_list = [true, false];
        if self.slice.slice_type == SliceType::B {
            // The halves of an 8 by 8 block take one list only.
            let may_use_both = block.size > 3 || parts == 1;
            if may_use_both
                && self
                    .cabac
                    .bin(INTER_PRED_IDC + self.sps.tree_block - block.size)
            {
                uses_list = [true; 2];
            } else if self.cabac.bin(INTER_PRED_IDC + 4) {
                uses_list = [false, true];
            }
        }
        for list in (0..2).filter(|&list| uses_list[list]) {
            self.cabac.unary(self.slice.lists.lengths[list] - 1, |bin| {
                (bin < 2).then_some(REF_IDX + bin)
            });
            if !(list == 1 && uses_list[0] && self.slice.lacks_second_difference) {
                self.motion_vector_difference();
            }
            self.cabac.bin(MVP_FLAG);
        }
        false
    }

    fn motion_vector_difference(&mut self) {
        let above_zero = [(); 2].map(|()| self.cabac.bin(ABS_MVD_GREATER0));
        let above_one = above_zero.map(|is_above| is_above && self.cabac.bin(ABS_MVD_GREATER1));
        for axis in (0..2).filter(|&axis| above_zero[axis]) {
            if above_one[axis] {
                self.cabac.skip_exp_golomb(1);
            }
            // Its sign.
            self.cabac.bypass();
        }
    }
}
