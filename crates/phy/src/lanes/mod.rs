//! Vectors of bytes. Both decoders are written once, in these few operations.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;

pub(crate) use portable::Portable;
#[cfg(target_arch = "x86_64")]
pub(crate) use {avx2::Avx2, avx512::Avx512};

/// The most bytes in any vector.
pub(crate) const WIDEST: usize = 64;
/// A vector is made of parts of this many bytes, and [`Lanes::zip`] stays within each.
pub(crate) const PART: usize = 16;

/// Some bytes side by side. They count as unsigned, except where a method says otherwise.
pub(crate) trait Lanes: Copy {
    /// The bytes in a vector.
    const WIDTH: usize;

    /// Reads the first `WIDTH` bytes.
    fn load(from: &[u8]) -> Self;
    fn store(self, to: &mut [u8]);
    fn splat(value: u8) -> Self;
    /// All ones in the first `count` lanes, and 0 in any others.
    #[inline(always)]
    fn first_lanes(count: usize) -> Self {
        const EDGE: &[u8] = [[u8::MAX; WIDEST], [0; WIDEST]].as_flattened();
        Self::load(&EDGE[WIDEST.saturating_sub(count)..])
    }

    /// This and the next three saturate.
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn add_signed(self, other: Self) -> Self;
    fn sub_signed(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// A quarter, rounded down.
    fn quarter(self) -> Self;
    fn and(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;

    /// The absolute value of a signed byte: 0 to 128.
    fn abs(self) -> Self;
    /// Its negative where the signed byte `sign` is negative.
    fn negate_where(self, sign: Self) -> Self;
    /// All ones where the two are equal, and else 0.
    fn equals(self, other: Self) -> Self;
    /// `then` where it is all ones, and `otherwise` where it is 0.
    fn select(self, then: Self, otherwise: Self) -> Self;
    /// Bit n is set where the nth of `masks` is all ones.
    #[inline(always)]
    fn gather_bits(masks: [Self; 8]) -> Self {
        let mut bits = Self::splat(0);
        for (bit, mask) in masks.into_iter().enumerate() {
            bits = bits.xor(mask.and(Self::splat(1 << bit)));
        }
        bits
    }
    /// Whether any of the signed bytes is negative.
    fn has_negative(self) -> bool;
    /// The bytes of both in turns: those of each part's first half, and those of its second.
    fn zip(self, other: Self) -> [Self; 2];
}

/// A job that can be done with vectors of any width.
pub(crate) trait Work {
    type Output;

    /// It must be `#[inline(always)]`, as must all that it calls with `L`.
    fn run<L: Lanes>(self) -> Self::Output;
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::Kernel;

    /// Each operation's result for three rows of bytes.
    struct Everything<'a>(&'a [[u8; WIDEST]; 3]);

    impl Work for Everything<'_> {
        type Output = Vec<[u8; WIDEST]>;

        #[inline(always)]
        fn run<L: Lanes>(self) -> Self::Output {
            let mut rows = vec![[0; WIDEST]; 16];
            for start in (0..WIDEST).step_by(L::WIDTH) {
                let a = L::load(&self.0[0][start..]);
                let b = L::load(&self.0[1][start..]);
                let c = L::load(&self.0[2][start..]);
                let [low, high] = a.zip(b);
                let equal = a.and(L::splat(1)).equals(b.and(L::splat(1)));
                let masks =
                    std::array::from_fn(|bit| c.and(L::splat(1 << bit)).equals(L::splat(0)));
                let results = [
                    a.add(b),
                    a.sub(b),
                    a.add_signed(b),
                    a.sub_signed(b),
                    a.min(b),
                    a.max(b),
                    a.quarter(),
                    a.and(b),
                    a.xor(b),
                    a.abs(),
                    a.negate_where(b),
                    equal,
                    equal.select(b, c),
                    low,
                    high,
                    L::gather_bits(masks),
                ];
                for (row, result) in rows.iter_mut().zip(results) {
                    result.store(&mut row[start..]);
                }

                let mut positive = [0x7f; WIDEST];
                assert!(!L::load(&positive).has_negative());
                positive[usize::from(self.0[2][0]) % L::WIDTH] = 0x80;
                assert!(L::load(&positive).has_negative());
            }
            rows
        }
    }

    #[test]
    fn every_operation_equals_its_portable_twin() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for _ in 0..2000 {
            let mut rows = [[0; WIDEST]; 3];
            rng.fill_bytes(rows.as_flattened_mut());
            let [widest, avx2, portable] = [Kernel::Auto, Kernel::Avx2, Kernel::Portable]
                .map(|kernel| kernel.work(Everything(&rows)));
            assert_eq!(widest, portable);
            assert_eq!(avx2, portable);
        }
    }
}
