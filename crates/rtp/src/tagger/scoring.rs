//! Scores for the packets of one picture, with no look-ahead.

use std::collections::VecDeque;
use std::sync::Arc;

use lossvis_app::{AccessUnit, Model, Parser, Scorer};
use lossvis_media::{CodedFrame, Concealment, Decoder};
use lossvis_packet::{Place, Scale};

use super::picture::distance;
use super::{TagOptions, payload};
use crate::extension;

/// The senders that are followed at once. One more takes the place of the one that has been silent
/// longest.
const SENDERS: usize = 4;

/// The packets of one picture, on their way to a [`PictureScorer`].
#[derive(Clone, Debug)]
pub struct ScoreRequest {
    pub(super) picture: u64,
    pub(super) ssrc: u32,
    pub(super) datagrams: Vec<Arc<[u8]>>,
}

/// Their visibilities, on their way back.
#[derive(Clone, Debug)]
pub struct Scores {
    pub(super) picture: u64,
    /// `None` where it cannot be told.
    pub(super) packets: Vec<Option<Worth>>,
}

/// What is known of one packet.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Worth {
    pub(super) odds: f64,
    /// That of its first slice.
    pub(super) place: Option<Place>,
}

/// Decodes and scores the pictures that a [`Tagger`](crate::Tagger) holds.
pub struct PictureScorer {
    model: Model,
    scale: Scale,
    parameter_sets: Vec<Vec<u8>>,
    /// The latest first.
    senders: VecDeque<Sender>,
}

impl PictureScorer {
    /// A scorer with the model and the parameter sets of `options`.
    pub fn new(options: &TagOptions) -> Self {
        Self {
            model: options.model.clone(),
            scale: options.quantizer.scale(),
            parameter_sets: options.parameter_sets.clone(),
            senders: VecDeque::new(),
        }
    }

    /// A packet's neighbouring slices are scored as one, and the odds of any others add up.
    /// Parameter sets are worth the most.
    pub fn score(&mut self, request: &ScoreRequest) -> Scores {
        let packets: Vec<_> = request
            .datagrams
            .iter()
            .filter_map(|datagram| extension::parse(datagram))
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
            .sender(request.ssrc)
            .map(|sender| sender.odds(&ordered))
            .unwrap_or_default();

        let worth = |sequence: u16| {
            let place = ordered
                .binary_search_by_key(&distance(sequence, first), |&(other, _)| {
                    distance(other, first)
                })
                .ok()?;
            *odds.get(place)?
        };

        Scores {
            picture: request.picture,
            packets: packets
                .iter()
                .map(|packet| worth(packet.sequence_number()))
                .collect(),
        }
    }

    fn sender(&mut self, ssrc: u32) -> Option<&mut Sender> {
        let place = self.senders.iter().position(|sender| sender.ssrc == ssrc);
        let sender = match place {
            Some(place) => self.senders.remove(place)?,
            None => Sender::new(ssrc, self.model.clone(), self.scale, &self.parameter_sets)?,
        };
        self.senders.truncate(SENDERS - 1);
        self.senders.push_front(sender);
        self.senders.front_mut()
    }
}

/// One SSRC's stream.
struct Sender {
    ssrc: u32,
    parser: Parser,
    decoder: Decoder,
    scorer: Scorer,
    scale: Scale,
    has_warned: bool,
}

/// The odds of each packet of a picture, as they add up.
struct Odds(Vec<Option<Worth>>);

impl Odds {
    fn add(&mut self, packets: &[usize], odds: f64, place: Option<Place>) {
        for &packet in packets {
            let worth = self.0[packet].get_or_insert_default();
            worth.odds += odds;
            worth.place = worth.place.or(place);
        }
    }
}

fn is_parameter_set(nal: &[u8]) -> bool {
    nal.first()
        .is_some_and(|header| matches!(header & 0x1f, 7 | 8))
}

impl Sender {
    fn new(ssrc: u32, model: Model, scale: Scale, parameter_sets: &[Vec<u8>]) -> Option<Self> {
        let decoder = Decoder::new(Concealment::Ffmpeg).ok()?;
        let mut sender = Self {
            ssrc,
            parser: Parser::default(),
            decoder,
            scorer: Scorer::new(model, 0),
            scale,
            has_warned: false,
        };

        for nal in parameter_sets {
            sender.parse(nal);
        }
        Some(sender)
    }

    fn parse(&mut self, nal: &[u8]) -> Option<AccessUnit> {
        self.parser.push(nal).unwrap_or_else(|error| {
            if !self.has_warned {
                tracing::warn!("sender {:08x} cannot be scored: {error}", self.ssrc);
                self.has_warned = true;
            }
            self.parser = Parser::default();
            None
        })
    }

    fn odds(&mut self, packets: &[(u16, &[u8])]) -> Vec<Option<Worth>> {
        let mut odds = Odds(vec![None; packets.len()]);
        // For each slice that the parser holds, the places of the packets that carry it.
        let mut carriers: Vec<Vec<usize>> = Vec::new();

        for (nal, places) in payload::nal_units(packets) {
            if let Some(unit) = self.parse(&nal) {
                self.score(unit, &std::mem::take(&mut carriers), &mut odds);
            }
            carriers.truncate(self.parser.pending_slices());
            if self.parser.pending_slices() > carriers.len() {
                carriers.push(places);
            } else if is_parameter_set(&nal) {
                odds.add(&places, f64::INFINITY, None);
            }
        }

        if let Some(unit) = self.parser.flush() {
            self.score(unit, &carriers, &mut odds);
        }
        odds.0
    }

    fn score(&mut self, unit: AccessUnit, carriers: &[Vec<usize>], odds: &mut Odds) {
        let frame = CodedFrame::from(unit);
        let Some(picture) = self.decoder.decode(&frame, |_| true) else {
            return;
        };

        let mut unit = frame.unit().clone();
        let firsts = unit.join_slices(|slice| carriers.get(slice) == carriers.get(slice - 1));
        let scores = self.scorer.push(&unit, picture.luma()).unwrap_or_default();
        let carried = firsts.iter().map_while(|&first| carriers.get(first));
        for ((packets, score), place) in carried.zip(scores).zip(unit.places()) {
            odds.add(packets, score.for_scale(self.scale).odds(), Some(place));
        }
    }
}
