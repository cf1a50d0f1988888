//! One sender's packets, picture by picture through the mender.

use std::collections::VecDeque;
use std::time::Duration;

use lossvis_app::payload::{self, Carried, Kind};
use lossvis_app::{Codec, Losses, Mended};

use super::numbering::{Numbering, Stamp};
use super::reordering::{InOrder, Reordering};
use super::statistics::MenderStatistics;
use crate::marker_bit::MarkerBehaviour;
use crate::{Datagram, elements};

/// A picture whose end has not come is given up after this long without a packet.
const LONGEST_QUIET: Duration = Duration::from_secs(1);
/// It is given up, too, when its packets take this much memory.
const MOST_BYTES: usize = 16 << 20;
/// The memory that a packet is taken to need beside its bytes.
const PACKET_OVERHEAD: usize = 64;

/// What leaves all streams.
#[derive(Default)]
pub(super) struct Outlet {
    pub(super) datagrams: VecDeque<Datagram>,
    pub(super) statistics: MenderStatistics,
}

/// The packets of the picture in progress.
#[derive(Default)]
struct Picture {
    packets: Vec<InOrder>,
    bytes: usize,
    /// That of its slices, once a packet has had one or a part of one.
    timestamp: Option<u32>,
}

/// The picture that has gone last.
#[derive(Clone, Copy)]
struct Closed {
    timestamp: u32,
    /// Whether it went as it came.
    is_unchanged: bool,
}

pub(super) struct Stream {
    payload_type: u8,
    pub(super) reordering: Reordering,
    markers: MarkerBehaviour,
    picture: Picture,
    latest_arrival: Duration,
    closed: Option<Closed>,
    mender: lossvis_app::Mender,
    /// The parameter sets from the session description, which the mender has yet to give back.
    described: Vec<Vec<u8>>,
    numbering: Numbering,
    has_warned: bool,
}

impl Stream {
    pub(super) fn new(
        payload_type: u8,
        first: u16,
        wait: Duration,
        parameter_sets: &[Vec<u8>],
    ) -> Self {
        let mut mender = lossvis_app::Mender::new(Losses::Reported);
        let is_taken = |set: &&Vec<u8>| {
            Kind::of(Codec::Hevc, set).is_parameter_set() && mender.push(set).is_ok()
        };
        Self {
            described: parameter_sets.iter().filter(is_taken).cloned().collect(),
            payload_type,
            reordering: Reordering::new(first, wait),
            markers: MarkerBehaviour::default(),
            picture: Picture::default(),
            latest_arrival: Duration::ZERO,
            closed: None,
            mender,
            numbering: Numbering::new(first),
            has_warned: false,
        }
    }

    pub(super) fn next_wake_up(&self) -> Option<Duration> {
        self.reordering
            .deadline()
            .into_iter()
            .chain(self.closing_time())
            .min()
    }

    fn closing_time(&self) -> Option<Duration> {
        (!self.picture.packets.is_empty())
            .then(|| self.latest_arrival.saturating_add(LONGEST_QUIET))
    }

    pub(super) fn advance(&mut self, now: Duration, outlet: &mut Outlet) {
        while let Some(packet) = self.reordering.pop(now) {
            outlet.statistics.missing += packet.missing;
            self.latest_arrival = now;
            self.take(packet, outlet);
        }
        if self.closing_time().is_some_and(|time| time <= now) {
            self.close(true, outlet);
        }
    }

    fn take(&mut self, in_order: InOrder, outlet: &mut Outlet) {
        let Some(packet) = elements::parse(&in_order.datagram.bytes) else {
            return;
        };
        let (timestamp, payload) = (packet.timestamp(), packet.payload());
        let is_video = packet.payload_type() == self.payload_type && !payload.is_empty();
        let mut is_end = false;
        if is_video {
            is_end = self.markers.trusts_markers(Codec::Hevc, &packet) && packet.marker_bit();
            self.numbering.note_payload(payload.len());
            if self.picture.timestamp.is_some_and(|open| open != timestamp) {
                self.close(in_order.missing > 0, outlet);
            }

            // The picture before may have gone too soon: at an early marker, or after a long quiet.
            let is_rest = |closed: &Closed| {
                closed.timestamp == timestamp && !payload::may_start_picture(Codec::Hevc, payload)
            };
            if let Some(closed) = self.closed.filter(is_rest) {
                if closed.is_unchanged {
                    return outlet
                        .datagrams
                        .push_back(self.numbering.renumber(in_order.datagram));
                }
                outlet.statistics.late += 1;
                return;
            }
            self.closed = None;
            if payload::has_slice_data(Codec::Hevc, payload) {
                self.picture.timestamp = Some(timestamp);
            }
        }

        self.picture.bytes += in_order.datagram.bytes.len() + PACKET_OVERHEAD;
        self.picture.packets.push(in_order);
        if is_end && self.picture.timestamp.is_some() || self.picture.bytes > MOST_BYTES {
            self.close(!is_end, outlet);
        }
    }

    /// The whole NAL units in `packets`, each with whether something is missing before it; and whether
    /// something is after the last.
    fn depacketize(&self, packets: &[InOrder]) -> (Vec<(Vec<u8>, bool)>, bool) {
        // FEC and padding take numbers too. So the video's are numbered anew, with a step of two over a gap.
        let (mut payloads, mut number, mut has_gap) = (Vec::new(), 0u16, false);
        for InOrder { datagram, missing } in packets {
            has_gap |= *missing > 0;
            let packet = elements::parse(&datagram.bytes).filter(|packet| {
                packet.payload_type() == self.payload_type && !packet.payload().is_empty()
            });
            if let Some(packet) = packet {
                number = number.wrapping_add(1 + u16::from(std::mem::take(&mut has_gap)));
                payloads.push((
                    number,
                    &datagram.bytes[packet.payload_offset()..][..packet.payload().len()],
                ));
            }
        }

        let mut used = 0u16;
        let with_gap = |Carried { nal, packets }| {
            let [first, last] =
                [packets[0], packets[packets.len() - 1]].map(|packet: usize| payloads[packet].0);
            (
                nal,
                first.wrapping_sub(std::mem::replace(&mut used, last)) > 1,
            )
        };
        let units = payload::nal_units(Codec::Hevc, &payloads)
            .into_iter()
            .map(with_gap)
            .collect();
        (units, has_gap || used != number)
    }

    /// Sends the picture in progress on, whose end may be missing.
    fn close(&mut self, lacks_end: bool, outlet: &mut Outlet) {
        let Picture {
            packets, timestamp, ..
        } = std::mem::take(&mut self.picture);
        let (units, ends_in_gap) = self.depacketize(&packets);
        let before = self.mender.statistics();
        let mut refusal = None;
        for (nal, follows_gap) in &units {
            if *follows_gap {
                self.mender.push_gap();
            }
            refusal = self.mender.push(nal).err().or(refusal);
        }
        if lacks_end || ends_in_gap {
            self.mender.push_gap();
        }
        self.mender.end_picture();
        outlet.statistics.add(before, self.mender.statistics());

        let mut mended: Vec<Mended> = std::iter::from_fn(|| self.mender.pop()).collect();
        for picture in &mut mended {
            picture
                .nal_units
                .retain(|nal| !take_equal(&mut self.described, nal));
        }
        if let Some(cause) = &refusal {
            self.warn(format_args!("the video goes on as it is: {cause}"));
        } else if mended.is_empty()
            && before.pictures == 0
            && !units.is_empty()
            && timestamp.is_some()
        {
            self.warn("pictures are dropped until a VPS, an SPS and a PPS have come; if the sender has them only in its SDP file, give that as --sdp");
        }

        let (made_up, own) = mended.split_at(
            mended
                .iter()
                .take_while(|picture| picture.is_made_up)
                .count(),
        );
        let is_as_it_came = own
            .iter()
            .flat_map(|picture| &picture.nal_units)
            .eq(units.iter().map(|(nal, _)| nal));
        let has_gap = ends_in_gap || units.iter().skip(1).any(|&(_, follows_gap)| follows_gap);
        let is_unchanged = refusal.is_some() || is_as_it_came && !has_gap && !own.is_empty();
        self.closed = timestamp.map(|timestamp| Closed {
            timestamp,
            is_unchanged,
        });

        let follows_loss = packets.iter().any(|packet| packet.missing > 0);
        let stamp = Stamp {
            order: own
                .iter()
                .find_map(|picture| picture.order)
                .unwrap_or(i64::from(i32::MAX)),
            timestamp: timestamp.unwrap_or(0),
        };
        self.send_anew(
            if is_unchanged { made_up } else { &mended },
            stamp,
            &packets,
            outlet,
        );
        if is_unchanged {
            self.send_as_they_came(packets, outlet);
        }
        if own.iter().any(|picture| picture.order.is_some()) {
            self.numbering.note_picture(stamp, follows_loss);
        }
    }

    /// `stamp` is that of the picture that `packets` are of.
    fn send_anew(
        &mut self,
        pictures: &[Mended],
        stamp: Stamp,
        packets: &[InOrder],
        outlet: &mut Outlet,
    ) {
        let Some(model) = packets
            .iter()
            .map(|packet| &packet.datagram)
            .find(|datagram| self.is_own_type(datagram))
        else {
            return;
        };
        for picture in pictures {
            let made_up = picture.order.filter(|_| picture.is_made_up);
            let timestamp = made_up.map_or(stamp.timestamp, |order| {
                self.numbering.timestamp_of(order, stamp)
            });
            outlet.datagrams.extend(
                self.numbering
                    .packetize(&picture.nal_units, timestamp, model),
            );
        }
    }

    fn send_as_they_came(&mut self, packets: Vec<InOrder>, outlet: &mut Outlet) {
        for InOrder { datagram, .. } in packets {
            // FEC names the packets that it protects by their numbers, so it goes once those have changed.
            let keeps_number = elements::parse(&datagram.bytes)
                .is_some_and(|packet| self.numbering.keeps(packet.sequence_number()));
            if keeps_number || self.is_own_type(&datagram) {
                outlet
                    .datagrams
                    .push_back(self.numbering.renumber(datagram));
            }
        }
    }

    fn is_own_type(&self, datagram: &Datagram) -> bool {
        elements::parse(&datagram.bytes)
            .is_some_and(|packet| packet.payload_type() == self.payload_type)
    }

    fn warn(&mut self, warning: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!("{warning}");
        }
    }
}

/// Takes `nal` out of `sets`, and says whether it was there.
fn take_equal(sets: &mut Vec<Vec<u8>>, nal: &[u8]) -> bool {
    let found = sets.iter().position(|set| set == nal);
    found.map(|index| sets.remove(index)).is_some()
}
