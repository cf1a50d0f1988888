//! The figures of one run.

use lossvis_quality::{Metric, Quality};
use lossvis_radio::mean;

use super::control_variate::{Guesses, corrected};
use super::ranks::quantile;
use crate::{FrameQuality, Objective};

/// The time from arrival to delivery over the delivered packets, in seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Delays {
    pub(super) mean: f64,
    pub(super) percentile_95: f64,
    pub(super) longest: f64,
}

impl Delays {
    pub(crate) fn of(mut seconds: Vec<f64>) -> Option<Self> {
        seconds.sort_by(f64::total_cmp);
        Some(Self {
            percentile_95: quantile(&seconds, 0.95)?,
            longest: *seconds.last()?,
            mean: mean(seconds),
        })
    }
}

/// What a run's packets show.
#[derive(Clone, Debug, Default)]
pub(crate) struct TransportFigures {
    pub(crate) packets: u64,
    pub(crate) lost: u64,
    pub(crate) late: u64,
    pub(crate) lost_on_air: u64,
    pub(crate) recovered: u64,
    pub(crate) parity_packets: u64,
    pub(crate) fec_bps: f64,
    pub(crate) air_share: f64,
    pub(crate) transmissions: f64,
    pub(crate) offered_bps: f64,
    pub(crate) throughput_bps: f64,
    pub(crate) busy_throughput_bps: f64,
    pub(crate) delays: Option<Delays>,
}

/// One trial's figures.
#[derive(Clone)]
pub(crate) struct Measurement {
    pub(super) transport: TransportFigures,
    /// The frames that were made in answer to a loss.
    pub(super) repairs: usize,
    pub(super) objective: Objective,
    pub(super) frames: u64,
    /// The means over the frames.
    pub(super) mean: FrameQuality,
    /// For each metric, what one frame in 20 stays below: against the source if there is one.
    pub(super) low: Quality,
    pub(super) frozen_share: f64,
    pub(super) longest_freeze_seconds: f64,
    /// For a control variate.
    pub(crate) guesses: Option<Guesses>,
}

impl Measurement {
    pub(crate) fn new(
        transport: TransportFigures,
        repairs: usize,
        frames: &[FrameQuality],
        frame_rate: f64,
        objective: Objective,
    ) -> Self {
        let decoded: Vec<Quality> = frames.iter().map(|frame| frame.decoded).collect();
        let raw: Option<Vec<Quality>> = frames.iter().map(|frame| frame.raw).collect();
        let fifth_percentile = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            quantile(&values, 0.05).unwrap_or(f64::NAN)
        };
        let freezes = || frames.split(|frame| !frame.is_frozen).map(<[_]>::len);
        Self {
            transport,
            repairs,
            guesses: None,
            objective,
            frames: frames.len() as u64,
            mean: FrameQuality {
                decoded: Quality::pooled(&decoded, mean),
                raw: raw.as_ref().map(|raw| Quality::pooled(raw, mean)),
                is_frozen: false,
            },
            low: Quality::pooled(raw.as_ref().unwrap_or(&decoded), fifth_percentile),
            frozen_share: freezes().sum::<usize>() as f64 / frames.len() as f64,
            longest_freeze_seconds: freezes().max().unwrap_or(0) as f64 / frame_rate,
        }
    }

    /// Its score by `metric` against the objective's reference.
    pub(super) fn score_by(&self, metric: Metric) -> f64 {
        metric.of(self.objective.quality(&self.mean))
    }

    /// Its score by the objective.
    pub(crate) fn score(&self) -> f64 {
        self.objective.score(&self.mean)
    }

    /// What loss has taken off its MS-SSIM against the loss-free decode.
    pub(crate) fn damage_by_loss(&self) -> f64 {
        1.0 - self.mean.decoded.ms_ssim
    }

    pub(crate) fn ms_ssim(&self) -> f64 {
        self.score_by(Metric::MsSsim)
    }
}

/// The scores of `runs` by their objective, with a control variate if they have one.
pub(crate) fn controlled_scores(runs: &[Measurement]) -> Vec<f64> {
    let scores = runs.iter().map(Measurement::score).collect();
    let guesses: Option<Vec<Guesses>> = runs.iter().map(|run| run.guesses).collect();
    match guesses.zip(runs.first()) {
        Some((guesses, first)) => corrected(scores, &guesses, first.objective.metric),
        None => scores,
    }
}

/// Their mean.
pub(crate) fn mean_score(runs: &[Measurement]) -> f64 {
    mean(controlled_scores(runs))
}

/// The most that any of some systems delivers while it is sending, and the most that any offers, in
/// bits a second.
pub(crate) fn most_throughput<'a>(systems: impl Iterator<Item = &'a [Measurement]>) -> [f64; 2] {
    systems.fold([0.0; 2], |[busy, offered], runs| {
        let transports = || runs.iter().map(|run| &run.transport);
        [
            busy.max(mean(
                transports().map(|figures| figures.busy_throughput_bps),
            )),
            offered.max(mean(transports().map(|figures| figures.offered_bps))),
        ]
    })
}
