//! From single runs to the figures that are reported.

use lossvis_phy::Decibels;
use lossvis_quality::{Quality, psnr_db};

use crate::statistics::mean;
use crate::{Clip, Estimate, FrameQuality, PolicyKind, transport::Carried};

/// One run of one policy at one SNR.
pub(crate) struct Trial {
    policy: PolicyKind,
    snr: Decibels,
    carried: Carried,
    /// The mean MS-SSIM and mean squared error.
    decoded: [f64; 2],
    raw: Option<[f64; 2]>,
}

impl Trial {
    pub(crate) fn new(policy: PolicyKind, snr: Decibels, carried: Carried, frames: &[FrameQuality]) -> Self {
        let means =
            |of: Vec<Quality>| [mean(of.iter().map(|frame| frame.ms_ssim)), mean(of.iter().map(|frame| frame.mse))];
        let raw = frames.iter().map(|frame| frame.raw).collect::<Option<_>>().map(means);
        Self { policy, snr, carried, decoded: means(frames.iter().map(|frame| frame.decoded).collect()), raw }
    }

    pub(crate) fn ms_ssim(&self) -> f64 {
        self.decoded[0]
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
    /// The packets in each run.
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
    /// The paired difference from the first policy's MS-SSIM. NaN if a search did not run that policy here.
    pub ms_ssim_lead: Estimate,
    /// The PSNR of the mean squared error over all frames and runs.
    pub psnr_db: f64,
    /// MS-SSIM and PSNR against the raw reference, if there is one.
    pub against_raw: Option<(f64, f64)>,
    /// Delivered payload over the length of the clip, or until the last delivery if that is later.
    pub throughput_bps: f64,
    /// Delivered payload over the time in which the link was sending.
    pub busy_throughput_bps: f64,
    /// The mean, 95th percentile and maximum of the time from arrival to delivery, in seconds. `None` if nothing arrived.
    pub delay_seconds: Option<[f64; 3]>,
}

impl Summary {
    /// `first` are the first policy's runs at the same SNR, if it was run there.
    pub(crate) fn new(clip: &Clip, runs: &[Trial], first: Option<&[Trial]>) -> Self {
        let each = |figure: &dyn Fn(&Trial) -> f64| runs.iter().map(figure).collect::<Vec<f64>>();
        let ms_ssim_by_run = each(&|run| run.decoded[0]);
        let leads: Vec<f64> =
            runs.iter().zip(first.unwrap_or_default()).map(|(own, other)| own.decoded[0] - other.decoded[0]).collect();
        let raw = |part: usize| mean(runs.iter().filter_map(|run| run.raw).map(|raw| raw[part]));
        let delays = |part: usize| runs.iter().filter_map(|run| run.carried.delay).map(move |delay| delay[part]);
        Self {
            policy: runs[0].policy,
            snr: runs[0].snr,
            frames: clip.frames(),
            packets: runs[0].carried.packets,
            lost: Estimate::of_mean(&each(&|run| run.carried.lost as f64)),
            late: mean(each(&|run| run.carried.late as f64)),
            transmissions: mean(each(&|run| run.carried.transmissions as f64)),
            ms_ssim: Estimate::of_mean(&ms_ssim_by_run),
            ms_ssim_by_run,
            ms_ssim_lead: Estimate::of_mean(&leads),
            psnr_db: psnr_db(mean(each(&|run| run.decoded[1]))),
            against_raw: runs[0].raw.map(|_| (raw(0), psnr_db(raw(1)))),
            throughput_bps: mean(each(&|run| run.carried.throughput_bps)),
            busy_throughput_bps: mean(each(&|run| run.carried.busy_throughput_bps)),
            delay_seconds: delays(2).reduce(f64::max).map(|most| [mean(delays(0)), mean(delays(1)), most]),
        }
    }
}
