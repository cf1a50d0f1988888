//! Scores for the packets of one picture, with no look-ahead.

use std::collections::VecDeque;

use lossvis_app::{AccessUnit, Model, Parser, Scorer};
use lossvis_media::{CodedFrame, Concealment, Decoder};
use lossvis_packet::Visibility;

use crate::{extension, payload};

/// The senders that are followed at once. One more takes the place of the one that has been silent longest.
const SENDERS: usize = 4;

struct Sender {
    ssrc: u32,
    parser: Parser,
    decoder: Decoder,
    scorer: Scorer,
    warned: bool,
}

pub(crate) struct LiveScorer<'a> {
    model: &'a Model,
    parameter_sets: &'a [Vec<u8>],
    senders: VecDeque<Sender>,
}

impl<'a> LiveScorer<'a> {
    pub(crate) fn new(model: &'a Model, parameter_sets: &'a [Vec<u8>]) -> Self {
        Self { model, parameter_sets, senders: VecDeque::new() }
    }

    fn sender(&mut self, ssrc: u32) -> Option<&mut Sender> {
        let known =
            self.senders.iter().position(|sender| sender.ssrc == ssrc).and_then(|place| self.senders.remove(place));
        let sender = known.or_else(|| {
            let (decoder, scorer) = (Decoder::new(Concealment::Ffmpeg).ok()?, Scorer::new(self.model.clone(), 0));
            let mut sender = Sender { ssrc, parser: Parser::default(), decoder, scorer, warned: false };
            self.parameter_sets.iter().for_each(|nal| drop(sender.parse(nal)));
            Some(sender)
        })?;
        self.senders.truncate(SENDERS - 1);
        self.senders.push_front(sender);
        self.senders.front_mut()
    }

    /// The visibility of each of `datagrams`, which share an SSRC and a timestamp. `None` where it cannot be told.
    ///
    /// A packet's neighbouring slices are scored as one, and the odds of any others add up. Parameter sets are worth the most.
    pub(crate) fn score(&mut self, ssrc: u32, datagrams: &[impl AsRef<[u8]>]) -> Vec<Option<Visibility>> {
        let packets: Vec<_> = datagrams.iter().map(|datagram| extension::parse(datagram.as_ref())).collect();
        let mut ordered: Vec<(u16, &[u8])> =
            packets.iter().flatten().map(|packet| (packet.sequence_number(), packet.payload())).collect();
        let first = ordered.first().map_or(0, |packet| packet.0);
        let offset = |sequence: u16| sequence.wrapping_sub(first) as i16;
        ordered.sort_by_key(|packet| offset(packet.0));
        ordered.dedup_by_key(|packet| packet.0);
        let odds = self.sender(ssrc).map(|sender| sender.odds(&ordered)).unwrap_or_default();
        let of = |sequence: u16| {
            *odds.get(ordered.binary_search_by_key(&offset(sequence), |packet| offset(packet.0)).ok()?)?
        };
        packets.iter().map(|packet| of(packet.as_ref()?.sequence_number()).map(Visibility::from_odds)).collect()
    }
}

impl Sender {
    fn parse(&mut self, nal: &[u8]) -> Option<AccessUnit> {
        self.parser.push(nal).unwrap_or_else(|error| {
            if !std::mem::replace(&mut self.warned, true) {
                tracing::warn!("sender {:08x} cannot be scored: {error}", self.ssrc);
            }
            self.parser = Parser::default();
            None
        })
    }

    fn odds(&mut self, packets: &[(u16, &[u8])]) -> Vec<Option<f64>> {
        let mut odds: Vec<Option<f64>> = vec![None; packets.len()];
        let mut add =
            |places: &[usize], more: f64| places.iter().for_each(|&place| *odds[place].get_or_insert(0.0) += more);
        // The packets of each slice that the parser holds.
        let mut open: Vec<Vec<usize>> = Vec::new();
        for unit in payload::nal_units(packets).into_iter().map(Some).chain([None]) {
            let finished = match &unit {
                Some((nal, _)) => self.parse(nal),
                None => self.parser.flush(),
            };
            if let Some(frame) = finished.map(CodedFrame::from) {
                let picture = self.decoder.decode(&frame, |_| true);
                let (carriers, mut unit) = (std::mem::take(&mut open), frame.unit().clone());
                let firsts = unit.join_slices(|slice| carriers.get(slice) == carriers.get(slice - 1));
                let scores = picture.and_then(|picture| self.scorer.push(&unit, picture.luma())).unwrap_or_default();
                for (places, score) in firsts.iter().map_while(|&first| carriers.get(first)).zip(scores) {
                    add(places, score.visibility.odds());
                }
            }
            open.truncate(self.parser.pending_slices());
            match unit {
                Some((_, places)) if self.parser.pending_slices() > open.len() => open.push(places),
                Some((nal, places)) if nal.first().is_some_and(|header| matches!(header & 0x1f, 7 | 8)) => {
                    add(&places, f64::INFINITY)
                }
                _ => {}
            }
        }
        odds
    }
}
