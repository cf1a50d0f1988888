//! A system: one choice at each stage of the pipeline.

use std::sync::Arc;
use std::time::Duration;

use lossvis_app::{Codec, Packetizer};
use lossvis_mac::{Fec, FecWeighting};
use lossvis_media::{Concealment, SourceVideo};
use lossvis_packet::{Quantizer, Scale};
use lossvis_phy::Decibels;

use crate::receiver::{PREVIEW_SECONDS, Recorder};
use crate::sender::{Estimator, Live, Logged, Recorded, Sender};
use crate::transport::{
    Lossy, Oracle, Playback, Protected, Transport, lasting_seconds, past_bps, plain_radio,
};
use crate::{
    Clip, EncoderSetup, Error, LossModel, PacketLog, PolicyKind, Radio, RadioSetup, Rate,
    RecordOptions, Reference,
};

/// However short a fade is, what it loses is taken to mar the picture for this many seconds.
const SHORTEST_HARM: f64 = 0.1;

/// Where a system's pictures come from.
#[derive(Clone)]
#[non_exhaustive]
pub enum SenderSetup<'a> {
    /// A stream as it was encoded, whatever the link does.
    Recorded(&'a Clip),
    /// An encoder that takes each picture when its time has come, and hears how its packets fared.
    Live(&'a SourceVideo, EncoderSetup),
}

/// What carries a system's packets.
#[derive(Clone)]
#[non_exhaustive]
pub enum TransportSetup<'a> {
    /// The simulated link under a policy.
    Radio(Box<RadioSetup>, PolicyKind),
    /// Someone else's network. Its log has the packets too, and SNR and seed change nothing.
    Log(&'a PacketLog),
    /// Random losses with no radio. The SNR changes nothing.
    Loss(LossModel),
}

/// A sender, a transport and a receiver.
#[derive(Clone)]
#[non_exhaustive]
pub struct System<'a> {
    /// What results and file names call it. No two in an experiment may have the same.
    pub name: String,
    /// The sender.
    pub sender: SenderSetup<'a>,
    /// How slices become packets, with their deadline.
    pub packetizer: Packetizer,
    /// Packet FEC, at both ends of the transport.
    pub fec: Option<Fec>,
    /// The transport.
    pub transport: TransportSetup<'a>,
    /// How the receiver fills holes.
    pub concealment: Concealment,
    /// Whether the receiver waits for late packets. Their picture then serves as a reference, and older ones
    /// stay on screen until it is there. That takes a live sender.
    pub plays_late: bool,
    /// What its live sender makes, if that hears nothing and has been run already.
    pub(crate) encoded: Option<Arc<Clip>>,
}

impl<'a> SenderSetup<'a> {
    /// The frames that are shown.
    pub fn frames(&self) -> u64 {
        match self {
            Self::Recorded(clip) => clip.frames(),
            Self::Live(source, _) => source.frames(),
        }
    }

    /// The mean frames a second.
    pub fn frame_rate(&self) -> f64 {
        match self {
            Self::Recorded(clip) => clip.frame_rate(),
            Self::Live(source, _) => source.frame_rate(),
        }
    }

    /// That of its stream.
    pub fn codec(&self) -> Codec {
        match self {
            Self::Recorded(clip) => clip.codec(),
            Self::Live(_, encoder) => encoder.codec,
        }
    }

    pub(crate) fn duration(&self) -> Duration {
        match self {
            Self::Recorded(clip) => clip.duration(),
            Self::Live(source, _) => source.duration(),
        }
    }

    /// The video that it encodes, if it does.
    pub(crate) fn source(&self) -> Option<&'a SourceVideo> {
        match self {
            Self::Recorded(_) => None,
            Self::Live(source, _) => Some(source),
        }
    }

    /// Its stream, if that is recorded.
    pub(crate) fn clip(&self) -> Option<&'a Clip> {
        match self {
            Self::Recorded(clip) => Some(clip),
            Self::Live(..) => None,
        }
    }

    /// The bit rate that it is given, if it encodes.
    pub(crate) fn rate(&self) -> Option<Rate> {
        match self {
            Self::Recorded(_) => None,
            Self::Live(_, encoder) => Some(encoder.rate),
        }
    }

    /// What it is judged against. An encoder could avoid all loss by sending next to nothing, so
    /// its coding error must count.
    pub(crate) fn reference(&self) -> Reference {
        match self {
            Self::Recorded(_) => Reference::LossFree,
            Self::Live(..) => Reference::Source,
        }
    }

    /// An MP4 of what it is judged against.
    pub(crate) fn preview(&self, options: &RecordOptions) -> Result<Option<Vec<u8>>, Error> {
        match self {
            _ if !options.previews => Ok(None),
            Self::Recorded(clip) => clip.loss_free_preview(options),
            Self::Live(source, _) => {
                let mut recorder = Recorder::new(options, None, source.frame_rate());
                let frames = 0..(PREVIEW_SECONDS * source.frame_rate()).ceil() as u64;
                for (number, frame) in frames.zip(source.read_frames()?) {
                    recorder.record(number, &frame?.picture)?;
                }
                Ok(recorder.finish()?.preview)
            }
        }
    }
}

impl TransportSetup<'_> {
    /// The name of its policy, `loss` or `replay`.
    pub fn name(&self) -> &str {
        match self {
            Self::Radio(link, policy) => link.policy_name(*policy),
            Self::Log(_) => "replay",
            Self::Loss(_) => "loss",
        }
    }

    /// With no radio there is no policy, which counts as one that reads nothing.
    pub(crate) fn policy(&self) -> PolicyKind {
        match self {
            Self::Radio(_, policy) => *policy,
            Self::Log(_) | Self::Loss(_) => PolicyKind::BlindPlain,
        }
    }

    pub(crate) fn link(&self) -> Option<&RadioSetup> {
        match self {
            Self::Radio(link, _) => Some(link),
            Self::Log(_) | Self::Loss(_) => None,
        }
    }

    fn open(&self, snr: Decibels, seed: u64) -> Result<Box<dyn Transport + '_>, Error> {
        Ok(match self {
            Self::Radio(link, PolicyKind::Oracle) => {
                Box::new(Oracle::new(plain_radio(link, snr, seed)?))
            }
            Self::Radio(link, policy) => Box::new(Radio::new(link, *policy, snr, seed)?),
            Self::Log(log) => Box::new(Playback::new(log)),
            Self::Loss(model) => Box::new(Lossy::new(*model, seed)),
        })
    }
}

impl<'a> System<'a> {
    /// A system that is named after its transport, with default packets that have no deadline.
    pub fn new(sender: SenderSetup<'a>, transport: TransportSetup<'a>) -> Self {
        Self {
            name: transport.name().to_owned(),
            concealment: Concealment::usual_for(sender.codec()),
            sender,
            packetizer: Packetizer::new(Quantizer::default()),
            fec: None,
            plays_late: false,
            encoded: None,
            transport,
        }
    }

    /// Checks that its parts can work together.
    pub fn check(&self) -> Result<(), Error> {
        self.concealment.check(self.sender.codec())?;
        let policy = self.transport.policy();
        if let Some(link) = self.transport.link() {
            link.check()?;
            link.check_policy(policy)?;
        }
        let weighting = self.fec.map(|fec| fec.weighting);
        let refuse = |cause: &str| Err(Error::Input(cause.to_owned()));
        match (&self.sender, &self.transport) {
            _ if weighting == Some(FecWeighting::FrameType)
                && self.packetizer.scale() != Scale::Wide =>
            {
                refuse(
                    "only headers on the wide scale tell a slice's type, which --fec-weighting frame-type goes by",
                )
            }
            (SenderSetup::Recorded(_), _) if self.plays_late => {
                refuse("only a live sender's pictures can be played late")
            }
            (SenderSetup::Recorded(clip), TransportSetup::Log(log)) => {
                log.check(clip.slices().len(), self.fec.is_some())
            }
            (SenderSetup::Recorded(_), _) => Ok(()),
            (SenderSetup::Live(..), TransportSetup::Log(_)) => {
                refuse("a live sender makes packets of its own, which no log has")
            }
            (SenderSetup::Live(_, encoder), transport) => {
                encoder.check(self.packetizer.deadline(), policy, self.concealment)?;
                match transport.link() {
                    Some(link) if !link.has_feedback => encoder.check_one_way(),
                    None if !matches!(encoder.rate, Rate::Fixed(_)) => refuse(
                        "--loss has no capacity to adapt to; use --sender fixed with a --bitrate",
                    ),
                    _ => Ok(()),
                }
            }
        }
    }

    /// Whether anything between its sender and its receiver makes use of the headers' visibility.
    pub(crate) fn reads_visibility(&self) -> bool {
        self.transport.policy().reads_visibility()
            || self
                .fec
                .is_some_and(|fec| fec.weighting == FecWeighting::Visibility)
    }

    /// The stream that all its trials share, if they do. Their receivers can then share its loss-free
    /// decode, and need not run until the transport is done.
    pub(crate) fn clip(&self) -> Option<&Clip> {
        self.sender.clip().or(self.encoded.as_deref())
    }

    /// The transport of one trial, between the two ends of its FEC.
    pub(crate) fn open_transport(
        &self,
        snr: Decibels,
        seed: u64,
    ) -> Result<Box<dyn Transport + '_>, Error> {
        let transport = self.transport.open(snr, seed)?;
        Ok(match self.fec {
            Some(fec) => Box::new(Protected::new(fec, transport)),
            None => transport,
        })
    }

    /// The sender of one trial in front of `transport`, which keeps its slices if it `is_featured`.
    pub(crate) fn open_sender(
        &self,
        (snr, seed): (Decibels, u64),
        is_featured: bool,
        transport: &mut dyn Transport,
    ) -> Result<Box<dyn Sender + '_>, Error> {
        let packetizer = self.packetizer.clone();
        if let (Some(clip), Some(Rate::Fixed(rate))) = (&self.encoded, self.sender.rate()) {
            return Ok(Box::new(
                Recorded::new(clip, packetizer)?.in_place_of_live(rate),
            ));
        }
        Ok(match (&self.sender, &self.transport) {
            // Recovery needs the real bytes, which a log does not have.
            (SenderSetup::Recorded(_), TransportSetup::Log(log)) if self.fec.is_none() => {
                Box::new(Logged(Some(log)))
            }
            (SenderSetup::Recorded(clip), _) => Box::new(Recorded::new(clip, packetizer)?),
            (SenderSetup::Live(source, encoder), _) => Box::new(Live::new(
                source,
                encoder,
                packetizer,
                self.reads_visibility(),
                is_featured,
                self.first_estimate(source, encoder, snr, seed)?,
                transport,
            )?),
        })
    }

    /// What its `encoder` of `source` takes the link to carry when the trial with `seed` starts.
    fn first_estimate(
        &self,
        source: &SourceVideo,
        encoder: &EncoderSetup,
        snr: Decibels,
        seed: u64,
    ) -> Result<Estimator, Error> {
        Ok(match (encoder.rate, &self.transport) {
            (Rate::Adaptive { first_guess, .. }, _) => Estimator::new(first_guess),
            (Rate::Settled { load }, TransportSetup::Radio(link, policy)) => {
                let carried = past_bps(link, *policy, snr, seed)?;
                let (frame_rate, mtu) = (source.frame_rate(), self.packetizer.mtu());
                let share = |fec| encoder.video_share(fec, load * carried, frame_rate, mtu);
                let video_bps = carried * self.fec.map_or(1.0, share);
                if self.guesses_its_past() {
                    Estimator::new(video_bps)
                } else {
                    Estimator::settled(video_bps, load)
                }
            }
            // The other rates read no estimate.
            _ => Estimator::new(0.0),
        })
    }

    /// Whether its sender should start settled, behind a user's policy. That may carry far less than ours which
    /// measures the past, so the first reports must outweigh the figure.
    // Hidden: it serves a sentence of our reports.
    #[doc(hidden)]
    pub fn guesses_its_past(&self) -> bool {
        matches!(self.sender.rate(), Some(Rate::Settled { .. }))
            && self.transport.policy() == PolicyKind::Own
    }

    /// How many independent states of the channel one run meets.
    pub(crate) fn fades(&self) -> f64 {
        let seconds = self.sender.duration().as_secs_f64();
        let states = match &self.transport {
            TransportSetup::Radio(link, _) => seconds / lasting_seconds(link),
            // A live sender makes at least one packet of each frame.
            TransportSetup::Loss(model) => model.draws(
                self.sender
                    .clip()
                    .map_or(self.sender.frames() as f64, |clip| {
                        clip.slices().len() as f64
                    }),
            ),
            TransportSetup::Log(_) => 1.0,
        };
        states.min(seconds / SHORTEST_HARM).max(1.0)
    }

    /// Warns if so many `runs` cannot each meet channels of their own.
    pub(crate) fn warn_of_reused_channels(&self, runs: usize) {
        let length = |link: &RadioSetup| {
            Some(link.coherence.as_secs_f64() * link.channel.trace.as_ref()?.steps() as f64)
        };
        let needed = runs as f64 * self.sender.duration().as_secs_f64();
        if runs > 1
            && self
                .transport
                .link()
                .and_then(length)
                .is_some_and(|length| length < needed)
        {
            tracing::warn!(
                "the runs together last longer than the channel file, so they meet the same fades again; the intervals hold for this recording alone"
            );
        }
    }

    pub(crate) fn warn_of_cold_start(&self) {
        if self.guesses_its_past() {
            tracing::warn!(
                "behind a policy of your own, an adaptive sender has yet to learn the link, and behind ours it starts settled; \
                 to compare them on a short clip, give all the same start with --bitrate"
            );
        }
    }

    pub(crate) fn warn_of_missed_rate(&self, made_bps: f64) {
        if let SenderSetup::Live(source, encoder) = &self.sender {
            encoder.warn_of_missed_rate(made_bps, source.duration());
        }
    }

    /// The same system with `factor` times its encoder's bit rate or load.
    pub(crate) fn with_rate_scaled(&self, factor: f64) -> Self {
        let mut system = self.clone();
        if let SenderSetup::Live(_, encoder) = &mut system.sender {
            encoder.rate = encoder.rate.scaled(factor);
            system.encoded = None;
        }
        system
    }
}
