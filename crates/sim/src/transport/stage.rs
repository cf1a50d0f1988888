//! What the pipeline asks of a transport, and the radio as one.

use std::time::Duration;

use lossvis_app::Packet;
use lossvis_mac::FRAME_OVERHEAD;

use crate::{Delivery, Error, Radio};

/// A link's capacity is given for payloads of so many bytes.
pub(super) const TYPICAL_PAYLOAD: usize = 500;
/// The bytes of the MAC frame around one.
pub(super) const TYPICAL_FRAME: usize = TYPICAL_PAYLOAD + FRAME_OVERHEAD;
pub(super) const PAYLOAD_SHARE: f64 = TYPICAL_PAYLOAD as f64 / TYPICAL_FRAME as f64;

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

/// What a radio can tell an encoder beside it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RadioStatus {
    /// The payload that it can carry by the latest channel report.
    pub(crate) capacity_bps: f64,
    /// How long its queue would take at that rate.
    pub(crate) queue_seconds: f64,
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

    /// Its present state, if it has a radio.
    fn status(&mut self) -> Option<RadioStatus> {
        None
    }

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

    fn status(&mut self) -> Option<RadioStatus> {
        let frames_bps = self.capacity_bps(TYPICAL_FRAME).max(1.0);
        Some(RadioStatus {
            capacity_bps: frames_bps * PAYLOAD_SHARE,
            queue_seconds: 8.0 * self.backlog_bytes() as f64 / frames_bps,
        })
    }
}
