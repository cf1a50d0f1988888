//! The coefficients of a transform block (clauses 7.3.8.11 and 9.3.4.2).
//!
//! They come in sub-blocks of 4 by 4, from the last one that is not zero back to the first.

use super::contexts::{
    CODED_SUB_BLOCK, EXPLICIT_RDPCM, EXPLICIT_RDPCM_DIR, GREATER1, GREATER2, LAST_X_PREFIX,
    LAST_Y_PREFIX, SIG_COEFF, TRANSFORM_SKIP,
};
use super::neighbours::{HORIZONTAL, VERTICAL};
use super::walk::{CodingUnit, Walk};

/// `scanIdx`.
const DIAGONAL_SCAN: usize = 0;
const HORIZONTAL_SCAN: usize = 1;
const VERTICAL_SCAN: usize = 2;

/// `ScanOrder`: for squares with sides of 1, 2, 4 and 8, and for each scan, the column and row at
/// each position.
const SCANS: &[[[[u8; 2]; 64]; 3]; 4] = &[scans(1), scans(2), scans(4), scans(8)];

const fn scans(side: u8) -> [[[u8; 2]; 64]; 3] {
    let mut scans = [[[0; 2]; 64]; 3];
    let (mut position, mut column, mut diagonal) = (0, 0, 0);
    while position < side * side {
        // Each diagonal runs from the bottom left to the top right.
        let row = diagonal - column;
        if column < side && row < side {
            scans[DIAGONAL_SCAN][position as usize] = [column, row];
            scans[HORIZONTAL_SCAN][position as usize] = [position % side, position / side];
            scans[VERTICAL_SCAN][position as usize] = [position / side, position % side];
            position += 1;
        }
        (column, diagonal) = if row == 0 {
            (0, diagonal + 1)
        } else {
            (column + 1, diagonal)
        };
    }
    scans
}

/// `sigCtx` within a sub-block, row by row. The first four go by which of its neighbours to the right
/// (1) and below (2) are coded. Then come those of a block of 4 by 4, and those of one context for all.
const SIGNIFICANCE: [[u8; 16]; 6] = [
    [2, 1, 1, 0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0],
    [2, 2, 2, 2, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0],
    [2, 1, 0, 0, 2, 1, 0, 0, 2, 1, 0, 0, 2, 1, 0, 0],
    [2; 16],
    [0, 1, 4, 5, 2, 3, 4, 5, 6, 6, 8, 8, 7, 7, 8, 8],
    [0; 16],
];

#[derive(Clone, Copy)]
pub(super) struct TransformBlock {
    /// The base-2 logarithm of its side.
    pub(super) size: usize,
    pub(super) is_chroma: bool,
    /// Its intra mode, if its coding unit has one.
    pub(super) mode: u8,
}

/// How the coefficients of one block are coded.
struct Coding {
    block: TransformBlock,
    scan: usize,
    /// Whether they are samples, with no transform.
    is_untransformed: bool,
    may_hide_signs: bool,
    /// Whether the latest sub-block with coefficients had one above 1.
    follows_large: bool,
}

impl Walk<'_> {
    pub(super) fn residual(&mut self, unit: &CodingUnit, block: TransformBlock) {
        let mut coding = self.coding(unit, block);
        let [last_x, last_y] = self.last_position(&coding);
        let (sub_blocks, positions) = (&SCANS[block.size - 2][coding.scan], &SCANS[2][coding.scan]);
        let find =
            |scan: &[[u8; 2]], at: [u8; 2]| scan.iter().position(|&other| other == at).unwrap_or(0);
        let last_sub_block = find(sub_blocks, [last_x / 4, last_y / 4]);
        let last_position = find(positions, [last_x % 4, last_y % 4]);

        // A bit for each sub-block that is coded, in rows of 9 so that the edges need no care.
        let mut coded: u128 = 0;
        for (number, &[column, row]) in sub_blocks[..=last_sub_block].iter().enumerate().rev() {
            let bit = 9 * row + column;
            let neighbours = (coded >> (bit + 1) & 1 | coded >> (bit + 8) & 2) as usize;
            let has_flag = number > 0 && number < last_sub_block;
            let context = CODED_SUB_BLOCK + 2 * usize::from(block.is_chroma) + neighbours.min(1);
            if has_flag && !self.cabac.bin(context) {
                continue;
            }
            coded |= 1 << bit;

            // A bit for each position whose coefficient is not zero.
            let (mut significant, open) = if number == last_sub_block {
                (1u16 << last_position, last_position)
            } else {
                (0, 16)
            };
            let (table, first_context, dc_context) =
                self.significance_contexts(&coding, number, neighbours);
            for (position, &[x, y]) in positions[..open].iter().enumerate().skip(1).rev() {
                let context = first_context + usize::from(table[usize::from(4 * y + x) % 16]);
                significant |= u16::from(self.cabac.bin(context)) << position;
            }
            // A sub-block that is flagged as coded has a coefficient somewhere.
            if open > 0 {
                significant |=
                    u16::from(has_flag && significant == 0 || self.cabac.bin(dc_context));
            }
            if significant != 0 {
                self.levels(&mut coding, number, significant);
            }
        }
    }

    /// Reads the flags that stand before the coefficients.
    fn coding(&mut self, unit: &CodingUnit, block: TransformBlock) -> Coding {
        let (tools, component) = (&self.sps.range_tools, usize::from(block.is_chroma));
        let skips_transform = !unit.is_lossless
            && block.size <= self.pps.max_transform_skip
            && self.cabac.bin(TRANSFORM_SKIP + component);
        let is_untransformed = skips_transform || unit.is_lossless;
        let is_differential = is_untransformed
            && if unit.is_intra {
                tools.implicit_rdpcm && [HORIZONTAL, VERTICAL].contains(&block.mode)
            } else {
                tools.explicit_rdpcm && self.cabac.bin(EXPLICIT_RDPCM + component)
            };
        if is_differential && !unit.is_intra {
            self.cabac.bin(EXPLICIT_RDPCM_DIR + component);
        }

        let is_small =
            block.size == 2 || block.size == 3 && (!block.is_chroma || self.sps.chroma_format == 3);
        let scan = match block.mode {
            6..=14 if unit.is_intra && is_small => VERTICAL_SCAN,
            22..=30 if unit.is_intra && is_small => HORIZONTAL_SCAN,
            _ => DIAGONAL_SCAN,
        };
        Coding {
            block,
            scan,
            is_untransformed,
            may_hide_signs: self.pps.has_sign_hiding && !unit.is_lossless && !is_differential,
            follows_large: false,
        }
    }

    /// The column and row of the last coefficient that is not zero.
    fn last_position(&mut self, coding: &Coding) -> [u8; 2] {
        let size = coding.block.size;
        let (offset, shift) = if coding.block.is_chroma {
            (15, size - 2)
        } else {
            (3 * (size - 2) + (size - 1) / 4, (size + 1) / 4)
        };
        let prefixes = [LAST_X_PREFIX, LAST_Y_PREFIX].map(|first| {
            self.cabac
                .unary(2 * size - 1, |bin| Some(first + offset + (bin >> shift))) as u32
        });
        let [x, y] = prefixes.map(|prefix| match prefix {
            0..4 => prefix as u8,
            _ => {
                (((2 + prefix % 2) << (prefix / 2 - 1)) + self.cabac.bypass_bits(prefix / 2 - 1))
                    as u8
            }
        });
        if coding.scan == VERTICAL_SCAN {
            [y, x]
        } else {
            [x, y]
        }
    }

    /// For the sub-block of this `number`: a row of [`SIGNIFICANCE`], the context that it counts from,
    /// and the context of the sub-block's first coefficient.
    fn significance_contexts(
        &self,
        coding: &Coding,
        number: usize,
        neighbours: usize,
    ) -> (&'static [u8; 16], usize, usize) {
        let TransformBlock {
            size, is_chroma, ..
        } = coding.block;
        if self.sps.range_tools.transform_skip_context && coding.is_untransformed {
            let context = SIG_COEFF + 42 + usize::from(is_chroma);
            return (&SIGNIFICANCE[5], context, context);
        }
        let component = SIG_COEFF + if is_chroma { 27 } else { 0 };
        let offset = match (size, is_chroma) {
            (2, _) => return (&SIGNIFICANCE[4], component, component),
            (3, true) => 9,
            (_, true) => 12,
            (3, false) if coding.scan == DIAGONAL_SCAN => 9,
            (3, false) => 15,
            (_, false) => 21,
        };
        let table = &SIGNIFICANCE[neighbours];
        let first = component + offset + if number > 0 && !is_chroma { 3 } else { 0 };
        (
            table,
            first,
            if number == 0 {
                component
            } else {
                first + usize::from(table[0])
            },
        )
    }

    /// The sizes and signs of the `significant` coefficients of the sub-block of this `number`.
    fn levels(&mut self, coding: &mut Coding, number: usize, significant: u16) {
        let is_chroma = coding.block.is_chroma;
        let count = significant.count_ones();
        let set = if number > 0 && !is_chroma { 2 } else { 0 } + usize::from(coding.follows_large);

        // The first eight say whether they are above 1, and the first that is whether it is above 2.
        let first_context = GREATER1 + 4 * set + if is_chroma { 16 } else { 0 };
        let mut above_one: u32 = 0;
        for at in 0..count.min(8) {
            let state = if above_one > 0 {
                0
            } else {
                (at as usize + 1).min(3)
            };
            above_one |= u32::from(self.cabac.bin(first_context + state)) << at;
        }
        coding.follows_large = above_one > 0;
        let is_above_two = above_one > 0
            && self
                .cabac
                .bin(GREATER2 + set + if is_chroma { 4 } else { 0 });
        let is_sign_hidden =
            coding.may_hide_signs && significant.ilog2() - significant.trailing_zeros() > 3;
        self.cabac.bypass_bits(count - u32::from(is_sign_hidden));

        // Those that the flags have not settled have a remainder.
        let first_large = above_one.trailing_zeros();
        let is_persistent = self.sps.range_tools.persistent_rice_adaptation;
        let kind = 2 * usize::from(!is_chroma) + usize::from(coding.is_untransformed);
        let mut rice = if is_persistent {
            self.cabac.contexts.rice_statistics[kind] / 4
        } else {
            0
        };
        let mut adapts_statistic = is_persistent;
        for at in 0..count {
            let base = match at {
                8.. => 1,
                _ if at == first_large && is_above_two => 3,
                _ if at > first_large && above_one >> at & 1 == 1 => 2,
                _ => continue,
            };
            let remainder = self.remainder(rice);
            if std::mem::take(&mut adapts_statistic) {
                let statistic = &mut self.cabac.contexts.rice_statistics[kind];
                if remainder >= 3 << (*statistic / 4) {
                    *statistic += 1;
                } else if 2 * remainder < 1 << (*statistic / 4) {
                    *statistic = statistic.saturating_sub(1);
                }
            }
            if base + remainder > 3 << rice && (is_persistent || rice < 4) {
                rice += 1;
            }
        }
    }

    /// `coeff_abs_level_remaining`. No coefficient has over 16 bits, so only damage meets the limits.
    fn remainder(&mut self, rice: u32) -> u32 {
        let prefix = self.cabac.unary(18, |_| None) as u32;
        let extension = prefix.saturating_sub(3);
        let start = if prefix <= 3 {
            prefix
        } else {
            (1 << extension) + 2
        };
        let suffix = self.cabac.bypass_bits((extension + rice).min(16));
        ((u64::from(start) << rice) + u64::from(suffix)).min(1 << 16) as u32
    }
}
