//! The sums over one macroblock that the scorer spends its time on.

use crate::motion::Block;

/// Sums over the differences of two blocks. Quarters go left to right, and then down.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Moments {
    /// For each 8 by 8 quarter, their sum and that of their squares.
    pub(super) sums: [i32; 4],
    pub(super) squares: [i32; 4],
    /// The squares of the sums of 2 by 2 differences, and of 4 by 4.
    pub(super) half_squares: i32,
    pub(super) small_squares: i32,
}

impl Moments {
    #[inline]
    #[allow(unsafe_code)]
    pub(super) fn between(a: &Block, b: &Block) -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { avx2::moments(a, b) };
        }
        portable(a, b)
    }

    #[inline]
    pub(super) fn of(block: &Block) -> Self {
        Self::between(block, &[[0; 16]; 16])
    }
}

fn sum_of_squares<const N: usize>(values: &[i16; N]) -> i32 {
    values
        .iter()
        .map(|&value| i32::from(value) * i32::from(value))
        .sum()
}

/// Sums each 2 by 2 of `values`, which has rows of `width`.
fn halve<const N: usize>(values: &[i16], width: usize) -> [i16; N] {
    std::array::from_fn(|at| {
        let corner = at / (width / 2) * 2 * width + at % (width / 2) * 2;
        (values[corner] + values[corner + width])
            + (values[corner + 1] + values[corner + width + 1])
    })
}

fn portable(a: &Block, b: &Block) -> Moments {
    let mut moments = Moments::default();
    for quarter in 0..4 {
        let left = quarter % 2 * 8;
        let top = quarter / 2 * 8;
        let mut differences = [0; 64];
        for (y, row) in differences.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            *row = std::array::from_fn(|x| {
                i16::from(a[top + y][left + x]) - i16::from(b[top + y][left + x])
            });
        }

        let half: [i16; 16] = halve(&differences, 8);
        let small: [i16; 4] = halve(&half, 4);
        moments.sums[quarter] = small.iter().sum::<i16>().into();
        moments.squares[quarter] = sum_of_squares(&differences);
        moments.half_squares += sum_of_squares(&half);
        moments.small_squares += sum_of_squares(&small);
    }
    moments
}

/// A row of differences fills a register, with each of its two quarters in one half.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{Block, Moments};

    #[target_feature(enable = "avx2")]
    fn widen(row: [u8; 16]) -> __m256i {
        // SAFETY: both types are plain bytes of the same size.
        _mm256_cvtepu8_epi16(unsafe { transmute::<[u8; 16], __m128i>(row) })
    }

    /// For each half of the register, the sum of that half of each of `parts`.
    #[target_feature(enable = "avx2")]
    fn totals(parts: [__m256i; 4]) -> [[i32; 4]; 2] {
        let sums = _mm256_hadd_epi32(
            _mm256_hadd_epi32(parts[0], parts[1]),
            _mm256_hadd_epi32(parts[2], parts[3]),
        );
        // SAFETY: both types are plain bytes of the same size.
        unsafe { transmute::<__m256i, [[i32; 4]; 2]>(sums) }
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn moments(a: &Block, b: &Block) -> Moments {
        let zero = _mm256_setzero_si256();
        let add_neighbours = |values| _mm256_madd_epi16(values, _mm256_set1_epi16(1));
        let add_squares = |sum, values| _mm256_add_epi32(sum, _mm256_madd_epi16(values, values));

        let mut squares = [zero; 2];
        let mut half_squares = zero;
        // For each band of four rows, the sums of 2 by 4 differences.
        let mut bands = [zero; 4];
        for (band, sums) in bands.iter_mut().enumerate() {
            let mut rows = [zero; 4];
            for (y, row) in (4 * band..).zip(&mut rows) {
                *row = _mm256_sub_epi16(widen(a[y]), widen(b[y]));
                squares[band / 2] = add_squares(squares[band / 2], *row);
            }
            let upper = add_neighbours(_mm256_add_epi16(rows[0], rows[1]));
            let lower = add_neighbours(_mm256_add_epi16(rows[2], rows[3]));
            half_squares = add_squares(half_squares, _mm256_packs_epi32(upper, lower));
            *sums = _mm256_add_epi32(upper, lower);
        }

        let top = add_neighbours(_mm256_packs_epi32(bands[0], bands[1]));
        let bottom = add_neighbours(_mm256_packs_epi32(bands[2], bands[3]));
        let small_squares = add_squares(zero, _mm256_packs_epi32(top, bottom));
        let [left, right] = totals([top, bottom, squares[0], squares[1]]);
        let coarse = totals([half_squares, small_squares, zero, zero]);
        Moments {
            sums: [left[0], right[0], left[1], right[1]],
            squares: [left[2], right[2], left[3], right[3]],
            half_squares: coarse[0][0] + coarse[1][0],
            small_squares: coarse[0][1] + coarse[1][1],
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_kernels_agree(a: Block, b: Block, level: u8) {
            for [a, b] in [[a, b], [[[level; 16]; 16], [[!level; 16]; 16]]] {
                prop_assert_eq!(Moments::between(&a, &b), portable(&a, &b));
            }
        }
    }
}
