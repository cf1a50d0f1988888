//! Vectors in plain Rust.
//!
//! Each operation is one that SSE2 and NEON have, or a few of theirs, so that at 16 bytes the
//! compiler can keep a vector in a register.

use super::{Lanes, PART};

#[derive(Clone, Copy)]
pub(crate) struct Portable<const WIDTH: usize>([u8; WIDTH]);

impl<const WIDTH: usize> Portable<WIDTH> {
    #[inline(always)]
    fn with(mut self, other: Self, each: impl Fn(u8, u8) -> u8) -> Self {
        for lane in 0..WIDTH {
            self.0[lane] = each(self.0[lane], other.0[lane]);
        }
        self
    }
}

impl<const WIDTH: usize> Lanes for Portable<WIDTH> {
    const WIDTH: usize = WIDTH;

    #[inline(always)]
    fn load(from: &[u8]) -> Self {
        Self(
            *from
                .first_chunk()
                .expect("there is room for a whole vector"),
        )
    }

    #[inline(always)]
    fn store(self, to: &mut [u8]) {
        to[..WIDTH].copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn splat(value: u8) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.with(other, u8::saturating_add)
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.with(other, u8::saturating_sub)
    }

    #[inline(always)]
    fn add_signed(self, other: Self) -> Self {
        self.with(other, |a, b| (a as i8).saturating_add(b as i8) as u8)
    }

    #[inline(always)]
    fn sub_signed(self, other: Self) -> Self {
        self.with(other, |a, b| (a as i8).saturating_sub(b as i8) as u8)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.with(other, Ord::min)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.with(other, Ord::max)
    }

    #[inline(always)]
    fn quarter(self) -> Self {
        self.with(self, |value, _| value >> 2)
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self.with(other, |a, b| a & b)
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self.with(other, |a, b| a ^ b)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.with(self, |value, _| (value as i8).unsigned_abs())
    }

    #[inline(always)]
    fn negate_where(self, sign: Self) -> Self {
        self.with(sign, |value, sign| {
            let flip = (sign as i8 >> 7) as u8;
            (value ^ flip).wrapping_sub(flip)
        })
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        self.with(other, |a, b| if a == b { u8::MAX } else { 0 })
    }

    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        then.xor(otherwise).and(self).xor(otherwise)
    }

    #[inline(always)]
    fn has_negative(self) -> bool {
        self.0.iter().fold(0, |any, byte| any | byte) >= 0x80
    }

    #[inline(always)]
    fn zip(self, other: Self) -> [Self; 2] {
        let mut halves = [self; 2];
        for (half, zipped) in halves.iter_mut().enumerate() {
            for pair in 0..WIDTH / 2 {
                let from = pair / (PART / 2) * PART + half * (PART / 2) + pair % (PART / 2);
                zipped.0[2 * pair] = self.0[from];
                zipped.0[2 * pair + 1] = other.0[from];
            }
        }
        halves
    }
}
