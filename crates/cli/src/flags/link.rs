//! The flags that describe the radio link.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use lossvis_mac::{Arq, Harq};
use lossvis_phy::{Antennas, Bits, Codebook, CodingGainFit, Receiver};
use lossvis_scheduler::{Distribution, RateMetric, Weighting};
use lossvis_sim::{Axes, Clip, LinkKind, RadioSetup, Trace, TraceOptions, read_codebook};
use rayon::prelude::*;
use serde::Serialize;

use super::values::{Deadline, Streams, Text, within};
use crate::{Usage, files};

/// Declares the words that a flag takes, each with the library value that it stands for.
macro_rules! choices {
    ($name:ident => $target:ty { $($(#[$doc:meta])* $word:ident => $value:expr,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, serde::Serialize)]
        #[serde(rename_all = "kebab-case")]
        pub(crate) enum $name {
            $($(#[$doc])* $word,)*
        }

        impl From<$name> for $target {
            fn from(word: $name) -> Self {
                match word {
                    $($name::$word => $value,)*
                }
            }
        }
    };
}
pub(super) use choices;

choices!(MetricFlag => RateMetric { Delivered => Self::Delivered, Printed => Self::Printed, });
choices!(WeightingFlag => Weighting { Size => Self::Size, Count => Self::Count, });
choices!(ReceiverFlag => Receiver { Zf => Self::ZeroForcing, Mmse => Self::Mmse, });
choices!(LinkFlag => LinkKind { BitTrue => Self::BitTrue, Modelled => Self::Modelled, });
choices!(HarqFlag => Harq { None => Self::None, Chase => Self::Chase, });

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PerModel {
    Measured,
    CodingGain,
}

/// What the closed forms and the simulation both need.
#[derive(Args, Clone, Debug, Serialize)]
#[command(next_help_heading = "Link")]
pub(crate) struct LinkFlags {
    /// Transmit x receive antennas, 1 to 8 each [default: those of --channel, else 4x4]
    #[arg(long, value_name = "TXxRX")]
    antennas: Option<Text<Antennas>>,
    /// Spatial streams, or `auto` for mode selection. `blind` and `deadline` take a number as the most they may use
    #[arg(long, default_value = "auto", value_name = "N|auto")]
    streams: Streams,
    /// Transmissions allowed after the first
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u32).range(0..=1_000_000))]
    retries: u32,
    /// Channel uses a second
    #[arg(long, default_value_t = 1e6, value_parser = within(1e3, 1e9))]
    bandwidth_hz: f64,
    /// What the paper's policies maximize: the bits that arrive, or R/r as printed
    #[arg(long, default_value = "delivered")]
    rate_metric: MetricFlag,
    /// Whether thresholds share out bytes, or packets as in the paper
    #[arg(long, default_value = "size")]
    weighting: WeightingFlag,
    /// The PER curves for planning and for the modelled link: our own, or the paper's coding-gain fit to them
    #[arg(long, default_value = "measured")]
    per_model: PerModel,
    /// Zero forcing or MMSE
    #[arg(long, default_value = "zf")]
    receiver: ReceiverFlag,
    /// Precode from a designed codebook of this many bits, in place of the SVD
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=8))]
    feedback_bits: Option<u32>,
    /// Precode from this codebook, of the shape [codewords, tx, streams]
    #[arg(long, value_name = "FILE.npy", conflicts_with = "feedback_bits")]
    #[serde(serialize_with = "crate::files::as_text")]
    codebook: Option<PathBuf>,
    /// Correlation of neighbouring transmit antennas, 0 to 1
    #[arg(long, value_parser = within(0.0, 1.0), value_name = "RHO")]
    tx_correlation: Option<f64>,
    /// Correlation of neighbouring receive antennas, 0 to 1
    #[arg(long, value_parser = within(0.0, 1.0), value_name = "RHO")]
    rx_correlation: Option<f64>,
    /// Power of the line of sight over that of the scattered waves, as a linear ratio
    #[arg(long, value_parser = within(0.0, 1e6), value_name = "K")]
    rician_k: Option<f64>,
    /// Measured channels as .npy or .npz, [time, rx, tx] or [time, subcarrier, rx, tx], scaled to unit mean power; one step a coherence time
    #[arg(long, value_name = "FILE.npy", conflicts_with_all = ["tx_correlation", "rx_correlation", "rician_k"])]
    #[serde(serialize_with = "crate::files::as_text")]
    channel: Option<PathBuf>,
    /// The axes of --channel, from time, subcarrier, rx, tx, complex (real and imaginary parts) and first (take entry 0)
    #[arg(long, requires = "channel", value_name = "time,rx,tx")]
    channel_axes: Option<Text<Axes>>,
    /// The array in an .npz --channel that holds several, or two as REAL,IMAGINARY
    #[arg(long, requires = "channel", value_name = "NAME")]
    channel_array: Option<String>,
    /// The subcarrier of --channel, from 0 [default: 0]
    #[arg(long, requires = "channel")]
    subcarrier: Option<usize>,
    /// Fixes every random draw
    #[arg(long, default_value_t = 1)]
    pub(crate) seed: u64,
}

/// The codebook that `lossvis codebook` designs by default. Each is designed once in a process.
pub(crate) fn designed_codebook(tx: usize, streams: usize, bits: u32) -> Result<Codebook> {
    type Slot = Arc<OnceLock<Result<Codebook, lossvis_phy::Error>>>;
    static DESIGNED: Mutex<BTreeMap<(usize, usize, u32), Slot>> = Mutex::new(BTreeMap::new());
    let slot = DESIGNED.lock().unwrap_or_else(PoisonError::into_inner).entry((tx, streams, bits)).or_default().clone();
    Ok(slot.get_or_init(|| Codebook::design(tx, streams, bits, 1)).clone()?)
}

impl LinkFlags {
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        self.codebook.iter().chain(&self.channel)
    }

    /// Reads the channel file, and notes which axes it was taken to have.
    fn read_trace(&mut self) -> Result<Option<Trace>> {
        let Some(path) = &self.channel else { return Ok(None) };
        let mut options = TraceOptions::default();
        options.axes = self.channel_axes.take().map(|axes| axes.0);
        options.array = self.channel_array.clone();
        options.subcarrier = self.subcarrier;
        options.antennas = self.antennas.map(|antennas| antennas.0);

        let (trace, axes) = files::read(path, 1024, |bytes| Trace::read(bytes, &options))?;
        self.channel_axes = Some(Text(axes));
        Ok(Some(trace))
    }

    /// Reads the files, checks the flags against each other, and fills in those that were left open.
    pub(crate) fn resolve(&mut self) -> Result<RadioSetup> {
        let trace = self.read_trace()?;
        let antennas =
            self.antennas.get_or_insert(Text(trace.as_ref().map_or(Antennas::new(4, 4)?, Trace::antennas))).0;
        antennas
            .check_streams(self.streams.0.unwrap_or(1))
            .map_err(|error| Usage(format!("--antennas {antennas}: {error}")))?;
        let mut setup = RadioSetup::new(antennas);
        (setup.streams, setup.bandwidth_hz, setup.arq) = (self.streams.0, self.bandwidth_hz, Arq::new(self.retries));
        (setup.rate_metric, setup.receiver) = (self.rate_metric.into(), self.receiver.into());
        setup.distribution = Distribution::default().with_weighting(self.weighting.into());
        setup.channel.correlation = [self.tx_correlation, self.rx_correlation].map(Option::unwrap_or_default);
        setup.channel.rician_k = self.rician_k.unwrap_or_default();
        if self.per_model == PerModel::CodingGain {
            setup.error_model = Arc::new(CodingGainFit::new(&*setup.error_model, Bits::from_bytes(200)));
        }
        if let Some(path) = &self.channel {
            setup.channel.trace = trace.map(Arc::new);
            setup.check().with_context(|| path.display().to_string())?;
        }
        if let Some(path) = &self.codebook {
            setup.codebooks = vec![files::read(path, 64, read_codebook)?];
            setup.check().with_context(|| path.display().to_string())?;
        }
        if let Some(bits) = self.feedback_bits {
            let modes = 1..=self.streams.0.unwrap_or(antennas.max_streams());
            setup.codebooks = modes
                .into_par_iter()
                .map(|mode| designed_codebook(antennas.tx(), mode, bits))
                .collect::<Result<_>>()?;
        }
        Ok(setup)
    }
}

/// A link that runs in time.
#[derive(Args, Clone, Debug, Serialize)]
#[command(next_help_heading = "Link")]
pub(crate) struct RadioFlags {
    #[command(flatten)]
    #[serde(flatten)]
    pub(crate) shared: LinkFlags,
    /// The time that a packet has from its frame's arrival, or `none`
    #[arg(long, default_value = "200", value_name = "MS|none")]
    deadline_ms: Deadline,
    /// How long one channel matrix lasts [default: one GoP, or with --doppler-hz a 50th of its period]
    #[arg(long, value_parser = within(0.01, 1e9))]
    coherence_ms: Option<f64>,
    /// Correlate the channel in time, by this largest Doppler shift
    #[arg(long, value_parser = within(0.0, 2000.0), conflicts_with = "channel")]
    doppler_hz: Option<f64>,
    /// How late the transmitter learns of each channel
    #[arg(long, default_value_t = 0.0, value_parser = within(0.0, 1e6))]
    feedback_delay_ms: f64,
    /// Send real bits through the whole chain, or draw errors from the PER curves
    #[arg(long, default_value = "bit-true")]
    link: LinkFlag,
    /// Whether the receiver combines retries
    #[arg(long, default_value = "none")]
    harq: HarqFlag,
}

impl RadioFlags {
    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.deadline_ms.0
    }

    /// All of the link but its coherence time, which may depend on a video that has not been read yet.
    pub(crate) fn resolve(&mut self) -> Result<RadioSetup> {
        let mut setup = self.shared.resolve()?;
        (setup.link, setup.arq) = (self.link.into(), setup.arq.with_harq(self.harq.into()));
        (setup.channel.doppler_hz, setup.feedback_delay) =
            (self.doppler_hz, Duration::from_secs_f64(self.feedback_delay_ms / 1e3));
        Ok(setup)
    }

    /// The coherence time for `clip`: by default its GoP, unless the channel would then hardly ever change.
    pub(crate) fn resolve_coherence_for(&mut self, clip: &Clip, papers: Duration) -> Duration {
        let is_endless = clip.gop() > papers && 2 * clip.gop() > clip.duration();
        if is_endless && self.coherence_ms.is_none() && self.doppler_hz.is_none() {
            tracing::warn!(
                "one GoP takes most of the clip, so the channel changes every {} ms, as in the paper; --coherence-ms sets that",
                papers.as_millis()
            );
        }
        self.resolve_coherence(if is_endless { papers } else { clip.gop() })
    }

    pub(crate) fn resolve_coherence(&mut self, gop: Duration) -> Duration {
        if self.coherence_ms.is_none() && self.shared.channel.is_some() {
            tracing::info!("each step of the channel file lasts one GoP; give its real spacing as --coherence-ms");
        }
        let default = (1e3 * gop.as_secs_f64()).min(20.0 / self.doppler_hz.unwrap_or(0.0));
        Duration::from_secs_f64(*self.coherence_ms.get_or_insert((default * 1e6).round() / 1e6) / 1e3)
    }
}
