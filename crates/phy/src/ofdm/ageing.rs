//! What the pilots miss of a channel that changes within a slot.

use std::sync::Arc;

use super::covariance::Covariance;
use super::pilots::time_share;
use super::{Band, Estimate, Slot};
use crate::{Complex64, Error};

/// The statistics of the error of interpolation in time, which no SNR makes smaller.
///
/// A symbol at the share s of the way from one pilot symbol to the other has the error
/// e = (1 - s) H₁ + s H₂ - H. If entries that lie τ apart in time have the correlation ρ(τ), and the
/// pilots T,
///
/// E|e|² = 2 (1 - s) d(s T) + 2 s d((1 - s) T) - 2 s (1 - s) d(T), with d = 1 - Re ρ.
///
/// Two pilot symbols cannot show this, so the receiver must know it as it knows the noise's power.
/// It is taken from samples of the channel, which serves a measured one as well as a model.
#[derive(Clone, Debug)]
pub struct Ageing {
    /// E|e|² in each symbol.
    powers: [f64; Slot::SYMBOLS],
    /// The symbol where that is largest, and one matrix e of it from each sample. These keep the
    /// correlation between antennas, which decides what the error costs each stream.
    worst: usize,
    errors: Band,
    covariance: Arc<Covariance>,
}

impl Ageing {
    /// Averages over `slots`, each of which is the channel in all its symbols. They should lie far
    /// apart in time. There may be 1 to 4,096.
    pub fn new(slots: impl IntoIterator<Item = [Band; Slot::SYMBOLS]>) -> Result<Self, Error> {
        let mut powers = [0.0; Slot::SYMBOLS];
        let mut errors: [Vec<Complex64>; Slot::SYMBOLS] = Default::default();
        let mut first: Option<Band> = None;
        let mut count = 0;

        for slot in slots {
            let first = first.get_or_insert_with(|| slot[0].clone());
            if !slot.iter().all(|band| band.is_shaped_like(first)) {
                return Err(Error::Matrix("the channels differ in shape".to_owned()));
            }
            let [early, late] = Slot::PILOTS.map(|pilot| &slot[pilot].entries);
            for (symbol, band) in slot.iter().enumerate() {
                let share = time_share(symbol);
                let error =
                    |at: usize| early[at] + (late[at] - early[at]) * share - band.entries[at];
                let entries = band.entries.len();
                let energy: f64 = (0..entries).map(|at| error(at).norm_sqr()).sum();
                powers[symbol] += energy / entries as f64;

                let start = count % band.subcarriers() * band.size();
                errors[symbol].extend((start..start + band.size()).map(error));
            }
            count += 1;
        }

        let first = first.ok_or_else(|| Error::Matrix("there is no slot".to_owned()))?;
        let worst = (0..Slot::SYMBOLS).max_by(|&a, &b| powers[a].total_cmp(&powers[b]));
        let worst = worst.expect("a slot has symbols");
        let errors = Band::new(first.antennas, &errors[worst])?;
        Ok(Self {
            powers: powers.map(|sum| sum / count as f64),
            worst,
            covariance: Arc::new(Covariance::new(&errors)),
            errors,
        })
    }

    /// Counts the error into the `estimate` for one `symbol`, from 0. Panics if a slot has no such
    /// symbol, or if the estimate is for other antennas.
    pub fn allow_for(&self, estimate: &mut Estimate, symbol: usize) {
        assert_eq!(estimate.band.antennas, self.errors.antennas);
        estimate.ageing = Some((self.powers[symbol], self.covariance.clone()));
    }

    /// Makes the `estimate` of a channel that stands still as wrong as it would be in the slot's
    /// worst symbol, which may hold all of a packet. The result is for SNR reports.
    ///
    /// It adds sampled errors, which `seed` picks, and then [allows for](Self::allow_for) them.
    /// Panics if the estimate is for other antennas.
    pub fn apply_worst_case(&self, estimate: &mut Estimate, seed: u64) {
        let errors = &self.errors;
        let first = (seed % errors.subcarriers() as u64) as usize;
        let samples = errors.entries.iter().cycle().skip(first * errors.size());
        for (entry, error) in estimate.band.entries.iter_mut().zip(samples) {
            *entry += error;
        }
        self.allow_for(estimate, self.worst);
    }
}
