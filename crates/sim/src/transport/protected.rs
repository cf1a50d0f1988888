//! Packet FEC at the two ends of another transport.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use lossvis_app::Packet;
use lossvis_mac::{Fec, FecDecoder, FecEncoder, FecPacket};
use lossvis_packet::Header;
use lossvis_scheduler::Outcome;

use super::stage::{ParityFigures, RadioStatus, Transport};
use crate::{Delivery, Error};

/// A packet that the inner transport has not ended.
struct OnAir {
    packet: FecPacket,
    /// The number of its video packet; parity has none.
    video: Option<u64>,
}

/// A video packet that has not been handed back.
struct Open {
    header: Header,
    sent: Duration,
    /// How its own copy ended.
    own: Option<Delivery>,
    /// When the decoder gave it, and with which payload.
    restored: Option<(Duration, Vec<u8>)>,
    is_recovered: bool,
    block: u16,
}

impl Open {
    fn deadline(&self) -> Duration {
        self.sent + self.header.deadline().unwrap_or(Header::MAX_DEADLINE)
    }
}

/// Sends parity after the video's packets, and gives the real bytes that arrive to a real decoder.
pub(crate) struct Protected<'a> {
    inner: Box<dyn Transport + 'a>,
    encoder: FecEncoder,
    decoder: FecDecoder,
    reach: Option<Duration>,
    /// By the inner transport's numbers.
    on_air: BTreeMap<u64, OnAir>,
    on_air_count: u64,
    /// The inner transport's packets that have ended, by time and number. A log tells of them ahead.
    fates: BTreeMap<(Duration, u64), Delivery>,
    /// By the video's numbers.
    open: BTreeMap<u64, Open>,
    open_count: u64,
    /// Those of them that are not with the inner transport any more.
    waiting: Vec<u64>,
    /// The times that the clock has run to, and the receiving end has not.
    times_ahead: VecDeque<Duration>,
    ended: VecDeque<Delivery>,
    figures: ParityFigures,
}

impl<'a> Protected<'a> {
    pub(crate) fn new(fec: Fec, inner: Box<dyn Transport + 'a>) -> Self {
        Self {
            inner,
            encoder: FecEncoder::new(fec),
            decoder: FecDecoder::new(fec),
            reach: fec.reach(),
            on_air: BTreeMap::new(),
            on_air_count: 0,
            fates: BTreeMap::new(),
            open: BTreeMap::new(),
            open_count: 0,
            waiting: Vec::new(),
            times_ahead: VecDeque::new(),
            ended: VecDeque::new(),
            figures: ParityFigures::default(),
        }
    }

    /// Hands on what the encoder has ready, among which are the `video` packets.
    fn forward(&mut self, video: &[Packet]) -> Result<(), Error> {
        let mut video = video.iter();
        let (mut time, mut packets) = (Duration::ZERO, Vec::new());
        while let Some(packet) = self.encoder.pop() {
            let original = if packet.is_parity { None } else { video.next() };
            if let Some(original) = original {
                let open = Open {
                    header: original.header,
                    sent: packet.time,
                    own: None,
                    restored: None,
                    is_recovered: false,
                    block: packet.block,
                };
                self.open.insert(self.open_count, open);
            }
            let own_bytes = original.map_or(0, |original| original.payload.len());
            self.figures.packets += u64::from(packet.is_parity);
            self.figures.bytes += (packet.payload.len() - own_bytes) as u64;

            time = packet.time;
            packets.push(Packet::new(packet.header, packet.payload.clone(), 0..0));
            self.on_air.insert(
                self.on_air_count,
                OnAir {
                    packet,
                    video: original.map(|_| self.open_count),
                },
            );
            self.on_air_count += 1;
            self.open_count += u64::from(original.is_some());
        }
        if packets.is_empty() {
            Ok(())
        } else {
            self.inner.send(time, &packets)
        }
    }

    /// Goes through all that has happened by `time`, in the order in which it did.
    fn receive_until(&mut self, time: Duration) -> Result<(), Error> {
        while let Some(delivery) = self.inner.pop() {
            self.fates.insert((delivery.end, delivery.index), delivery);
        }
        while let Some(fate) = self.fates.first_entry().filter(|fate| fate.key().0 <= time) {
            let delivery = fate.remove();
            let now = delivery.end;
            self.receive(delivery)?;
            self.settle(now);
        }
        self.settle(time);
        Ok(())
    }

    fn receive(&mut self, delivery: Delivery) -> Result<(), Error> {
        let OnAir { packet, video } = self
            .on_air
            .remove(&delivery.index)
            .expect("each packet ends once");
        // A late packet may still complete its block for later ones. It comes without its payload.
        if delivery.is_received
            && (delivery.outcome == Outcome::Late || delivery.payload == packet.payload)
        {
            self.decoder.push(packet.header, &packet.payload)?;
        }
        while let Some(restored) = self.decoder.pop() {
            let is_it =
                |open: &&mut Open| open.block == packet.block && open.header == restored.header;
            let open = match video.filter(|_| !restored.is_recovered) {
                Some(number) => self.open.get_mut(&number),
                None => self.open.values_mut().find(is_it),
            };
            if let Some(open) = open {
                (open.restored, open.is_recovered) = (
                    Some((delivery.end, restored.payload)),
                    restored.is_recovered,
                );
            }
        }

        match video {
            Some(number) => {
                self.open
                    .get_mut(&number)
                    .expect("it waits for its own copy")
                    .own = Some(delivery);
                self.waiting.push(number);
            }
            None => self.figures.transmissions += u64::from(delivery.transmissions),
        }
        Ok(())
    }

    /// Ends the packets that have come, and those for which nothing more can come in time.
    fn settle(&mut self, now: Duration) {
        let oldest_on_air = self
            .on_air
            .values()
            .next()
            .map_or(Duration::MAX, |oldest| oldest.packet.time);
        let last_parity = |open: &Open| {
            self.reach
                .map_or(Duration::MAX, |reach| open.sent.saturating_add(reach))
        };
        let is_settled = |open: &Open| {
            open.restored.is_some()
                || now > open.deadline()
                || last_parity(open) < now.min(oldest_on_air)
        };
        let settled: Vec<u64> = self
            .waiting
            .extract_if(.., |number| is_settled(&self.open[number]))
            .collect();

        for number in settled {
            let open = self.open.remove(&number).expect("it was waiting");
            let deadline = open.header.deadline().map(|_| open.deadline());
            let given_up = now.min(open.deadline());
            let mut delivery = open.own.expect("only those wait whose own copy has ended");
            let has_come = delivery.outcome == Outcome::Delivered;
            delivery.index = number;
            self.figures.made_good += u64::from(
                open.restored.is_some() && delivery.transmissions > 0 && !delivery.is_received,
            );
            match open.restored {
                Some((time, payload))
                    if has_come
                        || open.is_recovered
                            && deadline.is_none_or(|deadline| time <= deadline) =>
                {
                    (delivery.outcome, delivery.end, delivery.payload) =
                        (Outcome::Delivered, time, payload);
                    delivery.is_received = true;
                    delivery.is_recovered = !has_come;
                }
                Some((time, _)) => {
                    (delivery.outcome, delivery.end, delivery.is_received) =
                        (Outcome::Late, time, true)
                }
                None if has_come => delivery.outcome = Outcome::Lost,
                None => delivery.end = delivery.end.max(given_up),
            }
            self.ended.push_back(delivery);
        }
    }
}

impl Transport for Protected<'_> {
    fn run_until(&mut self, time: Duration) -> Result<(), Error> {
        self.encoder.advance(time);
        self.forward(&[])?;
        self.times_ahead.push_back(time);
        self.inner.run_until(time)
    }

    fn send(&mut self, now: Duration, packets: &[Packet]) -> Result<(), Error> {
        self.encoder.advance(now);
        self.forward(&[])?;
        let bytes: Vec<_> = packets
            .iter()
            .map(|packet| (packet.header, &packet.payload[..]))
            .collect();
        self.encoder.push(now, &bytes)?;
        self.forward(packets)
    }

    fn drain(&mut self) -> Result<(), Error> {
        self.encoder.finish();
        self.forward(&[])?;
        self.times_ahead.push_back(Duration::MAX);
        self.inner.drain()
    }

    fn catch_up(&mut self) -> Result<(), Error> {
        while let Some(time) = self.times_ahead.pop_front() {
            self.receive_until(time)?;
        }
        Ok(())
    }

    fn pop(&mut self) -> Option<Delivery> {
        self.ended.pop_front()
    }

    fn busy_time(&self) -> Option<Duration> {
        self.inner.busy_time()
    }

    fn status(&mut self) -> Option<RadioStatus> {
        self.inner.status()
    }

    fn counts_transmissions(&self) -> bool {
        self.inner.counts_transmissions()
    }

    fn parity(&self) -> Option<ParityFigures> {
        Some(self.figures)
    }
}
