//! Cheap runs that are sent on the modelled link and never decoded.

use std::time::Duration;

use lossvis_phy::Decibels;
use lossvis_radio::{derive_seed, mean};

use super::setup::Experiment;
use crate::statistics::{Guesses, Measurement};
use crate::trial::{self, Trial};
use crate::{Error, LinkKind, PolicyKind, Progress, System, TransportSetup};

/// A channel that changes more often than this takes about as long to model as the clip takes to decode.
const SHORTEST_COHERENCE: Duration = Duration::from_millis(10);
/// With fewer fades in a run, rare ones carry the damage. The runs then misjudge how well it is guessed, and
/// intervals come out too narrow.
const FEWEST_FADES: f64 = 4.0;
/// A run's other draws come from this branch of its seed, which its radio does not use.
const OTHER_DRAWS_BRANCH: u64 = u64::MAX;

/// `system` with the modelled link.
pub(super) fn modelled<'a>(system: &System<'a>) -> System<'a> {
    let mut modelled = system.clone();
    if let TransportSetup::Radio(link, _) = &mut modelled.transport {
        link.link = LinkKind::Modelled;
    }
    modelled
}

impl Experiment<'_> {
    /// For each system, roughly what losses at `snr` take off its mean MS-SSIM, with no decoding. That serves to
    /// choose what is worth running. A sender that hears the link has no such guess.
    // Hidden: it is a heuristic of the `tune` command, and no measurement.
    #[doc(hidden)]
    pub fn guess_damage(
        &self,
        snr: Decibels,
        progress: &dyn Progress,
    ) -> Result<Vec<Option<f64>>, Error> {
        self.check(1)?;
        let guess = |system| {
            let system = self.encodings.supply(modelled(system), progress)?;
            let Some(clip) = system.clip() else {
                return Ok(None);
            };
            let trials: Vec<Trial<'_>> = self.trials(&system, snr).collect();
            let guesses = trial::each(&trials, |trial| {
                Ok(clip.guess_damage(&trial.send(progress)?.account.losses))
            })?;
            Ok(Some(mean(guesses)))
        };
        self.systems.iter().map(guess).collect()
    }

    /// Gives the `runs` of `system` at `snr` their guesses for a control variate, if a precision is asked
    /// for, sending is much cheaper than decoding, and a run meets enough fades.
    pub(super) fn add_guesses(
        &self,
        system: &System<'_>,
        snr: Decibels,
        runs: &mut [Measurement],
        progress: &dyn Progress,
    ) -> Result<(), Error> {
        let is_cheap = system
            .transport
            .link()
            .is_some_and(|link| link.ofdm.is_none() && link.coherence >= SHORTEST_COHERENCE)
            && system.transport.policy() != PolicyKind::Own;
        let Some(clip) = system
            .clip()
            .filter(|_| is_cheap && system.fades() >= FEWEST_FADES && self.precision_db.is_some())
        else {
            return Ok(());
        };

        let modelled = modelled(system);
        let known = runs.partition_point(|run| run.guesses.is_some());
        let trials: Vec<Trial<'_>> = self.trials(&modelled, snr).skip(known).collect();
        let guesses = trial::each(&trials, |trial| {
            let guess = |seed: u64| {
                Ok(clip.guess_damage(&Trial { seed, ..trial }.send(progress)?.account.losses))
            };
            let branch = derive_seed(trial.seed, OTHER_DRAWS_BRANCH);
            let others = (0..Guesses::OTHER_DRAWS).map(|draw| guess(derive_seed(branch, draw)));
            Ok(Guesses {
                others: mean(others.collect::<Result<Vec<f64>, Error>>()?),
                own: guess(trial.seed)?,
            })
        })?;
        for (run, guesses) in runs[known..].iter_mut().zip(guesses) {
            run.guesses = Some(guesses);
        }
        Ok(())
    }
}
