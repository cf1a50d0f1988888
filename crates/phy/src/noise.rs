//! Gaussian noise, many samples at a time.

use rand::{Rng, SeedableRng};

use crate::{Kernel, Snr, kernel::scratch, streams::MAX_SNR};

/// The generators that run side by side.
const LANES: usize = 16;
/// The Box-Muller pairs that are drawn at a time.
const PAIRS: usize = 128;

/// A seeded source of standard normal samples.
///
/// Sixteen xoshiro128+ generators run side by side into the Box-Muller transform. The radius takes
/// 31 bits, so the tails are right out to 6.6 sigma.
#[derive(Clone, Debug)]
pub struct Noise {
    kernel: Kernel,
    state: [[u32; LANES]; 4],
    spare: [f32; 2 * PAIRS],
    used: usize,
}

impl Noise {
    /// The samples depend on `seed` alone: not on `kernel`, and not on how many are drawn at a
    /// time.
    pub fn new(kernel: Kernel, seed: u64) -> Self {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let state = [[(); LANES]; 4].map(|word| word.map(|()| rng.next_u32()));
        Self {
            kernel,
            state,
            spare: [0.0; 2 * PAIRS],
            used: 2 * PAIRS,
        }
    }

    /// Fills `samples` with independent draws of mean 0 and variance 1.
    pub fn fill(&mut self, samples: &mut [f32]) {
        let (old, new) = samples.split_at_mut(samples.len().min(self.spare.len() - self.used));
        old.copy_from_slice(&self.spare[self.used..][..old.len()]);
        self.used += old.len();
        let (blocks, rest) = new.as_chunks_mut();
        self.kernel.run(
            #[inline(always)]
            || {
                for block in blocks
                    .iter_mut()
                    .chain((!rest.is_empty()).then_some(&mut self.spare))
                {
                    generate(&mut self.state, block);
                }
            },
        );

        if !rest.is_empty() {
            rest.copy_from_slice(&self.spare[..rest.len()]);
            self.used = rest.len();
        }
    }
}

/// Additive white Gaussian noise.
#[derive(Clone, Debug)]
pub(crate) struct WhiteChannel {
    noise: Noise,
    samples: Vec<f32>,
}

impl WhiteChannel {
    pub(crate) fn new(kernel: Kernel, seed: u64) -> Self {
        Self {
            noise: Noise::new(kernel, seed),
            samples: Vec::new(),
        }
    }

    /// The SNR as the demapper takes it.
    pub(crate) fn weight(snr: Snr) -> f32 {
        snr.0.clamp(0.0, MAX_SNR) as f32
    }

    /// Adds noise to the `axes` of symbols, and multiplies them by their SNR.
    pub(crate) fn pass(&mut self, snr: Snr, axes: &mut [f32]) {
        let weight = Self::weight(snr);
        // Each axis has noise of variance 1 / (2 γ). Times γ, its deviation is √(γ / 2).
        let weighted_deviation = (snr.0.clamp(0.0, MAX_SNR) / 2.0).sqrt() as f32;
        let samples = scratch(&mut self.samples, axes.len());
        self.noise.fill(samples);
        self.noise.kernel.run(
            #[inline(always)]
            || {
                for (axis, sample) in axes.iter_mut().zip(samples) {
                    *axis = *axis * weight + *sample * weighted_deviation;
                }
            },
        );
    }
}

#[inline(always)]
fn generate(state: &mut [[u32; LANES]; 4], block: &mut [f32; 2 * PAIRS]) {
    let mut words = [0; 2 * PAIRS];
    let [mut a, mut b, mut c, mut d] = *state;
    for words in words.as_chunks_mut::<LANES>().0 {
        for lane in 0..LANES {
            words[lane] = a[lane].wrapping_add(d[lane]);
            let shifted = b[lane] << 9;
            c[lane] ^= a[lane];
            d[lane] ^= b[lane];
            b[lane] ^= c[lane];
            a[lane] ^= d[lane];
            c[lane] ^= shifted;
            d[lane] = d[lane].rotate_left(11);
        }
    }

    *state = [a, b, c, d];
    // Separate short loops let the processor overlap more rounds than one long chain would.
    let mut radii = [0.0; PAIRS];
    for (radius, &word) in radii.iter_mut().zip(&words) {
        *radius = squared_radius(word);
    }

    for pair in 0..PAIRS {
        let word = words[PAIRS + pair];
        // The top bits give an angle in the right half plane, and the bit below them mirrors it.
        let angle = (word as i32 >> 9) as f32 * (std::f32::consts::PI / (1 << 23) as f32);
        let square = angle * angle;
        let radius = radii[pair].sqrt();
        let fourth = square * square;
        // Taylor's series, with the last coefficient trimmed to make up for the terms left out.
        let sine = (1.0 - square * (1.0 / 6.0))
            + fourth * ((1.0 / 120.0 - square * (1.0 / 5040.0)) + fourth * 2.7e-6);
        let cosine = (1.0 - square * 0.5)
            + fourth * ((1.0 / 24.0 - square * (1.0 / 720.0)) + fourth * 2.415e-5);
        block[pair] = radius * angle * sine;
        block[PAIRS + pair] = f32::from_bits((radius * cosine).to_bits() ^ (word << 23 & 1 << 31));
    }
}

/// -2 ln u for u uniform in (0, 1], from u's exponent and a short series for its mantissa.
#[inline(always)]
fn squared_radius(word: u32) -> f32 {
    let bits = ((word >> 1) as i32 as f32 + 0.5).to_bits() as i32;
    let exponent = (bits - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits((bits - (exponent << 23)) as u32);
    // ln m = 2 (r + r³/3 + r⁵/5 + …) with r = (m - 1) / (m + 1), and m lies between 1/√2 and √2.
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    (31 - exponent) as f32 * (2.0 * std::f32::consts::LN_2)
        - ratio * (4.0 + square * (4.0 / 3.0 + square * 0.8))
}
