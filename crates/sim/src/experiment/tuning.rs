//! The bit rate at which a live sender does best.

use lossvis_phy::Decibels;
use lossvis_radio::derive_seed;

use super::setup::Experiment;
use crate::statistics::mean_score;
use crate::{Error, Progress, System};

/// Rates are tried in steps of this factor.
const RATE_STEP: f64 = 1.25;
/// None is further than this many steps from the given one.
const MOST_RATE_STEPS: i32 = 12;
/// Rates are chosen on draws from this branch of the seed, which no reported run has.
const TUNING_BRANCH: u64 = u64::MAX;

impl<'a> Experiment<'a> {
    /// The experiment on which the rate of `system` is chosen, if one is to be.
    pub(super) fn tuning(&self, system: &System<'a>) -> Option<Self> {
        (self.tunes_rate && system.sender.rate().is_some()).then(|| Self {
            seed: derive_seed(self.seed, TUNING_BRANCH),
            earlier: Vec::new(),
            ..self.clone()
        })
    }

    /// `system` ready to run, at the rate that gives the best score at `snr`. It climbs from the given rate, first
    /// upwards.
    pub(super) fn tuned_at(
        &self,
        system: &System<'a>,
        snr: Decibels,
        progress: &dyn Progress,
    ) -> Result<System<'a>, Error> {
        let Some(tuning) = self.tuning(system) else {
            return self.encodings.supply(system.clone(), progress);
        };
        progress.stage(&format!("tuning {} at {} dB", system.name, snr.0), None);
        let at = |step: i32| {
            self.encodings
                .supply(system.with_rate_scaled(RATE_STEP.powi(step)), progress)
        };
        let score = |step: i32| {
            let runs = Self::measure(
                &tuning.trials(&at(step)?, snr).collect::<Vec<_>>(),
                progress,
            )?;
            Ok::<_, Error>(mean_score(&runs))
        };

        let (mut best, mut highest) = (0_i32, score(0)?);
        for direction in [1, -1] {
            while best.abs() < MOST_RATE_STEPS && best * direction >= 0 {
                let next = score(best + direction)?;
                if next <= highest {
                    break;
                }
                (best, highest) = (best + direction, next);
            }
        }
        at(best)
    }
}
