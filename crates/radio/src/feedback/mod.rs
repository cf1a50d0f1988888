//! The channel over time: what it is, and what the transmitter believes it to be.

use std::time::Duration;

use lossvis_phy::{Channel, Precoder, Snr, SpatialStreams};
use lossvis_scheduler::ChannelState;

use crate::Error;
use crate::setup::{Channels, RadioSetup};

pub(super) struct Feedback {
    setup: RadioSetup,
    channels: Channels,
    snr: Snr,
    modes: Vec<usize>,
    /// The block that the air is in, and its matrix.
    block: u64,
    channel: Channel,
    /// The block that the transmitter knows, and each mode's precoder for it.
    known: Option<u64>,
    precoders: Vec<Precoder>,
}

impl Feedback {
    pub(super) fn new(
        setup: &RadioSetup,
        modes: Vec<usize>,
        snr: Snr,
        seed: u64,
    ) -> Result<Self, Error> {
        let channels = setup.channels(seed)?;
        Ok(Self {
            setup: setup.clone(),
            block: 0,
            channel: channels.block(0),
            channels,
            snr,
            modes,
            known: None,
            precoders: Vec::new(),
        })
    }

    fn block_at(&self, time: Duration) -> u64 {
        (time.as_nanos() / self.setup.coherence.as_nanos()) as u64
    }

    fn start_of(&self, block: u64) -> Duration {
        Duration::from_nanos_u128(self.setup.coherence.as_nanos() * u128::from(block))
    }

    pub(super) fn coherence(&self) -> Duration {
        self.setup.coherence
    }

    /// When the channel, or the transmitter's knowledge of it, changes next.
    pub(super) fn next_change(&self) -> Duration {
        let report = self.known.map_or(Duration::ZERO, |known| {
            self.start_of(known + 1) + self.setup.feedback_delay
        });
        report.min(self.start_of(self.block + 1))
    }

    /// Moves on to `now`. Returns the transmitter's new knowledge, if it has any. It knows the
    /// first block from the start.
    pub(super) fn advance(&mut self, now: Duration) -> Result<Option<ChannelState>, Error> {
        let actual = self.block_at(now);
        let known = self.block_at(now.saturating_sub(self.setup.feedback_delay));
        if actual != self.block {
            self.block = actual;
            self.channel = self.channels.block(actual);
        }

        if self.known.replace(known) == Some(known) {
            return Ok(None);
        }
        let channel = if known == actual {
            self.channel.clone()
        } else {
            self.channels.block(known)
        };
        self.precoders = self
            .modes
            .iter()
            .map(|&mode| self.setup.precoder(&channel, mode))
            .collect::<Result<_, _>>()?;
        let expected = |precoder| {
            Ok(self
                .setup
                .spatial_streams(&channel, precoder, self.snr)?
                .snr())
        };

        Ok(Some(ChannelState::new(
            self.precoders
                .iter()
                .map(expected)
                .collect::<Result<_, Error>>()?,
        )?))
    }

    /// The streams as they really are in `mode`; `None` if that is not a mode on offer.
    pub(super) fn streams(&self, mode: usize) -> Result<Option<SpatialStreams>, Error> {
        let precoder = self
            .precoders
            .iter()
            .find(|precoder| precoder.streams() == mode);
        precoder
            .map(|precoder| {
                self.setup
                    .spatial_streams(&self.channel, precoder, self.snr)
            })
            .transpose()
    }
}
