//! The order in which packets were sent, through wraps and restarts of their sequence numbers.
//!
//! A packet joins the numbering in which its neighbours by sequence number were sent at about its
//! own time. One that fits none starts a new numbering.

use std::collections::BTreeMap;
use std::time::Duration;

use super::packet::{Packet, seconds_between};

/// A step of up to this many sequence numbers needs no time to explain it (RFC 3550, appendix A.1).
const MAX_MISORDER: f64 = 100.0;
/// A step ahead of up to this many is loss, however short it is in time (the same appendix).
const MAX_DROPOUT: f64 = 3000.0;
/// B frames put a timestamp up to this many seconds outside those of its neighbours.
const REORDERED_SECONDS: f64 = 0.5;
/// A packet that belongs before all others is at most this many seconds late.
const LATEST_FIRST_SECONDS: f64 = 1.0;
/// The network lets packets overtake one another by this much.
const OVERTAKING: Duration = Duration::from_millis(250);
/// An equal packet that comes later than this may be a looped clip's, and no duplicate.
const LATEST_DUPLICATE: Duration = Duration::from_secs(1);
/// Fewer packets than this are no loop.
const SHORTEST_LOOP: usize = 16;
/// A packet is tried in this many of the latest numberings.
const RECENT_NUMBERINGS: usize = 4;

/// Packets by their extended sequence numbers, between two restarts. It is never empty.
pub(super) type Numbering = BTreeMap<i64, Packet>;

/// `sequence` with as many wraps as bring it nearest to `near`.
pub(super) fn extend(sequence: u16, near: i64) -> i64 {
    near + i64::from(sequence.wrapping_sub(near as u16) as i16)
}

/// Where `packet` would go in `numbering`, and how far that is from its nearest neighbour, in
/// seconds at `rate` packets a second.
fn fit(numbering: &Numbering, packet: &Packet, rate: f64) -> Option<(i64, f64)> {
    let (&highest, newest) = numbering.last_key_value()?;
    let number = extend(packet.sequence(), highest);
    if newest.ssrc() != packet.ssrc() {
        return None;
    }
    if let Some(twin) = numbering.get(&number) {
        let is_duplicate = twin.is_copy_of(packet) && packet.time - twin.time <= LATEST_DUPLICATE;
        return is_duplicate.then_some((number, 0.0));
    }

    let before = numbering.range(..number).next_back();
    let after = numbering.range(number..).next();
    let apart = |(&other, neighbour): (&i64, &Packet)| {
        (other.abs_diff(number) as f64, packet.time - neighbour.time)
    };
    let cost = |(gap, elapsed): (f64, Duration)| gap / rate + elapsed.as_secs_f64();
    let neighbours = before.into_iter().chain(after).map(apart);
    let (gap, elapsed) = neighbours.min_by(|&a, &b| cost(a).total_cmp(&cost(b)))?;

    // Lost packets took time to send: at twice the mean rate, and a second more for a key frame.
    let any_time = if after.is_none() {
        MAX_DROPOUT
    } else {
        MAX_MISORDER
    };
    let could_be_loss = gap <= any_time.max(2.0 * rate * (elapsed.as_secs_f64() + 1.0));
    let could_be_late = |(_, next): (&i64, &Packet)| {
        let to_next = seconds_between(packet.timestamp(), next.timestamp());
        let is_between = match before {
            Some((_, previous)) => {
                to_next.min(seconds_between(previous.timestamp(), packet.timestamp()))
                    >= -REORDERED_SECONDS
            }
            None => to_next >= 0.0 && to_next + elapsed.as_secs_f64() <= LATEST_FIRST_SECONDS,
        };
        let shares_picture =
            before.is_some_and(|(_, previous)| previous.timestamp() == packet.timestamp());
        is_between
            || to_next == 0.0
            || shares_picture
            || gap <= MAX_MISORDER && elapsed <= OVERTAKING
    };
    (could_be_loss && after.is_none_or(could_be_late)).then(|| (number, cost((gap, elapsed))))
}

/// A sender's packets in the order of sending, each once.
pub(super) struct Numbered {
    pub(super) numberings: Vec<Numbering>,
    /// The packets that were left out, since they ran beside a numbering and did not fit it.
    /// Late duplicates are not among them.
    pub(super) strays: usize,
}

impl Numbered {
    /// Of a packet that was captured twice, the earlier counts.
    pub(super) fn new(mut packets: Vec<Packet>) -> Self {
        packets.sort_by_key(|packet| packet.time);
        // An outage must not lower the rate by which it is judged, so silences count for a second.
        let busy_seconds: f64 = packets
            .windows(2)
            .map(|pair| (pair[1].time - pair[0].time).as_secs_f64().min(1.0))
            .sum();
        let rate = packets.len() as f64 / busy_seconds.max(1.0);

        let mut numberings: Vec<Numbering> = Vec::new();
        for packet in packets {
            let fits = numberings
                .iter_mut()
                .rev()
                .take(RECENT_NUMBERINGS)
                .filter_map(|numbering| {
                    fit(numbering, &packet, rate).map(|(number, cost)| (numbering, number, cost))
                });
            match fits.min_by(|a, b| a.2.total_cmp(&b.2)) {
                Some((numbering, number, _)) => drop(numbering.entry(number).or_insert(packet)),
                None if packet.is_retransmitted => {}
                None => numberings.push(BTreeMap::from([(packet.sequence().into(), packet)])),
            }
        }

        let mut numbered = Self {
            numberings: Vec::new(),
            strays: 0,
        };
        numberings
            .into_iter()
            .for_each(|numbering| numbered.append(numbering));
        numbered
    }

    fn append(&mut self, next: Numbering) {
        if let Some(previous) = self.numberings.last()
            && let Some((&highest, newest)) = previous.last_key_value()
        {
            let is_copy = |packet: &Packet| {
                let twin = previous.get(&extend(packet.sequence(), highest));
                twin.is_some_and(|twin| twin.is_copy_of(packet))
            };
            if next.len() < SHORTEST_LOOP && next.values().all(is_copy) {
                return;
            }

            let is_overtaken = |packet: &&Packet| packet.time + OVERTAKING < newest.time;
            if 2 * next.values().filter(is_overtaken).count() > next.len() {
                self.strays += next.values().filter(|packet| !is_copy(packet)).count();
                return;
            }
        }
        self.numberings.push(next);
    }
}
