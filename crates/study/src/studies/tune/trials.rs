//! From a candidate's settings to its runs.

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};
use lossvis_phy::Decibels;
use lossvis_sim::{
    Curve, Experiment, Objective, Progress, RecordOptions, Results, Summary, System, quietly,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::space::Texts;
use super::store::Store;
use crate::Hooks;
use crate::pages::summary;
use crate::progress::{Steps, Uncounted, on_quiet_threads};
use crate::rows::{Row, joined};
use crate::settings::Field;
use crate::shards::{Shard, in_turn};
use crate::studies::simulate::{Simulate, Video};

/// The runs in each batch of the draws on which candidates are chosen.
pub(super) const BATCHES: [usize; 4] = [2, 2, 4, 8];
/// The draws of a guess.
const GUESSED_RUNS: usize = 6;
/// So many of the reported runs are run again, to find one that is worth showing.
const FEATURED_AMONG: usize = 20;

/// A candidate's figures over some runs.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Sample {
    /// Of each run.
    pub(super) damages: Vec<f64>,
    pub(super) longest_freeze_ms: f64,
    /// The highest share of the packets that any batch has lost.
    #[serde(default)]
    pub(super) lost_share: f64,
    /// The mean of the runs' 95th percentiles. `None` if no packet came.
    pub(super) delay_ms: Option<f64>,
}

/// One system on fresh draws.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Judged {
    /// For each SNR, as `simulate` gives them.
    pub(super) rows: Vec<Row>,
    /// For each, the scores that its curve goes through.
    scores: Vec<Vec<f64>>,
    /// Where it passes a limit at its crossing, the row of the lowest whole SNR above at which it does not.
    #[serde(skip)]
    pub(super) within_limits: Option<Row>,
}

impl Judged {
    fn of(name: &str, summaries: &[Summary]) -> Self {
        let own: Vec<Summary> = summaries
            .iter()
            .filter(|summary| summary.name == name)
            .cloned()
            .collect();
        let row = |summary| joined([summary::row(summary), summary::runs(summary)]);
        let points = Curve::all_of(&own)
            .into_iter()
            .flat_map(|curve| curve.points);
        Self {
            within_limits: None,
            rows: own.iter().map(row).collect(),
            scores: points.map(|point| point.scores).collect(),
        }
    }

    pub(super) fn curve(&self, name: &str, objective: Objective) -> Curve {
        let mut curve = summary::curve(
            name,
            objective,
            self.rows.iter().zip(self.scores.iter().cloned()),
        );
        // Two curves are compared at equal SNRs, and random losses have none.
        curve
            .points
            .iter_mut()
            .filter(|point| point.snr_db.is_nan())
            .for_each(|point| point.snr_db = 0.0);
        curve
    }
}

/// Where systems are judged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    At(f64),
    /// Where each reaches the target.
    Crossing,
    /// The same, to the precision that was asked for.
    PreciseCrossing,
}

/// Whether the user hears of a judgement's stages and warnings.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Voice {
    Aloud,
    Quiet,
}

pub(super) struct Trials<'a> {
    pub(super) video: &'a Video,
    pub(super) hooks: &'a Hooks,
    /// It has the settings of the reported runs, and keeps the streams of senders that hear nothing.
    pub(super) experiment: Experiment<'a>,
    pub(super) store: Store,
    pub(super) shard: Option<Shard>,
    pub(super) progress: &'a Steps<'a>,
    /// The rounds of trials so far, by which progress shows that a search goes on.
    pub(super) rounds: AtomicUsize,
}

pub(super) fn written(texts: &Texts) -> Row {
    texts
        .iter()
        .map(|(key, text)| ((*key).to_owned(), text.to_string_lossy().into()))
        .collect()
}

impl<'a> Trials<'a> {
    pub(super) fn simulate(&self, texts: &Texts) -> Result<Simulate> {
        Ok(Simulate::from_texts_and_hooks(texts, self.hooks.clone())?)
    }

    /// Fails if the settings make no sense together.
    pub(super) fn system(&self, name: &str, texts: &Texts) -> Result<System<'a>> {
        let mut simulate = self.simulate(texts)?;
        let carrier = simulate.resolve()?;
        let mut system = simulate.experiment(carrier, self.video)?.systems.remove(0);
        system.check()?;
        system.name = name.to_owned();
        Ok(system)
    }

    /// `work` on each of `items` in parallel, with no warnings. Shards start at different items, and each then finds
    /// in the store what the others have done.
    pub(super) fn each<I: Sync, T: Send>(
        &self,
        stage: &str,
        items: &[I],
        work: impl Fn(&I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let round = 1 + self.rounds.fetch_add(1, Ordering::Relaxed);
        self.progress
            .stage(&format!("{stage}, round {round}"), Some(items.len() as u64));
        let first = self
            .shard
            .map_or(0, |Shard { index, count }| index * items.len() / count);
        let all = || {
            in_turn(items.len(), first, |index| {
                work(&items[index]).inspect(|_| self.progress.advance(1))
            })
        };
        // A candidate's warnings matter only once it is chosen.
        on_quiet_threads(all)
    }

    /// So many `runs` of one candidate, on the draws of this `batch`.
    fn choosing(&self, texts: &Texts, batch: usize, runs: usize) -> Result<Experiment<'a>> {
        let mut experiment = self.experiment.clone();
        experiment.systems = vec![self.system("candidate", texts)?];
        // Each batch has a seed of its own, and none is that of the reported runs.
        experiment.seed = !experiment.seed ^ (batch as u64) << 56;
        (experiment.runs, experiment.target, experiment.precision_db) = (runs, None, None);
        Ok(experiment)
    }

    fn batch(&self, texts: &Texts, snr_db: f64, batch: usize) -> Result<Sample> {
        let question = json!({ "settings": written(texts), "snr_db": snr_db, "batch": batch, "runs": BATCHES[batch] });
        self.store.answer(question, || {
            let run = self
                .choosing(texts, batch, BATCHES[batch])?
                .run(&[Decibels(snr_db)], &Uncounted(self.progress));
            let summary = run
                .with_context(|| format!("with {}", Value::from(written(texts))))?
                .summaries
                .remove(0);
            Ok(Sample {
                damages: summary
                    .score_by_run()
                    .iter()
                    .map(|&score| summary.objective.metric.damage(score))
                    .collect(),
                lost_share: summary.lost.value / summary.packets.max(1) as f64,
                longest_freeze_ms: 1e3 * summary.longest_freeze_seconds,
                delay_ms: summary
                    .delay_seconds
                    .map(|[_, percentile, _]| 1e3 * percentile),
            })
        })
    }

    /// A candidate's figures on the first so many `batches`.
    pub(super) fn sample(&self, texts: &Texts, snr_db: f64, batches: usize) -> Result<Sample> {
        let mut all = Sample::default();
        for batch in 0..batches {
            let more = self.batch(texts, snr_db, batch)?;
            let [before, now] = [all.damages.len(), more.damages.len()].map(|runs| runs as f64);
            all.delay_ms = match (all.delay_ms, more.delay_ms) {
                (Some(earlier), Some(later)) => {
                    Some((before * earlier + now * later) / (before + now))
                }
                (earlier, later) => earlier.or(later),
            };
            all.longest_freeze_ms = all.longest_freeze_ms.max(more.longest_freeze_ms);
            all.lost_share = all.lost_share.max(more.lost_share);
            all.damages.extend(more.damages);
        }
        Ok(all)
    }

    /// What a candidate's losses are guessed to cost. `None` if its sender hears the link.
    pub(super) fn guess(&self, texts: &Texts, snr_db: f64) -> Result<Option<f64>> {
        self.store.answer(
            json!({ "guess": written(texts), "snr_db": snr_db, "runs": GUESSED_RUNS }),
            || {
                let experiment = self.choosing(texts, BATCHES.len(), GUESSED_RUNS)?;
                Ok(experiment.guess_damage(Decibels(snr_db), &Uncounted(self.progress))?[0])
            },
        )
    }

    fn reported(&self, systems: &[(&str, &Texts)], voice: Voice) -> Result<Experiment<'a>> {
        let mut experiment = match voice {
            Voice::Aloud => self.experiment.with_own_streams(),
            Voice::Quiet => self.experiment.clone(),
        };
        experiment.systems = systems
            .iter()
            .map(|(name, texts)| self.system(name, texts))
            .collect::<Result<_>>()?;
        Ok(experiment)
    }

    /// Named `systems` on the draws of the user's own seed, which `simulate` has too.
    pub(super) fn judge(
        &self,
        systems: &[(&str, &Texts)],
        place: Place,
        voice: Voice,
    ) -> Result<Vec<Judged>> {
        let judge =
            |progress| self.judge_in(self.reported(systems, voice)?, systems, place, progress);
        let uncounted = Uncounted(self.progress);
        match voice {
            Voice::Aloud => judge(self.progress as &dyn Progress),
            Voice::Quiet => quietly(|| judge(&uncounted)),
        }
    }

    fn judge_in(
        &self,
        mut experiment: Experiment<'a>,
        systems: &[(&str, &Texts)],
        place: Place,
        progress: &dyn Progress,
    ) -> Result<Vec<Judged>> {
        experiment.precision_db = experiment
            .precision_db
            .filter(|_| place == Place::PreciseCrossing);
        let question = json!({
            "systems": systems.iter().map(|(name, texts)| (name, written(texts))).collect::<Vec<_>>(),
            "snr_db": match place { Place::At(snr_db) => json!(snr_db), _ => json!("auto") },
            "runs": [experiment.runs, experiment.max_runs],
            "target": experiment.target,
            "precision_db": experiment.precision_db,
            "points_per_db": experiment.points_per_db,
        });
        self.store.answer(question, || {
            let results = match place {
                Place::At(snr_db) => {
                    experiment.target = None;
                    experiment.run(&[Decibels(snr_db)], progress)?
                }
                Place::Crossing | Place::PreciseCrossing => experiment.search(progress)?,
            };
            Ok(systems
                .iter()
                .map(|(name, _)| Judged::of(name, &results.summaries))
                .collect())
        })
    }

    /// One of the first of those runs, with its pictures. It is chosen as `simulate` would among them.
    pub(super) fn record(
        &self,
        systems: &[(&str, &Texts)],
        snr_db: f64,
        options: Option<RecordOptions>,
    ) -> Result<Results> {
        let mut experiment = self.reported(systems, Voice::Aloud)?;
        (
            experiment.runs,
            experiment.target,
            experiment.precision_db,
            experiment.record,
        ) = (experiment.runs.min(FEATURED_AMONG), None, None, options);
        Ok(experiment.run(&[Decibels(snr_db)], self.progress)?)
    }
}
