//! The settings of a link that runs in time.

use std::time::Duration;

use anyhow::{Result, bail};
use lossvis_mac::Harq;
use lossvis_phy::{Antennas, Code};
use lossvis_sim::{Clip, LinkKind, PolicyKind, RadioSetup};

use super::band::BandSettings;
use super::code::{CodeSettings, scheme};
use super::declaration::settings;
use super::field::choices;
use super::link::{LinkSettings, PerModel, USUAL_BANDWIDTH_HZ};
use super::setting::warn_unused;
use super::values::Deadline;
use crate::error::Usage;

const USUAL_RETRIES: u32 = 4;
/// With Doppler, the channel is by default sampled this often in each period.
const SAMPLES_A_PERIOD: f64 = 50.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Feedback {
    Full,
    None,
}
choices!(Feedback { "full" => Full, "none" => None });

settings! {
    /// A link that runs in time.
    pub(crate) struct RadioSettings in "Link" {
        shared: LinkSettings,
        /// The time that a packet has from its frame's arrival, or `none`
        #[setting(default("200"), shown_as("MS|none"))]
        deadline_ms: Deadline,
        /// How long one channel matrix lasts [default: one GoP, or with --doppler-hz a 50th of its
        /// period]
        #[setting(range(0.01, 1e9))]
        coherence_ms: Option<f64>,
        /// Correlate the channel in time, by this largest Doppler shift
        #[setting(range(0, 2000), conflicts(&["channel"]))]
        doppler_hz: Option<f64>,
        /// How late the transmitter learns of each channel
        #[setting(default("0"), range(0, 1e6))]
        feedback_delay_ms: f64,
        /// Send real bits through the whole chain, or draw errors from the PER curves
        #[setting(default("bit-true"))]
        link: LinkKind,
        /// Whether the receiver combines retries: as equal copies, or under nr-ldpc as incremental
        /// redundancy
        #[setting(default("none"))]
        harq: Harq,
        /// With `none` there are no acknowledgements, retries or channel reports. One stream then goes out in
        /// Alamouti's code from two antennas, and several go unprecoded
        #[setting(default("full"))]
        feedback: Feedback,
        /// How long after a transmission its acknowledgement comes
        #[setting(default("0"), range(0, 1e5))]
        ack_delay_ms: f64,
        /// The scheme of the policy `fixed`, numbered as in `lossvis per`. For conv, 0 to 3 are BPSK at the
        /// rates 1/2 to 5/6, 4 to 7 QPSK, 8 to 11 16-QAM and 12 to 15 64-QAM
        #[setting(range(0, 28), shown_as("INDEX"))]
        mcs: Option<u8>,
        coding: CodeSettings,
        band: BandSettings,
    }
}

/// The GoP of `clip`; or the `papers` coherence time, if the channel would otherwise hardly ever
/// change.
pub(crate) fn default_coherence(clip: &Clip, papers: Duration) -> Duration {
    let is_endless = clip.gop() > papers && 2 * clip.gop() > clip.duration();
    if is_endless { papers } else { clip.gop() }
}

impl RadioSettings {
    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.deadline_ms.0
    }

    pub(crate) fn has_feedback(&self) -> bool {
        self.feedback == Feedback::Full
    }

    /// The settings that a system with no feedback leaves to the others.
    pub(crate) const FEEDBACK_KEYS: [&str; 7] = [
        "harq",
        "ack_delay_ms",
        "feedback_delay_ms",
        "retries",
        "feedback_bits",
        "codebook",
        "streams",
    ];

    /// The same channel for one system among others, which may have an `mcs` of its own or do without `feedback`.
    pub(crate) fn for_system(&self, mcs: Option<u8>, feedback: Option<Feedback>) -> Self {
        let mut own = self.clone();
        own.mcs = mcs.or(self.mcs);
        if self.has_feedback() && feedback == Some(Feedback::None) {
            own.feedback = Feedback::None;
            // These are `FEEDBACK_KEYS`.
            (own.harq, own.ack_delay_ms, own.feedback_delay_ms) = (Harq::None, 0.0, 0.0);
            (
                own.shared.retries,
                own.shared.feedback_bits,
                own.shared.codebook,
                own.shared.streams,
            ) = (0, None, None, super::values::Streams(None));
        }
        own
    }

    pub(crate) fn ack_delay(&self) -> Duration {
        Duration::from_secs_f64(self.ack_delay_ms / 1e3)
    }

    /// Whether `fixed` is the policy to run, if none is named.
    pub(crate) fn implies_fixed(&self) -> bool {
        self.mcs.is_some() || !self.has_feedback()
    }

    /// Warns of the settings that are for other policies than these.
    pub(crate) fn warn_unused_by(&self, policies: &[PolicyKind]) {
        self.shared.warn_unused_by(policies);
        self.warn_of_unread_mcs(policies);
    }

    pub(crate) fn warn_of_unread_mcs(&self, policies: &[PolicyKind]) {
        if self.mcs.is_some() && !policies.contains(&PolicyKind::Fixed) {
            warn_unused("mcs", "only the policy fixed reads it");
        }
    }

    /// Takes away what needs a way back, with a warning for what was chosen.
    fn go_one_way(&mut self) -> Result<()> {
        if self.shared.feedback_bits.is_some() || self.shared.codebook.is_some() {
            bail!(Usage(
                "a codebook is for the receiver's reports, and --feedback none has none".to_owned()
            ));
        }
        let chosen = [
            (
                "retries",
                ![0, USUAL_RETRIES].contains(&std::mem::take(&mut self.shared.retries)),
            ),
            ("harq", std::mem::take(&mut self.harq) != Harq::None),
            ("ack_delay_ms", std::mem::take(&mut self.ack_delay_ms) > 0.0),
            (
                "feedback_delay_ms",
                std::mem::take(&mut self.feedback_delay_ms) > 0.0,
            ),
        ];
        for (key, _) in chosen.into_iter().filter(|&(_, is_chosen)| is_chosen) {
            warn_unused(key, "with --feedback none nothing comes back");
        }

        let streams = self.shared.streams.0.unwrap_or(1).max(2);
        if self.shared.channel.is_none() {
            self.shared
                .antennas
                .get_or_insert(Antennas::new(streams, streams)?);
        }
        Ok(())
    }

    /// The bandwidth, for a first guess at the link's capacity. It needs nothing resolved.
    pub(crate) fn rough_bandwidth_hz(&self) -> f64 {
        self.band
            .width_hz()
            .or(self.shared.bandwidth_hz)
            .unwrap_or(USUAL_BANDWIDTH_HZ)
    }

    /// All of the link but its coherence time, which may depend on a video that has not been read
    /// yet.
    pub(crate) fn resolve(&mut self) -> Result<RadioSetup> {
        let code = self.coding.resolve()?;
        if !self.has_feedback() {
            self.go_one_way()?;
        }
        if code == Code::Convolutional && self.harq == Harq::Incremental {
            bail!(Usage("--harq ir needs --code nr-ldpc".to_owned()));
        }
        if code != Code::Convolutional && self.shared.per_model == PerModel::CodingGain {
            bail!(Usage(
                "--per-model coding-gain is the paper's fit for --code conv".to_owned()
            ));
        }

        if self.harq != Harq::None && self.shared.retries == 0 {
            warn_unused("harq", "with --retries 0 there is nothing to combine");
        }

        let ofdm = self
            .band
            .resolve(self.shared.channel.is_some(), self.doppler_hz)?;
        let mut setup = self.shared.resolve_over(ofdm)?;
        if code != setup.code {
            setup = setup.with_code(code);
        }
        setup.link = self.link;
        if self.link == LinkKind::Modelled && code == Code::Convolutional {
            self.band.warn_of_few_pilots();
        }
        setup.arq = setup.arq.with_harq(self.harq);
        setup.channel.doppler_hz = self.doppler_hz;
        setup.feedback_delay = Duration::from_secs_f64(self.feedback_delay_ms / 1e3);
        setup.ack_delay = self.ack_delay();
        setup.mcs = self.mcs.map(|index| scheme(code, index)).transpose()?;
        setup.has_feedback = self.has_feedback();
        if !setup.has_feedback {
            setup
                .check()
                .map_err(|error| Usage(format!("--antennas {}: {error}", setup.antennas)))?;
            let used = setup.streams.unwrap_or(1).max(2);
            if setup.antennas.tx() > used {
                tracing::warn!(
                    "with no feedback, only the first {used} of the {} transmit antennas send",
                    setup.antennas.tx()
                );
            }
        }
        Ok(setup)
    }

    /// Gives `setup` its coherence time for `clip`. Without a clip, the paper's GoP stands in.
    pub(crate) fn resolve_coherence(&mut self, setup: &mut RadioSetup, clip: Option<&Clip>) {
        let gop = clip.map_or(setup.coherence, |clip| {
            default_coherence(clip, setup.coherence)
        });
        if self.coherence_ms.is_none()
            && self.doppler_hz.is_none()
            && clip.is_some_and(|clip| clip.gop() != gop)
        {
            tracing::warn!(
                "one GoP takes most of the clip, so the channel changes every {} ms, as in \
                 the paper; --coherence-ms sets that",
                gop.as_millis()
            );
        }

        if self.coherence_ms.is_none() && self.shared.channel.is_some() {
            tracing::warn!(
                "each step of the channel file lasts one GoP; give its real spacing as \
                 --coherence-ms"
            );
        }

        // It is rounded to nanoseconds, so that the figure in `config` repeats the run.
        let default_ms =
            (1e3 * gop.as_secs_f64()).min(1e3 / SAMPLES_A_PERIOD / self.doppler_hz.unwrap_or(0.0));
        let milliseconds = *self
            .coherence_ms
            .get_or_insert((default_ms * 1e6).round() / 1e6);
        setup.coherence = Duration::from_secs_f64(milliseconds / 1e3);

        let has_independent_blocks = self.doppler_hz.is_none() && self.shared.channel.is_none();
        if has_independent_blocks && setup.feedback_delay >= setup.coherence {
            tracing::warn!(
                "each report comes after its channel has given way to an independent one, and \
                 policies trust it, so more Es/N0 may lose more; --doppler-hz correlates the channels"
            );
        }
    }
}
