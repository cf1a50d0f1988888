//! What a live system is made of.

use std::time::Duration;

use lossvis_media::{Concealment, LiveOptions, Renewal};
use lossvis_packet::Visibility;

use crate::{Error, PolicyKind};

/// The frames between key frames or refreshes, where nothing else would ever repair damage.
const USUAL_GOP: u32 = 30;

/// Where a live encoder's bit rate comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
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
}

impl Rate {
    pub(super) fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Fixed(rate) => Self::Fixed(rate * factor),
            Self::Adaptive { load, first_guess } => Self::Adaptive {
                load: load * factor,
                first_guess,
            },
        }
    }
}

/// A live encoder's answer to loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repair {
    /// None but its regular key frames.
    None,
    /// A key frame, once it hears of the loss.
    Keyframe,
    /// A moving column of intra blocks, all the time.
    Refresh,
    /// It stops predicting from the frame that was hit, once it hears of that.
    Reference,
}

impl Repair {
    pub(super) fn listens(self) -> bool {
        matches!(self, Self::Keyframe | Self::Reference)
    }
}

/// A sender, a radio's policy and a receiver.
#[derive(Clone, Debug)]
pub struct System {
    /// What it is called in figures and file names.
    pub name: String,
    /// The bit rate.
    pub rate: Rate,
    /// The encoder's buffer, as time at the bit rate.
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
    /// The radio's policy.
    pub policy: PolicyKind,
    /// How the receiver fills holes.
    pub concealment: Concealment,
}

impl System {
    /// Checks that its parts can work together.
    pub fn check(&self) -> Result<(), Error> {
        let is_choosy = self.repair_above > Visibility::MIN;
        let cause = if self.policy == PolicyKind::Oracle {
            "`oracle` must know the whole stream ahead, and a live stream depends on what \
             the radio does"
        } else if is_choosy && !self.repair.listens() {
            "--repair-above chooses the losses to answer, so it needs --repair keyframe or \
             reference"
        } else if is_choosy && self.concealment == Concealment::Freeze {
            "a receiver that freezes needs every loss repaired, so --repair-above would \
             leave it frozen"
        } else {
            return Ok(());
        };
        Err(Error::Input(cause.to_owned()))
    }

    pub(super) fn encoding(&self, bit_rate: f64) -> LiveOptions {
        LiveOptions {
            bit_rate,
            buffer: self.buffer,
            slice_bytes: self.slice_bytes,
            gop: self.gop.or((!self.repair.listens()).then_some(USUAL_GOP)),
            renewal: match self.repair {
                Repair::None | Repair::Keyframe => Renewal::KeyFrames,
                Repair::Refresh => Renewal::IntraRefresh,
                Repair::Reference => Renewal::OlderReferences,
            },
        }
    }
}
