//! Someone else's network, as its log tells of it.

use std::collections::VecDeque;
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
    /// The slices that it carries or is part of. Parity has none.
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
    /// They need not be those that our packetizer makes, unless the system has FEC: then they are
    /// [those](crate::Clip::departures) of its packetizer and its code.
    pub packets: Vec<LoggedPacket>,
    /// The time that a packet has from its sending.
    pub deadline: Option<Duration>,
}

impl PacketLog {
    /// A slice that no packet carries would never count as lost.
    pub(crate) fn check(&self, slices: usize, has_parity: bool) -> Result<(), Error> {
        let reach = |end: usize, packet: &LoggedPacket| {
            (packet.slices.start <= end && !packet.slices.is_empty())
                .then(|| end.max(packet.slices.end))
        };
        let is_covered = self
            .packets
            .iter()
            .filter(|packet| !has_parity || !packet.slices.is_empty())
            .try_fold(0, reach)
            == Some(slices);
        let cause = || format!("the log's packets must carry the clip's {slices} slices, in order");
        is_covered
            .then_some(())
            .ok_or_else(|| Error::Input(cause()))
    }
}

/// Ends each packet as the log says.
pub(crate) struct Playback<'a> {
    log: &'a PacketLog,
    sent: usize,
    ended: VecDeque<Delivery>,
}

impl<'a> Playback<'a> {
    pub(crate) fn new(log: &'a PacketLog) -> Self {
        Self {
            log,
            sent: 0,
            ended: VecDeque::new(),
        }
    }
}

impl Transport for Playback<'_> {
    fn send(&mut self, _now: Duration, packets: &[Packet]) -> Result<(), Error> {
        for packet in packets {
            let logged = self
                .log
                .packets
                .get(self.sent)
                .filter(|logged| logged.header.length() == packet.header.length());
            let Some(&LoggedPacket { sent, arrived, .. }) = logged else {
                return Err(Error::Input(format!(
                    "the log's packet {} is not the one that this system sends",
                    self.sent
                )));
            };
            let outcome = match (arrived, self.log.deadline) {
                (None, _) => Outcome::Lost,
                (Some(arrived), Some(deadline)) if arrived > sent + deadline => Outcome::Late,
                _ => Outcome::Delivered,
            };
            let mut delivery = Delivery::new(
                self.sent as u64,
                outcome,
                sent..arrived.unwrap_or(sent).max(sent),
            );
            (delivery.transmissions, delivery.is_received) = (1, arrived.is_some());
            if outcome == Outcome::Delivered {
                delivery.payload.clone_from(&packet.payload);
            }
            self.ended.push_back(delivery);
            self.sent += 1;
        }
        Ok(())
    }

    fn pop(&mut self) -> Option<Delivery> {
        self.ended.pop_front()
    }

    fn busy_time(&self) -> Option<Duration> {
        None
    }

    fn counts_transmissions(&self) -> bool {
        false
    }
}
