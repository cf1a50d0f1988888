//! RTP through the simulated radio.

mod marking_reader;

use std::collections::VecDeque;
use std::time::Duration;

use lossvis_packet::Header;
use lossvis_radio::{Delivery, Radio};
use lossvis_scheduler::Outcome;

use crate::{Datagram, Error, ExtensionId, Machine, Markings, elements};
use marking_reader::MarkingReader;

/// Packets that would take the backlog past this are lost.
const MOST_BACKLOG_BYTES: usize = 64 << 20;

/// What the relay has done so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RelayStatistics {
    /// RTP packets received.
    pub packets: u64,
    /// Those that had no marking, and were given the highest visibility.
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

/// How to relay.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RelayOptions {
    /// The markings that are read. Of several on a packet, the finest counts.
    pub markings: Markings,
    /// The time that a packet has from its arrival.
    pub deadline: Option<Duration>,
    /// Forward each packet as soon as it arrives. Otherwise it waits, as in real radios, until all
    /// before it have arrived or been given up.
    pub is_out_of_order: bool,
}

/// A packet that has not left yet.
enum Slot {
    InRadio { bytes: usize, traffic_class: u8 },
    Arrived { datagram: Datagram, since: Duration },
    Gone,
}

/// Sends each RTP packet through a [`Radio`] as one payload, and forwards it when it would arrive.
///
/// Only RTP and IP headers are read. The radio's clock starts with the first datagram, so that a
/// seed gives the same channel for the same stream. The datagrams that are handed in between two
/// calls of `advance` reach the radio together.
pub struct Relay {
    radio: Radio,
    options: RelayOptions,
    reader: MarkingReader,
    /// When the first datagram came.
    start: Option<Duration>,
    arrived: Vec<(Header, Vec<u8>)>,
    /// From the oldest packet that has not left, whose index in the radio is `first`.
    slots: VecDeque<Slot>,
    first: u64,
    backlog_bytes: usize,
    outgoing: VecDeque<Datagram>,
    statistics: RelayStatistics,
}

impl Relay {
    /// A relay that reads tags at `extension`, gives each packet this `deadline` from its arrival,
    /// and delivers in order.
    pub fn new(
        radio: Radio,
        extension: ExtensionId,
        deadline: Option<Duration>,
    ) -> Result<Self, Error> {
        let markings = Markings {
            lossvis_id: Some(extension),
            ..Markings::default()
        };
        Self::with_options(
            radio,
            RelayOptions {
                markings,
                deadline,
                is_out_of_order: false,
            },
        )
    }

    /// A relay with these `options`.
    pub fn with_options(radio: Radio, options: RelayOptions) -> Result<Self, Error> {
        if options
            .deadline
            .is_some_and(|deadline| deadline > Header::MAX_DEADLINE)
        {
            return Err(Error::Config("the deadline must be 65534 ms or less"));
        }
        Ok(Self {
            radio,
            reader: MarkingReader::new(options.markings.clone()),
            options,
            start: None,
            arrived: Vec::new(),
            slots: VecDeque::new(),
            first: 0,
            backlog_bytes: 0,
            outgoing: VecDeque::new(),
            statistics: RelayStatistics::default(),
        })
    }

    /// What it has done so far.
    pub fn statistics(&self) -> &RelayStatistics {
        &self.statistics
    }

    fn admit(
        &mut self,
        header: Header,
        Datagram {
            bytes,
            traffic_class,
        }: Datagram,
    ) {
        if bytes.len() > u16::MAX.into() || self.backlog_bytes + bytes.len() > MOST_BACKLOG_BYTES {
            self.statistics.lost += 1;
            return;
        }
        self.backlog_bytes += bytes.len();
        self.statistics.backlog += 1;
        self.slots.push_back(Slot::InRadio {
            bytes: bytes.len(),
            traffic_class,
        });

        let timed = self
            .options
            .deadline
            .and_then(|deadline| header.with_deadline(deadline).ok());
        self.arrived.push((timed.unwrap_or(header), bytes));
    }

    /// Books the end of a packet's time in the radio, and forwards what then may go.
    fn handle_delivery(&mut self, delivery: Delivery) {
        let at = (delivery.index - self.first) as usize;
        let Slot::InRadio {
            bytes,
            traffic_class,
        } = std::mem::replace(&mut self.slots[at], Slot::Gone)
        else {
            return;
        };
        if delivery.outcome == Outcome::Delivered {
            self.slots[at] = Slot::Arrived {
                datagram: Datagram {
                    bytes: delivery.payload,
                    traffic_class,
                },
                since: delivery.arrival,
            };
        } else {
            self.backlog_bytes -= bytes;
            self.statistics.backlog -= 1;
            self.statistics.lost += 1;
            self.statistics.late += u64::from(delivery.outcome == Outcome::Late);
        }

        if self.options.is_out_of_order {
            let slot = std::mem::replace(&mut self.slots[at], Slot::Gone);
            self.forward(slot, delivery.end);
        }
        while let Some(slot) = self
            .slots
            .pop_front_if(|slot| !matches!(slot, Slot::InRadio { .. }))
        {
            self.first += 1;
            self.forward(slot, delivery.end);
        }
    }

    fn forward(&mut self, slot: Slot, now: Duration) {
        let Slot::Arrived { datagram, since } = slot else {
            return;
        };
        self.backlog_bytes -= datagram.bytes.len();
        self.statistics.backlog -= 1;
        self.statistics.delivered += 1;
        self.statistics.delivered_bytes += datagram.bytes.len() as u64;
        self.statistics.total_delay += now - since;
        self.outgoing.push_back(datagram);
    }
}

impl Machine for Relay {
    fn handle_datagram(&mut self, now: Duration, datagram: Datagram) {
        self.start.get_or_insert(now);
        if let Some(packet) = elements::parse(&datagram.bytes) {
            let (header, is_marked) = self.reader.header(&packet, &datagram);
            self.statistics.packets += 1;
            self.statistics.untagged += u64::from(!is_marked);
            self.admit(header, datagram);
        } else if elements::is_rtcp(&datagram.bytes) {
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
        while let Some(delivery) = self.radio.pop() {
            self.handle_delivery(delivery);
        }
        Ok(())
    }

    fn poll_datagram(&mut self) -> Option<Datagram> {
        self.outgoing.pop_front()
    }

    fn next_wake_up(&self) -> Option<Duration> {
        Some(self.start? + self.radio.next_event()?)
    }
}
