//! Which packets the rows of an EvalVid dump are.
//!
//! A dump does not say how the sending agent cut the trace's rows into packets, where its ids start,
//! or which headers its sizes count. Each is found from the sizes, which must all fit.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use lossvis_app::DumpRow;
use lossvis_packet::Header;
use lossvis_sim::{Clip, LoggedPacket};

/// The agents for ns-3 count from 1, and those for ns-2 from 0.
const FIRST_IDS: [i64; 2] = [1, 0];
/// What dumps commonly add to a payload: nothing, RTP, UDP and IP, or all three. One ns-2 agent
/// takes off the two headers that another adds.
const USUAL_OVERHEADS: [i64; 5] = [0, 12, 28, 40, -28];
/// No headers are longer than this many bytes.
const LONGEST_OVERHEAD: i64 = 128;
/// Ids that start anywhere are placed only by at least this many different sizes.
const FEWEST_SIZES: usize = 4;

/// How an agent makes packets of a trace.
#[derive(Clone, Copy)]
struct Agent {
    /// Whether the trace had a row for each frame, or for each packet.
    has_frames: bool,
    /// It fills all but a row's last packet to this size.
    payload: usize,
    ending: Ending,
}

/// How a row ends that fills its packets exactly. ns-3's agent gives a row's last packet the
/// remainder as its size, which is then 0.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// With a full packet, as in ns-2.
    Full,
    /// With one packet more, which is empty. Our traces count that in.
    Empty,
    /// With an empty packet in the place of the last full one, if the trace has not.
    Emptied,
}

fn length(packet: &LoggedPacket) -> usize {
    packet.header.length().into()
}

impl Agent {
    fn rows(self, frames: &[Vec<LoggedPacket>]) -> impl Iterator<Item = &[LoggedPacket]> {
        let row_length = if self.has_frames { usize::MAX } else { 1 };
        frames
            .iter()
            .flat_map(move |frame| frame.chunks(row_length))
    }

    /// How many of a row's bytes each of its packets stands for.
    fn cut(self, row: &[LoggedPacket]) -> impl Iterator<Item = usize> {
        let bytes: usize = row.iter().map(length).sum();
        let last =
            Some(bytes % self.payload).filter(|&rest| rest > 0 || self.ending == Ending::Empty);
        std::iter::repeat_n(self.payload, bytes / self.payload).chain(last)
    }

    /// The sizes that its packets have in a dump.
    fn sizes(self, frames: &[Vec<LoggedPacket>]) -> Vec<usize> {
        let mut sizes = Vec::new();
        for row in self.rows(frames) {
            sizes.extend(self.cut(row));
            if self.ending == Ending::Emptied
                && let Some(last) = sizes.last_mut()
            {
                *last %= self.payload;
            }
        }
        sizes
    }

    /// Its packets. An empty one has no slices.
    fn packets(self, frames: &[Vec<LoggedPacket>], clip: &Clip) -> Vec<LoggedPacket> {
        let mut packets = Vec::new();
        for row in self.rows(frames) {
            let ends = slice_ends(row, clip);
            let slice_at = |byte: usize| {
                &ends[ends
                    .partition_point(|(end, ..)| *end <= byte)
                    .min(ends.len() - 1)]
            };
            let mut start = 0;
            for size in self.cut(row) {
                let &(_, first, header) = slice_at(start);
                let end = if size == 0 {
                    first
                } else {
                    slice_at(start + size - 1).1 + 1
                };
                packets.push(LoggedPacket::new(
                    Header::new(packets.len() as u16, size as u16, header.visibility()),
                    first..end,
                    row[0].sent,
                ));
                start += size;
            }
        }
        packets
    }
}

/// Where in a row's bytes each slice or fragment ends, with the slice's number and packet header.
fn slice_ends(row: &[LoggedPacket], clip: &Clip) -> Vec<(usize, usize, Header)> {
    /// The start code between packed slices.
    const SEPARATOR_BYTES: usize = 3;
    let mut ends = Vec::new();
    let mut start = 0;
    for packet in row {
        let mut end = start;
        start += length(packet);
        for slice in packet.slices.clone() {
            end = start.min(end + clip.slices()[slice].bytes as usize + SEPARATOR_BYTES);
            ends.push((end, slice, packet.header));
        }
    }
    ends
}

/// A dump's ids and sizes. Full packets come last, since they tell the least.
struct Evidence(Vec<(i64, i64)>);

impl Evidence {
    fn new(ids: &[i64], dump: &[DumpRow]) -> Self {
        let mut rows: Vec<(i64, i64)> = ids
            .iter()
            .zip(dump)
            .map(|(&id, row)| (id, row.bytes.into()))
            .collect();
        rows.sort_by_key(|&(_, bytes)| bytes);
        Self(rows)
    }

    /// The bytes by which every size exceeds its packet's, if the first packet has `first_id`.
    fn overhead(&self, sizes: &[usize], first_id: i64) -> Option<i64> {
        let excess = |&(id, bytes): &(i64, i64)| {
            Some(bytes - *sizes.get(usize::try_from(id - first_id).ok()?)? as i64)
        };
        let overhead = self.0.first().map_or(Some(0), excess)?;
        let is_possible =
            (0..=LONGEST_OVERHEAD).contains(&overhead) || USUAL_OVERHEADS.contains(&overhead);
        (is_possible && self.0.iter().all(|row| excess(row) == Some(overhead))).then_some(overhead)
    }

    /// The only first id with which it fits.
    fn place(&self, sizes: &[usize]) -> Option<i64> {
        let ids = || self.0.iter().map(|&(id, _)| id);
        let first_ids = ids().max()? + 1 - sizes.len() as i64..=ids().min()?;
        let mut fitting = first_ids.filter(|&first_id| self.overhead(sizes, first_id).is_some());
        let distinct: BTreeSet<i64> = self.0.iter().map(|&(_, bytes)| bytes).collect();
        fitting
            .next()
            .filter(|_| fitting.next().is_none() && distinct.len() >= FEWEST_SIZES)
    }
}

/// The agents that could have sent `dump`, each with its sizes, and the likeliest first.
fn agents(dump: &[DumpRow], frames: &[Vec<LoggedPacket>], mtu: usize) -> Vec<(Agent, Vec<usize>)> {
    let largest = dump
        .iter()
        .map(|row| i64::from(row.bytes))
        .max()
        .unwrap_or(0);
    let seen = USUAL_OVERHEADS
        .iter()
        .filter_map(|overhead| usize::try_from(largest - overhead).ok());
    // A payload that nothing reaches leaves our own packets as they are.
    let mut shapes = vec![(false, usize::from(u16::MAX) + 1), (true, mtu)];
    let payloads = seen.filter(|payload| (16..=u16::MAX.into()).contains(payload));
    shapes.extend(payloads.flat_map(|payload| [(true, payload), (false, payload)]));

    let mut agents: Vec<(Agent, Vec<usize>)> = Vec::new();
    for (has_frames, payload) in shapes {
        for ending in [Ending::Full, Ending::Empty, Ending::Emptied] {
            let agent = Agent {
                has_frames,
                payload,
                ending,
            };
            let sizes = agent.sizes(frames);
            if agents.iter().all(|(_, known)| *known != sizes) {
                agents.push((agent, sizes));
            }
        }
    }
    agents
}

/// IP's ids and RTP's sequence numbers wrap at 16 bits. The rows must be in the order of their times.
fn unwrapped_ids(dump: &[DumpRow]) -> Vec<i64> {
    let mut id = dump.first().map_or(0, |first| first.id.into());
    let unwrap = |row: &DumpRow| {
        id += i64::from((row.id as u16).wrapping_sub(id as u16) as i16);
        id
    };
    dump.iter().map(unwrap).collect()
}

/// The agent that sent `dump`, and each row's packet.
fn identify(dump: &[DumpRow], agents: &[(Agent, Vec<usize>)]) -> Option<(Agent, Vec<usize>)> {
    let numbers =
        |ids: &[i64], first_id: i64| ids.iter().map(|id| (id - first_id) as usize).collect();
    let ids: Vec<i64> = dump.iter().map(|row| row.id.into()).collect();
    let evidence = Evidence::new(&ids, dump);
    let mut fits: Vec<(Agent, i64, i64)> = Vec::new();
    for (agent, sizes) in agents {
        let fit = |first_id: i64| Some((*agent, first_id, evidence.overhead(sizes, first_id)?));
        fits.extend(FIRST_IDS.into_iter().filter_map(fit));
    }

    if let Some(&(agent, first_id, overhead)) =
        fits.iter().min_by_key(|(.., overhead)| *overhead != 0)
    {
        let is_in_doubt = fits
            .iter()
            .any(|fit| fit.1 != first_id && fit.2 == overhead);
        if is_in_doubt && !dump.is_empty() {
            tracing::warn!(
                "the dump has too few packets to tell where its ids start; {first_id} is assumed"
            );
        }
        return Some((agent, numbers(&ids, first_id)));
    }

    let ids = unwrapped_ids(dump);
    let evidence = Evidence::new(&ids, dump);
    let place = |(agent, sizes): &(Agent, Vec<usize>)| {
        Some((*agent, numbers(&ids, evidence.place(sizes)?)))
    };
    agents.iter().find_map(place)
}

/// The packets that the agent sent, and for each the milliseconds at which it first arrived.
/// `frames` has our own packets.
pub(super) fn match_dump(
    mut dump: Vec<DumpRow>,
    frames: &[Vec<LoggedPacket>],
    mtu: usize,
    clip: &Clip,
) -> Result<(Vec<LoggedPacket>, Vec<Option<f64>>)> {
    dump.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let Some((agent, numbers)) = identify(&dump, &agents(&dump, frames, mtu)) else {
        let sizes = || dump.iter().map(|row| u64::from(row.bytes));
        bail!(
            "its sizes are not this trace's: it has {} packets of up to {} bytes, {} in all, and the \
             stream has {} bytes in {} frames, cut at --mtu {mtu}. It is another stream's dump, its \
             ids are not consecutive, or the agent's payload was not the trace's --mtu; write the \
             trace again with that, or as --format evalvid-packets",
            dump.len(),
            sizes().max().unwrap_or(0),
            sizes().sum::<u64>(),
            frames.iter().flatten().map(length).sum::<usize>(),
            frames.len(),
        );
    };

    let packets = agent.packets(frames, clip);
    let mut arrivals = vec![None; packets.len()];
    for (row, number) in dump.iter().zip(numbers) {
        arrivals[number].get_or_insert(1e3 * row.seconds);
    }
    let timed = packets.into_iter().zip(arrivals);
    Ok(timed
        .filter(|(packet, _)| !packet.slices.is_empty())
        .unzip())
}
