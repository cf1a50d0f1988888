//! One seed into many.

use rand::{Rng, SeedableRng};

/// An independent seed for the `index`th part of the work that `seed` fixes.
pub fn derive_seed(seed: u64, index: u64) -> u64 {
    let scramble = |value| rand_pcg::Pcg64Mcg::seed_from_u64(value).next_u64();
    scramble(scramble(seed) ^ index)
}
