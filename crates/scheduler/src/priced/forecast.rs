//! What sending a packet at some MCS and SNR will cost and bring.

use lossvis_mac::Harq;
use lossvis_phy::{Decibels, Mcs, Snr};

use crate::LinkConfig;

const LOWEST_DB: f64 = -25.0;
const STEPS_PER_DB: f64 = 10.0;
const STEPS: usize = 600;
/// Attempts beyond these change no decision.
const HORIZON: usize = 8;

/// An SNR as a row of the forecast's table, which has one every tenth of a decibel.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Row(usize);

impl Row {
    pub(super) fn of(snr: Snr) -> Self {
        Self((((Decibels::from(snr).0 - LOWEST_DB) * STEPS_PER_DB + 0.5) as usize).min(STEPS - 1))
    }
}

/// The rows of successive copies of a packet, each with the SNR that the decoder then has.
pub(super) type Copies = [Row; HORIZON];

/// What is expected of sending a packet at one MCS until it arrives or can be sent no more.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prospect {
    pub(super) mcs: Mcs,
    /// The chance that the next copy fails.
    pub(super) first_failure: f64,
    /// The chance that all copies fail.
    pub(super) failure: f64,
    /// The expected air time, in channel uses.
    pub(super) uses: f64,
}

/// The link's error model in a table, and the best rate at each SNR.
pub(super) struct Forecast {
    hazards: Vec<f32>,
    attempts: u32,
    chase: bool,
    typical_bytes: usize,
    best: Vec<Option<(Mcs, f64)>>,
}

impl Forecast {
    pub(super) fn new(link: &LinkConfig) -> Self {
        let snrs = (0..STEPS).map(|row| Snr::from(Decibels(LOWEST_DB + row as f64 / STEPS_PER_DB)));
        let hazards = snrs
            .flat_map(|snr| {
                Mcs::ALL
                    .iter()
                    .map(move |&mcs| link.model().hazard(mcs, snr) as f32)
            })
            .collect();

        let attempts = link.arq().retries().saturating_add(1);
        let chase = link.arq().harq() == Harq::Chase;
        Self {
            hazards,
            attempts,
            chase,
            typical_bytes: 0,
            best: vec![None; STEPS],
        }
    }

    /// Follows the mean packet size, in steps large enough to keep the cache of best rates useful.
    pub(super) fn set_typical_bytes(&mut self, bytes: usize) {
        if 2 * bytes > 3 * self.typical_bytes || 3 * bytes < 2 * self.typical_bytes {
            self.typical_bytes = bytes;
            self.best.fill(None);
        }
    }

    /// Copies at `snr`, on top of `stored` at the receiver.
    pub(super) fn copies(&self, stored: Snr, snr: Snr) -> Copies {
        if self.chase {
            std::array::from_fn(|copy| Row::of(Snr(stored.0 + (copy + 1) as f64 * snr.0)))
        } else {
            [Row::of(snr); HORIZON]
        }
    }

    /// The prospect of at most `attempts` `copies` of a frame of `bytes`.
    pub(super) fn prospect(
        &self,
        mcs: Mcs,
        bytes: usize,
        copies: &Copies,
        attempts: u32,
    ) -> Prospect {
        let mut first_failure = 1.0;
        let mut failure = 1.0;
        let mut sent = 0.0;
        for (copy, row) in copies.iter().take(attempts as usize).enumerate() {
            let events = self.hazards[row.0 * Mcs::ALL.len() + mcs.index()] * (8 * bytes) as f32;
            let error_rate = f64::from(if events < 0.01 {
                events
            } else {
                1.0 - (-events).exp()
            });
            sent += failure;

            // Combined copies fail only where fewer of them would have, so their chances do not
            // multiply.
            failure = if self.chase {
                error_rate
            } else {
                failure * error_rate
            };
            if copy == 0 {
                first_failure = error_rate;
            }

            if failure < 1e-7 {
                break;
            }
        }
        Prospect {
            mcs,
            first_failure,
            failure,
            uses: sent * mcs.symbols(bytes) as f64,
        }
    }

    /// The MCS that delivers the most of typical packets at `snr`, and its bits per channel use.
    pub(super) fn best(&mut self, snr: Snr) -> (Mcs, f64) {
        let row = Row::of(snr).0;
        if let Some(known) = self.best[row] {
            return known;
        }

        let copies = self.copies(Snr(0.0), snr);
        let bytes = self.typical_bytes;
        let mut best = (Mcs::ALL[0], 0.0);
        for &mcs in Mcs::ALL {
            let prospect = self.prospect(mcs, bytes, &copies, self.attempts);
            let goodput = (1.0 - prospect.failure) * (8 * bytes) as f64 / prospect.uses;
            // Two combined copies of a fast MCS can tie with one of a slow MCS, which has more
            // retries to spare.
            if goodput > 1.01 * best.1 {
                best = (mcs, goodput);
            }
        }
        *self.best[row].insert(best)
    }
}
