//! The RTP streams among a capture's datagrams.

use std::collections::BTreeMap;
use std::time::Duration;

use lossvis_app::payload::{self, Carried};
use rtp_types::RtpPacket;

/// Lower payload types are fixed, and these are RTCP's.
const FIRST_DYNAMIC: u8 = 35;
const RTCP: std::ops::RangeInclusive<u8> = 64..=95;

/// One RTP packet.
#[derive(Clone, Debug)]
pub struct Captured {
    /// When it was captured, by the capturing machine's clock.
    pub time: Duration,
    /// Its sequence number.
    pub sequence: u16,
    /// Its RTP timestamp.
    pub timestamp: u32,
    /// Its payload.
    pub payload: Vec<u8>,
}

/// The packets of one sender and payload type, in the order of sending and each once.
#[derive(Clone, Debug)]
pub struct RtpStream {
    /// The sender.
    pub ssrc: u32,
    /// The payload type.
    pub payload_type: u8,
    /// The packets.
    pub packets: Vec<Captured>,
    /// The sequence numbers between the first and the last that no packet has.
    pub missing: u64,
}

impl RtpStream {
    pub(crate) fn all(datagrams: &[(Duration, &[u8])]) -> Vec<Self> {
        let mut streams: BTreeMap<(u32, u8), Vec<Captured>> = BTreeMap::new();
        for &(time, datagram) in datagrams {
            let is_media = |packet: &RtpPacket<'_>| {
                packet.payload_type() >= FIRST_DYNAMIC && !RTCP.contains(&packet.payload_type())
            };
            if let Some(packet) = RtpPacket::parse(datagram).ok().filter(is_media) {
                let captured = Captured {
                    time,
                    sequence: packet.sequence_number(),
                    timestamp: packet.timestamp(),
                    payload: packet.payload().to_vec(),
                };
                streams
                    .entry((packet.ssrc(), packet.payload_type()))
                    .or_default()
                    .push(captured);
            }
        }
        streams
            .into_iter()
            .map(|((ssrc, payload_type), packets)| Self::ordered(ssrc, payload_type, packets))
            .collect()
    }

    /// Of a packet that was captured twice, the earlier counts.
    fn ordered(ssrc: u32, payload_type: u8, mut packets: Vec<Captured>) -> Self {
        packets.sort_by_key(|packet| packet.time);
        let mut numbered = BTreeMap::new();
        let mut latest = i64::from(packets[0].sequence);
        for packet in packets {
            latest += i64::from(packet.sequence.wrapping_sub(latest as u16) as i16);
            numbered.entry(latest).or_insert(packet);
        }

        let span = numbered
            .keys()
            .next_back()
            .zip(numbered.keys().next())
            .map_or(0, |(last, first)| last.abs_diff(*first) + 1);
        Self {
            ssrc,
            payload_type,
            missing: span - numbered.len() as u64,
            packets: numbered.into_values().collect(),
        }
    }

    /// Whether nearly all its payloads could be H.264, and some are slices.
    pub(crate) fn is_h264(&self) -> bool {
        let plausible = self
            .packets
            .iter()
            .filter(|packet| payload::is_plausible(&packet.payload))
            .count();
        plausible > 2
            && 10 * plausible >= 9 * self.packets.len()
            && self.units().iter().any(is_slice)
    }

    /// Its whole NAL units.
    pub(crate) fn units(&self) -> Vec<Carried> {
        let payloads: Vec<(u16, &[u8])> = self
            .packets
            .iter()
            .map(|packet| (packet.sequence, &packet.payload[..]))
            .collect();
        payload::nal_units(&payloads)
    }
}

pub(crate) fn is_slice(unit: &Carried) -> bool {
    matches!(unit.nal[0] & 0x1f, 1 | 5)
}
