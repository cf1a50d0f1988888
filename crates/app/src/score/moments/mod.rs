//! The sums over one macroblock that the scorer spends its time on.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod sums;

use crate::motion::Block;
pub(super) use sums::Moments;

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

        let sums_2x2: [i16; 16] = halve(&differences, 8);
        let sums_4x4: [i16; 4] = halve(&sums_2x2, 4);
        moments.sums[quarter] = sums_4x4.iter().sum::<i16>().into();
        moments.squares[quarter] = sum_of_squares(&differences);
        moments.squares_2x2 += sum_of_squares(&sums_2x2);
        moments.squares_4x4 += sum_of_squares(&sums_4x4);
    }
    moments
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
