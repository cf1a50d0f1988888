//! MPEG-TS in datagrams.

use super::packet::Packet;
use super::timing::Stamp;

const PACKET_BYTES: usize = 188;
const SYNC: u8 = 0x47;
/// Its payload type in RTP.
pub(super) const PAYLOAD_TYPE: u8 = 33;

/// Whether a payload is a whole number of transport packets.
pub(super) fn is_whole(payload: &[u8]) -> bool {
    let (packets, rest) = payload.as_chunks::<PACKET_BYTES>();
    !packets.is_empty() && rest.is_empty() && packets.iter().all(|packet| packet[0] == SYNC)
}

/// Whether bytes could be transport packets that were cut anywhere, as FFmpeg cuts them for UDP
/// unless it is given a `pkt_size`.
pub(super) fn is_part(payload: &[u8]) -> bool {
    let is_in_step = |first: usize| {
        let mut starts = payload[first..].iter().step_by(PACKET_BYTES);
        starts.all(|&byte| byte == SYNC)
    };
    is_whole(payload) || payload.len() >= 5 * PACKET_BYTES && (0..PACKET_BYTES).any(is_in_step)
}

/// The first programme's clock references, each with the time at which it was captured.
pub(super) fn clock_references<'a>(datagrams: impl Iterator<Item = &'a Packet>) -> Vec<Stamp> {
    let mut stamps = Vec::new();
    let mut first_pid = None;
    for datagram in datagrams {
        let payload = datagram.payload();
        let is_start = |at: &usize| {
            is_whole(&payload[*at..][..(payload.len() - at) / PACKET_BYTES * PACKET_BYTES])
        };
        let start = (0..payload.len().min(PACKET_BYTES)).find(is_start);
        for packet in payload[start.unwrap_or(payload.len())..].chunks_exact(PACKET_BYTES) {
            let pid = u16::from_be_bytes([packet[1], packet[2]]) & 0x1fff;
            let has_reference = packet[3] & 0x20 != 0 && packet[4] >= 7 && packet[5] & 0x10 != 0;
            if has_reference && *first_pid.get_or_insert(pid) == pid {
                // The low 32 bits of its base, which counts at 90 kHz as RTP does.
                let upper = u32::from_be_bytes([packet[6], packet[7], packet[8], packet[9]]);
                stamps.push(Stamp {
                    timestamp: upper << 1 | u32::from(packet[10] >> 7),
                    captured: datagram.time.as_secs_f64(),
                });
            }
        }
    }
    stamps
}
