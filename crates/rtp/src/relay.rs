//! RTP through the simulated radio.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use lossvis_packet::{Fragment, Header, Place, Quantizer, Role, Scale, Visibility};
use lossvis_radio::Radio;
use lossvis_scheduler::Outcome;

use crate::{Error, ExtensionId, Machine, Tag, extension};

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

/// A packet's sender, and its place among that sender's.
#[derive(Clone, Copy, PartialEq)]
struct Origin {
    ssrc: u32,
    sequence: u16,
    timestamp: u32,
}

/// Sends each RTP packet through a [`Radio`] as one payload, and forwards it when it would arrive.
///
/// Only RTP headers are read. The radio's clock starts with the first datagram, so that a seed
/// gives the same channel for the same stream. The datagrams that are handed in between two calls
/// of `advance` reach the radio together.
pub struct Relay {
    radio: Radio,
    extension: ExtensionId,
    deadline: Option<Duration>,
    /// When the first datagram came.
    start: Option<Duration>,
    previous: Option<Origin>,
    /// That of the latest tag, so that a packet with none gets the top of the scale in use.
    quantizer: Quantizer,
    arrived: Vec<(Header, Vec<u8>)>,
    /// The size of each packet in the radio, by its index there.
    sizes: BTreeMap<u64, usize>,
    admitted: u64,
    backlog_bytes: usize,
    outgoing: VecDeque<Vec<u8>>,
    statistics: RelayStatistics,
}

impl Relay {
    /// A relay that reads tags at `extension`, and gives each packet this `deadline` from its
    /// arrival.
    pub fn new(
        radio: Radio,
        extension: ExtensionId,
        deadline: Option<Duration>,
    ) -> Result<Self, Error> {
        if deadline.is_some_and(|deadline| deadline > Header::MAX_DEADLINE) {
            return Err(Error::Config("the deadline must be 65534 ms or less"));
        }
        Ok(Self {
            radio,
            extension,
            deadline,
            start: None,
            previous: None,
            quantizer: Quantizer::new(6, Scale::Wide).expect("a level may have six bits"),
            arrived: Vec::new(),
            sizes: BTreeMap::new(),
            admitted: 0,
            backlog_bytes: 0,
            outgoing: VecDeque::new(),
            statistics: RelayStatistics::default(),
        })
    }

    /// What it has done so far.
    pub fn statistics(&self) -> &RelayStatistics {
        &self.statistics
    }

    fn admit(&mut self, origin: Origin, datagram: Vec<u8>) {
        let tag = Tag::read(&datagram, self.extension);
        self.statistics.packets += 1;
        self.statistics.untagged += u64::from(tag.is_none());

        let Some(length) = u16::try_from(datagram.len())
            .ok()
            .filter(|_| self.backlog_bytes + datagram.len() <= MOST_BACKLOG_BYTES)
        else {
            self.statistics.lost += 1;
            return;
        };
        self.backlog_bytes += datagram.len();
        self.sizes.insert(self.admitted, datagram.len());
        self.admitted += 1;

        let tag = tag.unwrap_or(Tag {
            visibility: self.quantizer.quantize(Visibility::MAX),
            fragment: Fragment::Whole,
        });
        self.quantizer = tag.visibility.quantizer();

        // A fragment out of sequence must not be tied to the fate of whatever came before it.
        let previous = self
            .previous
            .replace(origin)
            .filter(|previous| previous.ssrc == origin.ssrc);
        let follows =
            previous.is_some_and(|previous| previous.sequence.wrapping_add(1) == origin.sequence);
        let fragment = Fragment::new(tag.fragment.starts() || !follows, tag.fragment.ends());

        // Without a place, the timestamp still shows where a picture starts.
        let is_same_picture =
            previous.is_some_and(|previous| previous.timestamp == origin.timestamp);
        let place = Tag::read_place(&datagram, self.extension).unwrap_or(Place::new(
            if is_same_picture { 1.0 } else { 0.0 },
            Role::Predicted,
        ));

        let header = Header::new(origin.sequence, length, tag.visibility)
            .with_fragment(fragment)
            .with_place(place);
        let header = self
            .deadline
            .and_then(|deadline| header.with_deadline(deadline).ok())
            .unwrap_or(header);
        self.arrived.push((header, datagram));
    }

    fn collect(&mut self) {
        let statistics = &mut self.statistics;
        while let Some(delivery) = self.radio.pop() {
            self.backlog_bytes -= self.sizes.remove(&delivery.index).unwrap_or(0);
            if delivery.outcome == Outcome::Delivered {
                statistics.delivered += 1;
                statistics.delivered_bytes += delivery.payload.len() as u64;
                statistics.total_delay += delivery.end - delivery.arrival;
                self.outgoing.push_back(delivery.payload);
            } else {
                statistics.lost += 1;
                statistics.late += u64::from(delivery.outcome == Outcome::Late);
            }
        }
        statistics.backlog = self.radio.backlog() as u64;
    }
}

impl Machine for Relay {
    fn handle(&mut self, now: Duration, datagram: Vec<u8>) {
        self.start.get_or_insert(now);
        if let Some(packet) = extension::parse(&datagram) {
            self.admit(
                Origin {
                    ssrc: packet.ssrc(),
                    sequence: packet.sequence_number(),
                    timestamp: packet.timestamp(),
                },
                datagram,
            );
        } else if extension::is_rtcp(&datagram) {
            self.statistics.rtcp += 1;
            self.outgoing.push_back(datagram);
        } else {
            self.statistics.garbage += 1;
        }
    }

    fn advance(&mut self, now: Duration) -> Result<(), Error> {
        let Some(start) = self.start else {
            return Ok(());
        };
        let packets = self
            .arrived
            .iter()
            .map(|(header, datagram)| (*header, &datagram[..]));
        self.radio.send(now.saturating_sub(start), packets)?;
        self.arrived.clear();
        self.collect();
        Ok(())
    }

    fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.outgoing.pop_front()
    }

    fn next_wake_up(&self) -> Option<Duration> {
        Some(self.start? + self.radio.next_event()?)
    }
}
