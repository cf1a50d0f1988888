//! The moments in AVX2. A row of differences fills a register, with each of its two quarters in one
//! half.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::sums::Moments;
use crate::motion::Block;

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
    let mut squares_2x2 = zero;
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
        squares_2x2 = add_squares(squares_2x2, _mm256_packs_epi32(upper, lower));
        *sums = _mm256_add_epi32(upper, lower);
    }

    let top = add_neighbours(_mm256_packs_epi32(bands[0], bands[1]));
    let bottom = add_neighbours(_mm256_packs_epi32(bands[2], bands[3]));
    let squares_4x4 = add_squares(zero, _mm256_packs_epi32(top, bottom));
    let [left, right] = totals([top, bottom, squares[0], squares[1]]);
    let coarse = totals([squares_2x2, squares_4x4, zero, zero]);
    Moments {
        sums: [left[0], right[0], left[1], right[1]],
        squares: [left[2], right[2], left[3], right[3]],
        squares_2x2: coarse[0][0] + coarse[1][0],
        squares_4x4: coarse[0][1] + coarse[1][1],
    }
}
