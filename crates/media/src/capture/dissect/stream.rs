//! The packets of one SSRC between two ports, and what they carry.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use lossvis_app::{Codec, Sdp, payload};

use super::names::{self, nearly_all};
use super::network::Flow;
use super::packet::{Packet, primary_block};
use super::transport_stream;

/// A quarter of all datagrams parse as RTP by chance, but each then has an SSRC of its own.
pub(super) const FEWEST_PACKETS: usize = 3;
/// A stream is judged against others by this many of its packets.
const SAMPLES: usize = 64;
const NAL_REF_IDC: u8 = 0x60;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Content {
    /// Directly in RTP.
    Video(Codec),
    TransportStream,
    /// RFC 4588.
    Retransmissions,
    /// With its name.
    Unread(String),
}

impl Content {
    pub(super) fn codec(&self) -> Option<Codec> {
        match self {
            Self::Video(codec) => Some(*codec),
            _ => None,
        }
    }
}

/// An RTP stream as tshark tells them apart, or a flow of MPEG-TS over UDP.
pub(super) struct Stream {
    pub(super) flow: Flow,
    /// `None` without RTP.
    pub(super) ssrc: Option<u32>,
    /// In the order of their times, and out of RED if that held video.
    pub(super) packets: Vec<Packet>,
    pub(super) content: Content,
    /// The payload types that are video. FEC may share the stream under another.
    pub(super) video_types: Vec<u8>,
    /// Whether the video came inside RED.
    pub(super) has_red: bool,
    /// Whether that RED also repeated earlier payloads.
    pub(super) has_redundant_blocks: bool,
}

/// Payloads by their type. Empty ones are only padding, and say nothing.
fn by_type<'a>(payloads: impl Iterator<Item = (u8, &'a [u8])>) -> BTreeMap<u8, Vec<&'a [u8]>> {
    let mut types: BTreeMap<u8, Vec<&[u8]>> = BTreeMap::new();
    for (payload_type, payload) in payloads.filter(|(_, payload)| !payload.is_empty()) {
        types.entry(payload_type).or_default().push(payload);
    }
    types
}

fn payloads_by_type(packets: &[Packet]) -> BTreeMap<u8, Vec<&[u8]>> {
    by_type(
        packets
            .iter()
            .map(|packet| (packet.payload_type(), packet.payload())),
    )
}

fn are_plausible(codec: Codec, payloads: &[&[u8]]) -> bool {
    nearly_all(payloads, |payload| payload::is_plausible(codec, payload))
}

/// The video that payloads of one type hold, if we read it.
fn video_in(payload_type: u8, payloads: &[&[u8]]) -> Option<Content> {
    // RED's header can pass for a NAL unit's. But the real one then follows it with its top bit
    // clear, where a picture's first slice has that bit set.
    let fits = |&codec: &Codec| {
        are_plausible(codec, payloads)
            && payloads
                .iter()
                .any(|payload| payload::has_first_slice(codec, payload))
    };
    if names::of_static_type(payload_type).is_some() {
        None
    } else if payload_type == transport_stream::PAYLOAD_TYPE
        || nearly_all(payloads, transport_stream::is_whole)
    {
        Some(Content::TransportStream)
    } else {
        Codec::ALL.iter().copied().find(fits).map(Content::Video)
    }
}

/// The primary blocks by their type, if `payloads` could be RED.
fn inside_red<'a>(payloads: &[&'a [u8]]) -> BTreeMap<u8, Vec<&'a [u8]>> {
    if !nearly_all(payloads, |payload| primary_block(payload).is_some()) {
        return BTreeMap::new();
    }
    by_type(payloads.iter().filter_map(|payload| primary_block(payload)))
}

fn name_of(payload_type: u8, payloads: &[&[u8]], sdp: Option<&Sdp>) -> String {
    let seen = names::of_static_type(payload_type).or_else(|| names::of_payloads(payloads));
    let described = sdp.and_then(|sdp| sdp.encoding_of(payload_type));
    match (described, seen) {
        (Some(name), _) if sdp.is_some_and(|sdp| sdp.is_encrypted) => format!("{name} in SRTP"),
        (Some("H265"), _) if sdp.is_some_and(|sdp| sdp.is_interleaved) => {
            "H.265 with decoding order numbers".to_owned()
        }
        (Some("H264" | "H265"), Some(name)) | (None, Some(name)) => name.to_owned(),
        (Some("H264"), None) => "H.264 in which no picture starts".to_owned(),
        (Some("H265"), None) => "H.265 in which no picture starts".to_owned(),
        (Some(name), _) => name.to_owned(),
        (None, None) => "an unknown format".to_owned(),
    }
}

impl Stream {
    /// `packets` must not be empty.
    pub(super) fn new(
        flow: Flow,
        ssrc: Option<u32>,
        mut packets: Vec<Packet>,
        sdp: Option<&Sdp>,
    ) -> Self {
        packets.sort_by_key(|packet| packet.time);
        let mut stream = Self {
            flow,
            ssrc,
            packets,
            content: Content::Unread("padding".to_owned()),
            video_types: Vec::new(),
            has_red: false,
            has_redundant_blocks: false,
        };
        if stream.packets.len() >= FEWEST_PACKETS {
            stream.unwrap_red(sdp);
            stream.identify(sdp);
        }
        stream
    }

    fn unwrap_red(&mut self, sdp: Option<&Sdp>) {
        let is_red = |payload_type: u8, payloads: &[&[u8]]| {
            let is_described = sdp.and_then(|sdp| sdp.encoding_of(payload_type)) == Some("RED");
            let holds_video = |(inner, blocks): (u8, Vec<&[u8]>)| {
                let Some(Content::Video(codec)) = video_in(inner, &blocks) else {
                    return false;
                };
                // The second byte of H.265 looks like the header of a slice that nothing refers to.
                let has_references =
                    codec != Codec::H264 || blocks.iter().any(|block| block[0] & NAL_REF_IDC != 0);
                // That of an FU-A looks like any slice's, so a few fragments pass for RED too.
                let is_certain = is_described
                    || !are_plausible(codec, payloads)
                    || blocks
                        .iter()
                        .any(|block| payload::has_sequence_parameters(codec, block));
                4 * blocks.len() >= payloads.len() && has_references && is_certain
            };
            video_in(payload_type, payloads).is_none()
                && inside_red(payloads).into_iter().any(holds_video)
        };
        let red_types: Vec<u8> = payloads_by_type(&self.packets)
            .into_iter()
            .filter(|(payload_type, payloads)| is_red(*payload_type, payloads))
            .map(|(payload_type, _)| payload_type)
            .collect();

        self.has_red = !red_types.is_empty();
        for packet in &mut self.packets {
            if red_types.contains(&packet.payload_type()) {
                self.has_redundant_blocks |= matches!(packet.payload(), [0x80..=0xff, ..]);
                packet.unwrap_red();
            }
        }
    }

    fn identify(&mut self, sdp: Option<&Sdp>) {
        let mut types: Vec<(u8, Vec<&[u8]>)> =
            payloads_by_type(&self.packets).into_iter().collect();
        types.sort_by_key(|(_, payloads)| std::cmp::Reverse(payloads.len()));
        if let Some((payload_type, payloads)) = types.first() {
            self.content = Content::Unread(name_of(*payload_type, payloads, sdp));
        }

        for (payload_type, payloads) in types {
            let is_interleaved = |video: &Content| {
                video.codec() == Some(Codec::Hevc) && sdp.is_some_and(|sdp| sdp.is_interleaved)
            };
            let video = video_in(payload_type, &payloads).filter(|video| !is_interleaved(video));
            if let Some(video) =
                video.filter(|video| self.video_types.is_empty() || *video == self.content)
                && payloads.len() >= FEWEST_PACKETS
            {
                self.content = video;
                self.video_types.push(payload_type);
            }
        }
    }

    pub(super) fn is_video(&self) -> bool {
        matches!(self.content, Content::Video(_) | Content::TransportStream)
    }

    /// When its first and its last packet were captured.
    pub(super) fn span(&self) -> [Duration; 2] {
        [&self.packets[0], &self.packets[self.packets.len() - 1]].map(|packet| packet.time)
    }

    /// Packets with a payload, from all over the stream.
    pub(super) fn samples(&self) -> Vec<&Packet> {
        let filled = || {
            self.packets
                .iter()
                .filter(|packet| !packet.payload().is_empty())
        };
        filled()
            .step_by(filled().count().div_ceil(SAMPLES).max(1))
            .collect()
    }

    /// Whether it is FlexFEC for `ssrc`. WebRTC's draft names that in its payload, and RFC 8627 as
    /// the first CSRC.
    pub(super) fn is_flexfec_for(&self, ssrc: u32) -> bool {
        let names_it = |bytes: &[u8]| bytes.get(12..16) == Some(&ssrc.to_be_bytes());
        let protects = |packet: &Packet| names_it(packet.payload()) || names_it(packet.wire());
        !self.is_video() && self.packets.iter().take(SAMPLES).all(protects)
    }
}

impl fmt::Display for Stream {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{}, {} packets of ",
            self.flow,
            self.packets.len()
        )?;
        match &self.content {
            Content::Video(codec) => {
                let is_video = |packet: &&Packet| self.video_types.contains(&packet.payload_type());
                let video = self.packets.iter().filter(is_video);
                let frames: BTreeSet<u32> = video.map(Packet::timestamp).collect();
                write!(formatter, "{codec} in {} frames", frames.len())
            }
            Content::TransportStream => formatter.write_str("MPEG-TS"),
            Content::Retransmissions => formatter.write_str("retransmissions"),
            Content::Unread(name) => {
                let payload_type = self.packets[0].payload_type();
                write!(formatter, "{name}, with payload type {payload_type}")
            }
        }
    }
}
