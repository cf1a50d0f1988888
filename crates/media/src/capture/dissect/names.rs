//! The names of what a capture holds and we cannot read, for the refusal.

use std::collections::BTreeSet;

use memchr::memmem;

use super::network::Flow;
use super::transport_stream;

/// A codec's signature stands within this many bytes of the start of a key frame's payload.
const DESCRIPTOR_BYTES: usize = 48;

/// Whether at least nine in ten of `payloads` pass `test`.
pub(super) fn nearly_all(payloads: &[&[u8]], test: impl Fn(&[u8]) -> bool) -> bool {
    let passed = payloads.iter().filter(|payload| test(payload)).count();
    passed > 0 && 10 * passed >= 9 * payloads.len()
}

/// The payload types that RFC 3551 fixes.
pub(super) fn of_static_type(payload_type: u8) -> Option<&'static str> {
    Some(match payload_type {
        0..=18 => "audio",
        26 => "JPEG",
        31 => "H.261",
        32 => "MPEG-1 or MPEG-2 video",
        34 => "H.263",
        _ => return None,
    })
}

/// What RTP payloads look like.
pub(super) fn of_payloads(payloads: &[&[u8]]) -> Option<&'static str> {
    let has_signature = |signature: &[u8]| {
        let starts = payloads
            .iter()
            .map(|payload| &payload[..payload.len().min(DESCRIPTOR_BYTES)]);
        starts
            .into_iter()
            .any(|start| memmem::find(start, signature).is_some())
    };
    let first_bytes: BTreeSet<u8> = payloads
        .iter()
        .filter_map(|payload| payload.first().copied())
        .collect();

    if payloads
        .iter()
        .any(|payload| payload.starts_with(&[0, 0, 1, 0xb6]))
    {
        return Some("MPEG-4 part 2");
    }
    // Every other payload format opens with a header that takes few values.
    Some(if first_bytes.len() > (payloads.len() / 2).clamp(8, 128) {
        "encrypted data, as in SRTP"
    } else if nearly_all(payloads, |payload| matches!(payload, [0, 8..=255, ..]))
        && nearly_all(payloads, |payload| {
            payload.get(1).is_some_and(|byte| byte & 7 != 0)
        })
    {
        "H.266"
    } else if nearly_all(
        payloads,
        |payload| matches!(payload, [kind @ ..=100, 1..=7, ..] if kind & 1 == 0),
    ) {
        "H.265 in which no picture starts"
    } else if has_signature(&[0x9d, 0x01, 0x2a]) {
        "VP8"
    } else if has_signature(&[0x49, 0x83, 0x42]) {
        "VP9"
    } else if payloads
        .iter()
        .any(|payload| matches!(payload, [header, ..] if matches!(header & 0x9f, 25..=27 | 29)))
        && nearly_all(
            payloads,
            |payload| matches!(payload, [header, ..] if matches!(header & 0x9f, 25..=29)),
        )
    {
        "H.264 in interleaved mode"
    } else if first_bytes.iter().all(|header| header & 0x07 == 0)
        && first_bytes.iter().any(|header| header & 0x88 == 0x08)
        && first_bytes.len() > 2
    {
        // The aggregation header, whose bit N opens a coded video sequence.
        "AV1"
    } else {
        return None;
    })
}

/// What a UDP datagram is that is neither RTP nor MPEG-TS.
pub(super) fn of_datagram(flow: Flow, datagram: &[u8]) -> &'static str {
    let has_port = |port| [flow.source.port(), flow.destination.port()].contains(&port);
    match *datagram {
        [0x80..=0xbf, 192..=223, ..] => "RTCP",
        [0, 0, 0, 1, ..] | [0, 0, 1, ..] => "a bare video stream over UDP, with no RTP",
        [0..=1, _, _, _, 0x21, 0x12, 0xa4, 0x42, ..] => "STUN or TURN",
        [20..=23, 0xfe, ..] => "DTLS",
        [0x40..=0x4f, _, high, low, 0x80..=0xbf, ..]
            if usize::from(u16::from_be_bytes([high, low])) + 4 == datagram.len() =>
        {
            "RTP inside TURN"
        }
        _ if datagram.get(16..).is_some_and(transport_stream::is_whole) => "SRT",
        _ if has_port(443) => "QUIC",
        _ if has_port(4789) => "VXLAN",
        _ => "other UDP",
    }
}

/// What a TCP connection is that has no RTP interleaved in it, by its first captured bytes.
pub(super) fn of_connection(flow: Flow, start: &[u8]) -> &'static str {
    let first_line = start
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let says = |word: &[u8]| memmem::find(first_line, word).is_some();
    match start {
        _ if says(b"RTSP/") => "RTSP",
        _ if says(b"SIP/") => "SIP",
        _ if says(b"HTTP/") => "HTTP",
        [20..=23, 3, ..] => "TLS",
        [_, _, 0x80..=0xbf, ..] => "RTP over TCP without RTSP",
        _ if [flow.source.port(), flow.destination.port()].contains(&1935) => "RTMP",
        _ => "other TCP",
    }
}
