//! The paper's error model: uncoded curves, shifted by one coding gain for each code rate.

use crate::{Bits, CodeRate, Decibels, ErrorModel, Mcs, Modulation, Snr};

/// The exact symbol error rate of uncoded BPSK and square QAM.
pub(crate) fn symbol_error_rate(modulation: Modulation, snr: Snr) -> f64 {
    let levels = f64::from(1 << (modulation.bits_per_symbol() / modulation.axes()));
    let on_one_axis =
        (1.0 - 1.0 / levels) * libm::erfc(modulation.half_distance() * snr.0.max(0.0).sqrt());
    if modulation.axes() == 1 {
        on_one_axis
    } else {
        on_one_axis * (2.0 - on_one_axis)
    }
}

/// PER(M, C, γ) = PER_uncoded(M, γ + g(C)), with g(C) fitted to other curves by least squares.
#[derive(Clone, Debug, PartialEq)]
pub struct CodingGainFit {
    gains: Vec<Snr>,
}

impl CodingGainFit {
    /// Fits each g(C) to `curves` for packets of `length`, over all modulations from -10 to 30 dB.
    pub fn new(curves: &dyn ErrorModel, length: Bits) -> Self {
        let fit = |&rate: &CodeRate| {
            let grid = Modulation::ALL.iter().flat_map(|&modulation| {
                (-40..120).map(move |step| {
                    (
                        Mcs { modulation, rate },
                        Snr::from(Decibels(f64::from(step) / 4.0)),
                    )
                })
            });

            let points: Vec<_> = grid
                .map(|(mcs, snr)| (mcs, snr, curves.packet_error_rate(mcs, snr, length)))
                .collect();
            let misfit = |gain: f64| -> f64 {
                let trial = Self {
                    gains: vec![Decibels(gain).into(); CodeRate::ALL.len()],
                };
                points
                    .iter()
                    .map(|&(mcs, snr, rate)| {
                        (trial.packet_error_rate(mcs, snr, length) - rate).powi(2)
                    })
                    .sum()
            };

            let best = |centre: f64, step: f64| {
                let trials = (-10..=10)
                    .map(|offset| centre + f64::from(offset) * step)
                    .map(|gain| (misfit(gain), gain));
                trials
                    .min_by(|a, b| a.0.total_cmp(&b.0))
                    .map_or(centre, |(_, gain)| gain)
            };
            // From 0 to 20 dB, on ever finer grids.
            Snr::from(Decibels([1.0, 0.1, 0.01].into_iter().fold(10.0, best)))
        };
        Self {
            gains: CodeRate::ALL.iter().map(fit).collect(),
        }
    }

    /// g(C); NaN for a rate of the LDPC code.
    pub fn gain(&self, rate: CodeRate) -> Decibels {
        self.gains
            .get(rate as usize)
            .map_or(Decibels(f64::NAN), |&gain| gain.into())
    }
}

impl ErrorModel for CodingGainFit {
    fn hazard(&self, mcs: Mcs, snr: Snr) -> f64 {
        let Some(gain) = self.gains.get(mcs.rate as usize) else {
            return f64::INFINITY;
        };
        let errors = symbol_error_rate(mcs.modulation, Snr(snr.0 * gain.0));
        -(-errors).ln_1p() / mcs.modulation.bits_per_symbol() as f64
    }
}
