//! Vectors of 32 bytes, in AVX2.

// Every `unsafe` block here is sound for the same two reasons. Only `Kernel::work` names the type,
// once it has found AVX2 in the processor; and each pointer is to a slice of a whole vector.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::Lanes;

#[derive(Clone, Copy)]
pub(crate) struct Avx2(__m256i);

impl Lanes for Avx2 {
    const WIDTH: usize = 32;

    #[inline(always)]
    fn load(from: &[u8]) -> Self {
        unsafe { Self(_mm256_loadu_si256(from[..Self::WIDTH].as_ptr().cast())) }
    }

    #[inline(always)]
    fn store(self, to: &mut [u8]) {
        unsafe { _mm256_storeu_si256(to[..Self::WIDTH].as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn splat(value: u8) -> Self {
        unsafe { Self(_mm256_set1_epi8(value as i8)) }
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        unsafe { Self(_mm256_adds_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        unsafe { Self(_mm256_subs_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn add_signed(self, other: Self) -> Self {
        unsafe { Self(_mm256_adds_epi8(self.0, other.0)) }
    }

    #[inline(always)]
    fn sub_signed(self, other: Self) -> Self {
        unsafe { Self(_mm256_subs_epi8(self.0, other.0)) }
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        unsafe { Self(_mm256_min_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        unsafe { Self(_mm256_max_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn quarter(self) -> Self {
        unsafe { Self(_mm256_srli_epi16::<2>(self.0)).and(Self::splat(0x3f)) }
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        unsafe { Self(_mm256_and_si256(self.0, other.0)) }
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        unsafe { Self(_mm256_xor_si256(self.0, other.0)) }
    }

    #[inline(always)]
    fn abs(self) -> Self {
        unsafe { Self(_mm256_abs_epi8(self.0)) }
    }

    #[inline(always)]
    fn negate_where(self, sign: Self) -> Self {
        unsafe {
            // The instruction would clear the byte where the sign is 0.
            let never_zero = _mm256_or_si256(sign.0, _mm256_set1_epi8(1));
            Self(_mm256_sign_epi8(self.0, never_zero))
        }
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        unsafe { Self(_mm256_cmpeq_epi8(self.0, other.0)) }
    }

    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        unsafe { Self(_mm256_blendv_epi8(otherwise.0, then.0, self.0)) }
    }

    #[inline(always)]
    fn gather_bits(masks: [Self; 8]) -> Self {
        // The mean with all ones or none shifts a bit in from the top, in one instruction.
        let mut bits = Self::splat(0);
        for mask in masks {
            bits.0 = unsafe { _mm256_avg_epu8(bits.0, mask.0) };
        }
        bits
    }

    #[inline(always)]
    fn has_negative(self) -> bool {
        unsafe { _mm256_movemask_epi8(self.0) != 0 }
    }

    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        unsafe {
            [
                Self(_mm256_unpacklo_epi8(self.0, other.0)),
                Self(_mm256_unpackhi_epi8(self.0, other.0)),
            ]
        }
    }
}
