//! From scores to a few classes.
//!
//! Fixed bounds would leave most classes empty: a still scene and a lively one differ by more than
//! the slices of either do. So a slice is ranked by its odds per byte among the latest traffic.

const LOWEST_OCTAVE: f64 = -32.0;
const STEPS_PER_OCTAVE: f64 = 8.0;
const STEPS: usize = 384;
/// The pictures over which old traffic fades by a factor of e: about two GoPs.
const MEMORY_PICTURES: f64 = 60.0;

/// Recent bytes, by their odds per byte.
pub(super) struct Ranking([f64; STEPS]);

impl Default for Ranking {
    fn default() -> Self {
        Self([0.0; STEPS])
    }
}

fn step(density: f64) -> usize {
    (((density.log2() - LOWEST_OCTAVE) * STEPS_PER_OCTAVE) as usize).min(STEPS - 1)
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
        for (density, bytes) in packets {
            self.0[step(density)] += bytes as f64;
        }
    }

    /// The share of the traffic that matters more than `density`, from 0 to below 1.
    pub(super) fn share_above(&self, density: f64) -> f64 {
        let at = step(density);
        let above = self.0[at + 1..].iter().sum::<f64>() + self.0[at] / 2.0;
        above / (self.0.iter().sum::<f64>() + 1.0)
    }
}
