//! From single runs to the figures that are reported.

use lossvis_phy::Decibels;
use lossvis_quality::{Quality, psnr_db};

use lossvis_radio::mean;

use crate::session::Carried;
use crate::{Clip, Estimate, FrameQuality, PolicyKind};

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
}

impl Trial {
    pub(crate) fn new(
        policy: PolicyKind,
        snr: Decibels,
        carried: Carried,
        frames: &[FrameQuality],
    ) -> Self {
        let decoded = MeanQuality::of(frames.iter().map(|frame| frame.decoded).collect());
        let raw = frames
            .iter()
            .map(|frame| frame.raw)
            .collect::<Option<_>>()
            .map(MeanQuality::of);
        Self {
            policy,
            snr,
            carried,
            decoded,
            raw,
        }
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
}

impl Summary {
    /// `first` are the first policy's runs at the same SNR, if it was run there.
    pub(crate) fn new(clip: &Clip, runs: &[Trial], first: Option<&[Trial]>) -> Self {
        let each = |figure: &dyn Fn(&Trial) -> f64| runs.iter().map(figure).collect::<Vec<f64>>();
        let ms_ssim_by_run = each(&Trial::ms_ssim);
        let leads: Vec<f64> = runs
            .iter()
            .zip(first.unwrap_or_default())
            .map(|(own, other)| own.ms_ssim() - other.ms_ssim())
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
            frames: clip.frames(),
            packets: runs[0].carried.packets,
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
        }
    }
}
