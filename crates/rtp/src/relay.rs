//! The simulated radio between two real sockets.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use lossvis_packet::{Fragment, Header, Quantizer, Visibility};
use lossvis_scheduler::Outcome;
use lossvis_sim::Radio;

use crate::port::{Datagram, QUEUE, TICK};
use crate::{Error, ExtensionId, Port, Tag, extension};

/// Packets that would take the backlog past this are lost.
const MOST_BACKLOG_BYTES: usize = 64 << 20;

/// What the relay has done so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RelayStatistics {
    /// RTP packets received.
    pub packets: u64,
    /// Those that had no tag, and were given the highest visibility.
    pub untagged: u64,
    /// Those that came through.
    pub delivered: u64,
    /// Those that did not, late ones included.
    pub lost: u64,
    /// Those that missed their deadline.
    pub late: u64,
    /// Those still waiting or in the air.
    pub backlog: u64,
    /// The bytes that came through.
    pub delivered_bytes: u64,
    /// The delays of the delivered packets, summed.
    pub total_delay: Duration,
    /// RTCP packets, which bypass the link.
    pub rtcp: u64,
    /// Datagrams that are neither RTP nor RTCP, and were dropped.
    pub garbage: u64,
    /// Datagrams that the system refused to send.
    pub send_errors: u64,
}

struct Relay<'a> {
    port: &'a Port,
    extension: ExtensionId,
    deadline: Option<Duration>,
    /// The SSRC and sequence number of the packet before.
    previous: Option<(u32, u16)>,
    /// The size of each packet in the radio, by its index there.
    sizes: BTreeMap<u64, usize>,
    sent: u64,
    backlog_bytes: usize,
    statistics: RelayStatistics,
}

impl Relay<'_> {
    /// The radio's header for a datagram, if it is to go through the radio.
    fn admit(&mut self, datagram: &[u8]) -> Option<Header> {
        let statistics = &mut self.statistics;
        let Some(packet) = extension::parse(datagram) else {
            let is_rtcp = extension::is_rtcp(datagram);
            *if is_rtcp { &mut statistics.rtcp } else { &mut statistics.garbage } += 1;
            statistics.send_errors += u64::from(is_rtcp && !self.port.send(datagram));
            return None;
        };
        let (tag, sequence) = (Tag::read(datagram, self.extension), packet.sequence_number());
        statistics.packets += 1;
        statistics.untagged += u64::from(tag.is_none());
        if self.backlog_bytes + datagram.len() > MOST_BACKLOG_BYTES {
            statistics.lost += 1;
            return None;
        }
        self.backlog_bytes += datagram.len();
        self.sizes.insert(self.sent, datagram.len());
        self.sent += 1;
        let tag = tag
            .unwrap_or(Tag { visibility: Quantizer::default().quantize(Visibility::MAX), fragment: Fragment::Whole });
        // A fragment out of sequence must not be tied to the fate of whatever came before it.
        let follows =
            self.previous.replace((packet.ssrc(), sequence)) == Some((packet.ssrc(), sequence.wrapping_sub(1)));
        let fragment = Fragment::new(tag.fragment.starts() || !follows, tag.fragment.ends());
        let header = Header::new(sequence, datagram.len() as u16, tag.visibility).with_fragment(fragment);
        Some(self.deadline.and_then(|deadline| header.with_deadline(deadline).ok()).unwrap_or(header))
    }

    fn forward(&mut self, radio: &mut Radio) {
        let statistics = &mut self.statistics;
        while let Some(delivery) = radio.pop() {
            self.backlog_bytes -= self.sizes.remove(&delivery.index).unwrap_or(0);
            if delivery.outcome == Outcome::Delivered {
                statistics.send_errors += u64::from(!self.port.send(&delivery.payload));
                statistics.delivered += 1;
                statistics.delivered_bytes += delivery.payload.len() as u64;
                statistics.total_delay += delivery.end - delivery.arrival;
            } else {
                statistics.lost += 1;
                statistics.late += u64::from(delivery.outcome == Outcome::Late);
            }
        }
        statistics.backlog = radio.backlog() as u64;
    }
}

/// Sends each RTP packet through `radio` as one payload, and forwards it when it would arrive, until `stop` is set.
///
/// Only RTP headers are read. The radio's clock starts with the first datagram, so that a seed gives the same channel
/// for the same stream. `report` hears the statistics ten times a second.
pub fn relay(
    port: &Port,
    mut radio: Radio,
    extension: ExtensionId,
    deadline: Option<Duration>,
    stop: &AtomicBool,
    mut report: impl FnMut(&RelayStatistics),
) -> Result<RelayStatistics, Error> {
    if deadline.is_some_and(|deadline| deadline > Header::MAX_DEADLINE) {
        return Err(Error::Config("the deadline must be 65534 ms or less"));
    }
    let (previous, sizes, statistics) = Default::default();
    let mut relay = Relay { port, extension, deadline, previous, sizes, sent: 0, backlog_bytes: 0, statistics };
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let (sender, datagrams) = mpsc::sync_channel(QUEUE);
        let done = &done;
        scope.spawn(move || port.listen(done, &sender, |datagram| datagram));
        let (mut origin, mut reported): (Option<Instant>, _) = (None, Instant::now());
        let mut step = || {
            let wait = radio
                .next_event()
                .zip(origin)
                .map_or(TICK, |(next, origin)| next.saturating_sub(origin.elapsed()).min(TICK));
            let arrived: Vec<Datagram> =
                datagrams.recv_timeout(wait).into_iter().chain(datagrams.try_iter().take(QUEUE)).collect();
            origin = origin.or(arrived.first().map(|first| first.arrival));
            let packets: Vec<(Header, &[u8])> = arrived
                .iter()
                .filter_map(|datagram| Some((relay.admit(&datagram.bytes)?, &datagram.bytes[..])))
                .collect();
            radio.send(origin.map_or(Duration::ZERO, |origin| origin.elapsed()), packets)?;
            relay.forward(&mut radio);
            if reported.elapsed() >= TICK {
                report(&relay.statistics);
                reported = Instant::now();
            }
            Ok::<(), Error>(())
        };
        let result =
            std::iter::from_fn(|| (!stop.load(Ordering::Relaxed)).then(&mut step)).collect::<Result<(), Error>>();
        done.store(true, Ordering::Relaxed);
        result
    })?;
    Ok(relay.statistics)
}
