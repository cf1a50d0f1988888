//! What an experiment is made of, and what it gives.

use std::collections::BTreeSet;
use std::sync::Arc;

use lossvis_phy::Decibels;
use lossvis_radio::derive_seed;

use super::encodings::Encodings;
use crate::statistics::Measurement;
use crate::trial::{self, Trial};
use crate::{
    Error, Featured, Metric, Objective, Progress, RecordOptions, Reference, Summary, System,
};

/// Systems side by side. Each meets the same channel draws at every SNR.
///
/// It runs on rayon's current thread pool, and the thread count changes no result. A sender that hears nothing
/// encodes once for an experiment and all its clones.
#[derive(Clone)]
#[non_exhaustive]
pub struct Experiment<'a> {
    /// The systems. Differences are taken against the first.
    pub systems: Vec<System<'a>>,
    /// The independent channel draws for each system and SNR.
    pub runs: usize,
    /// If given, runs are added until each saving on the first system is known to within this many
    /// decibels; or with one system, its Es/N0. That takes a target, and a search or several SNRs.
    pub precision_db: Option<f64>,
    /// Where that stops in any case, with a warning. By default it is 200.
    pub max_runs: usize,
    /// Fixes every draw.
    pub seed: u64,
    /// What the target and all comparisons go by.
    pub metric: Metric,
    /// The mean score that a search looks for. A grid that cannot reach it gets a warning.
    pub target: Option<f64>,
    /// How many points a search's grid has in one decibel. By default that is 10, or 1 for a live
    /// sender, for a clip of over 200 million luma samples and at first for a precision.
    pub points_per_db: Option<u8>,
    /// Whether each live sender gets its best rate, found on other channel draws: at each SNR of a
    /// grid, or in a search where the given rate crosses the target.
    pub tunes_rate: bool,
    /// Whether to keep the details of one run for each system, and which.
    pub record: Option<RecordOptions>,
    /// What the earlier rounds towards a precision have measured.
    pub(crate) earlier: Vec<Arc<Point<'a>>>,
    pub(crate) encodings: Encodings,
}

/// What an [`Experiment`] found.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Results {
    /// By SNR and then by system for a grid; the other way round for a search.
    pub summaries: Vec<Summary>,
    /// One for each system, if a recording was asked for.
    pub featured: Vec<Featured>,
    /// Which of the runs those are, counted from 0. It is chosen to show how the systems differ.
    pub featured_run: usize,
    /// An MP4 of what the first system is judged against, if previews were asked for.
    pub clean_preview: Option<Vec<u8>>,
    /// Whether a search has placed the SNRs.
    pub is_searched: bool,
}

/// One system's runs at one SNR.
pub(crate) struct Point<'a> {
    /// Its place among the experiment's.
    pub(super) number: usize,
    /// The system, with the rate that it had there.
    pub(super) system: System<'a>,
    pub(super) snr: Decibels,
    pub(super) runs: Vec<Measurement>,
}

impl<'a> Experiment<'a> {
    /// That of [`Self::max_runs`].
    const DEFAULT_MAX_RUNS: usize = 200;

    /// One run of each of `systems`, judged by MS-SSIM.
    pub fn new(systems: Vec<System<'a>>) -> Self {
        Self {
            systems,
            runs: 1,
            precision_db: None,
            max_runs: Self::DEFAULT_MAX_RUNS,
            seed: 1,
            metric: Metric::default(),
            target: None,
            points_per_db: None,
            tunes_rate: false,
            record: None,
            earlier: Vec::new(),
            encodings: Encodings::default(),
        }
    }

    /// The metric, and what it is measured against: the source if the senders encode it themselves,
    /// and else the loss-free decode.
    pub fn objective(&self) -> Objective {
        let first = self.systems.first();
        Objective::new(
            self.metric,
            first.map_or(Reference::LossFree, |system| system.sender.reference()),
        )
    }

    /// A clone that encodes its streams afresh, and so gives their encoders' warnings again.
    // Hidden: it serves the `tune` command, which has first encoded them with no warnings.
    #[doc(hidden)]
    pub fn with_own_streams(&self) -> Self {
        Self {
            encodings: Encodings::default(),
            ..self.clone()
        }
    }

    pub(super) fn check(&self, snrs: usize) -> Result<(), Error> {
        self.systems.iter().try_for_each(System::check)?;
        let differs = |system: &System<'_>| system.sender.reference() != self.objective().reference;
        // Curves, video files and the runs of earlier rounds all go by the name.
        let mut names = BTreeSet::new();
        let repeated = self
            .systems
            .iter()
            .map(|system| &system.name)
            .find(|name| !names.insert(*name));
        let cause = if self.systems.is_empty()
            || snrs == 0
            || self.runs == 0
            || self.points_per_db == Some(0)
        {
            "a simulation needs a policy, an SNR and a run".to_owned()
        } else if self
            .precision_db
            .is_some_and(|precision| !(precision > 0.0 && self.max_runs >= self.runs))
        {
            "a precision must be above 0 dB, and --max-runs at least --runs".to_owned()
        } else if let Some(name) = repeated {
            format!("two systems are called `{name}`; give each a name of its own")
        } else if self.systems.iter().any(differs) {
            "recorded and live senders are judged against different videos, so they cannot be compared".to_owned()
        } else if self
            .target
            .is_some_and(|target| !(0.0..=self.metric.best()).contains(&target))
        {
            format!(
                "the target is a score of {}, from 0 to {}",
                self.metric,
                self.metric.best()
            )
        } else {
            return Ok(());
        };
        Err(Error::Input(cause))
    }

    /// Every run of `system` at `snr`.
    pub(super) fn trials<'s>(
        &self,
        system: &'s System<'s>,
        snr: Decibels,
    ) -> impl Iterator<Item = Trial<'s>> + use<'s> {
        let (seed, objective) = (self.seed, self.objective());
        (0..self.runs as u64).map(move |run| Trial {
            system,
            snr,
            seed: derive_seed(seed, run),
            objective,
            record: None,
        })
    }

    /// Runs `trials`, and gives their figures.
    pub(super) fn measure(
        trials: &[Trial<'_>],
        progress: &dyn Progress,
    ) -> Result<Vec<Measurement>, Error> {
        let outcomes = trial::run(trials, progress)?;
        Ok(outcomes
            .into_iter()
            .map(|outcome| outcome.measurement)
            .collect())
    }

    /// A summary for each of `points`, with its lead on the first system at the same SNR.
    pub(super) fn summarize(&self, points: &[Point<'_>]) -> Vec<Summary> {
        let firsts: Vec<&Point<'_>> = points.iter().filter(|point| point.number == 0).collect();
        let summary = |point: &Point<'_>| {
            let first = firsts
                .iter()
                .find(|first| first.snr.0.total_cmp(&point.snr.0).is_eq());
            let summary = Summary::new(
                &point.system,
                point.snr,
                &point.runs,
                first.map(|first| &first.runs[..]),
            );
            point.system.warn_of_reused_channels(point.runs.len());
            point.system.warn_of_cold_start();
            point.system.warn_of_missed_rate(summary.offered_bps);
            summary
        };
        points.iter().map(summary).collect()
    }
}
