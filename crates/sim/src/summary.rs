//! From single runs to the figures that are reported.

use lossvis_phy::Decibels;
use lossvis_quality::{Quality, psnr_db};

use lossvis_radio::mean;

use crate::session::Carried;
use crate::statistics::quantile;
use crate::{Estimate, FrameQuality, PolicyKind};

/// Quality over the frames of one run.
#[derive(Clone, Copy)]
struct MeanQuality {
    ms_ssim: f64,
    mse: f64,
}

impl MeanQuality {
    fn of(frames: Vec<Quality>) -> Self {
        Self {
            ms_ssim: mean(frames.iter().map(|frame| frame.ms_ssim)),
            mse: mean(frames.iter().map(|frame| frame.mse)),
        }
    }
}

/// One run of one policy at one SNR.
pub(crate) struct Trial {
    policy: PolicyKind,
    snr: Decibels,
    carried: Carried,
    decoded: MeanQuality,
    raw: Option<MeanQuality>,
    /// The MS-SSIM that targets and comparisons go by.
    judged: f64,
    frames: u64,
    /// The MS-SSIM that one frame in 20 stays below: against the raw video if there is one.
    low_ms_ssim: f64,
    frozen_share: f64,
    longest_freeze_seconds: f64,
}

impl Trial {
    pub(crate) fn new(
        policy: PolicyKind,
        snr: Decibels,
        carried: Carried,
        frames: &[FrameQuality],
        frame_rate: f64,
    ) -> Self {
        let decoded = MeanQuality::of(frames.iter().map(|frame| frame.decoded).collect());
        let raw = frames
            .iter()
            .map(|frame| frame.raw)
            .collect::<Option<_>>()
            .map(MeanQuality::of);

        let mut sorted: Vec<f64> = frames
            .iter()
            .map(|frame| frame.raw.unwrap_or(frame.decoded).ms_ssim)
            .collect();
        sorted.sort_by(f64::total_cmp);
        let freezes = || {
            frames
                .split(|frame| !frame.is_frozen)
                .map(<[FrameQuality]>::len)
        };
        Self {
            policy,
            snr,
            carried,
            decoded,
            raw,
            judged: decoded.ms_ssim,
            frames: frames.len() as u64,
            low_ms_ssim: quantile(&sorted, 0.05).unwrap_or(f64::NAN),
            frozen_share: freezes().sum::<usize>() as f64 / frames.len() as f64,
            longest_freeze_seconds: freezes().max().unwrap_or(0) as f64 / frame_rate,
        }
    }

    /// The same run, judged by its quality against the raw video.
    pub(crate) fn against_source(self) -> Self {
        Self {
            judged: self.raw.unwrap_or(self.decoded).ms_ssim,
            ..self
        }
    }

    pub(crate) fn judged(&self) -> f64 {
        self.judged
    }

    pub(crate) fn ms_ssim(&self) -> f64 {
        self.decoded.ms_ssim
    }
}

/// One policy at one SNR, averaged over the runs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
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
    /// The transmissions, retries included.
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
    /// Delivered payload over the time in which the link was sending.
    pub busy_throughput_bps: f64,
    /// The mean, 95th percentile and maximum of the time from arrival to delivery, in seconds.
    /// `None` if nothing arrived.
    pub delay_seconds: Option<[f64; 3]>,
    /// For each run, the MS-SSIM that targets and leads go by: against the source for a live
    /// sender, and otherwise against the loss-free decode.
    #[doc(hidden)]
    pub judged_by_run: Vec<f64>,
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
}

impl Summary {
    /// `first` are the first policy's runs at the same SNR, if it was run there.
    pub(crate) fn new(runs: &[Trial], first: Option<&[Trial]>) -> Self {
        let each = |figure: &dyn Fn(&Trial) -> f64| runs.iter().map(figure).collect::<Vec<f64>>();
        let ms_ssim_by_run = each(&Trial::ms_ssim);
        let leads: Vec<f64> = runs
            .iter()
            .zip(first.unwrap_or_default())
            .map(|(own, other)| own.judged - other.judged)
            .collect();

        let raw = || runs.iter().filter_map(|run| run.raw);
        let against_raw = runs[0].raw.map(|_| {
            (
                mean(raw().map(|raw| raw.ms_ssim)),
                psnr_db(mean(raw().map(|raw| raw.mse))),
            )
        });

        let delays = || runs.iter().filter_map(|run| run.carried.delays);
        let delay_seconds = delays()
            .map(|delays| delays.longest)
            .reduce(f64::max)
            .map(|longest| {
                [
                    mean(delays().map(|delays| delays.mean)),
                    mean(delays().map(|delays| delays.percentile_95)),
                    longest,
                ]
            });

        Self {
            policy: runs[0].policy,
            snr: runs[0].snr,
            frames: runs[0].frames,
            packets: mean(each(&|run| run.carried.packets as f64)).round() as u64,
            lost: Estimate::of_mean(&each(&|run| run.carried.lost as f64)),
            late: mean(each(&|run| run.carried.late as f64)),
            transmissions: mean(each(&|run| run.carried.transmissions as f64)),
            ms_ssim: Estimate::of_mean(&ms_ssim_by_run),
            ms_ssim_by_run,
            ms_ssim_lead: Estimate::of_mean(&leads),
            psnr_db: psnr_db(mean(each(&|run| run.decoded.mse))),
            against_raw,
            throughput_bps: mean(each(&|run| run.carried.throughput_bps)),
            busy_throughput_bps: mean(each(&|run| run.carried.busy_throughput_bps)),
            delay_seconds,
            judged_by_run: each(&Trial::judged),
            low_ms_ssim: mean(each(&|run| run.low_ms_ssim)),
            frozen_share: mean(each(&|run| run.frozen_share)),
            longest_freeze_seconds: each(&|run| run.longest_freeze_seconds)
                .into_iter()
                .fold(0.0, f64::max),
            offered_bps: mean(each(&|run| run.carried.offered_bps)),
            repairs: mean(each(&|run| run.carried.repairs as f64)),
        }
    }
}
