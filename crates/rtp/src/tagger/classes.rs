//! From scores to a few classes.
//!
//! Fixed bounds would leave most classes empty: a still scene and a lively one differ by more than
//! the slices of either do. So a slice is ranked by its odds per byte among the latest traffic.

/// The base-2 logarithm of the odds per byte at which the histogram starts.
const LOWEST_OCTAVE: f64 = -32.0;
/// The histogram's bins in each doubling.
const BINS_PER_OCTAVE: f64 = 8.0;
/// All its bins, which span 48 octaves.
const BINS: usize = 384;
/// The pictures over which old traffic fades by a factor of e: about two GoPs.
const MEMORY_PICTURES: f64 = 60.0;

/// A histogram of the recent bytes, by their odds per byte.
pub(super) struct Ranking([f64; BINS]);

impl Default for Ranking {
    fn default() -> Self {
        Self([0.0; BINS])
    }
}

fn bin(odds_per_byte: f64) -> usize {
    (((odds_per_byte.log2() - LOWEST_OCTAVE) * BINS_PER_OCTAVE) as usize).min(BINS - 1)
}

impl Ranking {
    /// Takes the odds per byte and the bytes of each of a picture's packets.
    pub(super) fn add_picture(&mut self, packets: impl Iterator<Item = (f64, usize)>) {
        for bytes in &mut self.0 {
            // Fading on into subnormal numbers would be slow.
            *bytes = if *bytes > 1e-3 {
                *bytes * (1.0 - 1.0 / MEMORY_PICTURES)
            } else {
                0.0
            };
        }
        for (odds_per_byte, bytes) in packets {
            self.0[bin(odds_per_byte)] += bytes as f64;
        }
    }

    /// The share of the traffic that matters more than `odds_per_byte`, from 0 to below 1.
    pub(super) fn share_above(&self, odds_per_byte: f64) -> f64 {
        let at = bin(odds_per_byte);
        let above = self.0[at + 1..].iter().sum::<f64>() + self.0[at] / 2.0;
        // The extra byte keeps an empty histogram from dividing by zero.
        above / (self.0.iter().sum::<f64>() + 1.0)
    }
}
