//! Vectors of 64 bytes, in AVX-512.

// Every `unsafe` block here is sound for the same two reasons. Only `Kernel::work` names the type,
// once it has found AVX-512 in the processor; and each pointer is to a slice of a whole vector.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::Lanes;

#[derive(Clone, Copy)]
pub(crate) struct Avx512(__m512i);

impl Lanes for Avx512 {
    const WIDTH: usize = 64;

    #[inline(always)]
    fn load(from: &[u8]) -> Self {
        unsafe { Self(_mm512_loadu_si512(from[..Self::WIDTH].as_ptr().cast())) }
    }

    #[inline(always)]
    fn store(self, to: &mut [u8]) {
        unsafe { _mm512_storeu_si512(to[..Self::WIDTH].as_mut_ptr().cast(), self.0) }
    }

    #[inline(always)]
    fn splat(value: u8) -> Self {
        unsafe { Self(_mm512_set1_epi8(value as i8)) }
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        unsafe { Self(_mm512_adds_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        unsafe { Self(_mm512_subs_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn add_signed(self, other: Self) -> Self {
        unsafe { Self(_mm512_adds_epi8(self.0, other.0)) }
    }

    #[inline(always)]
    fn sub_signed(self, other: Self) -> Self {
        unsafe { Self(_mm512_subs_epi8(self.0, other.0)) }
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        unsafe { Self(_mm512_min_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        unsafe { Self(_mm512_max_epu8(self.0, other.0)) }
    }

    #[inline(always)]
    fn quarter(self) -> Self {
        unsafe { Self(_mm512_srli_epi16::<2>(self.0)).and(Self::splat(0x3f)) }
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        unsafe { Self(_mm512_and_si512(self.0, other.0)) }
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        unsafe { Self(_mm512_xor_si512(self.0, other.0)) }
    }

    #[inline(always)]
    fn abs(self) -> Self {
        unsafe { Self(_mm512_abs_epi8(self.0)) }
    }

    #[inline(always)]
    fn negate_where(self, sign: Self) -> Self {
        unsafe {
            let is_negative = _mm512_movepi8_mask(sign.0);
            Self(_mm512_mask_sub_epi8(
                self.0,
                is_negative,
                _mm512_setzero_si512(),
                self.0,
            ))
        }
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        unsafe { Self(_mm512_movm_epi8(_mm512_cmpeq_epi8_mask(self.0, other.0))) }
    }

    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        unsafe {
            Self(_mm512_mask_blend_epi8(
                _mm512_movepi8_mask(self.0),
                otherwise.0,
                then.0,
            ))
        }
    }

    #[inline(always)]
    fn has_negative(self) -> bool {
        unsafe { _mm512_movepi8_mask(self.0) != 0 }
    }

    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        unsafe {
            [
                Self(_mm512_unpacklo_epi8(self.0, other.0)),
                Self(_mm512_unpackhi_epi8(self.0, other.0)),
            ]
        }
    }
}
