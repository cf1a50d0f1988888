//! A sender that encodes each picture when its time has come.

use std::time::Duration;

use lossvis_app::{Feature, Packet, Packetizer, Score, Scorer};
use lossvis_media::{CodedFrame, Concealment, Decoder, Footage, LiveEncoder, Picture, Shot};
use lossvis_packet::Visibility;
use lossvis_scheduler::Outcome;

use super::control::{Control, Fate, Report};
use super::receiver::{Expected, Receiver};
use super::system::{Repair, System};
use crate::sender::Sender;
use crate::{Delivery, Error, Moment, ScoredFrame, SliceRecord};

/// What the two ends share.
pub(super) struct Terms<'a> {
    pub(super) footage: &'a Footage,
    pub(super) system: &'a System,
    pub(super) scorer: Scorer,
    pub(super) packetizer: Packetizer,
    pub(super) round_trip: Duration,
    pub(super) deadline: Duration,
}

/// The sender, and for the run's sake the receiver. Nothing passes from that to the encoder but
/// through [`Control`].
pub(super) struct LiveSender<'a> {
    terms: Terms<'a>,
    shots: Box<dyn Iterator<Item = Result<Shot, lossvis_media::Error>> + 'a>,
    control: Control<'a>,
    encoder: LiveEncoder,
    decoder: Decoder,
    slices_sent: usize,
    pub(super) receiver: Receiver,
    pub(super) moments: Vec<Moment>,
    /// Kept only for a run that is recorded.
    pub(super) slices: Vec<SliceRecord>,
}

impl<'a> LiveSender<'a> {
    pub(super) fn new(terms: Terms<'a>, receiver: Receiver) -> Result<Self, Error> {
        let control = Control::new(terms.system, terms.round_trip);
        Ok(Self {
            shots: Box::new(terms.footage.shots()?),
            encoder: LiveEncoder::new(terms.footage, terms.system.encoding(control.bit_rate()))?,
            decoder: Decoder::new(Concealment::Ffmpeg)?,
            terms,
            control,
            slices_sent: 0,
            receiver,
            moments: Vec::new(),
            slices: Vec::new(),
        })
    }

    fn encode(&mut self, shot: &Shot) -> Result<CodedFrame, Error> {
        let frame = self.moments.len() as u64;
        let orders = self.control.orders(frame, shot.time);
        let wants_key = self.terms.system.repair == Repair::Keyframe;
        self.encoder.set_bit_rate(orders.bit_rate)?;
        if let Some(first) = orders.repair_from.filter(|_| !wants_key) {
            self.encoder.forget(first)?;
        }

        let coded = self
            .encoder
            .encode(shot, wants_key && orders.repair_from.is_some())?;
        if coded.unit().is_idr() {
            self.control.abandon(0..frame);
        }
        self.moments.push(Moment {
            time: shot.time,
            capacity_bps: f64::NAN,
            target_bps: orders.bit_rate,
            bytes: coded.unit().slices().iter().map(|slice| slice.bytes).sum(),
            is_repair: orders.repair_from.is_some(),
        });
        Ok(coded)
    }

    /// A loss that will be repaired lives only until its deadline has passed and the report is
    /// back.
    fn shorten(&self, score: &mut Score) {
        let Terms {
            footage,
            system,
            round_trip,
            deadline,
            ..
        } = &self.terms;
        let life = 1.0 + (*round_trip + *deadline).as_secs_f64() * footage.frame_rate();
        let share = (life / f64::from(score.features[Feature::FramesAffected])).min(1.0);
        for visibility in [&mut score.visibility, &mut score.nested] {
            let odds = visibility.odds();
            *visibility =
                Visibility::from_odds(odds.min((odds * share).max(system.repair_above.odds())));
        }
    }

    /// The frame's scores, or `None` if nothing reads them.
    fn score(&mut self, coded: &CodedFrame, clean: &Picture) -> Option<Vec<Score>> {
        let System {
            policy,
            repair_above,
            ..
        } = self.terms.system;
        let is_read = policy.reads_visibility()
            || *repair_above > Visibility::MIN
            || self.receiver.recorder.is_some();
        is_read.then(|| self.terms.scorer.push(coded.unit(), clean.luma()))?
    }
}

impl Sender for LiveSender<'_> {
    fn next_time(&self) -> Option<Duration> {
        self.terms.footage.time(self.moments.len() as u64)
    }

    fn send(&mut self) -> Result<Vec<Packet>, Error> {
        self.receiver.catch_up()?;
        let shot = self
            .shots
            .next()
            .expect("it is asked only while it has a time")?;
        let coded = self.encode(&shot)?;
        let undecodable = || Error::Input("FFmpeg cannot decode what x264 made".to_owned());
        let clean = self
            .decoder
            .decode(&coded, |_| true)
            .ok_or_else(undecodable)?;

        let unit = coded.unit();
        let mut odds = vec![0.0; unit.slices().len()];
        let mut packets = match self.score(&coded, &clean) {
            None => {
                let unscored = unit.slice_data().map(|nal| (nal, Visibility::MIN));
                self.terms
                    .packetizer
                    .packetize_placed(unscored, unit.places())
            }
            Some(mut scores) => {
                odds = scores.iter().map(|score| score.visibility.odds()).collect();
                if self.terms.system.repair.listens() {
                    scores.iter_mut().for_each(|score| self.shorten(score));
                }
                let packets = self.terms.packetizer.packetize_picture(unit, &scores);
                if self.receiver.recorder.is_some() {
                    self.slices.extend(SliceRecord::of(&ScoredFrame {
                        coded: coded.clone(),
                        frame: Some(unit.index()),
                        scores,
                    }));
                }
                packets
            }
        };

        let slices = self.slices_sent..self.slices_sent + odds.len();
        self.slices_sent = slices.end;
        for packet in &mut packets {
            packet.slices = slices.start + packet.slices.start..slices.start + packet.slices.end;
        }
        self.receiver.expect(Expected {
            coded,
            source: shot.picture,
            clean,
            slices,
            odds,
            open_packets: packets.len(),
            lost: Vec::new(),
        });
        Ok(packets)
    }

    fn hear(&mut self, packet: &Packet, delivery: &Delivery) {
        let is_lost = delivery.outcome != Outcome::Delivered;
        let frame = self.receiver.note(packet.slices.clone(), is_lost);

        // A slice in fragments is lost once, however many of them are.
        let is_new = |slice: &usize| frame.lost.iter().filter(|lost| *lost == slice).count() == 1;
        let fate = match is_lost {
            true => Fate::Lost {
                odds: packet
                    .slices
                    .clone()
                    .filter(is_new)
                    .map(|slice| frame.odds[slice - frame.slices.start])
                    .sum(),
            },
            false => Fate::Delivered {
                bits: 8.0 * packet.payload.len() as f64,
            },
        };
        self.control.post(Report {
            frame: frame.coded.unit().index(),
            time: delivery.arrival..delivery.end,
            fate,
        });
    }
}
