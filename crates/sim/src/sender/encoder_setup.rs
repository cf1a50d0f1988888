//! What a live sender is made of.

use std::time::Duration;

use lossvis_app::{Codec, Model};
use lossvis_mac::Fec;
use lossvis_media::{Concealment, ErrorRecovery, LiveOptions};
use lossvis_packet::Visibility;

use crate::{Error, PolicyKind};

/// A fixed sender that makes less than this share of its bit rate has missed it.
const LEAST_RATE_SHARE: f64 = 0.75;
/// So has one that makes more than this share, and a full buffer on top.
const MOST_RATE_SHARE: f64 = 1.1;
/// The frames between key frames or refreshes, where nothing else would ever repair damage.
const USUAL_GOP: u32 = 30;

/// Where a live encoder's bit rate comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rate {
    /// These bits a second throughout.
    Fixed(f64),
    /// A share of the capacity that the sender has estimated.
    Adaptive {
        /// The share.
        load: f64,
        /// The capacity that it starts from, in bits a second.
        first_guess: f64,
    },
    /// The same in the middle of a call: it starts from what a busy radio gets out of the link in a second before the video,
    /// of which the run's first channel state takes as much as one lasts.
    Settled {
        /// The share.
        load: f64,
    },
    /// The encoder stands beside the radio, and sets each picture's budget from the latest channel report and the queue.
    CrossLayer {
        /// The share of the reported capacity that it takes while the queue is empty.
        load: f64,
    },
}

impl Rate {
    pub(crate) fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Fixed(rate) => Self::Fixed(rate * factor),
            Self::Adaptive { load, first_guess } => Self::Adaptive {
                load: load * factor,
                first_guess,
            },
            Self::Settled { load } => Self::Settled {
                load: load * factor,
            },
            Self::CrossLayer { load } => Self::CrossLayer {
                load: load * factor,
            },
        }
    }
}

/// A live encoder's answer to loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repair {
    /// None but its regular key frames.
    None,
    /// A key frame, once it hears of the loss.
    Keyframe,
    /// A moving column of intra blocks, all the time.
    Refresh,
    /// Reference invalidation: it stops predicting from the frame that was hit, once it hears of that.
    Reference,
}

impl Repair {
    /// Whether it waits for reports of loss.
    pub(crate) fn listens(self) -> bool {
        matches!(self, Self::Keyframe | Self::Reference)
    }
}

/// x264 or x265 at `veryfast` and `zerolatency`, and what it hears of the link. Its packets need a deadline.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EncoderSetup {
    /// The bit rate.
    pub rate: Rate,
    /// The size of the VBV buffer, as time at the bit rate.
    pub buffer: Duration,
    /// The largest slice; 0 for one slice a picture.
    pub slice_bytes: u32,
    /// The frames between regular key frames or refreshes. By default there are none with a repair
    /// on request, and otherwise 30.
    pub gop: Option<u32>,
    /// The answer to loss.
    pub repair: Repair,
    /// Losses are repaired once their odds add up to those of this.
    pub repair_above: Visibility,
    /// How much later the encoder learns what happened on the link.
    pub round_trip: Duration,
    /// The visibility model.
    pub model: Model,
    /// HEVC takes no [`Self::slice_bytes`], and no [`Repair::Reference`].
    pub codec: Codec,
    /// The slices in a picture, if their bytes make no more.
    pub slices: u32,
    /// Whether HEVC predicts motion vectors from those of another picture.
    pub temporal_motion: bool,
    /// Whether it skips pictures while it knows of a packet that is past its deadline and has not ended.
    pub skips_frames: bool,
}

impl EncoderSetup {
    /// Slices of 500 bytes, a buffer of 300 ms, and a key frame after each loss, which it hears of
    /// 100 ms later.
    pub fn new(rate: Rate) -> Self {
        Self {
            rate,
            buffer: Duration::from_millis(300),
            slice_bytes: 500,
            gop: None,
            repair: Repair::Keyframe,
            repair_above: Visibility::MIN,
            round_trip: Duration::from_millis(100),
            model: Model::default(),
            codec: Codec::default(),
            slices: 1,
            temporal_motion: false,
            skips_frames: false,
        }
    }

    /// Checks that it can work with its packets' `deadline`, the radio's `policy` and the receiver.
    pub fn check(
        &self,
        deadline: Option<Duration>,
        policy: PolicyKind,
        concealment: Concealment,
    ) -> Result<(), Error> {
        self.options(0.0).check()?;
        concealment.check(self.codec)?;
        let skips_some_losses = self.repair_above > Visibility::MIN;
        let cause = if deadline.is_none() {
            "a live sender needs a --deadline-ms, or its pictures would queue without end"
        } else if policy == PolicyKind::Oracle {
            "`oracle` must know the whole stream ahead, and a live stream depends on what \
             the radio does"
        } else if policy == PolicyKind::Fixed && matches!(self.rate, Rate::CrossLayer { .. }) {
            "a cross-layer sender counts on an MCS that follows the channel; with --mcs or --feedback none, use --sender adaptive or fixed"
        } else if skips_some_losses && !self.repair.listens() {
            "--repair-above chooses the losses to answer, so it needs --repair keyframe or \
             reference"
        } else if skips_some_losses && concealment == Concealment::Freeze {
            "a receiver that freezes needs every loss repaired, so --repair-above would \
             leave it frozen"
        } else {
            return Ok(());
        };
        Err(Error::Input(cause.to_owned()))
    }

    /// Checks that it waits for no reports, as on a link with no way back.
    // Hidden: it lets our commands refuse early what `System::check` would.
    #[doc(hidden)]
    pub fn check_one_way(&self) -> Result<(), Error> {
        let cause = match self.rate {
            Rate::Adaptive { .. } | Rate::Settled { .. } | Rate::CrossLayer { .. } => {
                "an adaptive sender follows reports, and --feedback none has none; use --sender fixed with a --bitrate"
            }
            _ if self.repair.listens() => {
                "that repair answers reports of loss, and --feedback none has none; use --repair none or refresh"
            }
            _ if self.skips_frames => {
                "a sender learns from reports that it is behind, and --feedback none has none; leave out --skip-frames"
            }
            _ => return Ok(()),
        };
        Err(Error::Input(cause.to_owned()))
    }

    /// Whether its stream depends on what the link does.
    // Hidden: it serves a warning of our commands.
    #[doc(hidden)]
    pub fn hears_link(&self) -> bool {
        !matches!(self.rate, Rate::Fixed(_)) || self.repair.listens() || self.skips_frames
    }

    /// The texts hold no figure, so that a grid or a sweep gives each once.
    pub(crate) fn warn_of_missed_rate(&self, made_bps: f64, duration: Duration) {
        let Rate::Fixed(rate) = self.rate else { return };
        if made_bps / rate > MOST_RATE_SHARE + self.buffer.div_duration_f64(duration) {
            tracing::warn!(
                "a fixed sender made more than its bit rate, which is too low for its encoder with these \
                 pictures and key frames; `bitrate_mbps` has what it made"
            );
        } else if made_bps / rate < LEAST_RATE_SHARE {
            tracing::warn!(
                "a fixed sender stayed well below its bit rate, as encoders do with pauses in the \
                 video, a short --buffer-ms, a very low rate or one past their finest quality; \
                 `bitrate_mbps` has what it made"
            );
        }
    }

    /// About the share of video in a stream of `bps` that it makes together with `fec`. A block that closes early gets
    /// its parity rounded up, so this may be far below K/N.
    pub(crate) fn video_share(&self, fec: Fec, bps: f64, frame_rate: f64, mtu: usize) -> f64 {
        let (k, n) = (fec.k() as f64, fec.n() as f64);
        let packet_bytes = match self.slice_bytes {
            0 => mtu,
            limit => mtu.min(limit as usize),
        };
        let picture_bytes = k / n * bps / (8.0 * frame_rate);
        let in_picture = (picture_bytes / packet_bytes as f64).ceil();
        let pictures = match fec.wait {
            _ if fec.closes_with_picture => 1.0,
            // A picture that comes just as the wait ends is too late.
            Some(wait) => (wait.as_secs_f64() * frame_rate - 1e-3).ceil().max(1.0),
            None => f64::INFINITY,
        };
        let members = (pictures * in_picture.max(self.slices.into())).min(k);
        members / (members + (members * (n - k) / k).ceil())
    }

    pub(crate) fn options(&self, bit_rate: f64) -> LiveOptions {
        let mut options = LiveOptions::new(bit_rate, self.buffer);
        options.slice_bytes = self.slice_bytes;
        options.codec = self.codec;
        options.slices = self.slices;
        options.temporal_motion = self.temporal_motion;
        options.gop = self.gop.or((!self.repair.listens()).then_some(USUAL_GOP));
        options.recovery = match self.repair {
            Repair::None | Repair::Keyframe => ErrorRecovery::KeyFrames,
            Repair::Refresh => ErrorRecovery::IntraRefresh,
            Repair::Reference => ErrorRecovery::ReferenceInvalidation,
        };
        options
    }
}
