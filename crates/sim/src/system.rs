//! A system: one choice at each stage of the pipeline.

use std::time::Duration;

use lossvis_app::{Codec, Packetizer};
use lossvis_media::{Concealment, SourceVideo};
use lossvis_packet::Quantizer;
use lossvis_phy::Decibels;

use crate::receiver::{PREVIEW_SECONDS, Recorder};
use crate::sender::{Live, Logged, Recorded, Sender};
use crate::transport::{Oracle, Playback, Transport};
use crate::{
    Clip, EncoderSetup, Error, PacketLog, PolicyKind, Radio, RadioSetup, Rate, RecordOptions,
    Reference,
};

/// However short a fade is, what it loses is taken to mar the picture for this many seconds.
const SHORTEST_HARM: f64 = 0.1;
/// Rayleigh fading keeps its state for about this many periods of the Doppler shift.
const COHERENCE_PERIODS: f64 = 0.423;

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
    /// The transport.
    pub transport: TransportSetup<'a>,
    /// How the receiver fills holes.
    pub concealment: Concealment,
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

    /// The stream that all its trials share, if they do. Their receivers can then share its
    /// loss-free decode, and need not run until the transport is done.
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
    /// The name of its policy, or `replay`.
    pub fn name(&self) -> &str {
        match self {
            Self::Radio(link, policy) => link.policy_name(*policy),
            Self::Log(_) => "replay",
        }
    }

    /// A log has no policy, and counts as one that reads nothing.
    pub(crate) fn policy(&self) -> PolicyKind {
        match self {
            Self::Radio(_, policy) => *policy,
            Self::Log(_) => PolicyKind::BlindPlain,
        }
    }

    /// The link as it is before any policy, for measuring what it can carry.
    pub(crate) fn plain_radio(&self, snr: Decibels, seed: u64) -> Result<Radio, Error> {
        match self {
            Self::Radio(link, _) => Radio::new(link, PolicyKind::BlindPlain, snr, seed),
            Self::Log(_) => Err(Error::Input(
                "a log does not tell what its link can carry".to_owned(),
            )),
        }
    }

    pub(crate) fn open(&self, snr: Decibels, seed: u64) -> Result<Box<dyn Transport + '_>, Error> {
        Ok(match self {
            Self::Radio(_, PolicyKind::Oracle) => {
                Box::new(Oracle::new(self.plain_radio(snr, seed)?))
            }
            Self::Radio(link, policy) => Box::new(Radio::new(link, *policy, snr, seed)?),
            Self::Log(log) => Box::new(Playback::new(log)),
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
            transport,
        }
    }

    /// Checks that its parts can work together.
    pub fn check(&self) -> Result<(), Error> {
        self.concealment.check(self.sender.codec())?;
        match (&self.sender, &self.transport) {
            (SenderSetup::Recorded(_), TransportSetup::Radio(link, _)) => link.check(),
            (SenderSetup::Recorded(clip), TransportSetup::Log(log)) => {
                log.check(clip.slices().len())
            }
            (SenderSetup::Live(_, encoder), TransportSetup::Radio(link, policy)) => {
                encoder.check(self.packetizer.deadline(), *policy, self.concealment)?;
                link.check()
            }
            (SenderSetup::Live(..), TransportSetup::Log(_)) => Err(Error::Input(
                "a live sender makes packets of its own, which no log has".to_owned(),
            )),
        }
    }

    /// The sender of one trial, which keeps its slices if it `is_featured`.
    pub(crate) fn open_sender(&self, is_featured: bool) -> Result<Box<dyn Sender + '_>, Error> {
        let packetizer = self.packetizer.clone();
        Ok(match (&self.sender, &self.transport) {
            (SenderSetup::Recorded(_), TransportSetup::Log(log)) => Box::new(Logged(Some(log))),
            (SenderSetup::Recorded(clip), _) => Box::new(Recorded::new(clip, packetizer)?),
            (SenderSetup::Live(source, encoder), transport) => {
                let marks_packets = transport.policy().reads_visibility();
                Box::new(Live::new(
                    source,
                    encoder,
                    packetizer,
                    marks_packets,
                    is_featured,
                )?)
            }
        })
    }

    /// How many independent states of the channel one run meets.
    pub(crate) fn fades(&self) -> f64 {
        let TransportSetup::Radio(link, _) = &self.transport else {
            return 1.0;
        };
        let by_doppler = link
            .channel
            .doppler_hz
            .map_or(0.0, |hertz| COHERENCE_PERIODS / hertz);
        let seconds = link
            .coherence
            .as_secs_f64()
            .max(by_doppler)
            .max(SHORTEST_HARM);
        (self.sender.duration().as_secs_f64() / seconds).max(1.0)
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
        }
        system
    }
}
