//! The account of what became of each packet.

use std::collections::{BTreeMap, VecDeque};
use std::{ops::Range, time::Duration};

use lossvis_app::Packet;
use lossvis_packet::Header;
use lossvis_scheduler::Outcome;

use crate::receiver::{Captured, Losses, Receiver, Timing};
use crate::sender::Sender;
use crate::statistics::{Delays, TransportFigures};
use crate::transport::Transport;
use crate::{Delivery, Error};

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

/// What became of one run on its way.
#[derive(Default)]
pub(crate) struct Account {
    pub(crate) figures: TransportFigures,
    pub(crate) losses: Losses,
    /// Every packet in order, if the run is featured.
    pub(crate) packets: Vec<PacketRecord>,
}

/// A live sender's frame that waits for its packets.
struct OpenFrame {
    captured: Captured,
    sent: Duration,
    /// The number that follows its last packet's.
    end: u64,
    /// When the last of its packets that missed their deadline has ended.
    overdue_until: Duration,
}

/// The account of a run while it lasts.
#[derive(Default)]
pub(crate) struct Ledger {
    account: Account,
    keeps_packets: bool,
    /// The packets that have not ended, by their number.
    under_way: BTreeMap<u64, Packet>,
    frames: VecDeque<OpenFrame>,
    /// If the receiver plays late pictures, how long after its sending a picture is due.
    playout_delay: Option<Duration>,
    /// When that receiver can decode the latest frame that it was given.
    ready: Duration,
    delay_seconds: Vec<f64>,
    offered_bits: f64,
    delivered_bits: f64,
    last_delivery: Duration,
}

impl Ledger {
    pub(crate) fn new(keeps_packets: bool, playout_delay: Option<Duration>) -> Self {
        Self {
            keeps_packets,
            playout_delay,
            ..Self::default()
        }
    }

    /// Notes packets that have left at `time`, and their frame if the sender has handed it on.
    pub(crate) fn note_sent(
        &mut self,
        time: Duration,
        packets: Vec<Packet>,
        frame: Option<Captured>,
    ) {
        let sent = &mut self.account.figures.packets;
        for packet in packets {
            self.under_way.insert(*sent, packet);
            *sent += 1;
        }
        self.frames.extend(frame.map(|captured| OpenFrame {
            captured,
            sent: time,
            end: *sent,
            overdue_until: Duration::ZERO,
        }));
    }

    /// How many packets are not booked yet.
    pub(crate) fn open_packets(&self) -> usize {
        self.under_way.len()
    }

    /// Books the packets that have ended, tells the sender of them, and gives the receiver the
    /// frames that wait for no more.
    pub(crate) fn collect(
        &mut self,
        transport: &mut dyn Transport,
        sender: &mut dyn Sender,
        receiver: &mut Receiver,
    ) -> Result<(), Error> {
        transport.catch_up()?;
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
            let is_played_late = self.playout_delay.is_some()
                && delivery.outcome == Outcome::Late
                && delivery.is_received;
            let is_decoded = delivery.outcome == Outcome::Delivered || is_played_late;
            if !is_decoded {
                self.account.losses.extend(packet.slices.clone());
            }
            sender.hear(&packet, &delivery, is_decoded);
            self.book(packet, delivery);
        }

        let oldest_open = self.under_way.keys().next().copied().unwrap_or(u64::MAX);
        while let Some(frame) = self.frames.pop_front_if(|frame| frame.end <= oldest_open) {
            self.ready = self.ready.max(frame.overdue_until);
            let timing = self.playout_delay.map(|delay| Timing {
                ready: self.ready,
                due: frame.sent + delay,
            });
            receiver.take_captured(&frame.captured, &self.account.losses, timing)?;
        }
        Ok(())
    }

    fn book(&mut self, Packet { header, slices, .. }: Packet, delivery: Delivery) {
        let figures = &mut self.account.figures;
        let bits = 8.0 * f64::from(header.length());
        self.offered_bits += bits;
        figures.transmissions += f64::from(delivery.transmissions);
        figures.lost_on_air += u64::from(delivery.transmissions > 0 && !delivery.is_received);
        figures.recovered += u64::from(delivery.is_recovered);
        figures.late += u64::from(delivery.outcome == Outcome::Late);

        if delivery.outcome == Outcome::Delivered {
            self.delay_seconds
                .push((delivery.end - delivery.arrival).as_secs_f64());
            self.delivered_bits += bits;
            self.last_delivery = self.last_delivery.max(delivery.end);
        } else {
            figures.lost += 1;
            let own = self
                .frames
                .partition_point(|frame| frame.end <= delivery.index);
            if let Some(frame) = self.frames.get_mut(own) {
                frame.overdue_until = frame.overdue_until.max(delivery.end);
            }
        }
        if self.keeps_packets {
            self.account.packets.push(PacketRecord {
                header,
                slices,
                delivery,
            });
        }
    }

    /// For a video of this `duration`, once `transport` has ended all its packets.
    pub(crate) fn close(mut self, duration: Duration, transport: &dyn Transport) -> Account {
        let busy_time = transport.busy_time();
        self.account
            .packets
            .sort_by_key(|record| record.delivery.index);
        let figures = &mut self.account.figures;
        figures.delays = Delays::of(self.delay_seconds);
        figures.offered_bps = self.offered_bits / duration.as_secs_f64();
        figures.throughput_bps =
            self.delivered_bits / duration.max(self.last_delivery).as_secs_f64();
        figures.busy_throughput_bps = busy_time.map_or(f64::NAN, |busy| {
            self.delivered_bits / busy.as_secs_f64().max(1e-9)
        });
        figures.air_share = busy_time.map_or(f64::NAN, |busy| busy.div_duration_f64(duration));
        if let Some(parity) = transport.parity() {
            figures.lost_on_air += parity.made_good;
            figures.parity_packets = parity.packets;
            figures.fec_bps = 8.0 * parity.bytes as f64 / duration.as_secs_f64();
            figures.transmissions += parity.transmissions as f64;
        }
        if !transport.counts_transmissions() {
            figures.transmissions = f64::NAN;
        }
        self.account
    }
}
