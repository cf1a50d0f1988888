//! Numbers in AVX2 and AVX-512 registers. Each type may be used only where the processor has its kind.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use super::Floats;

macro_rules! vector {
    ($name:ident($register:ty; $width:literal) $load:ident $store:ident $splat:ident,
     $($operator:ident $method:ident $instruction:ident),*) => {
        #[derive(Clone, Copy)]
        pub(crate) struct $name($register);

        impl Floats for $name {
            const WIDTH: usize = $width;

            #[inline(always)]
            fn load(from: &[f32]) -> Self {
                // SAFETY: the processor has the instruction, and the slice holds a whole vector.
                Self(unsafe { $load(from[..$width].as_ptr()) })
            }

            #[inline(always)]
            fn store(self, to: &mut [f32]) {
                // SAFETY: the processor has the instruction, and the slice holds a whole vector.
                unsafe { $store(to[..$width].as_mut_ptr(), self.0) }
            }

            #[inline(always)]
            fn splat(value: f32) -> Self {
                // SAFETY: the processor has the instruction.
                Self(unsafe { $splat(value) })
            }
        }

        $(impl $operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: the processor has the instruction.
                Self(unsafe { $instruction(self.0, other.0) })
            }
        })*
    };
}

vector!(
    Avx2(__m256; 8) _mm256_loadu_ps _mm256_storeu_ps _mm256_set1_ps,
    Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps, Div div _mm256_div_ps
);
vector!(
    Avx512(__m512; 16) _mm512_loadu_ps _mm512_storeu_ps _mm512_set1_ps,
    Add add _mm512_add_ps, Sub sub _mm512_sub_ps, Mul mul _mm512_mul_ps, Div div _mm512_div_ps
);
