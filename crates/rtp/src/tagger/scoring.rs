//! Scores for the packets of one picture, with no look-ahead.

use std::collections::VecDeque;
use std::sync::Arc;

use lossvis_app::payload::{self, Carried, Kind};
use lossvis_app::{AccessUnit, Codec, Model, Parser};
use lossvis_packet::{Place, Scale};

use super::TagOptions;
use super::picture::distance;
use super::slices::SliceScorer;
use crate::elements;
use crate::senders::Senders;

/// The senders that are followed at once.
const SENDERS: usize = 4;
/// The parameter sets that are kept for each sender.
const REMEMBERED_SETS: usize = 32;

/// The packets of one picture, on their way to a [`PictureScorer`].
#[derive(Clone, Debug)]
pub struct ScoreRequest {
    pub(super) picture: u64,
    pub(super) ssrc: u32,
    pub(super) codec: Codec,
    pub(super) datagrams: Vec<Arc<[u8]>>,
}

/// Their visibilities, on their way back.
#[derive(Clone, Debug)]
pub struct Scores {
    pub(super) picture: u64,
    /// `None` where it cannot be told.
    pub(super) packets: Vec<Option<PacketScore>>,
}

/// What is known of one packet.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PacketScore {
    /// The odds of its visibility, v / (1 - v), which add up over slices.
    pub(super) odds: f64,
    /// The bytes of its slices, with those that are in other fragments.
    bytes: usize,
    /// Where its first slice lies in the picture.
    pub(super) place: Option<Place>,
}

impl PacketScore {
    pub(super) fn odds_per_byte(self) -> f64 {
        self.odds / self.bytes.max(1) as f64
    }
}

/// Decodes and scores the pictures that a [`Tagger`](crate::Tagger) holds.
pub struct PictureScorer {
    model: Model,
    scale: Scale,
    parameter_sets: Vec<Vec<u8>>,
    /// The latest first.
    senders: Senders<Sender, SENDERS>,
}

impl PictureScorer {
    /// A scorer with the model and the parameter sets of `options`.
    pub fn new(options: &TagOptions) -> Self {
        if cfg!(not(feature = "tagger")) && options.model.needs_pixels() {
            tracing::warn!(
                "the model needs pixels, so no packet gets a score; use Model::headers(), or \
                 build lossvis-rtp with the feature `tagger`"
            );
        }
        Self {
            model: options.model.clone(),
            scale: options.quantizer.scale(),
            parameter_sets: options.parameter_sets.clone(),
            senders: Senders::default(),
        }
    }

    /// A packet's neighbouring slices are scored as one, and the odds of any others add up.
    /// Parameter sets are worth the most.
    pub fn score(&mut self, request: &ScoreRequest) -> Scores {
        let packets: Vec<_> = request
            .datagrams
            .iter()
            .filter_map(|datagram| elements::parse(datagram))
            .collect();
        let first = packets.first().map_or(0, |packet| packet.sequence_number());

        // The decoder needs them in order, and each once.
        let mut ordered: Vec<(u16, &[u8])> = packets
            .iter()
            .map(|packet| (packet.sequence_number(), packet.payload()))
            .collect();
        ordered.sort_by_key(|&(sequence, _)| distance(sequence, first));
        ordered.dedup_by_key(|&mut (sequence, _)| sequence);
        let odds = self
            .sender(request.ssrc, request.codec)
            .map(|sender| sender.odds(&ordered))
            .unwrap_or_default();

        let score_of = |sequence: u16| {
            let index = ordered
                .binary_search_by_key(&distance(sequence, first), |&(other, _)| {
                    distance(other, first)
                })
                .ok()?;
            *odds.get(index)?
        };

        Scores {
            picture: request.picture,
            packets: packets
                .iter()
                .map(|packet| score_of(packet.sequence_number()))
                .collect(),
        }
    }

    fn sender(&mut self, ssrc: u32, codec: Codec) -> Option<&mut Sender> {
        let new = || {
            Sender::new(
                ssrc,
                codec,
                self.model.clone(),
                self.scale,
                &self.parameter_sets,
            )
        };
        let sender = self
            .senders
            .take(ssrc)
            .filter(|sender| sender.codec == codec)
            .or_else(new)?;
        Some(self.senders.put(ssrc, sender))
    }
}

/// One SSRC's stream.
struct Sender {
    ssrc: u32,
    codec: Codec,
    parser: Parser,
    scorer: SliceScorer,
    scale: Scale,
    /// The latest parameter sets, from the SDP or in band, for a parser that starts afresh.
    parameter_sets: VecDeque<Vec<u8>>,
    has_warned: bool,
}

/// The odds of each packet of a picture, as they add up.
struct PacketScores(Vec<Option<PacketScore>>);

impl PacketScores {
    fn add(&mut self, packets: &[usize], more: PacketScore) {
        for &packet in packets {
            let score = self.0[packet].get_or_insert_default();
            score.odds += more.odds;
            score.bytes += more.bytes;
            score.place = score.place.or(more.place);
        }
    }
}

impl Sender {
    fn new(
        ssrc: u32,
        codec: Codec,
        model: Model,
        scale: Scale,
        parameter_sets: &[Vec<u8>],
    ) -> Option<Self> {
        let mut sender = Self {
            ssrc,
            codec,
            parser: Parser::new(codec),
            scorer: SliceScorer::new(model)?,
            scale,
            parameter_sets: parameter_sets
                .iter()
                .filter(|set| Kind::of(codec, set).is_parameter_set())
                .cloned()
                .collect(),
            has_warned: false,
        };

        sender.restart();
        Some(sender)
    }

    fn restart(&mut self) {
        self.parser = Parser::new(self.codec);
        for nal in &self.parameter_sets {
            // One that is refused has been reported when it came, or will be at the first slice.
            let _ = self.parser.push(nal);
        }
    }

    fn remember(&mut self, set: Vec<u8>) {
        self.parameter_sets.retain(|known| *known != set);
        self.parameter_sets.push_back(set);
        self.parameter_sets
            .drain(..self.parameter_sets.len().saturating_sub(REMEMBERED_SETS));
    }

    fn warn(&mut self, cause: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!("sender {:08x} cannot be scored: {cause}", self.ssrc);
        }
    }

    fn parse(&mut self, nal: &[u8]) -> Option<AccessUnit> {
        if self.parameter_sets.is_empty() && Kind::of(self.codec, nal) == Kind::Slice {
            self.warn(
                "no parameter sets have come yet; if it has them only in its SDP file, give \
                that as --sdp",
            );
        }
        self.parser.push(nal).unwrap_or_else(|error| {
            self.warn(error);
            self.restart();
            None
        })
    }

    fn odds(&mut self, packets: &[(u16, &[u8])]) -> Vec<Option<PacketScore>> {
        let mut odds = PacketScores(vec![None; packets.len()]);
        // For each slice that the parser holds, the indices of the packets that carry it.
        let mut carriers: Vec<Vec<usize>> = Vec::new();

        for Carried {
            nal,
            packets: indices,
        } in payload::nal_units(self.codec, packets)
        {
            if let Some(unit) = self.parse(&nal) {
                self.score(unit, &std::mem::take(&mut carriers), &mut odds);
            }
            carriers.truncate(self.parser.pending_slices());
            if self.parser.pending_slices() > carriers.len() {
                carriers.push(indices);
            } else if Kind::of(self.codec, &nal).is_parameter_set() {
                odds.add(
                    &indices,
                    PacketScore {
                        odds: f64::INFINITY,
                        ..PacketScore::default()
                    },
                );
                self.remember(nal);
            }
        }

        if let Some(unit) = self.parser.flush() {
            self.score(unit, &carriers, &mut odds);
        }
        odds.0
    }

    fn score(&mut self, unit: AccessUnit, carriers: &[Vec<usize>], odds: &mut PacketScores) {
        let mut joined = unit.clone();
        let firsts = joined.join_slices(|slice| carriers.get(slice) == carriers.get(slice - 1));
        let scores = self.scorer.push(unit, &joined).unwrap_or_default();
        let carried = firsts.iter().map_while(|&first| carriers.get(first));
        for (((packets, score), place), slice) in carried
            .zip(scores)
            .zip(joined.places())
            .zip(joined.slices())
        {
            odds.add(
                packets,
                PacketScore {
                    odds: score.for_scale(self.scale).odds(),
                    bytes: slice.bytes,
                    place: Some(place),
                },
            );
        }
    }
}
