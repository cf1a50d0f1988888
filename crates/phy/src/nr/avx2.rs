//! The decoder's lanes in AVX2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::lanes::{Lanes, WIDTH};

/// It may be used only where the processor has AVX2.
#[derive(Clone, Copy)]
pub(super) struct Avx2(__m256i);

/// Each method is its intrinsics.
macro_rules! methods {
    ($(fn $name:ident($($argument:tt)*) $(-> $result:ty)? { $body:expr })*) => {$(
        #[inline(always)]
        fn $name($($argument)*) $(-> $result)? {
            // SAFETY: the processor has AVX2, and each pointer is to an array of the size that
            // is moved.
            unsafe { $body }
        }
    )*};
}

impl Lanes for Avx2 {
    methods! {
        fn load(from: &[i8; WIDTH]) -> Self { Self(_mm256_loadu_si256(from.as_ptr().cast())) }
        fn store(self, to: &mut [i8; WIDTH]) { _mm256_storeu_si256(to.as_mut_ptr().cast(), self.0) }
        fn splat(value: i8) -> Self { Self(_mm256_set1_epi8(value)) }
        fn add(self, other: Self) -> Self { Self(_mm256_adds_epi8(self.0, other.0)) }
        fn sub(self, other: Self) -> Self { Self(_mm256_subs_epi8(self.0, other.0)) }
        fn min(self, other: Self) -> Self { Self(_mm256_min_epi8(self.0, other.0)) }
        fn max(self, other: Self) -> Self { Self(_mm256_max_epi8(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(_mm256_xor_si256(self.0, other.0)) }
        fn size(self) -> Self {
            Self(_mm256_min_epu8(_mm256_abs_epi8(self.0), _mm256_set1_epi8(i8::MAX)))
        }
        fn signed(self, sign: Self) -> Self {
            Self(_mm256_sign_epi8(self.0, _mm256_or_si256(sign.0, _mm256_set1_epi8(1))))
        }
        fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
            Self(_mm256_blendv_epi8(otherwise.0, then.0, _mm256_cmpeq_epi8(self.0, other.0)))
        }
        fn look_up(self, table: &[i8; 16]) -> Self {
            Self(_mm256_shuffle_epi8(
                _mm256_broadcastsi128_si256(_mm_loadu_si128(table.as_ptr().cast())),
                self.0,
            ))
        }
    }
}
