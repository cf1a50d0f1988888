//! The channel over time: what it is, and what the transmitter believes it to be.

mod carrier;
mod narrowband;
mod timeline;
mod wideband;

use std::time::Duration;

use lossvis_phy::{Link, Snr};
use lossvis_scheduler::ChannelState;

use crate::{Error, RadioSetup};
use carrier::{Carrier, block_at};
use narrowband::Narrowband;
use wideband::Wideband;

pub(super) struct Feedback {
    carrier: Box<dyn Carrier>,
    coherence: Duration,
    /// How late reports come, if there are any.
    delay: Option<Duration>,
    /// With none, what the transmitter assumes, until it has been told that.
    assumed: Option<Vec<Snr>>,
    /// The block that the channel is in.
    block: u64,
    /// The latest block that has been reported to the transmitter.
    reported: Option<u64>,
}

impl Feedback {
    pub(super) fn new(
        setup: &RadioSetup,
        modes: Vec<usize>,
        snr: Snr,
        seed: u64,
    ) -> Result<Self, Error> {
        let assumed = (!setup.has_feedback).then(|| vec![Snr(snr.0 / modes[0] as f64); modes[0]]);
        let carrier: Box<dyn Carrier> = match &setup.ofdm {
            Some(ofdm) => Box::new(Wideband::new(setup, ofdm, modes, snr, seed)?),
            None => Box::new(Narrowband::new(setup, modes, snr, seed)?),
        };
        Ok(Self {
            carrier,
            coherence: setup.coherence,
            delay: setup.has_feedback.then_some(setup.feedback_delay),
            assumed,
            block: 0,
            reported: None,
        })
    }

    fn start_of(&self, block: u64) -> Duration {
        Duration::from_nanos_u128(self.coherence.as_nanos() * u128::from(block))
    }

    pub(super) fn coherence(&self) -> Duration {
        self.coherence
    }

    /// When the channel, or the transmitter's knowledge of it, changes next.
    pub(super) fn next_change(&self) -> Duration {
        let report = self.delay.map_or(Duration::MAX, |delay| {
            self.reported.map_or(Duration::ZERO, |reported| {
                self.start_of(reported + 1) + delay
            })
        });
        report.min(self.start_of(self.block + 1))
    }

    /// Moves on to `now`. Returns the transmitter's new knowledge, if it has any. It knows the
    /// first block from the start.
    pub(super) fn advance(&mut self, now: Duration) -> Result<Option<ChannelState>, Error> {
        self.block = block_at(now, self.coherence);
        let Some(delay) = self.delay else {
            return Ok(self
                .assumed
                .take()
                .map(|mode| ChannelState::new(vec![mode]))
                .transpose()?);
        };
        let reported = block_at(now.saturating_sub(delay), self.coherence);
        if self.reported.replace(reported) == Some(reported) {
            return Ok(None);
        }
        Ok(Some(ChannelState::new(self.carrier.report(reported)?)?))
    }

    /// Gives `link` the streams as they really are in `mode`, at this `channel_use`. Returns for
    /// how many channel uses they hold, unless the channel or its report changes first.
    pub(super) fn set_precoder(
        &mut self,
        link: &mut Link,
        mode: usize,
        channel_use: u64,
    ) -> Result<u64, Error> {
        self.carrier
            .set_precoder(link, mode, self.block, channel_use)
    }
}
