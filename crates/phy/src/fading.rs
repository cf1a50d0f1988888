//! Random channels.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use ndarray::{Array2, Axis};
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::{Antennas, Channel, Complex64, Error};

/// The scatterers of Clarke's model, for each entry of the matrix.
const PATHS: usize = 32;

/// Block fading with entries of unit mean power. Any block can be drawn at any time, and always
/// comes out the same.
#[derive(Clone, Debug, PartialEq)]
pub struct Fading {
    antennas: Antennas,
    seed: u64,
    doppler: Option<f64>,
    /// On the receive and the transmit side, as the axes of the matrix are.
    correlation: [f64; 2],
    rician_k: f64,
}

pub(crate) fn check(
    name: &'static str,
    range: &'static str,
    value: f64,
    most: f64,
) -> Result<f64, Error> {
    if (0.0..=most).contains(&value) {
        Ok(value)
    } else {
        Err(Error::Range { name, range, value })
    }
}

/// One draw of CN(0, 1).
pub(crate) fn complex_normal(rng: &mut Pcg64Mcg) -> Complex64 {
    Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * FRAC_1_SQRT_2
}

impl Fading {
    /// The paper's channel: Rayleigh entries, independent of each other and from block to block.
    pub fn rayleigh(antennas: Antennas, seed: u64) -> Self {
        let seed = Pcg64Mcg::seed_from_u64(seed).next_u64();
        Self {
            antennas,
            seed,
            doppler: None,
            correlation: [0.0; 2],
            rician_k: 0.0,
        }
    }

    /// Correlates the blocks as in Clarke's model. `cycles_per_block` is the largest Doppler shift
    /// times the length of a block; entries `n` blocks apart have the correlation J0(2π n
    /// `cycles_per_block`).
    pub fn with_doppler(self, cycles_per_block: f64) -> Result<Self, Error> {
        Ok(Self {
            doppler: Some(check(
                "the Doppler shift per block",
                "0 to 1e6",
                cycles_per_block,
                1e6,
            )?),
            ..self
        })
    }

    /// Correlates the antennas by the Kronecker model: on each side, antennas `n` apart have the
    /// correlation ρ^n.
    pub fn with_correlation(self, tx: f64, rx: f64) -> Result<Self, Error> {
        let checked = |value| check("the antenna correlation", "0 to 1", value, 1.0);
        Ok(Self {
            correlation: [checked(rx)?, checked(tx)?],
            ..self
        })
    }

    /// Adds a fixed line of sight, broadside to both arrays, with `k` times the power of the
    /// scattered part.
    pub fn with_rician(self, k: f64) -> Result<Self, Error> {
        Ok(Self {
            rician_k: check("the Rician factor", "0 to 1e6", k, 1e6)?,
            ..self
        })
    }

    pub(crate) fn antennas(&self) -> Antennas {
        self.antennas
    }

    pub(crate) fn rician_k(&self) -> f64 {
        self.rician_k
    }

    /// The `number`th of many fadings of the same kind, which have nothing to do with each other.
    pub(crate) fn independent(&self, number: u64) -> Self {
        let seed = Pcg64Mcg::seed_from_u64(self.seed ^ number).next_u64();
        Self {
            seed,
            ..self.clone()
        }
    }

    /// A wave of amplitude 1 in block `index`, with this `share` of the largest Doppler shift.
    pub(crate) fn one_wave(&self, index: u64, share: f64) -> Complex64 {
        let cycles = share * self.doppler.unwrap_or(0.0) * index as f64;
        Complex64::cis(TAU * (cycles + self.generator(index).random::<f64>()))
    }

    /// With Doppler, all blocks share one draw.
    fn generator(&self, index: u64) -> Pcg64Mcg {
        let draw = if self.doppler.is_some() { 0 } else { index };
        Pcg64Mcg::seed_from_u64(self.seed.wrapping_add(draw))
    }

    /// The channel in block `index`.
    pub fn block(&self, index: u64) -> Channel {
        let mut rng = self.generator(index);
        let mut matrix =
            Array2::from_shape_simple_fn((self.antennas.rx(), self.antennas.tx()), || {
                match self.doppler {
                    None => complex_normal(&mut rng),
                    Some(doppler) => scatter(&mut rng, doppler * index as f64),
                }
            });

        for (axis, rho) in self.correlation.into_iter().enumerate() {
            // This recursion is the Cholesky factor of the exponential correlation matrix.
            let fresh = (1.0 - rho * rho).sqrt();
            matrix.accumulate_axis_inplace(Axis(axis), |&before, entry| {
                *entry = before * rho + *entry * fresh
            });
        }

        let direct = self.rician_k.sqrt();
        let total = (self.rician_k + 1.0).sqrt();
        Channel {
            matrix: matrix.mapv_into(|entry| (entry + direct) / total),
        }
    }
}

/// The sum of waves that arrive from all around, after the receiver has moved by `wavelengths`.
fn scatter(rng: &mut Pcg64Mcg, wavelengths: f64) -> Complex64 {
    let waves = (0..PATHS).map(|path| {
        let angle = TAU * (path as f64 + rng.random::<f64>()) / PATHS as f64;
        Complex64::cis(TAU * (wavelengths * angle.cos() + rng.random::<f64>()))
    });
    waves.sum::<Complex64>() / (PATHS as f64).sqrt()
}
