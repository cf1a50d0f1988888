//! Holds each picture's packets until they are scored, or until their time is up.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use lossvis_app::Model;
use lossvis_packet::{Quantizer, Visibility};

use crate::port::{Datagram, QUEUE, TICK};
use crate::{ExtensionId, Port, Tag, extension, payload, scoring::LiveScorer};

/// How long a picture whose end is known waits for packets that were overtaken.
const REORDERING: Duration = Duration::from_millis(4);
/// Bounds on memory: the pictures held, the bytes of one, and the pictures that wait for the scorer.
const MOST_PICTURES: usize = 32;
const MOST_BYTES: usize = 4 << 20;
const SCORER_QUEUE: usize = 16;
/// Added delays are counted in steps of this, up to a second.
const DELAY_STEP: Duration = Duration::from_micros(100);

/// How to tag.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TagOptions {
    /// The extension's number.
    pub extension: ExtensionId,
    /// The bits of visibility.
    pub quantizer: Quantizer,
    /// The model.
    pub model: Model,
    /// Parameter sets that do not come in band.
    pub parameter_sets: Vec<Vec<u8>>,
    /// How long a packet may be held. After that it goes on with the highest visibility.
    pub max_delay: Duration,
}

impl Default for TagOptions {
    fn default() -> Self {
        let (extension, quantizer, model, parameter_sets) = Default::default();
        Self { extension, quantizer, model, parameter_sets, max_delay: Duration::from_millis(55) }
    }
}

/// What the tagger has done so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TagStatistics {
    /// RTP packets that left with their score.
    pub scored: u64,
    /// RTP packets that left with the highest visibility, for want of a score in time.
    pub unscored: u64,
    /// Datagrams that left as they came: RTCP, garbage, and RTP that could not take the extension.
    pub untouched: u64,
    /// Datagrams that the system refused to send.
    pub send_errors: u64,
    delays: Vec<u64>,
}

impl TagStatistics {
    /// The added delay that `share` of the RTP packets stayed within.
    pub fn delay_quantile(&self, share: f64) -> Duration {
        let (wanted, mut seen) = (share * self.delays.iter().sum::<u64>() as f64, 0);
        let step = self.delays.iter().position(|count| {
            seen += count;
            seen as f64 >= wanted
        });
        step.map_or(Duration::ZERO, |step| DELAY_STEP * (step as u32 + 1))
    }
}

struct Packet {
    bytes: Arc<[u8]>,
    sequence: u16,
    arrival: Instant,
}

/// The packets of one SSRC and timestamp.
struct Picture {
    id: u64,
    key: (u32, u32),
    packets: Vec<Packet>,
    bytes: usize,
    forwarded: usize,
    /// When to stop waiting for more packets; `None` once it has gone to the scorer.
    closes: Option<Instant>,
    expires: Instant,
    /// The marked packet's sequence number, and that of the picture before.
    last: Option<u16>,
    before: Option<u16>,
}

impl Picture {
    fn is_whole(&self) -> bool {
        let Some(last) = self.last else { return false };
        let earliest = self.packets.iter().map(|packet| last.wrapping_sub(packet.sequence)).max().unwrap_or(0);
        let expected = self.before.map_or(usize::from(earliest) + 1, |before| last.wrapping_sub(before).into());
        self.packets.len() == expected && usize::from(earliest) + 1 == expected
    }
}

enum Message {
    Received(Datagram),
    Scored(u64, Vec<Option<Visibility>>),
}

type Job = (u64, u32, Vec<Arc<[u8]>>);

struct Tagger<'a> {
    port: &'a Port,
    options: &'a TagOptions,
    scorer: mpsc::SyncSender<Job>,
    pictures: VecDeque<Picture>,
    /// The keys of the latest pictures that have been closed, with their last sequence numbers.
    closed: VecDeque<((u32, u32), Option<u16>)>,
    next_id: u64,
    statistics: TagStatistics,
}

impl Tagger<'_> {
    fn forward(&mut self, bytes: &[u8], arrival: Instant, visibility: Option<Visibility>) {
        let tagged = extension::parse(bytes).and_then(|packet| {
            let visibility = self.options.quantizer.quantize(visibility.unwrap_or(Visibility::MAX));
            Tag { visibility, fragment: payload::fragment(packet.payload()) }.write(bytes, self.options.extension)
        });
        let statistics = &mut self.statistics;
        statistics.send_errors += u64::from(!self.port.send(tagged.as_deref().unwrap_or(bytes)));
        if tagged.is_none() {
            return statistics.untouched += 1;
        }
        *if visibility.is_some() { &mut statistics.scored } else { &mut statistics.unscored } += 1;
        let step = (arrival.elapsed().min(Duration::from_secs(1)).as_nanos() / DELAY_STEP.as_nanos()) as usize;
        statistics.delays.resize(statistics.delays.len().max(step + 1), 0);
        statistics.delays[step] += 1;
    }

    /// Forwards what the picture at `place` still holds.
    fn release(&mut self, place: usize, scores: &[Option<Visibility>]) {
        for index in self.pictures[place].forwarded..self.pictures[place].packets.len() {
            let Packet { bytes, arrival, .. } = &self.pictures[place].packets[index];
            self.forward(&bytes.clone(), *arrival, scores.get(index).copied().flatten());
        }
        self.pictures[place].forwarded = self.pictures[place].packets.len();
    }

    fn receive(&mut self, Datagram { bytes, arrival }: Datagram) {
        let header = extension::parse(&bytes)
            .map(|packet| ((packet.ssrc(), packet.timestamp()), packet.sequence_number(), packet.marker_bit()));
        // A packet whose picture has gone to the scorer comes too late, unless it follows that picture's end: some
        // senders give several pictures one timestamp.
        let is_late = |&(key, sequence, _): &(_, u16, _)| {
            self.closed
                .iter()
                .find(|closed| closed.0 == key)
                .is_some_and(|closed| closed.1.is_some_and(|last| sequence.wrapping_sub(last) as i16 <= 0))
        };
        let Some((key, sequence, marked)) = header.filter(|header| !is_late(header)) else {
            return self.forward(&bytes, arrival, None);
        };
        let open = self.pictures.iter().position(|picture| picture.key == key && picture.closes.is_some());
        let place = open.unwrap_or_else(|| self.open(key, arrival));
        let picture = &mut self.pictures[place];
        picture.bytes += bytes.len() + 64;
        picture.packets.push(Packet { bytes: bytes.into(), sequence, arrival });
        if marked {
            (picture.last, picture.closes) = (Some(sequence), picture.closes.min(Some(arrival + REORDERING)));
        }
        if picture.is_whole() || picture.bytes > MOST_BYTES {
            picture.closes = Some(arrival);
        }
    }

    fn open(&mut self, key: (u32, u32), now: Instant) -> usize {
        if self.pictures.len() == MOST_PICTURES {
            self.release(0, &[]);
            self.pictures.pop_front();
        }
        let mut before = self.closed.iter().find(|closed| closed.0.0 == key.0).and_then(|closed| closed.1);
        for earlier in self.pictures.iter_mut().filter(|picture| picture.key.0 == key.0) {
            (earlier.closes, before) = (earlier.closes.min(Some(now + REORDERING)), earlier.last);
        }
        let (id, closes, expires) = (self.next_id, Some(now + Duration::from_secs(1)), now + self.options.max_delay);
        self.next_id += 1;
        self.pictures.push_back(Picture {
            id,
            key,
            packets: Vec::new(),
            bytes: 0,
            forwarded: 0,
            closes,
            expires,
            last: None,
            before,
        });
        self.pictures.len() - 1
    }

    /// Does what is due at `now`, and returns when something is due next.
    fn advance(&mut self, now: Instant) -> Instant {
        let mut next = now + TICK;
        for place in 0..self.pictures.len() {
            // Pictures must reach the decoder in order.
            let key = self.pictures[place].key;
            let blocked =
                self.pictures.range(..place).any(|earlier| earlier.key.0 == key.0 && earlier.closes.is_some());
            let picture = &mut self.pictures[place];
            if !blocked && picture.closes.take_if(|closes| *closes <= now).is_some() {
                let first = picture.packets[0].sequence;
                let last = picture
                    .packets
                    .iter()
                    .map(|packet| packet.sequence)
                    .max_by_key(|sequence| sequence.wrapping_sub(first) as i16);
                self.closed.truncate(MOST_PICTURES);
                self.closed.push_front((key, last));
                if self
                    .scorer
                    .try_send((picture.id, key.0, picture.packets.iter().map(|packet| packet.bytes.clone()).collect()))
                    .is_err()
                {
                    picture.expires = now;
                }
            }
            next = [picture.closes, Some(picture.expires)]
                .into_iter()
                .flatten()
                .filter(|&due| due > now)
                .fold(next, Instant::min);
            if picture.expires <= now {
                self.release(place, &[]);
            }
        }
        self.pictures.retain(|picture| picture.closes.is_some() || picture.forwarded < picture.packets.len());
        next
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::Received(datagram) => self.receive(datagram),
            Message::Scored(id, scores) => {
                if let Some(place) = self.pictures.iter().position(|picture| picture.id == id) {
                    self.release(place, &scores);
                }
            }
        }
    }
}

/// Tags and forwards until `stop` is set. No datagram is dropped. `report` hears the statistics ten times a second.
pub fn tag(
    port: &Port,
    options: &TagOptions,
    stop: &AtomicBool,
    mut report: impl FnMut(&TagStatistics),
) -> TagStatistics {
    std::thread::scope(|scope| {
        let ((received, messages), (scorer, jobs)) =
            (mpsc::sync_channel(QUEUE), mpsc::sync_channel::<Job>(SCORER_QUEUE));
        let scored = received.clone();
        let listener = scope.spawn(move || port.listen(stop, &received, Message::Received));
        scope.spawn(move || {
            let mut scorer = LiveScorer::new(&options.model, &options.parameter_sets);
            jobs.into_iter()
                .try_for_each(|(id, ssrc, datagrams)| scored.send(Message::Scored(id, scorer.score(ssrc, &datagrams))))
                .ok()
        });
        let (pictures, closed, statistics) = Default::default();
        let mut tagger = Tagger { port, options, scorer, pictures, closed, next_id: 0, statistics };
        let mut reported = Instant::now();
        while !(stop.load(Ordering::Relaxed) && listener.is_finished()) {
            let now = Instant::now();
            if now >= reported + TICK {
                report(&tagger.statistics);
                reported = now;
            }
            let wait = tagger.advance(now) - now;
            messages.recv_timeout(wait).into_iter().for_each(|message| tagger.take(message));
        }
        messages.try_iter().for_each(|message| tagger.take(message));
        (0..tagger.pictures.len()).for_each(|place| tagger.release(place, &[]));
        tagger.statistics
    })
}
