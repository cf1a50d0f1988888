//! One clip through one radio.

use std::{collections::BTreeMap, ops::Range, time::Duration};

use lossvis_app::Packetizer;
use lossvis_packet::Header;
use lossvis_scheduler::Outcome;

use crate::statistics::{mean, quantile};
use crate::video::Losses;
use crate::{Clip, Delivery, Error, Radio};

/// What became of one packet.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PacketRecord {
    /// Its header.
    pub header: Header,
    /// The slices that it carries or is part of, by their place in [`Clip::slices`].
    pub slices: Range<usize>,
    /// Its fate, without the payload.
    pub delivery: Delivery,
}

/// The radio's figures for one run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Carried {
    pub(crate) packets: u64,
    pub(crate) lost: u64,
    pub(crate) late: u64,
    pub(crate) transmissions: u64,
    pub(crate) throughput_bps: f64,
    pub(crate) busy_throughput_bps: f64,
    /// The mean, the 95th percentile and the maximum over delivered packets, in seconds.
    pub(crate) delay: Option<[f64; 3]>,
}

/// What became of one run on the link.
#[derive(Clone)]
pub(crate) struct Sent {
    pub(crate) carried: Carried,
    pub(crate) losses: Losses,
    /// Every packet in order, if they were to be recorded.
    pub(crate) packets: Vec<PacketRecord>,
}

/// Sends each frame's packets at the frame's time.
pub(crate) fn carry(
    clip: &Clip,
    mut packetizer: Packetizer,
    mut radio: Radio,
    is_recorded: bool,
) -> Result<Sent, Error> {
    let mut records = Vec::new();
    let (mut carried, mut losses) = (Carried::default(), Losses::none(clip));
    let (mut delays, mut bits, mut end, mut sent) = (Vec::new(), 0.0, clip.duration(), 0);
    let mut under_way = BTreeMap::new();
    let mut collect = |radio: &mut Radio, under_way: &mut BTreeMap<u64, lossvis_app::Packet>| {
        while let Some(mut delivery) = radio.pop() {
            let packet = under_way.remove(&delivery.index).expect("each packet ends once");
            // One damaged frame in 2^32 passes the CRC. The decoder is given the slices as sent, so it counts as lost.
            if delivery.outcome == Outcome::Delivered && std::mem::take(&mut delivery.payload) != packet.payload {
                delivery.outcome = Outcome::Lost;
            }
            carried.packets += 1;
            carried.transmissions += u64::from(delivery.transmissions);
            carried.late += u64::from(delivery.outcome == Outcome::Late);
            if delivery.outcome == Outcome::Delivered {
                delays.push((delivery.end - delivery.arrival).as_secs_f64());
                (bits, end) = (bits + 8.0 * packet.payload.len() as f64, end.max(delivery.end));
            } else {
                carried.lost += 1;
                packet.slices.clone().for_each(|slice| losses.insert(slice));
            }
            if is_recorded {
                records.push(PacketRecord { header: packet.header, slices: packet.slices, delivery });
            }
        }
    };
    clip.for_each_frame(&mut packetizer, |time: Duration, packets| {
        radio.send(time, packets.iter().map(|packet| (packet.header, &packet.payload[..])))?;
        for packet in packets {
            under_way.insert(sent, packet);
            sent += 1;
        }
        collect(&mut radio, &mut under_way);
        Ok(())
    })?;
    radio.drain()?;
    collect(&mut radio, &mut under_way);
    records.sort_by_key(|record| record.delivery.index);
    delays.sort_by(f64::total_cmp);
    carried.delay =
        quantile(&delays, 0.95).zip(delays.last()).map(|(high, &most)| [mean(delays.iter().copied()), high, most]);
    carried.throughput_bps = bits / end.as_secs_f64();
    carried.busy_throughput_bps = bits / radio.busy_time().as_secs_f64().max(1e-9);
    Ok(Sent { carried, losses, packets: records })
}
