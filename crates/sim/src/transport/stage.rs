//! What the pipeline asks of a transport, and the radio as one.

use std::time::Duration;

use lossvis_app::Packet;

use crate::{Delivery, Error, Radio};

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

    /// The next packet that has ended.
    fn pop(&mut self) -> Option<Delivery>;

    /// For how long it has been sending, if it knows.
    fn busy_time(&self) -> Option<Duration>;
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
