//! The packets of one picture, while they are held.

use std::sync::Arc;
use std::time::Duration;

use lossvis_app::Codec;

/// How long a picture whose end is known waits for packets that were overtaken.
const REORDERING: Duration = Duration::from_millis(4);
/// How long one waits whose end is not known.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// A picture ends when it takes this much memory.
const MOST_BYTES: usize = 4 << 20;
/// The memory that a packet is taken to need beside its bytes.
const PACKET_OVERHEAD: usize = 64;

/// What the packets of one picture share.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct PictureKey {
    pub(super) ssrc: u32,
    pub(super) timestamp: u32,
    pub(super) payload_type: u8,
    pub(super) codec: Codec,
}

pub(super) struct Packet {
    pub(super) bytes: Arc<[u8]>,
    pub(super) traffic_class: u8,
    pub(super) sequence: u16,
    pub(super) arrival: Duration,
}

/// How far `sequence` lies after `other`, on a circle of numbers.
pub(super) fn distance(sequence: u16, other: u16) -> i16 {
    sequence.wrapping_sub(other) as i16
}

pub(super) struct Picture {
    pub(super) id: u64,
    pub(super) key: PictureKey,
    /// In the order of their arrival.
    pub(super) packets: Vec<Packet>,
    /// How many of them have gone on.
    pub(super) forwarded: usize,
    /// When to stop waiting for more packets; `None` once it has gone to the scorer.
    pub(super) closes: Option<Duration>,
    /// When its packets go on, with or without scores.
    pub(super) expires: Duration,
    /// The sequence number of its packet with the marker bit.
    pub(super) marked: Option<u16>,
    /// The sequence number at which the picture before ended, if that is known.
    before: Option<u16>,
    bytes: usize,
}

impl Picture {
    pub(super) fn new(
        id: u64,
        key: PictureKey,
        before: Option<u16>,
        now: Duration,
        max_delay: Duration,
    ) -> Self {
        Self {
            id,
            key,
            packets: Vec::new(),
            forwarded: 0,
            closes: Some(now + LONGEST_WAIT),
            expires: now.saturating_add(max_delay),
            marked: None,
            before,
            bytes: 0,
        }
    }

    pub(super) fn push(&mut self, packet: Packet, is_marked: bool) {
        let now = packet.arrival;
        if is_marked {
            self.marked = Some(packet.sequence);
            self.end(now);
        }
        self.bytes += packet.bytes.len() + PACKET_OVERHEAD;
        self.packets.push(packet);

        if self.is_whole() || self.bytes > MOST_BYTES {
            self.closes = Some(now);
        }
    }

    /// For a sender whose markers cannot be trusted: it ends once nothing has come for `quiet`.
    pub(super) fn push_unmarked(&mut self, packet: Packet, quiet: Duration) {
        self.closes = Some(packet.arrival + quiet);
        self.push(packet, false);
    }

    /// Notes that its end has been seen at `now`, so that only stragglers can still come.
    pub(super) fn end(&mut self, now: Duration) {
        self.closes = self.closes.map(|closes| closes.min(now + REORDERING));
    }

    pub(super) fn is_open(&self) -> bool {
        self.closes.is_some()
    }

    pub(super) fn holds_packets(&self) -> bool {
        self.forwarded < self.packets.len()
    }

    /// The highest sequence number so far.
    pub(super) fn last_sequence(&self) -> u16 {
        let first = self.packets[0].sequence;
        self.packets
            .iter()
            .map(|packet| packet.sequence)
            .max_by_key(|&sequence| distance(sequence, first))
            .unwrap_or(first)
    }

    /// Whether it has one packet for each number from the end of the picture before to its own.
    fn is_whole(&self) -> bool {
        let Some(marked) = self.marked else {
            return false;
        };
        let farthest = self
            .packets
            .iter()
            .map(|packet| marked.wrapping_sub(packet.sequence))
            .max()
            .unwrap_or(0);

        let spanned = usize::from(farthest) + 1;
        let expected = self
            .before
            .map_or(spanned, |before| marked.wrapping_sub(before).into());
        self.packets.len() == expected && spanned == expected
    }
}
