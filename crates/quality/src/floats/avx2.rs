//! Eight numbers in an AVX2 register.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use super::{Floats, WIDTH};

/// It may be used only where the processor has AVX2.
#[derive(Clone, Copy)]
pub(crate) struct Avx2(__m256);

impl Floats for Avx2 {
    #[inline(always)]
    fn load(from: &[f32]) -> Self {
        // SAFETY: the processor has AVX2, and the slice holds a whole vector.
        Self(unsafe { _mm256_loadu_ps(from[..WIDTH].as_ptr()) })
    }

    #[inline(always)]
    fn store(self, to: &mut [f32]) {
        // SAFETY: the processor has AVX2, and the slice holds a whole vector.
        unsafe { _mm256_storeu_ps(to[..WIDTH].as_mut_ptr(), self.0) }
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        // SAFETY: the processor has AVX2.
        Self(unsafe { _mm256_set1_ps(value) })
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $instruction:ident),*) => {$(
        impl $operator for Avx2 {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: the processor has AVX2.
                Self(unsafe { $instruction(self.0, other.0) })
            }
        }
    )*};
}
operators!(
    Add add _mm256_add_ps,
    Sub sub _mm256_sub_ps,
    Mul mul _mm256_mul_ps,
    Div div _mm256_div_ps
);
