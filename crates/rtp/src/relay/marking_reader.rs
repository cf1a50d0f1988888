//! From a packet's markings to the header that the radio sees.

use lossvis_packet::{Fragment, Header, Place, Quantizer, Role, Scale, Visibility};
use rtp_types::RtpPacket;

use crate::markings::VIDEO_CLASSES;
use crate::senders::Senders;
use crate::{Datagram, ExtensionId, Markings, PduSet, elements, extension};

/// The senders that are followed at once.
const SENDERS: usize = 16;
/// Under a number that was not agreed on, an element counts once this many packets in a row have
/// behaved as that marking does. A counter passes for a tag of version 1 in four.
const CONFIRMING_PACKETS: u32 = 5;
/// An importance says how a slice ranks by odds per byte. The middle one, 8, stands for odds of 1
/// in this many bytes.
const MIDDLE_BYTES: f64 = 500.0;
/// The octaves of odds from one importance to the next.
const OCTAVES_PER_IMPORTANCE: f64 = 0.6;
/// The importance, as in a PDU Set, that each of [`VIDEO_CLASSES`] stands for.
const CLASS_IMPORTANCE: [u8; 3] = [4, 10, 14];

/// What the elements under one number have been so far.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// That of the latest element, if it could be a tag.
    quantizer: Option<Quantizer>,
    /// How many elements in a row have had that quantizer.
    tags: u32,
    /// The latest element, read as a PDU Set.
    set: PduSet,
    /// How many sets have started with the number that was due.
    sets: u32,
}

impl Evidence {
    /// Takes the next element's `data`. Its packet `follows` the last without a gap, or not.
    fn update(&mut self, data: &[u8], follows: bool) {
        let quantizer = extension::decode(data).map(|header| header.visibility().quantizer());
        let is_alike = std::mem::replace(&mut self.quantizer, quantizer) == quantizer;
        self.tags = if is_alike {
            self.tags.saturating_add(1)
        } else {
            1
        };

        let set = PduSet::decode(data).unwrap_or_default();
        let expected = self.set.next(self.set.ends_set);
        let is_next = (set.set, set.packet) == (expected.set, expected.packet);
        // A time stamp counts up too, but does not mark the ends of sets.
        let is_telling = self.set.ends_set;
        self.sets = match (is_next, follows) {
            (true, _) => self.sets.saturating_add(is_telling.into()),
            // A wrong number counts against it only if no packet was lost between.
            (false, true) if self.sets < CONFIRMING_PACKETS => 0,
            (false, _) => self.sets,
        };
        self.set = set;
    }
}

#[derive(Clone, Copy)]
struct LatestPacket {
    sequence: u16,
    timestamp: u32,
}

#[derive(Default)]
struct Sender {
    latest: Option<LatestPacket>,
    /// By the element's number.
    evidence: [Evidence; 15],
    /// The bytes of the set that is under way.
    set_bytes: usize,
}

pub(super) struct MarkingReader {
    markings: Markings,
    senders: Senders<Sender, SENDERS>,
    /// That of the latest tag, so that a packet with none gets the top of the scale in use.
    quantizer: Quantizer,
}

fn wide() -> Quantizer {
    Quantizer::new(6, Scale::Wide).expect("a level may have six bits")
}

/// A header for a slice of this `importance`, of which `bytes` have come.
fn of_importance(importance: u8, bytes: usize) -> Header {
    let odds = match importance {
        0 => f64::INFINITY,
        _ => {
            bytes as f64 / MIDDLE_BYTES
                * (OCTAVES_PER_IMPORTANCE * (8.0 - f64::from(importance))).exp2()
        }
    };
    Header::new(0, 0, wide().quantize(Visibility::from_odds(odds)))
}

impl MarkingReader {
    pub(super) fn new(markings: Markings) -> Self {
        Self {
            markings,
            senders: Senders::default(),
            quantizer: wide(),
        }
    }

    /// The header for `datagram`, which is `packet`, and whether it had a marking.
    pub(super) fn header(&mut self, packet: &RtpPacket<'_>, datagram: &Datagram) -> (Header, bool) {
        let is_same_sender = self.senders.latest() == Some(packet.ssrc());
        let mut sender = self.senders.take(packet.ssrc()).unwrap_or_default();
        let previous = sender.latest.replace(LatestPacket {
            sequence: packet.sequence_number(),
            timestamp: packet.timestamp(),
        });
        let follows = previous
            .is_some_and(|previous| previous.sequence.wrapping_add(1) == packet.sequence_number());
        let marked = self.marked(&mut sender, datagram, follows);
        self.senders.put(packet.ssrc(), sender);

        let read = marked.unwrap_or(Header::new(0, 0, self.quantizer.quantize(Visibility::MAX)));
        self.quantizer = read.visibility().quantizer();
        // A fragment out of turn must not be tied to the fate of whatever came before it.
        let fragment = Fragment::new(
            read.fragment().starts() || !follows || !is_same_sender,
            read.fragment().ends(),
        );
        // Without a place, the timestamp still shows where a picture starts.
        let is_same_picture =
            previous.is_some_and(|previous| previous.timestamp == packet.timestamp());
        let place = read
            .place()
            .unwrap_or(Place::new(f32::from(is_same_picture), Role::Predicted));

        let header = Header::new(
            packet.sequence_number(),
            datagram.bytes.len() as u16,
            read.visibility(),
        );
        (
            header.with_fragment(fragment).with_place(place),
            marked.is_some(),
        )
    }

    /// What the finest of the packet's markings says.
    fn marked(&self, sender: &mut Sender, datagram: &Datagram, follows: bool) -> Option<Header> {
        let markings = &self.markings;
        let mut tag = None;
        let mut set = None;
        let present = elements::all(&datagram.bytes);
        for id in ExtensionId::all() {
            let Some(&(_, data)) = present.iter().find(|(found, _)| *found == id.get()) else {
                continue;
            };
            let evidence = &mut sender.evidence[usize::from(id.get())];
            evidence.update(data, follows);
            let is_open = !markings.foreign_ids.contains(&id.get());
            let counts = |agreed: Option<ExtensionId>, is_proven: bool| {
                agreed.map_or(is_open && is_proven, |agreed| agreed == id)
            };

            // Version 2 proves itself. Version 1 is looked for only where taggers put it by
            // default.
            let is_tag = data.len() > 2
                || id == ExtensionId::default() && evidence.tags >= CONFIRMING_PACKETS;
            tag = tag.or(extension::decode(data)
                .filter(|_| markings.lossvis && counts(markings.lossvis_id, is_tag)));
            set = set.or(PduSet::decode(data).filter(|_| {
                markings.pdu_set && counts(markings.pdu_set_id, evidence.sets >= CONFIRMING_PACKETS)
            }));
        }

        let length = datagram.bytes.len();
        let of_set = set.map(|set| {
            sender.set_bytes = length + if set.packet == 0 { 0 } else { sender.set_bytes };
            of_importance(set.importance, sender.set_bytes)
                .with_fragment(Fragment::new(set.packet == 0, set.ends_set))
        });
        let class = VIDEO_CLASSES
            .iter()
            .position(|&class| markings.dscp && class == datagram.traffic_class >> 2);
        tag.or(of_set)
            .or(class.map(|class| of_importance(CLASS_IMPORTANCE[class], length)))
    }
}
