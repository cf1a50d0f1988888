//! Holds each picture's packets until they are scored, or until their time is up.

mod classes;
mod marking_writer;
mod options;
mod picture;
mod scoring;
mod slices;
mod statistics;

use std::collections::VecDeque;
use std::time::Duration;

use crate::marker_bit::MarkerBehaviour;
use crate::payload_types::PayloadTypes;
use crate::{Datagram, Error, Machine, elements};
use marking_writer::MarkingWriter;
pub use options::TagOptions;
use picture::{Packet, Picture, PictureKey, distance};
use scoring::PacketScore;
pub use scoring::{PictureScorer, ScoreRequest, Scores};
pub use statistics::TagStatistics;

/// The most pictures that are held at once.
const MOST_PICTURES: usize = 32;
/// The most pictures that are with the scorer at once.
const MOST_REQUESTS: usize = 17;
/// Without markers, a picture ends after this share of the longest delay has been quiet.
const QUIET_SHARE: f64 = 0.25;

/// A picture that has gone to the scorer.
struct Closed {
    key: PictureKey,
    last_sequence: u16,
}

/// Adds visibility to H.264 or HEVC over RTP, and drops nothing.
///
/// Scoring takes time, so it is left to the caller, who may do it on another thread: each
/// [`ScoreRequest`] from [`Self::poll_request`] goes through one [`PictureScorer`], in order, and
/// comes back to [`Self::handle_scores`].
pub struct Tagger {
    payload_types: PayloadTypes,
    writer: MarkingWriter,
    marker_behaviour: MarkerBehaviour,
    max_delay: Duration,
    /// Oldest first.
    pictures: VecDeque<Picture>,
    /// Newest first.
    closed: VecDeque<Closed>,
    /// The pictures so far, and so the id of the next.
    opened: u64,
    requests: VecDeque<ScoreRequest>,
    /// The requests whose scores have not come back.
    unanswered: usize,
    outgoing: VecDeque<Datagram>,
    statistics: TagStatistics,
}

impl Tagger {
    /// A tagger that holds no packet yet.
    pub fn new(options: &TagOptions) -> Self {
        Self {
            payload_types: PayloadTypes::new(options.declared_types(), options.is_encrypted),
            writer: MarkingWriter::new(options),
            marker_behaviour: MarkerBehaviour::default(),
            max_delay: options.max_delay,
            pictures: VecDeque::new(),
            closed: VecDeque::new(),
            opened: 0,
            requests: VecDeque::new(),
            unanswered: 0,
            outgoing: VecDeque::new(),
            statistics: TagStatistics::default(),
        }
    }

    /// The next picture to score. Ask after each `advance`.
    pub fn poll_request(&mut self) -> Option<ScoreRequest> {
        self.requests.pop_front()
    }

    /// Takes the answer to a request, at `now`.
    pub fn handle_scores(&mut self, now: Duration, scores: Scores) {
        self.unanswered = self.unanswered.saturating_sub(1);
        if let Some(index) = self
            .pictures
            .iter()
            .position(|picture| picture.id == scores.picture)
        {
            let picture = &self.pictures[index];
            // Only a slice that has decoded has a place, and that proves its payload to be video.
            if scores
                .packets
                .iter()
                .flatten()
                .any(|score| score.place.is_some())
            {
                self.payload_types
                    .confirm(picture.key.payload_type, picture.key.codec);
            }
            let scored = scores.packets.iter().zip(&picture.packets);
            self.writer.add_picture(
                scored.filter_map(|(score, packet)| Some(((*score)?, packet.bytes.len()))),
            );
            self.release(now, index, &scores.packets);
        }
    }

    /// Lets every packet go on that is still held.
    pub fn flush(&mut self, now: Duration) {
        for index in 0..self.pictures.len() {
            self.release(now, index, &[]);
        }
    }

    /// What it has done so far.
    pub fn statistics(&self) -> &TagStatistics {
        &self.statistics
    }

    /// Closes the pictures that have waited long enough, and lets those go whose time is up.
    pub(crate) fn handle_timeouts(&mut self, now: Duration) {
        for index in 0..self.pictures.len() {
            if self.closing_time(index).is_some_and(|closes| closes <= now) {
                self.close(now, index);
            }
            self.release_if_expired(now, index);
        }
        self.pictures
            .retain(|picture| picture.is_open() || picture.holds_packets());
    }

    fn release_if_expired(&mut self, now: Duration, index: usize) {
        if self.pictures[index].expires <= now {
            self.release(now, index, &[]);
        }
    }

    /// When a picture closes. One sender's pictures must reach the decoder in order, so none does
    /// before an earlier one.
    fn closing_time(&self, index: usize) -> Option<Duration> {
        let picture = &self.pictures[index];
        let is_blocked = self
            .pictures
            .range(..index)
            .any(|earlier| earlier.key.ssrc == picture.key.ssrc && earlier.is_open());
        picture.closes.filter(|_| !is_blocked)
    }

    fn close(&mut self, now: Duration, index: usize) {
        let picture = &mut self.pictures[index];
        picture.closes = None;
        self.closed.truncate(MOST_PICTURES);
        self.closed.push_front(Closed {
            key: picture.key,
            last_sequence: picture.last_sequence(),
        });

        if self.unanswered == MOST_REQUESTS {
            // The scorer is far behind, so there is nothing to wait for.
            let ssrc = picture.key.ssrc;
            for earlier in self
                .pictures
                .range_mut(..=index)
                .filter(|earlier| earlier.key.ssrc == ssrc)
            {
                earlier.expires = now;
            }
            return (0..index).for_each(|earlier| self.release_if_expired(now, earlier));
        }

        let datagrams = picture
            .packets
            .iter()
            .map(|packet| packet.bytes.clone())
            .collect();
        self.requests.push_back(ScoreRequest {
            picture: picture.id,
            ssrc: picture.key.ssrc,
            codec: picture.key.codec,
            datagrams,
        });
        self.unanswered += 1;
    }

    /// Whether a packet's picture has gone to the scorer without it. One that follows that
    /// picture's end starts another: some senders give several pictures one timestamp.
    fn is_late(&self, key: PictureKey, sequence: u16) -> bool {
        self.closed
            .iter()
            .find(|closed| closed.key == key)
            .is_some_and(|closed| distance(sequence, closed.last_sequence) <= 0)
    }

    /// Starts a picture, and returns its index.
    fn open(&mut self, now: Duration, key: PictureKey) -> usize {
        if self.pictures.len() == MOST_PICTURES {
            self.release(now, 0, &[]);
            self.pictures.pop_front();
        }

        // A new picture ends the sender's earlier ones, marked or not.
        let mut before = self
            .closed
            .iter()
            .find(|closed| closed.key.ssrc == key.ssrc)
            .map(|closed| closed.last_sequence);

        for earlier in self
            .pictures
            .iter_mut()
            .filter(|picture| picture.key.ssrc == key.ssrc)
        {
            earlier.end(now);
            before = earlier.marked;
        }

        self.pictures
            .push_back(Picture::new(self.opened, key, before, now, self.max_delay));
        self.opened += 1;
        self.pictures.len() - 1
    }

    /// Forwards what the picture at `index` still holds.
    fn release(&mut self, now: Duration, index: usize, scores: &[Option<PacketScore>]) {
        let picture = &mut self.pictures[index];
        let held = picture.forwarded..picture.packets.len();
        picture.forwarded = held.end;

        for packet in held {
            let Packet {
                bytes,
                traffic_class,
                arrival,
                ..
            } = &self.pictures[index].packets[packet];
            let datagram = Datagram {
                bytes: bytes.to_vec(),
                traffic_class: *traffic_class,
            };
            self.forward(
                datagram,
                now.saturating_sub(*arrival),
                scores.get(packet).copied().flatten(),
            );
        }
    }

    fn forward(&mut self, datagram: Datagram, delay: Duration, score: Option<PacketScore>) {
        let codec = elements::parse(&datagram.bytes)
            .and_then(|packet| self.payload_types.safe_codec(packet.payload_type()));
        let Some(marked) = codec.and_then(|codec| self.writer.mark(&datagram, codec, score)) else {
            self.statistics.untouched += 1;
            return self.outgoing.push_back(datagram);
        };

        if score.is_some() {
            self.statistics.scored += 1;
        } else {
            self.statistics.unscored += 1;
        }
        [self.statistics.lossvis_id, self.statistics.pdu_set_id] = self.writer.ids();
        self.statistics.count_delay(delay);
        self.outgoing.push_back(marked);
    }
}

impl Machine for Tagger {
    fn handle_datagram(&mut self, now: Duration, datagram: Datagram) {
        // What was due before this arrival must not depend on how soon the caller got round to it.
        self.handle_timeouts(now);
        self.writer.observe(&datagram.bytes);
        let Some((codec, packet)) = elements::parse(&datagram.bytes)
            .and_then(|packet| Some((self.payload_types.admit(&packet)?, packet)))
        else {
            return self.forward(datagram, Duration::ZERO, None);
        };

        let key = PictureKey {
            ssrc: packet.ssrc(),
            timestamp: packet.timestamp(),
            payload_type: packet.payload_type(),
            codec,
        };
        let sequence = packet.sequence_number();
        let is_marked = self
            .marker_behaviour
            .trusts_markers(codec, &packet)
            .then_some(packet.marker_bit());
        if self.is_late(key, sequence) {
            return self.forward(datagram, Duration::ZERO, None);
        }

        let open = self
            .pictures
            .iter()
            .position(|picture| picture.key == key && picture.is_open());
        let index = open.unwrap_or_else(|| self.open(now, key));
        let held = Packet {
            bytes: datagram.bytes.into(),
            traffic_class: datagram.traffic_class,
            sequence,
            arrival: now,
        };
        match is_marked {
            Some(is_marked) => self.pictures[index].push(held, is_marked),
            None => self.pictures[index].push_unmarked(held, self.max_delay.mul_f64(QUIET_SHARE)),
        }
    }

    fn advance(&mut self, now: Duration) -> Result<(), Error> {
        self.handle_timeouts(now);
        Ok(())
    }

    fn poll_datagram(&mut self) -> Option<Datagram> {
        self.outgoing.pop_front()
    }

    fn next_wake_up(&self) -> Option<Duration> {
        let closings = (0..self.pictures.len()).filter_map(|index| self.closing_time(index));
        let expiries = self
            .pictures
            .iter()
            .filter(|picture| picture.holds_packets())
            .map(|picture| picture.expires);
        closings.chain(expiries).min()
    }
}
