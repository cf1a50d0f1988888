//! Everything that describes a radio link, short of its SNR and its policy.

use std::{sync::Arc, time::Duration};

use lossvis_mac::{Arq, Harq};
use lossvis_phy::ofdm::{Band, Tdl};
use lossvis_phy::{
    Antennas, Channel, Code, Codebook, ErrorModel, Fading, Mcs, PerTable, Precoder, Receiver, Snr,
    SpatialStreams, nr,
};
use lossvis_scheduler::{
    Baseline, Distribution, Fixed, LinkConfig, Policy, Priced, RateMetric, Thresholds,
};

use crate::{Error, Ofdm, OwnPolicy, PolicyKind, Trace};

/// Where packet errors come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkKind {
    /// Real bits through the whole chain.
    #[default]
    BitTrue,
    /// Draws from the error model.
    Modelled,
}

/// Where channel matrices come from. The default is the paper's Rayleigh block fading.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ChannelModel {
    /// The largest Doppler shift in hertz, which correlates the blocks.
    pub doppler_hz: Option<f64>,
    /// The correlation of neighbouring antennas, on the transmit and the receive side.
    pub correlation: [f64; 2],
    /// The Rician factor, as a linear ratio.
    pub rician_k: f64,
    /// Matrices to use in place of all the above. Each run starts at a random one of them.
    pub trace: Option<Arc<Trace>>,
}

/// One run's channel matrices.
pub(crate) enum Channels {
    Fading(Fading),
    Trace(Arc<Trace>, u64),
}

impl Channels {
    pub(crate) fn block(&self, index: u64) -> Channel {
        match self {
            Self::Fading(fading) => fading.block(index),
            Self::Trace(trace, start) => trace.block(*start, index),
        }
    }
}

/// The same for a band.
pub(crate) enum Bands {
    /// One tap, on so many subcarriers.
    Flat(Fading, usize),
    Tdl(Tdl),
    Trace(Arc<Trace>, u64),
}

impl Bands {
    pub(crate) fn block(&self, index: u64) -> Result<Band, Error> {
        Ok(match self {
            Self::Flat(fading, subcarriers) => Band::flat(&fading.block(index), *subcarriers)?,
            Self::Tdl(tdl) => tdl.block(index),
            Self::Trace(trace, start) => trace.band(*start, index)?,
        })
    }
}

/// A radio link.
#[derive(Clone)]
#[non_exhaustive]
pub struct RadioSetup {
    /// The antennas.
    pub antennas: Antennas,
    /// The streams that the paper's policies must use, and the most that `blind` and `deadline`
    /// may. `None` leaves all free.
    pub streams: Option<usize>,
    /// Channel uses a second. With `ofdm`, that sets them instead.
    pub bandwidth_hz: f64,
    /// Subcarriers, in place of one carrier.
    pub ofdm: Option<Ofdm>,
    /// The channel code. [`Self::with_code`] sets it together with its curves.
    pub code: Code,
    /// The retry rule.
    pub arq: Arq,
    /// How long one channel matrix lasts.
    pub coherence: Duration,
    /// The channel.
    pub channel: ChannelModel,
    /// How much later the transmitter learns of each matrix. The receiver knows it at once.
    pub feedback_delay: Duration,
    /// For limited feedback, one codebook for each number of streams on offer. With none, precoding
    /// is by SVD.
    pub codebooks: Vec<Codebook>,
    /// The receiver.
    pub receiver: Receiver,
    /// Bit-true or modelled.
    pub link: LinkKind,
    /// The curves that policies plan with, and that the modelled link draws from.
    pub error_model: Arc<dyn ErrorModel>,
    /// What the paper's policies maximize in their choice of MCS.
    pub rate_metric: RateMetric,
    /// The estimate of visibility that `thresholds` starts from.
    pub distribution: Distribution,
    /// What [`PolicyKind::Own`] stands for.
    pub own_policy: Option<OwnPolicy>,
    /// The scheme of [`PolicyKind::Fixed`].
    pub mcs: Option<Mcs>,
    /// How long after a transmission's end the transmitter learns its verdict.
    pub ack_delay: Duration,
    /// Without feedback there are no acknowledgements, retries or channel reports, and the streams go out as
    /// in [`SpatialStreams::open_loop`]: one, unless [`Self::streams`] says otherwise. An own policy is told
    /// of them once, each with its share of Es/N0.
    pub has_feedback: bool,
}

impl RadioSetup {
    /// The paper's link: 1 MHz, 4 retries, SVD precoding, zero forcing, and a new Rayleigh channel
    /// every 533 ms.
    pub fn new(antennas: Antennas) -> Self {
        Self {
            antennas,
            streams: None,
            bandwidth_hz: 1e6,
            ofdm: None,
            code: Code::default(),
            arq: Arq::new(4),
            coherence: Duration::from_secs(16) / 30,
            channel: ChannelModel::default(),
            feedback_delay: Duration::ZERO,
            codebooks: Vec::new(),
            receiver: Receiver::default(),
            link: LinkKind::default(),
            error_model: Arc::new(PerTable::measured()),
            rate_metric: RateMetric::default(),
            distribution: Distribution::default(),
            own_policy: None,
            mcs: None,
            ack_delay: Duration::ZERO,
            has_feedback: true,
        }
    }

    /// The same link with `code`, and with the curves that were measured for it.
    pub fn with_code(self, code: Code) -> Self {
        let error_model: Arc<dyn ErrorModel> = match code {
            Code::Convolutional => Arc::new(PerTable::measured()),
            _ => Arc::new(nr::Curves::measured()),
        };
        Self {
            code,
            error_model,
            ..self
        }
    }

    /// The channel uses a second that carry data.
    pub fn channel_uses_per_second(&self) -> f64 {
        self.ofdm
            .as_ref()
            .map_or(self.bandwidth_hz, Ofdm::channel_uses_per_second)
    }

    /// Checks that the settings fit together.
    pub fn check(&self) -> Result<(), Error> {
        let refuse = |cause: String| Err(Error::Input(cause));
        self.antennas.check_streams(self.streams.unwrap_or(1))?;
        match &self.ofdm {
            Some(ofdm) => self.bands(ofdm, 0).map(drop)?,
            None => self.channels(0).map(drop)?,
        }
        self.link_config()?;
        if self.code == Code::Convolutional && self.arq.harq() == Harq::Incremental {
            return refuse("incremental redundancy needs the LDPC code".to_owned());
        }

        if let Some(trace) = self
            .channel
            .trace
            .as_ref()
            .filter(|trace| trace.antennas() != self.antennas)
        {
            return refuse(format!(
                "the channel file is {} (transmit x receive), not {}",
                trace.antennas(),
                self.antennas
            ));
        }

        if self.coherence < Duration::from_micros(10) {
            return refuse("the coherence time must be 0.01 ms or more".to_owned());
        }
        for codebook in &self.codebooks {
            if codebook.tx() != self.antennas.tx()
                || codebook.streams() > self.antennas.max_streams()
            {
                let tx = codebook.tx();
                let streams = codebook.streams();
                let antennas = self.antennas;
                return refuse(format!(
                    "the codebook's shape is for {tx} transmit antennas and {streams} \
                     streams, which does not fit {antennas}"
                ));
            }
        }

        if self
            .mcs
            .is_some_and(|mcs| !self.code.schemes().contains(&mcs))
        {
            return refuse("the fixed MCS is no scheme of the link's code".to_owned());
        }
        if !self.has_feedback {
            if !self.codebooks.is_empty() {
                return refuse(
                    "with no feedback the receiver cannot choose from a codebook".to_owned(),
                );
            }
            let entries = vec![0.0.into(); self.antennas.tx() * self.antennas.rx()];
            let streams = self.streams.unwrap_or(1);
            SpatialStreams::open_loop(
                &Channel::new(self.antennas, &entries)?,
                streams,
                self.receiver,
                Snr(1.0),
            )?;
        }
        if self.modes(PolicyKind::Thresholds).is_empty() {
            return refuse(format!(
                "no codebook has the shape for {} streams",
                self.streams.unwrap_or(1)
            ));
        }
        Ok(())
    }

    /// Checks that `policy` can run on this link.
    // Hidden: it lets our commands refuse early what `Radio::new` would.
    #[doc(hidden)]
    pub fn check_policy(&self, policy: PolicyKind) -> Result<(), Error> {
        let cause = match policy {
            PolicyKind::Fixed if self.mcs.is_none() => {
                "the policy `fixed` needs an --mcs".to_owned()
            }
            PolicyKind::Fixed | PolicyKind::Own => return Ok(()),
            _ if self.has_feedback => return Ok(()),
            _ => format!(
                "the policy `{policy}` adapts to channel reports, and --feedback none has none; use --policy fixed with an --mcs"
            ),
        };
        Err(Error::Input(cause))
    }

    /// The numbers of streams that `policy` may choose among.
    pub(crate) fn modes(&self, policy: PolicyKind) -> Vec<usize> {
        if !self.has_feedback {
            return vec![self.streams.unwrap_or(1)];
        }
        let least = self
            .streams
            .filter(|_| !policy.chooses_freely())
            .unwrap_or(1);
        let has_precoder =
            |&mode: &usize| self.codebooks.is_empty() || self.codebook(mode).is_some();
        (least..=self.streams.unwrap_or(self.antennas.max_streams()))
            .filter(has_precoder)
            .collect()
    }

    pub(crate) fn codebook(&self, mode: usize) -> Option<&Codebook> {
        self.codebooks
            .iter()
            .find(|codebook| codebook.streams() == mode)
    }

    pub(crate) fn precoder(&self, channel: &Channel, mode: usize) -> Result<Precoder, Error> {
        Ok(match self.codebook(mode) {
            Some(codebook) => codebook.select(channel)?.clone(),
            None => Precoder::svd(channel, mode)?,
        })
    }

    pub(crate) fn spatial_streams(
        &self,
        channel: &Channel,
        precoder: &Precoder,
        snr: Snr,
    ) -> Result<SpatialStreams, Error> {
        Ok(SpatialStreams::new(channel, precoder, self.receiver, snr)?)
    }

    pub(crate) fn channels(&self, seed: u64) -> Result<Channels, Error> {
        let ChannelModel {
            doppler_hz,
            correlation: [tx, rx],
            rician_k,
            trace,
        } = &self.channel;

        if let Some(trace) = trace {
            return Ok(Channels::Trace(trace.clone(), seed));
        }
        let fading = Fading::rayleigh(self.antennas, seed)
            .with_correlation(*tx, *rx)?
            .with_rician(*rician_k)?;
        Ok(Channels::Fading(match doppler_hz {
            Some(hertz) => fading.with_doppler(hertz * self.coherence.as_secs_f64())?,
            None => fading,
        }))
    }

    pub(crate) fn bands(&self, ofdm: &Ofdm, seed: u64) -> Result<Bands, Error> {
        ofdm.check(self.antennas.tx())?;
        let Ofdm {
            subcarriers,
            spacing_hz,
            delay_spread,
            ..
        } = *ofdm;
        match (self.channels(seed)?, ofdm.profile) {
            (Channels::Fading(fading), None) => Ok(Bands::Flat(fading, subcarriers)),
            (Channels::Fading(fading), Some(profile)) => Ok(Bands::Tdl(Tdl::new(
                &fading,
                profile,
                delay_spread,
                subcarriers,
                spacing_hz,
            )?)),
            (Channels::Trace(..), Some(_)) => Err(Error::Input(
                "a channel file leaves no room for a TDL profile".to_owned(),
            )),
            (Channels::Trace(trace, _), None) if trace.subcarriers() != subcarriers => {
                Err(Error::Input(format!(
                    "the link has {subcarriers} subcarriers, and the channel file {}",
                    trace.subcarriers()
                )))
            }
            (Channels::Trace(trace, start), None) => Ok(Bands::Trace(trace, start)),
        }
    }

    pub(crate) fn link_config(&self) -> Result<LinkConfig, Error> {
        let link = LinkConfig::new(
            self.channel_uses_per_second(),
            self.arq,
            self.error_model.clone(),
        )?;
        Ok(link
            .with_code(self.code)?
            .with_ack_delay(self.has_feedback.then_some(self.ack_delay)))
    }

    /// What results call a policy.
    // Hidden: the simulator names its systems by it.
    #[doc(hidden)]
    pub fn policy_name(&self, kind: PolicyKind) -> &str {
        let own = self.own_policy.as_ref().filter(|_| kind == PolicyKind::Own);
        own.map_or(kind.name(), |own| &own.name)
    }

    pub(crate) fn policy(&self, kind: PolicyKind, seed: u64) -> Result<Box<dyn Policy>, Error> {
        self.check_policy(kind)?;
        Ok(match kind {
            PolicyKind::Fixed => Box::new(Fixed::new(self.mcs.expect("that was just checked"))),
            PolicyKind::Baseline => Box::new(Baseline::new(self.rate_metric)),
            PolicyKind::BaselineJoint => Box::new(Baseline::joint(self.rate_metric)),
            PolicyKind::Fifo => Box::new(Baseline::joint(self.rate_metric).without_deadlines()),
            PolicyKind::Thresholds => {
                Box::new(Thresholds::new(self.rate_metric, self.distribution.clone()))
            }
            PolicyKind::BlindPlain => Box::new(Priced::blind_plain()),
            PolicyKind::Blind => Box::new(Priced::blind()),
            PolicyKind::Deadline => Box::new(Priced::deadline()),
            PolicyKind::Oracle => {
                let cause = "`oracle` must know the whole stream ahead, so it cannot run live";
                return Err(Error::Input(cause.to_owned()));
            }
            PolicyKind::Own => {
                let missing = || Error::Input("the link has no own policy".to_owned());
                (self.own_policy.as_ref().ok_or_else(missing)?.make)(seed)
            }
        })
    }
}
