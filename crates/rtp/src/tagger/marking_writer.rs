//! Writes the markings on a packet that leaves.

use lossvis_app::{Codec, payload};
use lossvis_packet::{Quantizer, Visibility};

use super::TagOptions;
use super::classes::Ranking;
use super::scoring::PacketScore;
use crate::markings::VIDEO_CLASSES;
use crate::senders::Senders;
use crate::{Datagram, ExtensionId, Markings, PduSet, Tag, elements, extension};

/// The senders whose sets are counted at once.
const SENDERS: usize = 16;
/// The shares of the traffic that lie in AF41, and in AF41 and AF42 together. Queues seldom drop
/// more than half, so the finer steps lie below.
const CLASS_SHARES: [f64; 2] = [0.5, 0.75];
/// The importances of a PDU Set. Each gets an equal share of the traffic.
const IMPORTANCES: f64 = 15.0;

pub(super) struct MarkingWriter {
    markings: Markings,
    quantizer: Quantizer,
    /// The numbers in use for our tag and for the PDU Set.
    ids: [ExtensionId; 2],
    ranking: Ranking,
    /// Each sender's latest marking.
    sets: Senders<PduSet, SENDERS>,
}

impl MarkingWriter {
    pub(super) fn new(options: &TagOptions) -> Self {
        let markings = options.markings.clone();
        let tag_id = markings.lossvis_id.unwrap_or(options.extension);
        let beside = ExtensionId::all().find(|&id| !markings.lossvis || id != tag_id);
        let set_id = markings.pdu_set_id.or(beside).unwrap_or_default();
        let mut marker = Self {
            markings,
            quantizer: options.quantizer,
            ids: [tag_id, set_id],
            ranking: Ranking::default(),
            sets: Senders::default(),
        };
        marker.avoid_taken_ids();
        marker
    }

    /// The numbers of our tag and of the PDU Set, for those that are written.
    pub(super) fn ids(&self) -> [Option<ExtensionId>; 2] {
        [
            self.markings.lossvis.then_some(self.ids[0]),
            self.markings.pdu_set.then_some(self.ids[1]),
        ]
    }

    /// Notes the numbers that others use in a packet.
    pub(super) fn observe(&mut self, datagram: &[u8]) {
        for (id, data) in elements::all(datagram) {
            let is_our_tag = data.len() > 2 && extension::decode(data).is_some();
            if !is_our_tag && !self.markings.foreign_ids.contains(&id) {
                self.markings.foreign_ids.push(id);
                self.avoid_taken_ids();
            }
        }
    }

    /// Moves off numbers that are another's, unless they were agreed on. Senders count theirs up
    /// from 1, so the highest are the safest.
    fn avoid_taken_ids(&mut self) {
        let agreed = [self.markings.lossvis_id, self.markings.pdu_set_id];
        for (marking, name) in ["the lossvis tag", "the PDU Set"].into_iter().enumerate() {
            let other = self.ids()[1 - marking];
            let is_taken = |id: ExtensionId| {
                self.markings.foreign_ids.contains(&id.get()) || Some(id) == other
            };
            let Some(old) =
                self.ids()[marking].filter(|&id| agreed[marking].is_none() && is_taken(id))
            else {
                continue;
            };
            if let Some(free) = ExtensionId::all().rfind(|&id| !is_taken(id)) {
                tracing::warn!(
                    "extension id {} is in use, so {name} takes {}",
                    old.get(),
                    free.get()
                );
                self.ids[marking] = free;
            }
        }
    }

    /// Takes the scores and sizes of a picture's packets, before any of them is marked.
    pub(super) fn add_picture(&mut self, packets: impl Iterator<Item = (PacketScore, usize)>) {
        if self.markings.pdu_set || self.markings.dscp {
            self.ranking
                .add_picture(packets.map(|(score, bytes)| (score.odds_per_byte(), bytes)));
        }
    }

    /// The packet with every marking that it can take; `None` if that is none.
    pub(super) fn mark(
        &mut self,
        datagram: &Datagram,
        codec: Codec,
        score: Option<PacketScore>,
    ) -> Option<Datagram> {
        let packet = elements::parse(&datagram.bytes)?;
        let fragment = payload::fragment(codec, packet.payload());
        let [tag_id, set_id] = self.ids();
        // An element under an agreed number is taken for an earlier marking. Any other is left
        // alone.
        let is_free = |id: ExtensionId, agreed: Option<ExtensionId>| {
            agreed.is_some() || !self.markings.foreign_ids.contains(&id.get())
        };
        let tag_id = tag_id.filter(|&id| is_free(id, self.markings.lossvis_id));
        let fits_set = |id| {
            elements::read(&datagram.bytes, id)
                .is_none_or(|earlier| PduSet::decode(earlier).is_some())
        };
        let set_id = set_id.filter(|&id| is_free(id, self.markings.pdu_set_id) && fits_set(id));
        let share = score
            .filter(|_| self.markings.dscp || set_id.is_some())
            .map(|score| self.ranking.share_above(score.odds_per_byte()));

        let visibility = self
            .quantizer
            .quantize(score.map_or(Visibility::MAX, |score| Visibility::from_odds(score.odds)));
        let place = score.and_then(|score| score.place);
        let mut bytes = tag_id.and_then(|id| {
            Tag {
                visibility,
                fragment,
            }
            .write_placed(place, &datagram.bytes, id)
        });
        if let Some(id) = set_id {
            let set = PduSet {
                importance: share.map_or(0, |share| 1 + (share * IMPORTANCES) as u8),
                ends_set: fragment.ends(),
                ends_burst: packet.marker_bit(),
                ..self.next_set(packet.ssrc(), fragment.starts())
            };
            bytes = set
                .write(bytes.as_ref().unwrap_or(&datagram.bytes), id)
                .or(bytes);
        }

        if !self.markings.dscp {
            return Some(Datagram {
                bytes: bytes?,
                traffic_class: datagram.traffic_class,
            });
        }
        let class =
            VIDEO_CLASSES[CLASS_SHARES.partition_point(|&bound| bound <= share.unwrap_or(0.0))];
        Some(Datagram {
            bytes: bytes.unwrap_or_else(|| datagram.bytes.clone()),
            // The lower two bits are ECN's, and stay.
            traffic_class: class << 2 | datagram.traffic_class & 3,
        })
    }

    fn next_set(&mut self, ssrc: u32, starts_set: bool) -> PduSet {
        let next = self
            .sets
            .take(ssrc)
            .map_or(PduSet::default(), |latest| latest.next(starts_set));
        *self.sets.put(ssrc, next)
    }
}
