//! Which of a captured video's packets a second capture has, and when.
//!
//! Packets are known by their sequence numbers, timestamps and payloads. So addresses and SSRCs may
//! change on the way, and the second capture needs no more than one packet.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::time::Duration;

use super::capture::Capture;
use super::elementary::ElementaryStream;
use super::network::Flow;
use super::packet::Packet;
use super::stream::{FEWEST_PACKETS, Stream};
use super::ulpfec::LONGEST_CHAIN;
use super::video::Video;

/// The way of one packet that carries slices.
#[derive(Clone, Debug, PartialEq)]
pub struct Transit {
    /// Its RTP sequence number.
    pub sequence: u16,
    /// The size of its payload.
    pub bytes: usize,
    /// The slices that it carries or is part of, counted through the stream.
    pub slices: Range<usize>,
    /// When it left, by the clock of the first capture.
    pub sent: Duration,
    /// When it, a retransmission or enough FEC had come, by the clock of the second.
    pub arrived: Option<Duration>,
}

/// When each packet came, by its place among the sent ones.
type Arrivals = BTreeMap<usize, Duration>;

fn note(arrivals: &mut Arrivals, place: usize, time: Duration) {
    let known = arrivals.entry(place).or_insert(time);
    *known = time.min(*known);
}

/// What one received stream has of the sent packets.
#[derive(Default)]
struct Matches {
    originals: Arrivals,
    retransmissions: Arrivals,
    /// The sequence numbers of packets that differ from their namesakes.
    altered: Vec<u16>,
    /// How many packets were sent under other sequence numbers.
    renumbered: usize,
}

struct Sent<'a> {
    video: &'a Video,
    /// By timestamp and sequence number. A clip that is sent in a loop has each pair many times.
    places: HashMap<(u32, u16), Vec<usize>>,
    /// The timestamps and payloads of the packets with slices. Two cameras may share the others.
    contents: HashSet<(u32, &'a [u8])>,
}

impl<'a> Sent<'a> {
    fn new(video: &'a Video, elementary: &ElementaryStream) -> Self {
        let mut places: HashMap<_, Vec<usize>> = HashMap::new();
        let mut contents = HashSet::new();
        for (place, ordered) in video.packets.iter().enumerate() {
            let packet = &ordered.packet;
            if !elementary.slices_of_packets[place].is_empty() {
                contents.insert((packet.timestamp(), packet.payload()));
            }
            if !packet.payload().is_empty() {
                places
                    .entry((packet.timestamp(), packet.sequence()))
                    .or_default()
                    .push(place);
            }
        }
        Self {
            video,
            places,
            contents,
        }
    }

    fn packet(&self, place: usize) -> &Packet {
        &self.video.packets[place].packet
    }

    fn delay(&self, place: usize, arrival: Duration) -> f64 {
        arrival.as_secs_f64() - self.packet(place).time.as_secs_f64()
    }

    /// The packet with `sequence` and the timestamp of `received` that took nearest to `delay`.
    fn namesake(&self, received: &Packet, sequence: u16, delay: f64) -> Option<usize> {
        let places = self.places.get(&(received.timestamp(), sequence))?;
        let excess = |place: usize| self.delay(place, received.time) - delay;
        let later = places.partition_point(|&place| excess(place) > 0.0);
        let nearest = places[later.saturating_sub(1)..].iter().take(2).copied();
        nearest.min_by(|&a, &b| excess(a).abs().total_cmp(&excess(b).abs()))
    }

    /// The delay by which the passes of a looped clip are told apart: none if the clocks agree
    /// within a second, and else that of the first pass.
    fn usual_delay(&self, stream: &Stream) -> Option<f64> {
        stream.packets.iter().find_map(|packet| {
            let nearest = self.namesake(packet, packet.sequence(), 0.0)?;
            let first = self.places[&(packet.timestamp(), packet.sequence())][0];
            let agree = self.delay(nearest, packet.time).abs() < 1.0;
            Some(self.delay(if agree { nearest } else { first }, packet.time))
        })
    }

    fn matches(&self, stream: &Stream, delay: f64) -> Matches {
        let mut matches = Matches::default();
        for packet in &stream.packets {
            let carries =
                |place: &usize, payload: &[u8]| self.packet(*place).is_carried_by(payload);
            let namesake = self.namesake(packet, packet.sequence(), delay);
            let retransmitted = || {
                let (sequence, payload) = packet.original()?;
                self.namesake(packet, sequence, delay)
                    .filter(|place| carries(place, payload))
            };

            if let Some(place) = namesake.filter(|place| carries(place, packet.payload())) {
                note(&mut matches.originals, place, packet.time);
            } else if let Some(place) = retransmitted() {
                note(&mut matches.retransmissions, place, packet.time);
            } else if self
                .contents
                .contains(&(packet.timestamp(), packet.payload()))
            {
                matches.renumbered += 1;
            } else if namesake.is_some_and(|place| self.packet(place).ssrc() == packet.ssrc()) {
                matches.altered.push(packet.sequence());
            }
        }
        matches
    }

    /// What came on each flow.
    fn legs(
        &self,
        streams: &[&Stream],
        doubts: &mut Vec<String>,
    ) -> Result<Vec<(Flow, Matches)>, String> {
        let differs =
            |sequence: u16| format!("its packet {sequence} differs from the one that was sent");
        let first_delay = streams.iter().find_map(|stream| self.usual_delay(stream));
        let mut legs: BTreeMap<Flow, Matches> = BTreeMap::new();
        let mut foreign = None;
        let mut renumbered = None;
        for stream in streams {
            let delay = self.usual_delay(stream).or(first_delay);
            let matches = self.matches(stream, delay.unwrap_or(0.0));
            match matches.altered[..] {
                // A forwarder that closes gaps keeps the numbers up to the first, and all packets
                // after that would pass for lost.
                _ if matches.renumbered >= FEWEST_PACKETS => renumbered = Some(stream.flow),
                [] if matches.originals.is_empty() && matches.retransmissions.is_empty() => {}
                [] => {
                    let leg = legs.entry(stream.flow).or_default();
                    for (place, time) in matches.originals {
                        note(&mut leg.originals, place, time);
                    }
                    for (place, time) in matches.retransmissions {
                        note(&mut leg.retransmissions, place, time);
                    }
                }
                // A second camera may count from the same numbers, and have the same parameter sets.
                [first, ..] if matches.originals.len() <= 4 * matches.altered.len() => {
                    foreign = Some(first)
                }
                [first, ..] => return Err(differs(first)),
            }
        }

        if let Some(flow) = renumbered {
            let doubt = format!(
                "something has renumbered the packets that go from {flow}, so they cannot be matched"
            );
            if legs.is_empty() {
                return Err(doubt);
            }
            doubts.push(doubt);
        }
        match foreign {
            _ if !legs.is_empty() => Ok(legs.into_iter().collect()),
            Some(sequence) => Err(differs(sequence)),
            None => Err(
                "none of its packets is among those that were sent; it is another call, \
                or something on the way renumbered them"
                    .to_owned(),
            ),
        }
    }

    /// Where several flows have the same packets, they are legs of one way, and the last leg
    /// counts. Flows with different packets are paths to one receiver, and add up.
    fn arrivals(&self, mut legs: Vec<(Flow, Matches)>, doubts: &mut Vec<String>) -> Arrivals {
        let quickest = |matches: &Matches| {
            let delays = matches
                .originals
                .iter()
                .map(|(&place, &time)| self.delay(place, time));
            delays.fold(f64::INFINITY, f64::min)
        };
        legs.sort_by_cached_key(|(_, matches)| std::cmp::Reverse((1e9 * quickest(matches)) as i64));

        let mut arrivals = Arrivals::new();
        let mut retransmissions = Vec::new();
        let mut last_leg = None;
        let mut has_earlier_legs = false;
        for (flow, matches) in legs {
            let shared = matches
                .originals
                .keys()
                .filter(|place| arrivals.contains_key(place))
                .count();
            if 2 * shared > matches.originals.len().min(arrivals.len()) {
                has_earlier_legs = true;
                continue;
            }
            last_leg = last_leg.or((!matches.originals.is_empty()).then_some(flow));
            matches
                .originals
                .into_iter()
                .for_each(|(place, time)| note(&mut arrivals, place, time));
            retransmissions.extend(matches.retransmissions);
        }
        retransmissions
            .into_iter()
            .for_each(|(place, time)| note(&mut arrivals, place, time));

        doubts.extend(last_leg.filter(|_| has_earlier_legs).map(|flow| {
            format!(
                "it has the packets on several legs, and the last counts as received: {flow}; \
                 --received-stream chooses another"
            )
        }));
        arrivals
    }

    /// A packet has also come once the rest of one of its FEC groups has.
    fn recover(&self, arrivals: &mut Arrivals) {
        for _ in 0..LONGEST_CHAIN {
            let mut has_changed = false;
            for group in &self.video.fec_groups {
                for &place in &group.protected {
                    let mut others = group
                        .protected
                        .iter()
                        .filter(|&&other| other != place)
                        .chain([&group.parity]);
                    let complete = others.try_fold(Duration::ZERO, |latest, other| {
                        Some(latest.max(*arrivals.get(other)?))
                    });
                    if let Some(time) = complete
                        .filter(|time| arrivals.get(&place).is_none_or(|known| time < known))
                    {
                        arrivals.insert(place, time);
                        has_changed = true;
                    }
                }
            }
            if !has_changed {
                break;
            }
        }
    }
}

/// The ways of the packets of `video` to the capture `received`, or to the flow of its stream
/// `number`.
pub(crate) fn follow(
    video: &Video,
    elementary: &ElementaryStream,
    received: &Capture,
    number: Option<usize>,
    doubts: &mut Vec<String>,
) -> Result<Vec<Transit>, String> {
    let flow = number
        .map(|number| received.stream(number).map(|stream| stream.flow))
        .transpose()?;
    let streams: Vec<&Stream> = received
        .streams
        .iter()
        .filter(|stream| flow.is_none_or(|flow| stream.flow == flow))
        .collect();

    let sent = Sent::new(video, elementary);
    let legs = sent
        .legs(&streams, doubts)
        .map_err(|cause| cause + &received.contents())?;
    let mut arrivals = sent.arrivals(legs, doubts);
    received.check_usable(arrivals.len())?;
    sent.recover(&mut arrivals);

    let numbered = video
        .packets
        .iter()
        .zip(&elementary.slices_of_packets)
        .enumerate();
    let transits: Vec<Transit> = numbered
        .filter(|(_, (_, slices))| !slices.is_empty())
        .map(|(place, (ordered, slices))| Transit {
            sequence: ordered.packet.sequence(),
            bytes: ordered.packet.payload().len(),
            slices: slices.clone(),
            sent: ordered.packet.time,
            arrived: arrivals.get(&place).copied(),
        })
        .collect();
    if transits.iter().any(|transit| transit.arrived.is_none()) {
        doubts.extend(video.doubt_of_repair());
    }
    Ok(transits)
}
