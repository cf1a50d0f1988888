//! The few operations that the decoder needs, and their portable form.

pub(super) const WIDTH: usize = 32;

/// 32 soft bits.
pub(super) trait Lanes: Copy {
    fn load(from: &[i8; WIDTH]) -> Self;
    fn store(self, to: &mut [i8; WIDTH]);
    fn splat(value: i8) -> Self;
    /// Sums and differences stop at the ends of the range.
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// The size, where -128 counts as 127.
    fn size(self) -> Self;
    /// Its negative where `sign` is negative.
    fn signed(self, sign: Self) -> Self;
    /// `then` where it equals `other`, and else `otherwise`.
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// The entry of `table` for each value from 0 to 15.
    fn look_up(self, table: &[i8; 16]) -> Self;
}

#[derive(Clone, Copy)]
pub(super) struct Portable([i8; WIDTH]);

impl Portable {
    #[inline(always)]
    fn with(self, other: Self, each: impl Fn(i8, i8) -> i8) -> Self {
        Self(std::array::from_fn(|lane| {
            each(self.0[lane], other.0[lane])
        }))
    }
}

impl Lanes for Portable {
    #[inline(always)]
    fn load(from: &[i8; WIDTH]) -> Self {
        Self(*from)
    }

    #[inline(always)]
    fn store(self, to: &mut [i8; WIDTH]) {
        *to = self.0;
    }

    #[inline(always)]
    fn splat(value: i8) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.with(other, i8::saturating_add)
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.with(other, i8::saturating_sub)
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
    fn xor(self, other: Self) -> Self {
        self.with(other, |a, b| a ^ b)
    }

    #[inline(always)]
    fn size(self) -> Self {
        self.max(Self::splat(0).sub(self))
    }

    #[inline(always)]
    fn signed(self, sign: Self) -> Self {
        self.with(sign, |value, sign| {
            if sign < 0 {
                value.wrapping_neg()
            } else {
                value
            }
        })
    }

    #[inline(always)]
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(std::array::from_fn(|lane| {
            if self.0[lane] == other.0[lane] {
                then.0[lane]
            } else {
                otherwise.0[lane]
            }
        }))
    }

    #[inline(always)]
    fn look_up(self, table: &[i8; 16]) -> Self {
        Self(self.0.map(|index| table[index as usize & 15]))
    }
}
