//! One sender through one transport, and the account of what arrived.

use std::{collections::BTreeMap, ops::Range, time::Duration};

use lossvis_app::Packet;
use lossvis_packet::Header;
use lossvis_radio::mean;
use lossvis_scheduler::Outcome;

use crate::sender::Sender;
use crate::statistics::quantile;
use crate::transport::Transport;
use crate::video::Losses;
use crate::{Delivery, Error, Progress};

/// What became of one packet.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PacketRecord {
    /// Its header.
    pub header: Header,
    /// The slices that it carries or is part of, by their place in
    /// [`Clip::slices`](crate::Clip::slices).
    pub slices: Range<usize>,
    /// Its fate, without the payload.
    pub delivery: Delivery,
}

/// What a live sender did at one frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The frame's time.
    pub time: Duration,
    /// What the link could carry about then, which the sender does not know.
    pub capacity_bps: f64,
    /// The bit rate that the encoder was given.
    pub target_bps: f64,
    /// The bytes of the frame's slices.
    pub bytes: usize,
    /// Whether the frame answers a loss.
    pub is_repair: bool,
}

/// The time from arrival to delivery over the delivered packets, in seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Delays {
    pub(crate) mean: f64,
    pub(crate) percentile_95: f64,
    pub(crate) longest: f64,
}

/// The transport's figures for one run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Carried {
    pub(crate) packets: u64,
    pub(crate) lost: u64,
    pub(crate) late: u64,
    pub(crate) transmissions: u64,
    /// The frames that a live sender made in answer to a loss.
    pub(crate) repairs: u64,
    pub(crate) offered_bps: f64,
    pub(crate) throughput_bps: f64,
    pub(crate) busy_throughput_bps: f64,
    pub(crate) delays: Option<Delays>,
}

/// What became of one run on its way.
#[derive(Clone, Default)]
pub(crate) struct Sent {
    pub(crate) carried: Carried,
    pub(crate) losses: Losses,
    /// Every packet in order, if they were to be recorded.
    pub(crate) packets: Vec<PacketRecord>,
}

/// The account of a run while it lasts.
#[derive(Default)]
struct Ledger {
    sent: Sent,
    is_recorded: bool,
    /// The packets that have not ended, by their number.
    under_way: BTreeMap<u64, Packet>,
    numbered: u64,
    delays: Vec<f64>,
    offered_bits: f64,
    delivered_bits: f64,
    last_delivery: Duration,
}

impl Ledger {
    fn open(&mut self, packets: Vec<Packet>) {
        for packet in packets {
            self.under_way.insert(self.numbered, packet);
            self.numbered += 1;
        }
    }

    /// Books the packets that have ended, and tells the sender of them.
    fn collect(&mut self, transport: &mut dyn Transport, sender: &mut dyn Sender) {
        while let Some(mut delivery) = transport.pop() {
            let packet = self
                .under_way
                .remove(&delivery.index)
                .expect("each packet ends once");

            // One damaged frame in 2^32 passes the CRC. The decoder is given the slices as sent, so
            // it counts as lost.
            if delivery.outcome == Outcome::Delivered
                && std::mem::take(&mut delivery.payload) != packet.payload
            {
                delivery.outcome = Outcome::Lost;
            }
            sender.hear(&packet, &delivery);
            self.book(PacketRecord {
                header: packet.header,
                slices: packet.slices,
                delivery,
            });
        }
    }

    fn book(&mut self, packet: PacketRecord) {
        let delivery = &packet.delivery;
        let carried = &mut self.sent.carried;
        carried.packets += 1;
        self.offered_bits += 8.0 * f64::from(packet.header.length());
        carried.transmissions += u64::from(delivery.transmissions);
        carried.late += u64::from(delivery.outcome == Outcome::Late);

        if delivery.outcome == Outcome::Delivered {
            self.delays
                .push((delivery.end - delivery.arrival).as_secs_f64());
            self.delivered_bits += 8.0 * f64::from(packet.header.length());
            self.last_delivery = self.last_delivery.max(delivery.end);
        } else {
            carried.lost += 1;
            self.sent.losses.extend(packet.slices.clone());
        }

        if self.is_recorded {
            self.sent.packets.push(packet);
        }
    }

    fn close(mut self, duration: Duration, busy_time: Duration) -> Sent {
        self.sent
            .packets
            .sort_by_key(|record| record.delivery.index);
        self.delays.sort_by(f64::total_cmp);

        let carried = &mut self.sent.carried;
        carried.delays = quantile(&self.delays, 0.95).zip(self.delays.last()).map(
            |(percentile_95, &longest)| Delays {
                mean: mean(self.delays.iter().copied()),
                percentile_95,
                longest,
            },
        );

        carried.offered_bps = self.offered_bits / duration.as_secs_f64();
        carried.throughput_bps =
            self.delivered_bits / duration.max(self.last_delivery).as_secs_f64();
        carried.busy_throughput_bps = self.delivered_bits / busy_time.as_secs_f64().max(1e-9);
        self.sent
    }
}

/// Sends each picture at its time, for a video of this `duration`, and waits for every packet's
/// end.
pub(crate) fn carry(
    sender: &mut dyn Sender,
    transport: &mut dyn Transport,
    duration: Duration,
    is_recorded: bool,
    progress: &dyn Progress,
) -> Result<Sent, Error> {
    let mut ledger = Ledger {
        is_recorded,
        ..Ledger::default()
    };
    while let Some(time) = sender.next_time() {
        transport.run_until(time)?;
        ledger.collect(transport, sender);

        let packets = sender.send()?;
        transport.send(time, &packets)?;
        ledger.open(packets);
        progress.advance(0);
    }

    transport.drain()?;
    ledger.collect(transport, sender);
    Ok(ledger.close(duration, transport.busy_time()))
}

/// The account of packets whose ends are known already.
pub(crate) fn tally(
    packets: impl Iterator<Item = PacketRecord>,
    duration: Duration,
    is_recorded: bool,
) -> Sent {
    let mut ledger = Ledger {
        is_recorded,
        ..Ledger::default()
    };
    packets.for_each(|packet| ledger.book(packet));
    ledger.close(duration, duration)
}
