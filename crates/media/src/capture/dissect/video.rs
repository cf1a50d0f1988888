//! One sender's video, put together from its streams.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use lossvis_app::Codec;

use super::numbering::{Numbered, Numbering};
use super::packet::Packet;
use super::stream::Stream;
use super::{timing, transport_stream, ulpfec};

/// A packet in its place in the order of sending.
pub(super) struct Ordered {
    pub(super) packet: Packet,
    /// FEC and padding are not.
    pub(super) is_video: bool,
    /// Whether a packet is missing just before it, or the sender has restarted there.
    pub(super) follows_gap: bool,
}

/// A parity packet and those that it protects, by their places in [`Video::packets`].
pub(super) struct FecGroup {
    pub(super) parity: usize,
    pub(super) protected: Vec<usize>,
}

/// What one sender sent, as far as the capture has it or lets it be recovered.
pub(crate) struct Video {
    pub(super) packets: Vec<Ordered>,
    pub(super) fec_groups: Vec<FecGroup>,
    /// That of its payloads; `None` if they are MPEG-TS.
    pub(crate) codec: Option<Codec>,
    /// Whether the capture has times.
    pub(crate) has_clock: bool,
    /// From its session description.
    pub(super) parameter_sets: Vec<Vec<u8>>,
    /// Redundancy that it has and we do not use, by name.
    pub(super) unused_repair: Option<String>,
    /// The sequence numbers that no packet has.
    pub(crate) missing: u64,
    /// How often its sequence numbers or its SSRC start anew.
    pub(crate) restarts: usize,
    strays: usize,
}

/// The packets of `streams`, without those that an earlier stream has on another leg.
fn first_sightings(streams: &[&Stream]) -> Vec<Packet> {
    fn identity(packet: &Packet) -> (u32, u16, u32, &[u8]) {
        (
            packet.ssrc(),
            packet.sequence(),
            packet.timestamp(),
            packet.payload(),
        )
    }
    let mut seen = HashSet::new();
    let mut packets = Vec::new();
    for (number, stream) in streams.iter().enumerate() {
        let is_new = |packet: &&Packet| !seen.contains(&identity(packet));
        packets.extend(stream.packets.iter().filter(is_new).cloned());
        if number + 1 < streams.len() {
            seen.extend(stream.packets.iter().map(identity));
        }
    }
    packets
}

impl Video {
    /// `streams` must not be empty. `restored` are the originals of their retransmissions.
    pub(super) fn new(streams: &[&Stream], restored: Vec<Packet>, has_clock: bool) -> Self {
        let mut packets = first_sightings(streams);
        packets.extend(restored);
        let video_types: BTreeSet<u8> = streams
            .iter()
            .flat_map(|stream| stream.video_types.clone())
            .collect();
        let other_types: BTreeSet<u8> = packets
            .iter()
            .filter(|packet| !packet.payload().is_empty())
            .map(Packet::payload_type)
            .filter(|payload_type| !video_types.contains(payload_type))
            .collect();

        let Numbered { numberings, strays } = Numbered::new(packets);
        let has_redundant_blocks = streams.iter().any(|stream| stream.has_redundant_blocks);
        let mut video = Self {
            packets: Vec::new(),
            fec_groups: Vec::new(),
            codec: streams[0].content.codec(),
            has_clock,
            parameter_sets: Vec::new(),
            unused_repair: has_redundant_blocks.then(|| "RED's redundant blocks".to_owned()),
            missing: 0,
            restarts: numberings.len().saturating_sub(1),
            strays,
        };

        let mut parities: Vec<Vec<ulpfec::Parity>> =
            numberings.iter().map(|_| Vec::new()).collect();
        for payload_type in other_types {
            match ulpfec::find(&numberings, payload_type) {
                Some(found) => parities
                    .iter_mut()
                    .zip(found)
                    .for_each(|(all, more)| all.extend(more)),
                None => {
                    video.unused_repair = Some(format!("packets of payload type {payload_type}"))
                }
            }
        }
        for (mut numbering, parities) in numberings.into_iter().zip(parities) {
            ulpfec::recover(&mut numbering, &parities);
            video.append(numbering, &parities, &video_types);
        }
        video
    }

    fn append(
        &mut self,
        numbering: Numbering,
        parities: &[ulpfec::Parity],
        video_types: &BTreeSet<u8>,
    ) {
        let places: BTreeMap<i64, usize> = numbering
            .keys()
            .copied()
            .zip(self.packets.len()..)
            .collect();
        let group = |parity: &ulpfec::Parity| {
            let protected = parity
                .protected
                .iter()
                .map(|number| places.get(number).copied());
            Some(FecGroup {
                parity: places[&parity.number],
                protected: protected.collect::<Option<_>>()?,
            })
        };
        self.fec_groups.extend(parities.iter().filter_map(group));

        let mut previous = None;
        for (number, packet) in numbering {
            let gap = previous
                .replace(number)
                .map(|previous| number.abs_diff(previous) - 1);
            self.missing += gap.unwrap_or(0);
            self.packets.push(Ordered {
                is_video: video_types.contains(&packet.payload_type())
                    && !packet.payload().is_empty(),
                follows_gap: gap != Some(0),
                packet,
            });
        }
    }

    fn video_packets(&self) -> impl Iterator<Item = &Packet> {
        let video = self.packets.iter().filter(|ordered| ordered.is_video);
        video.map(|ordered| &ordered.packet)
    }

    /// The video's payloads in order, which of MPEG-TS make a file.
    pub(crate) fn payloads(&self) -> impl Iterator<Item = &[u8]> {
        self.video_packets().map(Packet::payload)
    }

    /// The warning for when packets are missing that a receiver might have recovered.
    pub(super) fn doubt_of_repair(&self) -> Option<String> {
        self.unused_repair.as_ref().map(|name| {
            format!(
                "the stream also has {name}, which are not decoded; if they are FEC, a receiver may \
                 have recovered some of the missing packets"
            )
        })
    }

    /// What the user should know of its packets.
    pub(crate) fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        if self.missing > 0 {
            doubts.push(format!(
                "{} packets are missing from the captured stream",
                self.missing
            ));
            doubts.extend(self.doubt_of_repair());
        }
        if self.strays > 0 {
            doubts.push(format!(
                "{} packets have the stream's ports and SSRC but do not fit its sequence numbers, \
                 and are left out",
                self.strays
            ));
        }

        if self.codec.is_none() {
            let references = transport_stream::clock_references(self.video_packets());
            if timing::count_jumps(&references, self.has_clock) > 0 {
                doubts.push(
                    "the transport stream's clock jumps where the capture's does not, so frame \
                     times may be wrong; --fps sets an even rate"
                        .to_owned(),
                );
            }
        }
        doubts
    }
}
