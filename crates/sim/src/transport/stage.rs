//! What the pipeline asks of a transport, and the radio as one.

use std::time::Duration;

use lossvis_app::Packet;

use crate::{Delivery, Error, Radio};

/// What packet FEC has added to a run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ParityFigures {
    pub(crate) packets: u64,
    /// Their payloads, and the prefixes of the video's.
    pub(crate) bytes: u64,
    pub(crate) transmissions: u64,
    /// The video packets that were lost on the air, and that parity has brought after all, in time or not.
    pub(crate) made_good: u64,
}

/// Something that takes packets, and in time tells how each ended.
pub(crate) trait Transport {
    /// Lets the clock run to `time`.
    fn run_until(&mut self, _time: Duration) -> Result<(), Error> {
        Ok(())
    }

    /// Takes packets that arrive together at `now`. They are numbered in order from 0.
    fn send(&mut self, now: Duration, packets: &[Packet]) -> Result<(), Error>;

    /// Lets the clock run until every packet has ended.
    fn drain(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Does the receiving end's work up to the present, which can wait until somebody asks.
    fn catch_up(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// The next packet that has ended by the last [`Self::catch_up`].
    fn pop(&mut self) -> Option<Delivery>;

    /// For how long it has been sending, if it knows.
    fn busy_time(&self) -> Option<Duration>;

    /// What its FEC has added, if it has any.
    fn parity(&self) -> Option<ParityFigures> {
        None
    }

    /// Whether it knows how often each packet was sent.
    fn counts_transmissions(&self) -> bool {
        true
    }
}

impl Transport for Radio {
    fn run_until(&mut self, time: Duration) -> Result<(), Error> {
        Radio::run_until(self, time)
    }

    fn send(&mut self, now: Duration, packets: &[Packet]) -> Result<(), Error> {
        Radio::send(
            self,
            now,
            packets
                .iter()
                .map(|packet| (packet.header, &packet.payload[..])),
        )
    }

    fn drain(&mut self) -> Result<(), Error> {
        Radio::drain(self)
    }

    fn pop(&mut self) -> Option<Delivery> {
        Radio::pop(self)
    }

    fn busy_time(&self) -> Option<Duration> {
        Some(Radio::busy_time(self))
    }
}
