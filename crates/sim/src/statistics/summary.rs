//! One system's figures at one SNR, over its runs.

use lossvis_phy::Decibels;
use lossvis_quality::{Metric, psnr_db};
use lossvis_radio::mean;

use super::intervals::{bounded_mean, mean_difference, unseen_share};
use super::measurement::{Measurement, controlled_scores};
use crate::{Estimate, Objective, PolicyKind, Rate, Reference, System};

/// What one metric makes of the runs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// The metric.
    pub metric: Metric,
    /// The mean over all frames, against the loss-free decode. In a search to a precision, the objective's
    /// mean and lead may be corrected by a control variate, and are then not the plain means of the runs.
    pub mean: Estimate,
    /// The same for each run.
    pub by_run: Vec<f64>,
    /// The mean against the source, if there is one.
    pub raw_mean: Option<Estimate>,
    /// The same for each run.
    pub raw_by_run: Option<Vec<f64>>,
    /// The paired difference from the first system, against the objective's reference. NaN if a
    /// search did not run that system here.
    pub lead: Estimate,
    /// What one frame in 20 stays below: against the source if there is one.
    pub low: f64,
}

impl Scores {
    fn new(metric: Metric, runs: &[Measurement], first: &[Measurement], unseen: f64) -> Self {
        let by_run: Vec<f64> = runs.iter().map(|run| metric.of(run.mean.decoded)).collect();
        let raw_by_run: Option<Vec<f64>> = runs
            .iter()
            .map(|run| Some(metric.of(run.mean.raw?)))
            .collect();
        let objective = runs[0].objective;
        let scores = |runs: &[Measurement]| match metric == objective.metric {
            true => controlled_scores(runs),
            false => runs.iter().map(|run| run.score_by(metric)).collect(),
        };
        let own = scores(runs);
        let mean_against = |reference: Reference, by_run: &[f64]| {
            bounded_mean(
                if reference == objective.reference {
                    &own
                } else {
                    by_run
                },
                metric.best(),
                unseen,
            )
        };
        // Nothing that went unseen could set a system apart from itself.
        let unseen_lead = if std::ptr::eq(runs, first) {
            0.0
        } else {
            unseen
        };
        Self {
            metric,
            mean: mean_against(Reference::LossFree, &by_run),
            raw_mean: raw_by_run
                .as_deref()
                .map(|by_run| mean_against(Reference::Source, by_run)),
            by_run,
            raw_by_run,
            lead: mean_difference(&own, &scores(first), metric.best(), unseen_lead),
            low: mean(runs.iter().map(|run| metric.of(run.low))),
        }
    }
}

/// One system at one SNR, averaged over the runs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The system's name.
    pub name: String,
    /// The name of its policy, `loss` or `replay`.
    pub transport_name: String,
    /// The bit rate that its encoder was given here, if it has one.
    pub rate: Option<Rate>,
    /// What targets and leads go by.
    pub objective: Objective,
    /// The figures of each metric that was measured: MS-SSIM, and the objective's.
    pub scores: Vec<Scores>,
    /// How many independent states of the channel each run meets.
    pub fades: f64,
    /// The policy.
    pub policy: PolicyKind,
    /// Es/N0.
    pub snr: Decibels,
    /// The frames scored in each run.
    pub frames: u64,
    /// The packets in each run; with a live sender, their mean.
    pub packets: u64,
    /// The packets that were not delivered in time.
    pub lost: Estimate,
    /// Those of them that missed their deadline.
    pub late: f64,
    /// The transmissions, retries and parity included. NaN for a log.
    pub transmissions: f64,
    /// MS-SSIM against the loss-free decode, over all frames.
    pub ms_ssim: Estimate,
    /// The same for each run.
    pub ms_ssim_by_run: Vec<f64>,
    /// The paired difference from the first policy's MS-SSIM. NaN if a search did not run that
    /// policy here.
    pub ms_ssim_lead: Estimate,
    /// The PSNR of the mean squared error over all frames and runs.
    pub psnr_db: f64,
    /// MS-SSIM and PSNR against the raw reference, if there is one.
    pub against_raw: Option<(f64, f64)>,
    /// Delivered payload over the length of the clip, or until the last delivery if that is later.
    pub throughput_bps: f64,
    /// Delivered payload over the time in which the link was sending. NaN with no radio.
    pub busy_throughput_bps: f64,
    /// The mean, 95th percentile and maximum of the time from arrival to delivery, in seconds.
    /// `None` if nothing arrived.
    pub delay_seconds: Option<[f64; 3]>,
    /// The MS-SSIM that one frame in 20 stays below: against the raw reference if there is one.
    pub low_ms_ssim: f64,
    /// The share of the frames at which nothing new came on screen.
    pub frozen_share: f64,
    /// The longest time for which nothing did, in any run, at the mean frame rate.
    pub longest_freeze_seconds: f64,
    /// The payload that the sender made, over the length of the clip.
    pub offered_bps: f64,
    /// The frames that a live sender made in answer to a loss.
    pub repairs: f64,
    /// The packets that were sent, and of which no copy was received.
    pub lost_on_air: f64,
    /// The packets that missed their deadline or never came, and that FEC made good in time. They are
    /// not among those [`Self::lost`].
    pub recovered: f64,
    /// The packets that FEC has added. They are not among [`Self::packets`].
    pub parity_packets: f64,
    /// The payload that it has added, over the length of the clip.
    pub fec_bps: f64,
    /// The time for which the link was sending, over the length of the clip. NaN with no radio.
    pub air_share: f64,
    /// What its curve is drawn through.
    pub(super) controlled: Vec<f64>,
}

impl Summary {
    /// `first` are the first system's runs at the same SNR, if it was run there.
    pub(crate) fn new(
        system: &System<'_>,
        snr: Decibels,
        runs: &[Measurement],
        first: Option<&[Measurement]>,
    ) -> Self {
        let each =
            |figure: &dyn Fn(&Measurement) -> f64| runs.iter().map(figure).collect::<Vec<f64>>();
        let objective = runs[0].objective;
        let unseen = unseen_share(runs.len() as f64 * system.fades());
        let packets = mean(each(&|run| run.transport.packets as f64)).round();
        let mut metrics = vec![Metric::MsSsim, objective.metric];
        metrics.dedup();
        let scores: Vec<Scores> = metrics
            .into_iter()
            .map(|metric| Scores::new(metric, runs, first.unwrap_or_default(), unseen))
            .collect();
        let ms_ssim = scores[0].clone();

        let raw_mse = mean(runs.iter().filter_map(|run| Some(run.mean.raw?.mse)));
        let delays = || runs.iter().filter_map(|run| run.transport.delays);
        let longest_delay = delays().map(|delays| delays.longest).reduce(f64::max);
        let mean_delays = [
            mean(delays().map(|delays| delays.mean)),
            mean(delays().map(|delays| delays.percentile_95)),
        ];
        Self {
            name: system.name.clone(),
            transport_name: system.transport.name().to_owned(),
            rate: system.sender.rate(),
            objective,
            scores,
            fades: system.fades(),
            policy: system.transport.policy(),
            snr,
            frames: runs[0].frames,
            packets: packets as u64,
            lost: bounded_mean(&each(&|run| run.transport.lost as f64), packets, unseen),
            late: mean(each(&|run| run.transport.late as f64)),
            transmissions: mean(each(&|run| run.transport.transmissions)),
            ms_ssim: ms_ssim.mean,
            ms_ssim_by_run: ms_ssim.by_run,
            ms_ssim_lead: ms_ssim.lead,
            psnr_db: psnr_db(mean(each(&|run| run.mean.decoded.mse))),
            against_raw: ms_ssim.raw_mean.map(|raw| (raw.value, psnr_db(raw_mse))),
            throughput_bps: mean(each(&|run| run.transport.throughput_bps)),
            busy_throughput_bps: mean(each(&|run| run.transport.busy_throughput_bps)),
            delay_seconds: longest_delay.map(|longest| [mean_delays[0], mean_delays[1], longest]),
            low_ms_ssim: ms_ssim.low,
            frozen_share: mean(each(&|run| run.frozen_share)),
            longest_freeze_seconds: runs
                .iter()
                .map(|run| run.longest_freeze_seconds)
                .fold(0.0, f64::max),
            offered_bps: mean(each(&|run| run.transport.offered_bps)),
            repairs: mean(each(&|run| run.repairs as f64)),
            lost_on_air: mean(each(&|run| run.transport.lost_on_air as f64)),
            recovered: mean(each(&|run| run.transport.recovered as f64)),
            parity_packets: mean(each(&|run| run.transport.parity_packets as f64)),
            fec_bps: mean(each(&|run| run.transport.fec_bps)),
            air_share: mean(each(&|run| run.transport.air_share)),
            controlled: controlled_scores(runs),
        }
    }

    /// Whether a control variate has corrected the objective's mean and lead.
    pub fn has_control_variate(&self) -> bool {
        self.controlled != self.score_by_run()
    }

    /// Each run's score by the objective.
    pub fn score_by_run(&self) -> &[f64] {
        let scores = &self.scores[self.scores.len() - 1];
        let against_source = scores
            .raw_by_run
            .as_ref()
            .filter(|_| self.objective.reference == Reference::Source);
        against_source.unwrap_or(&scores.by_run)
    }
}
