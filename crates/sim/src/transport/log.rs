//! Someone else's network, as its log tells of it.

use std::ops::Range;
use std::time::Duration;

use lossvis_app::Packet;
use lossvis_packet::Header;
use lossvis_scheduler::Outcome;

use super::stage::Transport;
use crate::{Delivery, Error};

/// One packet's way.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoggedPacket {
    /// Its header.
    pub header: Header,
    /// The slices that it carries or is part of.
    pub slices: Range<usize>,
    /// When it left.
    pub sent: Duration,
    /// When it first arrived, by the same clock. `None` if it never did.
    pub arrived: Option<Duration>,
}

impl LoggedPacket {
    /// A packet that has left and not arrived.
    pub fn new(header: Header, slices: Range<usize>, sent: Duration) -> Self {
        Self {
            header,
            slices,
            sent,
            arrived: None,
        }
    }
}

/// The packets that a clip was sent as.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PacketLog {
    /// They need not be those that our packetizer makes.
    pub packets: Vec<LoggedPacket>,
    /// The time that a packet has from its sending.
    pub deadline: Option<Duration>,
}

impl PacketLog {
    /// A slice that no packet carries would never count as lost.
    pub(crate) fn check(&self, slices: usize) -> Result<(), Error> {
        let reach = |end: usize, packet: &LoggedPacket| {
            (packet.slices.start <= end && !packet.slices.is_empty())
                .then(|| end.max(packet.slices.end))
        };
        let is_covered = self.packets.iter().try_fold(0, reach) == Some(slices);
        let cause = || format!("the log's packets must carry the clip's {slices} slices, in order");
        is_covered
            .then_some(())
            .ok_or_else(|| Error::Input(cause()))
    }
}

/// Ends each packet as the log says.
pub(crate) struct Playback<'a> {
    log: &'a PacketLog,
    /// The numbers of the packets that have been sent and not handed back.
    open: Range<usize>,
}

impl<'a> Playback<'a> {
    pub(crate) fn new(log: &'a PacketLog) -> Self {
        Self { log, open: 0..0 }
    }
}

impl Transport for Playback<'_> {
    fn send(&mut self, _now: Duration, packets: &[Packet]) -> Result<(), Error> {
        self.open.end += packets.len();
        Ok(())
    }

    fn pop(&mut self) -> Option<Delivery> {
        let number = self.open.next()?;
        let LoggedPacket { sent, arrived, .. } = self.log.packets[number];
        let outcome = match (arrived, self.log.deadline) {
            (None, _) => Outcome::Lost,
            (Some(arrived), Some(deadline)) if arrived > sent + deadline => Outcome::Late,
            _ => Outcome::Delivered,
        };
        let mut delivery = Delivery::new(
            number as u64,
            outcome,
            sent..arrived.unwrap_or(sent).max(sent),
        );
        delivery.transmissions = 1;
        Some(delivery)
    }

    fn busy_time(&self) -> Option<Duration> {
        None
    }
}
