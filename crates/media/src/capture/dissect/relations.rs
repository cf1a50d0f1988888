//! Which streams belong together: a video with its retransmissions, with the same packets on
//! another leg of their way, and with what its sender sent after a restart.

use std::collections::BTreeMap;
use std::time::Duration;

use lossvis_app::{Codec, payload};

use super::packet::{Packet, primary_block};
use super::stream::{Content, FEWEST_PACKETS, Stream};

/// Neighbours by sequence number have timestamps within this many ticks, half a second.
const NEAR_TICKS: u32 = 45_000;
/// A retransmission is placed by a packet up to this many sequence numbers from the lost one.
const LONGEST_BURST: i16 = 32;
/// At most this many packets are looked at that share a sequence number and nearly a timestamp.
const MOST_NAMESAKES: usize = 16;
/// Reordering lets a stream start this long before the one that it continues has ended.
const OVERLAP: Duration = Duration::from_millis(250);
/// A stream is held against this many of the senders before it.
const RECENT_SENDERS: usize = 256;

/// The packets of all video streams, by sequence number, timestamp and stream.
struct Index<'a> {
    streams: &'a [Stream],
    packets: BTreeMap<(u16, u32, usize), &'a Packet>,
}

impl<'a> Index<'a> {
    fn new(streams: &'a [Stream]) -> Self {
        let numbered = streams.iter().enumerate();
        let packets =
            numbered
                .filter(|(_, stream)| stream.is_video())
                .flat_map(|(number, stream)| {
                    let entry = move |packet: &'a Packet| {
                        ((packet.sequence(), packet.timestamp(), number), packet)
                    };
                    stream.packets.iter().map(entry)
                });
        Self {
            streams,
            packets: packets.collect(),
        }
    }

    /// The packets with this sequence number and about this timestamp, each with its stream.
    fn near(&self, sequence: u16, timestamp: u32) -> impl Iterator<Item = (usize, &'a Packet)> {
        let first = (sequence, timestamp.saturating_sub(NEAR_TICKS), 0);
        let last = (sequence, timestamp.saturating_add(NEAR_TICKS), usize::MAX);
        self.packets
            .range(first..=last)
            .take(MOST_NAMESAKES)
            .map(|(&(_, _, stream), &packet)| (stream, packet))
    }

    /// The stream that `packet` of stream `own` retransmits for. That has the original with the
    /// same payload, or else a hole in its place.
    fn retransmitted_stream(&self, own: usize, packet: &Packet) -> Option<usize> {
        let (sequence, payload) = packet.original()?;
        let flow = self.streams[own].flow;
        let at = |offset: i16| {
            let is_peer = |&(stream, _): &(usize, &Packet)| {
                let peer = &self.streams[stream];
                stream != own && peer.content.codec().is_some() && peer.flow.hosts() == flow.hosts()
            };
            // WebRTC sends both on one pair of ports, and others on two.
            self.near(sequence.wrapping_add_signed(offset), packet.timestamp())
                .filter(is_peer)
                .max_by_key(|&(stream, near)| {
                    (
                        self.streams[stream].flow == flow,
                        near.timestamp() == packet.timestamp(),
                    )
                })
        };

        match at(0) {
            Some((stream, original)) if original.timestamp() == packet.timestamp() => {
                original.is_carried_by(payload).then_some(stream)
            }
            _ => (1..=LONGEST_BURST)
                .find_map(|distance| at(-distance).or_else(|| at(distance)))
                .map(|(stream, _)| stream),
        }
    }

    /// An earlier stream whose packets stream `own` repeats, or shares out with, on other ports.
    fn other_leg(&self, own: usize) -> Option<usize> {
        let stream = &self.streams[own];
        let samples = stream.samples();
        let mut votes: BTreeMap<usize, usize> = BTreeMap::new();
        for packet in &samples {
            let at = |offset: i16| {
                let sequence = packet.sequence().wrapping_add_signed(offset);
                self.near(sequence, packet.timestamp())
                    .filter(|&(other, _)| other < own && self.streams[other].ssrc == stream.ssrc)
            };
            let same_picture =
                |(_, near): &(usize, &Packet)| near.timestamp() == packet.timestamp();
            let agreeing = if at(0).next().is_some() {
                at(0).find(|(_, near)| near.is_copy_of(packet))
            } else {
                at(-1).chain(at(1)).find(same_picture)
            };
            if let Some((other, _)) = agreeing {
                *votes.entry(other).or_default() += 1;
            }
        }
        let (other, count) = votes.into_iter().max_by_key(|&(_, count)| count)?;
        (2 * count > samples.len()).then_some(other)
    }
}

/// Marks the streams that are retransmissions. Returns the originals that they restore, by the
/// stream that those belong to.
pub(super) fn restore_retransmissions(streams: &mut [Stream]) -> BTreeMap<usize, Vec<Packet>> {
    let index = Index::new(streams);
    let mut restored: BTreeMap<usize, Vec<Packet>> = BTreeMap::new();
    let mut found = Vec::new();
    for (own, stream) in streams.iter().enumerate() {
        let samples = stream.samples();
        let origins: Vec<usize> = samples
            .iter()
            .filter_map(|packet| index.retransmitted_stream(own, packet))
            .collect();
        // Those from deep within a long burst have no neighbour, but still carry video.
        let carries_video = |packet: &&Packet| {
            let original = packet.original();
            original.is_some_and(|(_, payload)| {
                Codec::ALL
                    .iter()
                    .any(|&codec| payload::is_plausible(codec, payload))
            })
        };
        let fills_burst = !origins.is_empty()
            && !stream.is_video()
            && samples.len() >= FEWEST_PACKETS
            && samples.iter().all(carries_video);
        if 2 * origins.len() <= samples.len() && !fills_burst {
            continue;
        }

        found.push(own);
        let mut origin = origins[0];
        for packet in &stream.packets {
            origin = index.retransmitted_stream(own, packet).unwrap_or(origin);
            let video = &streams[origin];
            if let Some(mut original) =
                packet.restore(video.packets[0].ssrc(), video.video_types[0])
            {
                let inner = primary_block(original.payload()).map(|(payload_type, _)| payload_type);
                if video.has_red && inner.is_some_and(|inner| video.video_types.contains(&inner)) {
                    original.unwrap_red();
                }
                restored.entry(origin).or_default().push(original);
            }
        }
    }

    for own in found {
        streams[own].content = Content::Retransmissions;
    }
    restored
}

/// The video streams of one sender, in the order of their first packets.
pub(super) struct Sender {
    pub(super) streams: Vec<usize>,
    /// Of those, the one that ends last.
    latest: usize,
    /// The latest one that was no other leg of an earlier one.
    first_leg: usize,
}

impl Sender {
    /// Whether `next` starts as this sender's last stream ends.
    fn has_ended_before(&self, next: &Stream, streams: &[Stream]) -> bool {
        let latest = &streams[self.latest];
        let ([start, end], [next_start, next_end]) = (latest.span(), next.span());
        let shorter = (end - start).min(next_end - next_start);
        latest.content == next.content && end.saturating_sub(next_start) <= OVERLAP.min(shorter / 2)
    }
}

/// Groups the video streams that are `wanted` by their senders.
pub(super) fn senders(streams: &[Stream], wanted: impl Fn(&Stream) -> bool) -> Vec<Sender> {
    let index = Index::new(streams);
    let mut senders: Vec<Sender> = Vec::new();
    let mut sender_of: BTreeMap<usize, usize> = BTreeMap::new();
    let is_wanted = |(_, stream): &(usize, &Stream)| {
        stream.is_video() && stream.packets.len() >= FEWEST_PACKETS && wanted(stream)
    };
    for (own, stream) in streams.iter().enumerate().filter(is_wanted) {
        let continuing = |is_same: &dyn Fn(&Stream) -> bool| {
            (0..senders.len())
                .rev()
                .take(RECENT_SENDERS)
                .find(|&sender| {
                    is_same(&streams[senders[sender].first_leg])
                        && senders[sender].has_ended_before(stream, streams)
                })
        };
        let leg = index
            .other_leg(own)
            .and_then(|other| sender_of.get(&other).copied());
        // A program that starts again has a new SSRC and source port. After a handover, the SSRC is
        // all that stays.
        let is_same_way = |before: &Stream| {
            before.flow.destination == stream.flow.destination
                && before.flow.hosts() == stream.flow.hosts()
        };
        let known = leg
            .or_else(|| continuing(&is_same_way))
            .or_else(|| continuing(&|before| before.ssrc.is_some() && before.ssrc == stream.ssrc));

        let number = known.unwrap_or(senders.len());
        if known.is_none() {
            senders.push(Sender {
                streams: Vec::new(),
                latest: own,
                first_leg: own,
            });
        }
        let sender = &mut senders[number];
        sender.streams.push(own);
        if stream.span()[1] > streams[sender.latest].span()[1] {
            sender.latest = own;
        }
        if leg.is_none() {
            sender.first_leg = own;
        }
        sender_of.insert(own, number);
    }
    senders
}
