//! The settings of the antennas and the channel, which the closed forms need too.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anyhow::{Context, Result};
use lossvis_mac::Arq;
use lossvis_phy::{Antennas, Bits, Codebook, CodingGainFit, Receiver};
use lossvis_scheduler::{Distribution, RateMetric, Weighting};
use lossvis_sim::{Axes, Ofdm, PolicyKind, RadioSetup, Trace, TraceOptions, read_codebook};
use rayon::prelude::*;

use super::declaration::settings;
use super::field::choices;
use super::setting::warn_unused;
use super::values::Streams;
use crate::Hooks;
use crate::error::Usage;

pub(super) const USUAL_BANDWIDTH_HZ: f64 = 1e6;
/// The largest files, in MiB.
const LARGEST_CHANNEL: u64 = 1024;
const LARGEST_CODEBOOK: u64 = 64;
/// The packets that the paper's coding gains are fitted for.
const FITTED_BYTES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PerModel {
    Measured,
    CodingGain,
}
choices!(PerModel { "measured" => Measured, "coding-gain" => CodingGain });

settings! {
    /// What the closed forms and the simulation both need.
    pub(crate) struct LinkSettings in "Link" {
        /// Transmit x receive antennas, 1 to 8 each [default: those of --channel, else 4x4; or 2x2 with no feedback]
        #[setting(shown_as("TXxRX"))]
        antennas: Option<Antennas>,
        /// Spatial streams, or `auto` for mode selection. `blind` and `deadline` take a number as
        /// the most they may use
        #[setting(default("auto"), shown_as("N|auto"))]
        streams: Streams,
        /// Transmissions allowed after the first
        #[setting(default("4"), range(0, 1e6))]
        retries: u32,
        /// Channel uses a second [default: 1000000]
        #[setting(range(1e3, 1e9))]
        bandwidth_hz: Option<f64>,
        /// What the paper's policies maximize: the bits that arrive, or R/r as printed
        #[setting(default("delivered"))]
        rate_metric: RateMetric,
        /// Whether thresholds share out bytes, or packets as in the paper
        #[setting(default("size"))]
        weighting: Weighting,
        /// The PER curves for planning and for the modelled link: our own, or the paper's
        /// coding-gain fit to them
        #[setting(default("measured"))]
        per_model: PerModel,
        /// Zero forcing or MMSE
        #[setting(default("zf"))]
        receiver: Receiver,
        /// Precode from a designed codebook of this many bits, in place of the SVD
        #[setting(range(1, 8))]
        feedback_bits: Option<u32>,
        /// Precode from this codebook, of the shape [codewords, tx, streams]
        #[setting(shown_as("FILE.npy"), conflicts(&["feedback_bits"]))]
        codebook: Option<PathBuf>,
        /// Correlation of neighbouring transmit antennas, 0 to 1
        #[setting(range(0, 1), shown_as("RHO"))]
        tx_correlation: Option<f64>,
        /// Correlation of neighbouring receive antennas, 0 to 1
        #[setting(range(0, 1), shown_as("RHO"))]
        rx_correlation: Option<f64>,
        /// Power of the line of sight over that of the scattered waves, as a linear ratio
        #[setting(range(0, 1e6), shown_as("K"))]
        rician_k: Option<f64>,
        /// Measured channels as .npy or .npz, [time, rx, tx] or [time, subcarrier, rx, tx], scaled
        /// to unit mean power; one step a coherence time
        #[setting(shown_as("FILE"), conflicts(&["tx_correlation", "rx_correlation", "rician_k"]))]
        channel: Option<PathBuf>,
        /// The axes of --channel, from time, subcarrier, rx, tx, complex (real and imaginary parts)
        /// and first (take entry 0)
        #[setting(requires("channel"), shown_as("time,rx,tx"))]
        channel_axes: Option<Axes>,
        /// The array in an .npz --channel that holds several, or two as REAL,IMAGINARY
        #[setting(requires("channel"), shown_as("NAME"))]
        channel_array: Option<String>,
        /// The subcarrier of --channel, from 0 [default: 0]
        #[setting(requires("channel"))]
        subcarrier: Option<usize>,
        /// Fixes every random draw
        #[setting(default("1"))]
        seed: u64,
        hooks: Arc<Hooks>,
    }
}

/// The codebook that `lossvis codebook` designs by default. Each is designed once in a process.
pub(crate) fn designed_codebook(tx: usize, streams: usize, bits: u32) -> Result<Codebook> {
    type Slot = Arc<OnceLock<Result<Codebook, lossvis_phy::Error>>>;
    static DESIGNED: Mutex<BTreeMap<(usize, usize, u32), Slot>> = Mutex::new(BTreeMap::new());
    let slot = DESIGNED
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .entry((tx, streams, bits))
        .or_default()
        .clone();
    Ok(slot
        .get_or_init(|| Codebook::design(tx, streams, bits, 1))
        .clone()?)
}

impl LinkSettings {
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        self.codebook.iter().chain(&self.channel)
    }

    /// Warns of the settings that are for other policies than these. A default gets no warning,
    /// since a report's command spells all of them out.
    pub(crate) fn warn_unused_by(&self, policies: &[PolicyKind]) {
        use PolicyKind::{Baseline, BaselineJoint, Thresholds};
        let is_papers = |policy| matches!(policy, &(Baseline | BaselineJoint | Thresholds));
        if self.rate_metric != RateMetric::Delivered && !policies.iter().any(is_papers) {
            warn_unused(
                "rate_metric",
                "only baseline, baseline-joint and thresholds read it",
            );
        }
        if self.weighting != Weighting::Size && !policies.contains(&Thresholds) {
            warn_unused("weighting", "only the policy thresholds reads it");
        }
    }

    /// Reads the files, checks the settings against each other, and fills in those that were left
    /// open.
    pub(crate) fn resolve(&mut self) -> Result<RadioSetup> {
        self.resolve_over(None)
    }

    /// The same, perhaps over a band.
    pub(super) fn resolve_over(&mut self, ofdm: Option<Ofdm>) -> Result<RadioSetup> {
        let trace = self.read_trace(ofdm.as_ref())?;
        let antennas = *self
            .antennas
            .get_or_insert(trace.as_ref().map_or(Antennas::new(4, 4)?, Trace::antennas));
        antennas
            .check_streams(self.streams.0.unwrap_or(1))
            .map_err(|error| Usage(format!("--antennas {antennas}: {error}")))?;

        let mut setup = RadioSetup::new(antennas);
        setup.streams = self.streams.0;
        if ofdm.is_none() {
            setup.bandwidth_hz = *self.bandwidth_hz.get_or_insert(USUAL_BANDWIDTH_HZ);
        }
        setup.ofdm = ofdm;
        setup.arq = Arq::new(self.retries);
        setup.rate_metric = self.rate_metric;
        setup.receiver = self.receiver;
        setup.distribution = Distribution::default().with_weighting(self.weighting);
        setup.channel.correlation =
            [self.tx_correlation, self.rx_correlation].map(Option::unwrap_or_default);
        setup.channel.rician_k = self.rician_k.unwrap_or_default();

        if self.per_model == PerModel::CodingGain {
            setup.error_model = Arc::new(CodingGainFit::new(
                &*setup.error_model,
                Bits::from_bytes(FITTED_BYTES),
            ));
        }

        setup.check().map_err(|error| Usage(error.to_string()))?;

        // Each file is checked as it is added, so that an error names the right one.
        if let Some(path) = &self.channel {
            setup.channel.trace = trace.map(Arc::new);
            setup.check().with_context(|| path.display().to_string())?;
        }
        if let Some(path) = &self.codebook {
            setup.codebooks = vec![self.hooks.read(path, LARGEST_CODEBOOK, read_codebook)?];
            setup.check().with_context(|| path.display().to_string())?;
        }

        if let Some(bits) = self.feedback_bits {
            let modes = 1..=self.streams.0.unwrap_or(antennas.max_streams());
            let design = |mode| designed_codebook(antennas.tx(), mode, bits);
            setup.codebooks = modes.into_par_iter().map(design).collect::<Result<_>>()?;
        }
        Ok(setup)
    }

    /// Reads the channel file, and notes which axes it was taken to have.
    fn read_trace(&mut self, ofdm: Option<&Ofdm>) -> Result<Option<Trace>> {
        let Some(path) = &self.channel else {
            return Ok(None);
        };
        let mut options = TraceOptions::default();
        options.axes = self.channel_axes.take();
        options.array = self.channel_array.clone();
        options.subcarrier = self.subcarrier;
        options.subcarriers = ofdm.map(|ofdm| ofdm.subcarriers);
        options.antennas = self.antennas;

        let (trace, axes) = self
            .hooks
            .read(path, LARGEST_CHANNEL, |bytes| Trace::read(bytes, &options))?;
        self.channel_axes = Some(axes);
        Ok(Some(trace))
    }
}
