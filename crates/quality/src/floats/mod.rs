//! Numbers side by side, in AVX2, in AVX-512 and in plain Rust. All round alike.

#[cfg(target_arch = "x86_64")]
pub(crate) mod x86;

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

/// The numbers in a portable vector.
pub(crate) const WIDTH: usize = 8;
/// The most in any.
pub(crate) const WIDEST: usize = 16;

pub(crate) trait Floats:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// The numbers in a vector.
    const WIDTH: usize;

    /// Reads the first `WIDTH`.
    fn load(from: &[f32]) -> Self;
    fn store(self, to: &mut [f32]);
    fn splat(value: f32) -> Self;
}

#[derive(Clone, Copy)]
pub(crate) struct Portable([f32; WIDTH]);

impl Floats for Portable {
    const WIDTH: usize = WIDTH;

    #[inline(always)]
    fn load(from: &[f32]) -> Self {
        Self(
            *from
                .first_chunk()
                .expect("there is room for a whole vector"),
        )
    }

    #[inline(always)]
    fn store(self, to: &mut [f32]) {
        to[..WIDTH].copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self([value; WIDTH])
    }
}

macro_rules! portable_operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Portable {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}
portable_operators!(Add add, Sub sub, Mul mul, Div div);
