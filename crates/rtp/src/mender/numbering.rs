//! The sequence numbers and timestamps of the mended stream.

use lossvis_app::{Codec, payload};

use crate::{Datagram, elements};

/// The ticks from one picture to the next until they are known: 30 frames a second.
const USUAL_TICKS: i64 = 3000;
/// Payloads are cut to the size of the largest that has come, but to no less than this.
const LEAST_PAYLOAD_BYTES: usize = 500;
const PADDING_BIT: u8 = 0x20;
const MARKER_BIT: u8 = 0x80;

/// A picture's order count, and when it is shown.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub(super) order: i64,
    pub(super) timestamp: u32,
}

impl Stamp {
    fn ticks_to(self, other: Self) -> i64 {
        (other.timestamp.wrapping_sub(self.timestamp) as i32).into()
    }
}

/// Packets leave with numbers that have no gaps, so that no receiver waits for one or drops a picture.
pub(super) struct Numbering {
    next: u16,
    largest_payload: usize,
    /// That of the latest picture that came.
    latest: Option<Stamp>,
    /// The ticks for each step of the order count.
    ticks: i64,
}

impl Numbering {
    pub(super) fn new(first: u16) -> Self {
        Self {
            next: first,
            largest_payload: LEAST_PAYLOAD_BYTES,
            latest: None,
            ticks: USUAL_TICKS,
        }
    }

    pub(super) fn note_payload(&mut self, bytes: usize) {
        self.largest_payload = self.largest_payload.max(bytes);
    }

    /// Takes a picture that came, which follows the one before with a loss between them or with none.
    pub(super) fn note_picture(&mut self, stamp: Stamp, follows_loss: bool) {
        let before = self.latest.replace(stamp).filter(|_| !follows_loss);
        let ticks = before.and_then(|before| {
            before
                .ticks_to(stamp)
                .checked_div(stamp.order - before.order)
        });
        self.ticks = ticks.filter(|&ticks| ticks > 0).unwrap_or(self.ticks);
    }

    /// The timestamp of a lost picture with `order`, which the `next` one that came has shown up.
    pub(super) fn timestamp_of(&self, order: i64, next: Stamp) -> u32 {
        let before = self.latest.unwrap_or(next);
        if before.order < order && order < next.order {
            let ticks =
                before.ticks_to(next) * (order - before.order) / (next.order - before.order);
            return before.timestamp.wrapping_add(ticks as u32);
        }
        let nearer = if before.order.abs_diff(order) < next.order.abs_diff(order) {
            before
        } else {
            next
        };
        nearer
            .timestamp
            .wrapping_add((order - nearer.order).wrapping_mul(self.ticks) as u32)
    }

    /// Whether the packet with this number would keep it.
    pub(super) fn keeps(&self, sequence: u16) -> bool {
        self.next == sequence
    }

    /// The RTP packet `datagram` with the next number.
    pub(super) fn renumber(&mut self, mut datagram: Datagram) -> Datagram {
        datagram.bytes[2..4].copy_from_slice(&self.next.to_be_bytes());
        self.next = self.next.wrapping_add(1);
        datagram
    }

    /// The packets of one picture, with headers like that of `model`.
    pub(super) fn packetize(
        &mut self,
        nal_units: &[Vec<u8>],
        timestamp: u32,
        model: &Datagram,
    ) -> Vec<Datagram> {
        let Some(packet) = elements::parse(&model.bytes) else {
            return Vec::new();
        };
        let mut header = model.bytes[..packet.payload_offset()].to_vec();
        header[0] &= !PADDING_BIT;
        header[1] &= !MARKER_BIT;
        header[4..8].copy_from_slice(&timestamp.to_be_bytes());

        let most = self.largest_payload;
        let payloads = nal_units
            .iter()
            .flat_map(|nal| payload::payloads(Codec::Hevc, nal, most));
        let packet = |payload: Vec<u8>| {
            self.renumber(Datagram {
                bytes: [&header[..], &payload].concat(),
                ..*model
            })
        };
        let mut packets: Vec<Datagram> = payloads.map(packet).collect();
        if let Some(last) = packets.last_mut() {
            last.bytes[1] |= MARKER_BIT;
        }
        packets
    }
}
