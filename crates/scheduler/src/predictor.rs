//! What sending a packet at some MCS and SNR will cost and bring.

use std::sync::Arc;

use lossvis_mac::Harq;
use lossvis_phy::{Bits, Code, Decibels, ErrorModel, Mcs, Snr};

use crate::LinkConfig;

/// The SNR of the first row of the tables.
const LOWEST_DB: f64 = -25.0;
/// The rows for each decibel.
const ROWS_PER_DB: f64 = 10.0;
/// The number of rows. They end at 35 dB, and a higher SNR counts as that.
const ROWS: usize = 600;
/// Attempts beyond these change no decision.
const MAX_ATTEMPTS: usize = 8;

/// An SNR as a row of the predictor's tables, which have one every tenth of a decibel.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row(usize);

impl Row {
    pub(crate) fn of(snr: Snr) -> Self {
        Self((((Decibels::from(snr).0 - LOWEST_DB) * ROWS_PER_DB + 0.5) as usize).min(ROWS - 1))
    }
}

/// What the decoder has after one more copy of a packet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Decoding {
    /// So many increments of redundancy, each at the SNR of this row.
    increments: u32,
    row: Row,
}

/// What it has after each of the next copies.
pub(crate) type Copies = [Decoding; MAX_ATTEMPTS];

/// What is expected of sending a packet at one MCS until it arrives or can be sent no more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub(crate) mcs: Mcs,
    /// The chance that the next copy fails.
    pub(crate) first_failure: f64,
    /// The chance that all copies fail.
    pub(crate) failure: f64,
    /// The expected air time, in channel uses.
    pub(crate) uses: f64,
}

enum Errors {
    /// The hazard for each row and scheme, where it does not depend on the length.
    Table(Vec<f32>),
    /// The model itself, with the SNR of each row.
    Model(Arc<dyn ErrorModel>, Vec<Snr>),
}

impl Errors {
    fn new(link: &LinkConfig) -> Self {
        let snrs = (0..ROWS).map(|row| Snr::from(Decibels(LOWEST_DB + row as f64 / ROWS_PER_DB)));
        if link.code() != Code::Convolutional {
            return Self::Model(link.model().clone(), snrs.collect());
        }
        let row = |snr| {
            Mcs::ALL
                .iter()
                .map(move |&mcs| link.model().hazard(mcs, snr) as f32)
        };
        Self::Table(snrs.flat_map(row).collect())
    }

    /// The expected error events in a frame of `bytes`.
    fn events(&self, mcs: Mcs, bytes: usize, Decoding { increments, row }: Decoding) -> f32 {
        let hazard = match self {
            Self::Table(hazards) => hazards[row.0 * Mcs::ALL.len() + mcs.index()],
            Self::Model(model, snrs) => {
                model.hazard_within(mcs, snrs[row.0], Bits::from_bytes(bytes), increments) as f32
            }
        };
        hazard * (8 * bytes) as f32
    }
}

/// The link's error model, and the best rate at each SNR.
pub(crate) struct Predictor {
    pub(crate) schemes: &'static [Mcs],
    errors: Errors,
    attempts: u32,
    harq: Harq,
    typical_bytes: usize,
    /// For each row, the best scheme's index and its goodput.
    best: Vec<Option<(usize, f64)>>,
}

impl Predictor {
    pub(crate) fn new(link: &LinkConfig) -> Self {
        let harq = match (link.arq().harq(), link.code()) {
            // This code's copies are all alike.
            (Harq::Incremental, Code::Convolutional) => Harq::Chase,
            (harq, _) => harq,
        };
        Self {
            schemes: link.code().schemes(),
            errors: Errors::new(link),
            attempts: link.arq().retries().saturating_add(1),
            harq,
            typical_bytes: 0,
            best: vec![None; ROWS],
        }
    }

    /// Follows the mean packet size, in steps large enough to keep the cache of best rates useful.
    pub(crate) fn set_typical_bytes(&mut self, bytes: usize) {
        if 2 * bytes > 3 * self.typical_bytes || 3 * bytes < 2 * self.typical_bytes {
            self.typical_bytes = bytes;
            self.best.fill(None);
        }
    }

    /// Copies at `snr`, on top of those `held` at the receiver, whose SNRs add up to `stored`.
    pub(crate) fn copies(&self, held: u32, stored: Snr, snr: Snr) -> Copies {
        if self.harq == Harq::None {
            return [Decoding {
                increments: 1,
                row: Row::of(snr),
            }; MAX_ATTEMPTS];
        }
        std::array::from_fn(|copy| {
            let sum = stored.0 + (copy + 1) as f64 * snr.0;
            let increments = match self.harq {
                Harq::Incremental => held.saturating_add(copy as u32 + 1),
                _ => 1,
            };
            Decoding {
                increments,
                row: Row::of(Snr(sum / f64::from(increments))),
            }
        })
    }

    /// What comes of at most `attempts` `copies` of a frame of `bytes`.
    pub(crate) fn predict(
        &self,
        mcs: Mcs,
        bytes: usize,
        copies: &Copies,
        attempts: u32,
    ) -> Prediction {
        let mut first_failure = 1.0;
        let mut failure = 1.0;
        let mut sent = 0.0;
        for (copy, &decoding) in copies.iter().take(attempts as usize).enumerate() {
            let events = self.errors.events(mcs, bytes, decoding);
            // 1 - exp(-x) is within 0.5% of x below 0.01, which saves most of the exponentials.
            let error_rate = f64::from(if events < 0.01 {
                events
            } else {
                1.0 - (-events).exp()
            });
            // This copy is sent only if all before it have failed.
            sent += failure;

            // Combined copies fail only where fewer of them would have, so their chances do not
            // multiply.
            failure = if self.harq == Harq::None {
                failure * error_rate
            } else {
                error_rate
            };
            if copy == 0 {
                first_failure = error_rate;
            }

            if failure < 1e-7 {
                break;
            }
        }
        Prediction {
            mcs,
            first_failure,
            failure,
            uses: sent * mcs.symbols(bytes) as f64,
        }
    }

    /// The index of the scheme that delivers the most of typical packets at `snr`, and its bits per
    /// channel use.
    pub(crate) fn best(&mut self, snr: Snr) -> (usize, f64) {
        let row = Row::of(snr).0;
        if let Some(known) = self.best[row] {
            return known;
        }

        let copies = self.copies(0, Snr(0.0), snr);
        let bytes = self.typical_bytes;
        let mut best = (0, 0.0);
        for (index, &mcs) in self.schemes.iter().enumerate() {
            let prediction = self.predict(mcs, bytes, &copies, self.attempts);
            let goodput = (1.0 - prediction.failure) * (8 * bytes) as f64 / prediction.uses;
            // Two combined copies of a fast MCS can tie with one of a slow MCS, which has more
            // retries to spare.
            if goodput > 1.01 * best.1 {
                best = (index, goodput);
            }
        }
        *self.best[row].insert(best)
    }
}
