//! A sender that encodes each picture when its time has come.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use lossvis_app::{Feature, Packet, Packetizer, Score, Scorer};
use lossvis_media::{CodedFrame, LiveEncoder, SourceFrame, SourceVideo};
use lossvis_packet::Visibility;

use super::control::{Control, Fate, Report};
use super::encoder_setup::{EncoderSetup, Repair};
use super::estimator::Estimator;
use super::stage::{FrameLog, Sender, SenderLog, count_from};
use crate::receiver::{Captured, Frame, Original, Recent};
use crate::transport::Transport;
use crate::{Delivery, Error, ScoredFrame, SliceRecord};

/// A frame of which some packets have not ended.
struct InFlight {
    index: u64,
    time: Duration,
    open_packets: usize,
    /// For each slice that is not known to be lost, the odds of its loss if that is never repaired.
    odds: Vec<f64>,
}

/// An encoder in the loop. Nothing reaches the encoder from the link but through [`Control`].
pub(crate) struct Live<'a> {
    video: &'a SourceVideo,
    setup: &'a EncoderSetup,
    source: Box<dyn Iterator<Item = Result<SourceFrame, lossvis_media::Error>> + 'a>,
    control: Control,
    encoder: LiveEncoder,
    scorer: Scorer,
    packetizer: Packetizer,
    /// Whether the radio or the choice of repairs reads the scores. If not, the headers have none.
    needs_scores: bool,
    /// Whether a report will show this run, and so needs its slices with their scores.
    is_featured: bool,
    /// By their first slices.
    in_flight: BTreeMap<usize, InFlight>,
    /// The frames that were not skipped. Encoder and reports count by these.
    frames_sent: u64,
    slices_sent: usize,
    recent: Recent,
    log: SenderLog,
}

impl<'a> Live<'a> {
    pub(crate) fn new(
        video: &'a SourceVideo,
        setup: &'a EncoderSetup,
        packetizer: Packetizer,
        marks_packets: bool,
        is_featured: bool,
        estimator: Estimator,
        transport: &mut dyn Transport,
    ) -> Result<Self, Error> {
        let mut control = Control::new(
            setup.rate,
            estimator,
            setup.repair,
            setup.repair_above,
            setup.round_trip,
            packetizer.deadline().unwrap_or_default(),
        );
        control.watch(transport);
        Ok(Self {
            video,
            setup,
            source: Box::new(video.read_frames()?),
            encoder: LiveEncoder::new(video, setup.options(control.bit_rate()))?,
            control,
            scorer: Scorer::new(setup.model.clone(), 0),
            packetizer,
            needs_scores: marks_packets || setup.repair_above > Visibility::MIN,
            is_featured,
            in_flight: BTreeMap::new(),
            frames_sent: 0,
            slices_sent: 0,
            recent: Recent::default(),
            log: SenderLog::default(),
        })
    }

    fn encode(&mut self, source: &SourceFrame) -> Result<CodedFrame, Error> {
        let frame = self.frames_sent;
        self.frames_sent += 1;
        let command = self.control.command(frame, source.time);
        let repairs_by_key_frame = self.setup.repair == Repair::Keyframe;
        self.encoder.set_bit_rate(command.bit_rate);
        self.encoder.set_largest_picture(command.largest_picture);
        if let Some(first) = command.repair_from.filter(|_| !repairs_by_key_frame) {
            self.encoder.invalidate_references(first)?;
        }

        let coded = self.encoder.encode(
            source,
            repairs_by_key_frame && command.repair_from.is_some(),
        )?;
        if coded.unit().is_idr() {
            self.control.abandon(0..frame);
        }
        self.log.frames.push(FrameLog {
            time: source.time,
            capacity_bps: f64::NAN,
            target_bps: command.bit_rate,
            bytes: coded.unit().slices().iter().map(|slice| slice.bytes).sum(),
            is_repair: command.repair_from.is_some(),
        });
        Ok(coded)
    }

    /// Whether it knows by `now` that a packet has been with the radio for longer than its deadline, and has not ended.
    fn is_behind(&self, now: Duration) -> bool {
        let with_radio = self.in_flight.values().next().map(|oldest| oldest.time);
        let unheard = with_radio
            .into_iter()
            .chain(self.control.oldest_unheard(now))
            .min();
        let patience = self.setup.round_trip + self.packetizer.deadline().unwrap_or_default();
        unheard.is_some_and(|sent| sent + patience < now)
    }

    fn skip(&mut self, source: SourceFrame) -> Captured {
        let number = self.log.frames.len() as u64;
        self.log.frames.push(FrameLog {
            time: source.time,
            capacity_bps: f64::NAN,
            target_bps: 0.0,
            bytes: 0,
            is_repair: false,
        });
        let latest = self
            .encoder
            .reconstruction()
            .expect("it is behind with an earlier picture");
        Captured::Skipped(number, Original::new(latest.clone(), Some(source.picture)))
    }

    /// A loss that will be repaired lives only until its deadline has passed and the report is back.
    fn allow_for_repair(&self, score: &mut Score) {
        let wait = self.setup.round_trip + self.packetizer.deadline().unwrap_or_default();
        let frames_alive = 1.0 + wait.as_secs_f64() * self.video.frame_rate();
        let share = (frames_alive / f64::from(score.features[Feature::FramesAffected])).min(1.0);
        for visibility in [&mut score.visibility, &mut score.nested] {
            let unrepaired = visibility.odds();
            // A loss that is repaired is no cheaper than the dearest one that is left as it is.
            let repaired = (unrepaired * share).max(self.setup.repair_above.odds());
            *visibility = Visibility::from_odds(unrepaired.min(repaired));
        }
    }
}

impl Sender for Live<'_> {
    fn next_time(&self) -> Option<Duration> {
        self.video.time(self.log.frames.len() as u64)
    }

    fn watch(&mut self, transport: &mut dyn Transport) {
        self.control.watch(transport);
    }

    fn send(&mut self) -> Result<(Vec<Packet>, Option<Captured>), Error> {
        let source = self
            .source
            .next()
            .expect("it is asked only while it has a time")?;
        if self.setup.skips_frames && self.is_behind(source.time) {
            return Ok((Vec::new(), Some(self.skip(source))));
        }
        let number = self.log.frames.len() as u64;
        let coded = self.encode(&source)?;
        let unit = coded.unit();
        let loss_free = self
            .encoder
            .reconstruction()
            .expect("it has just encoded")
            .clone();

        let is_scored = self.needs_scores || self.is_featured;
        let mut scores = is_scored
            .then(|| self.scorer.push(unit, loss_free.luma()))
            .flatten()
            .unwrap_or_default();
        let mut odds: Vec<f64> = scores.iter().map(|score| score.visibility.odds()).collect();
        odds.resize(unit.slices().len(), 0.0);
        if self.setup.repair.listens() {
            scores
                .iter_mut()
                .for_each(|score| self.allow_for_repair(score));
        }

        let mut packets = if self.needs_scores {
            self.packetizer.packetize_picture(unit, &scores)
        } else {
            let unscored = unit.slice_data().map(|nal| (nal, Visibility::MIN));
            self.packetizer.packetize_placed(unscored, unit.places())
        };
        let (index, first_slice) = (unit.index(), self.slices_sent);
        count_from(first_slice, &mut packets);
        self.slices_sent += odds.len();
        self.in_flight.insert(
            first_slice,
            InFlight {
                index,
                time: source.time,
                open_packets: packets.len(),
                odds,
            },
        );
        if self.is_featured {
            let scored = ScoredFrame {
                coded: coded.clone(),
                frame: Some(number),
                scores,
            };
            self.log.slices.extend(SliceRecord::of(&scored));
        }

        let coded = Arc::new(coded);
        let shown = Some((number, Original::new(loss_free, Some(source.picture))));
        Ok((
            packets,
            Some(Captured::Coded(Frame {
                before_gop: self.recent.push(&coded, coded.unit().is_idr()),
                coded,
                first_slice,
                shown,
            })),
        ))
    }

    fn hear(&mut self, packet: &Packet, delivery: &Delivery, is_decoded: bool) {
        let frames = self.in_flight.range_mut(..=packet.slices.start).next_back();
        let (&first_slice, frame) = frames.expect("a frame waits for all its packets");
        let fate = if is_decoded {
            Fate::Delivered {
                bits: 8.0 * packet.payload.len() as f64,
            }
        } else {
            // A slice in fragments is lost once, however many of them are.
            let take = |slice: usize| std::mem::take(&mut frame.odds[slice - first_slice]);
            Fate::Lost {
                odds: packet.slices.clone().map(take).sum(),
            }
        };
        self.control.post(Report {
            frame: frame.index,
            time: delivery.arrival..delivery.end,
            fate,
        });

        frame.open_packets -= 1;
        if frame.open_packets == 0 {
            self.in_flight.remove(&first_slice);
        }
    }

    fn take_log(&mut self) -> SenderLog {
        std::mem::take(&mut self.log)
    }
}
