//! One captured RTP packet.

use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use rtp_types::RtpPacket;

/// The fixed part of the header.
pub(super) const HEADER_BYTES: usize = 12;
/// The clock of every video format.
const CLOCK_HZ: f64 = 90_000.0;
/// What RTCP's packet types look like as payload types (RFC 5761, section 4).
const RTCP: RangeInclusive<u8> = 64..=95;

#[derive(Clone, Debug)]
pub(super) struct Packet {
    /// When it was captured.
    pub(super) time: Duration,
    /// Whether it was rebuilt from a retransmission, whose header extensions are its own.
    pub(super) is_retransmitted: bool,
    wire: Vec<u8>,
    payload: Range<usize>,
}

/// The seconds from one timestamp to another, the shorter way round.
pub(super) fn seconds_between(from: u32, to: u32) -> f64 {
    f64::from(to.wrapping_sub(from) as i32) / CLOCK_HZ
}

/// The payload type and the data of the primary block in a RED payload (RFC 2198).
pub(super) fn primary_block(mut payload: &[u8]) -> Option<(u8, &[u8])> {
    let mut redundant_bytes = 0;
    while let &[0x80..=0xff, _, high, low, ref rest @ ..] = payload {
        redundant_bytes += usize::from(u16::from_be_bytes([high, low]) & 0x3ff);
        payload = rest;
    }
    let (&payload_type, blocks) = payload.split_first().filter(|(first, _)| **first < 0x80)?;
    Some((payload_type, blocks.get(redundant_bytes..)?))
}

impl Packet {
    /// `None` for RTCP, and for what is no RTP.
    pub(super) fn parse(time: Duration, wire: &[u8]) -> Option<Self> {
        let rtp = RtpPacket::parse(wire).ok()?;
        (!RTCP.contains(&rtp.payload_type())).then(|| Self {
            time,
            is_retransmitted: false,
            wire: wire.to_vec(),
            payload: rtp.payload_offset()..rtp.payload_offset() + rtp.payload_len(),
        })
    }

    /// Gives a bare datagram the header that it lacks.
    pub(super) fn wrap(time: Duration, payload_type: u8, sequence: u16, payload: &[u8]) -> Self {
        let [high, low] = sequence.to_be_bytes();
        let wire = [&[0x80, payload_type, high, low], &[0; 8][..], payload].concat();
        Self {
            time,
            is_retransmitted: false,
            payload: HEADER_BYTES..wire.len(),
            wire,
        }
    }

    pub(super) fn wire(&self) -> &[u8] {
        &self.wire
    }

    pub(super) fn payload_type(&self) -> u8 {
        self.wire[1] & 0x7f
    }

    pub(super) fn sequence(&self) -> u16 {
        u16::from_be_bytes([self.wire[2], self.wire[3]])
    }

    pub(super) fn timestamp(&self) -> u32 {
        u32::from_be_bytes([self.wire[4], self.wire[5], self.wire[6], self.wire[7]])
    }

    pub(super) fn ssrc(&self) -> u32 {
        u32::from_be_bytes([self.wire[8], self.wire[9], self.wire[10], self.wire[11]])
    }

    pub(super) fn has_extension(&self) -> bool {
        self.wire[0] & 0x10 != 0
    }

    /// Without padding, so that of a bandwidth probe it is empty.
    pub(super) fn payload(&self) -> &[u8] {
        &self.wire[self.payload.clone()]
    }

    /// Whether `payload` is this packet's, bare or inside RED.
    pub(super) fn is_carried_by(&self, payload: &[u8]) -> bool {
        payload == self.payload()
            || primary_block(payload).is_some_and(|(_, block)| block == self.payload())
    }

    /// Whether the two are one packet, seen twice.
    pub(super) fn is_copy_of(&self, other: &Self) -> bool {
        (self.sequence(), self.timestamp()) == (other.sequence(), other.timestamp())
            && self.payload() == other.payload()
    }

    /// Drops all of the payload but its last `length` bytes, which have `payload_type`.
    fn keep_last(&mut self, length: usize, payload_type: u8) {
        self.wire
            .drain(self.payload.start..self.payload.end - length);
        self.payload.end = self.payload.start + length;
        self.wire[1] = self.wire[1] & 0x80 | payload_type;
    }

    /// Makes a RED packet the one that its primary block was.
    pub(super) fn unwrap_red(&mut self) {
        if let Some((payload_type, block)) = primary_block(self.payload()) {
            self.keep_last(block.len(), payload_type);
        }
    }

    /// As a retransmission (RFC 4588): the original's sequence number and payload.
    pub(super) fn original(&self) -> Option<(u16, &[u8])> {
        let (sequence, payload) = self.payload().split_first_chunk()?;
        (!payload.is_empty()).then_some((u16::from_be_bytes(*sequence), payload))
    }

    /// As a retransmission: the packet that `ssrc` first sent with `payload_type`.
    pub(super) fn restore(&self, ssrc: u32, payload_type: u8) -> Option<Self> {
        let (sequence, payload) = self.original()?;
        let mut restored = self.clone();
        restored.keep_last(payload.len(), payload_type);
        restored.wire[2..4].copy_from_slice(&sequence.to_be_bytes());
        restored.wire[8..HEADER_BYTES].copy_from_slice(&ssrc.to_be_bytes());
        restored.is_retransmitted = true;
        Some(restored)
    }
}
