//! The tapped delay lines of 3GPP TR 38.901, clause 7.7.2.

use std::f64::consts::TAU;

use super::Band;
use crate::fading::check;
use crate::{Antennas, Complex64, Decibels, Error, Fading, Kernel, Snr};

/// The line of sight arrives with this share of the largest Doppler shift.
const DIRECT_DOPPLER: f64 = 0.7;

/// The delays and powers of a channel's taps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Profile {
    /// TDL-A, with no line of sight.
    A,
    /// TDL-B, with no line of sight.
    B,
    /// TDL-C, with no line of sight.
    C,
    /// TDL-D, whose first tap has a Rician factor of 13.3 dB.
    D,
    /// TDL-E, whose first tap has one of 22 dB.
    E,
}

#[derive(Clone, Copy, Debug)]
struct Tap {
    /// In delay spreads.
    delay: f64,
    power: f64,
    is_direct: bool,
}

impl Profile {
    /// Their powers add up to 1.
    fn taps(self) -> Vec<Tap> {
        let name = format!("{self:?}");
        let tap = |line: &str| match line.split(',').collect::<Vec<_>>()[..] {
            [profile, _, delay, power, direct] if profile == name => Some(Tap {
                delay: delay.parse().ok()?,
                power: Snr::from(Decibels(power.parse().ok()?)).0,
                is_direct: direct == "1",
            }),
            _ => None,
        };

        let mut taps: Vec<Tap> = include_str!("../../data/tdl_profiles.csv")
            .lines()
            .filter_map(tap)
            .collect();
        let total: f64 = taps.iter().map(|tap| tap.power).sum();
        taps.iter_mut().for_each(|tap| tap.power /= total);
        taps
    }

    /// The share of the power, from 0 to 1, that comes later than so many RMS delay `spreads`. With
    /// the length of a cyclic prefix in delay spreads, it is the share that the prefix does not
    /// cover.
    // Hidden: it serves a warning of our commands.
    #[doc(hidden)]
    pub fn power_after(self, spreads: f64) -> f64 {
        let taps = self.taps();
        taps.iter()
            .filter(|tap| tap.delay > spreads)
            .map(|tap| tap.power)
            .sum()
    }
}

/// Wideband block fading with entries of unit mean power. Any block can be drawn at any time, and
/// always comes out the same.
#[derive(Clone, Debug)]
pub struct Tdl {
    antennas: Antennas,
    /// Each tap's fading, and whether it is the line of sight.
    taps: Vec<(Fading, bool)>,
    /// For each subcarrier, each tap's amplitude and phase.
    weights: Vec<Complex64>,
}

impl Tdl {
    /// Each tap fades on its own, with the antennas, Doppler shift and correlation of `fading`. A
    /// line of sight is broadside to both arrays.
    ///
    /// `delay_spread` is the RMS delay spread in seconds, up to 0.001. The `subcarriers` lie
    /// `spacing_hz` apart.
    pub fn new(
        fading: &Fading,
        profile: Profile,
        delay_spread: f64,
        subcarriers: usize,
        spacing_hz: f64,
    ) -> Result<Self, Error> {
        Band::check_subcarriers(subcarriers)?;
        check("the delay spread", "0 to 0.001 s", delay_spread, 1e-3)?;
        check("the subcarrier spacing", "0 to 1e9 Hz", spacing_hz, 1e9)?;
        check(
            "the Rician factor of a TDL channel",
            "0, as its profile sets it",
            fading.rician_k(),
            0.0,
        )?;

        let taps = profile.taps();
        let mut weights = Vec::with_capacity(subcarriers * taps.len());
        for subcarrier in 0..subcarriers {
            let hertz = (subcarrier as f64 - (subcarriers / 2) as f64) * spacing_hz;
            let weight = |tap: &Tap| {
                Complex64::from_polar(tap.power.sqrt(), -TAU * hertz * tap.delay * delay_spread)
            };
            weights.extend(taps.iter().map(weight));
        }

        let own = |(index, tap): (u64, &Tap)| (fading.independent(index), tap.is_direct);
        Ok(Self {
            antennas: fading.antennas(),
            taps: (0..).zip(&taps).map(own).collect(),
            weights,
        })
    }

    /// The channel in block `index`.
    pub fn block(&self, index: u64) -> Band {
        let size = self.antennas.rx() * self.antennas.tx();
        let mut gains = Vec::with_capacity(size * self.taps.len());
        for (fading, is_direct) in &self.taps {
            if *is_direct {
                gains.extend(std::iter::repeat_n(
                    fading.one_wave(index, DIRECT_DOPPLER),
                    size,
                ));
            } else {
                gains.extend(fading.block(index).entries());
            }
        }

        let mut entries = vec![Complex64::ZERO; self.weights.len() / self.taps.len() * size];
        Kernel::Auto.run(
            #[inline(always)]
            || {
                for (matrix, weights) in entries
                    .chunks_exact_mut(size)
                    .zip(self.weights.chunks_exact(self.taps.len()))
                {
                    for (weight, gains) in weights.iter().zip(gains.chunks_exact(size)) {
                        for (entry, gain) in matrix.iter_mut().zip(gains) {
                            *entry += weight * gain;
                        }
                    }
                }
            },
        );
        Band {
            antennas: self.antennas,
            entries,
        }
    }
}
