//! `blind` and `deadline`: one link, with and without visibility.

mod backlog;
mod canvas;
mod forecast;
mod ranks;
mod screen;
mod streams;

use lossvis_packet::Fragment;
use lossvis_phy::{MAX_STREAMS, Route};

use crate::{Context, Decision, Packet, PacketId, Policy, traffic::Traffic};
use backlog::{Backlog, Entry};
use forecast::Prospect;
use screen::{Arrival, Screen};
use streams::{Stream, Streams};

// These were chosen on five clips, for `blind` and `deadline` alike.
/// Without visibility, a slice's stake is its size to this power.
const SIZE_EXPONENT: f64 = 0.7;
/// The price of air stays between these shares of a packet's own stake per bit: air is never quite
/// free, and never so dear that a quick failure looks better than a delivery.
const PRICE_SHARES: [f64; 2] = [0.02, 0.5];
/// A packet with more than this chance of being lost waits for the next channel state, if it has
/// the time.
const WAIT_ABOVE: f64 = 0.3;
/// One with more than this chance is not worth its air time.
const HOPELESS: f64 = 0.95;
/// How many packets a stream looks at in each queue before it stays silent.
const LOOK_AHEAD: usize = 6;
/// A plan is made anew after this many arrivals and transmissions, and one more for each so many
/// waiting packets. That keeps the cost for each packet bounded.
const FEWEST_CHANGES: usize = 4;
const PACKETS_A_CHANGE: usize = 6;
/// A new channel state counts as this many changes, so that a fast channel does not replan a long
/// queue each time.
const CHANGES_A_CHANNEL: usize = 64;
/// A packet waits for the next channel state only if this share of its time will then be left for
/// sending it.
const SPARE_SHARE: f64 = 0.25;
/// The bounds on the chance of loss that a weaker stream may add.
const ADDED_RISKS: [f64; 2] = [1e-3, 0.5];
/// Risk that the strongest stream would run too is not held against a weaker one, up to this much.
const MOST_SHARED_RISK: f64 = 0.4;

/// Puts a price on air time, and spends it where it saves the most by each deadline.
///
/// It takes the mode that delivers the most, and picks stream and MCS for each transmission by the
/// packet's stake, length, remaining retries and remaining time. Under overload it sheds by stake
/// per bit, and sends the rest in deadline order. It gives up slices that have lost a fragment,
/// sits out deep fades, and corrects stale channel reports from acknowledgements.
///
/// It keeps account of the damage that its losses have left on the screen, and repairs that first:
/// by the places in the headers, or else by guesses from sizes and times. [`Self::blind_plain`]
/// leaves that out; otherwise the constructors differ only in what they read of a header.
pub struct Priced {
    reads_visibility: bool,
    backlog: Backlog,
    traffic: Traffic,
    screen: Option<Screen>,
    /// The first slice whose stake may have changed since the last plan.
    unsettled: Option<PacketId>,
    streams: Option<Streams>,
    adapted: bool,
    /// The slice that is arriving: its bits so far.
    arriving_bits: f64,
    /// The arrivals and transmissions since the last plan, or `None` if that plan no longer holds.
    changes: Option<usize>,
    /// The value per bit of the best traffic that finds no room.
    price: f64,
    /// When the channel state last changed, and how long the one before lasted.
    channel_since: f64,
    channel_lasts: f64,
    /// What each stream sent last.
    sent: [Option<Sent>; MAX_STREAMS],
}

// The first release had these. The error model that it shares, and only reads, would take them away.
impl std::panic::UnwindSafe for Priced {}
impl std::panic::RefUnwindSafe for Priced {}

/// A copy that has gone on the air.
#[derive(Clone, Copy)]
struct Sent {
    packet: PacketId,
    stake: f64,
    /// The chance that it was given to fail.
    risk: f64,
}

impl Priced {
    /// The policy `deadline`: a slice's stake is the odds of its visibility, which stand for its
    /// damage.
    pub fn deadline() -> Self {
        Self {
            reads_visibility: true,
            backlog: Backlog::default(),
            traffic: Traffic::default(),
            screen: Some(Screen::new(true)),
            unsettled: None,
            streams: None,
            adapted: false,
            arriving_bits: 0.0,
            changes: None,
            price: 0.0,
            channel_since: f64::NEG_INFINITY,
            channel_lasts: f64::INFINITY,
            sent: [None; MAX_STREAMS],
        }
    }

    /// The policy `blind`: it reads no more than a plain RTP header shows, and guesses a slice's
    /// stake from its size.
    pub fn blind() -> Self {
        Self {
            reads_visibility: false,
            screen: Some(Screen::new(false)),
            ..Self::deadline()
        }
    }

    /// The policy `blind-plain`: the same, but it does not guess at pictures either, and takes each
    /// slice by itself.
    pub fn blind_plain() -> Self {
        Self {
            screen: None,
            ..Self::blind()
        }
    }

    /// Counts a new packet into the traffic, and returns its slice's stake as far as that is known.
    fn observe(&mut self, packet: &Packet) -> f64 {
        let header = packet.header();
        self.traffic.observe(packet);
        let earlier = if packet.first_fragment() == packet.id() {
            0.0
        } else {
            self.arriving_bits
        };
        self.arriving_bits = earlier + (8 * packet.frame_bytes()) as f64;
        let stake = match self.reads_visibility {
            true => header.visibility().value().odds(),
            false => (self.arriving_bits / 8000.0).powf(SIZE_EXPONENT),
        };

        if let Some(screen) = self.screen.as_mut().filter(|_| header.fragment().ends()) {
            screen.arrive(Arrival {
                id: packet.first_fragment(),
                time: packet.arrival(),
                bits: self.arriving_bits,
                stake,
                place: header.place(),
            });
        }
        stake
    }

    /// Brings the streams and the plan up to date. Planning takes time in proportion to the
    /// backlog, so it waits for changes in proportion to it.
    fn refresh(&mut self, context: &Context) {
        let streams = self.streams.get_or_insert_with(|| Streams::new(context));
        let due = self
            .changes
            .is_none_or(|changes| changes > FEWEST_CHANGES + self.backlog.len() / PACKETS_A_CHANGE);
        if due || !self.adapted {
            streams.adapt(
                context,
                (self.traffic.typical_bits(crate::Weighting::Size) / 8.0) as usize,
            );
            self.adapted = true;
        }

        if due {
            let now = context.now().as_secs_f64();
            let goodput = streams.goodput();
            let rate = goodput * context.link().bandwidth_hz();
            let under_way: f64 = streams
                .ranked
                .iter()
                .map(|stream| stream.goodput * (free_at(context, stream) - now))
                .sum();

            if let Some(screen) = &mut self.screen {
                let from = std::mem::replace(&mut self.unsettled, screen.rank());
                self.backlog.revalue(|slice| {
                    if Some(slice) >= from {
                        screen.stake(slice)
                    } else {
                        None
                    }
                });
            }

            let start = now + under_way / goodput.max(1e-9);
            self.price = self.backlog.plan(now, start, rate);
            self.changes = Some(0);
        }
    }

    /// The best way to send `entry` on `stream`, from the time that the stream is free.
    fn prospect(&self, context: &Context, stream: &Stream, entry: &Entry) -> Option<Prospect> {
        let slack = (entry.deadline - free_at(context, stream)) * context.link().bandwidth_hz();
        let price = self
            .price
            .max(PRICE_SHARES[0] * entry.density)
            .min(PRICE_SHARES[1] * entry.density);
        self.streams.as_ref()?.choose(
            stream,
            &entry.packet,
            slack,
            entry.stake,
            price * stream.goodput.max(0.01),
        )
    }

    /// What to do with an admitted packet, now that `stream` is free.
    fn judge(
        &self,
        context: &Context,
        stream: &Stream,
        strongest: &Stream,
        entry: &Entry,
    ) -> Verdict {
        let here = self.prospect(context, stream, entry);
        if stream.index != strongest.index {
            // A weaker stream takes the packet if the added risk costs less than the air that this
            // frees.
            let worth = |here: &Prospect| {
                let allowed =
                    (self.price * entry.bits() / entry.stake).clamp(ADDED_RISKS[0], ADDED_RISKS[1]);
                let elsewhere = || {
                    self.prospect(context, strongest, entry)
                        .map_or(0.0, |there| there.failure.min(MOST_SHARED_RISK))
                };
                here.failure <= allowed || here.failure <= allowed + elsewhere()
            };
            return here.filter(worth).map_or(Verdict::Pass, Verdict::Send);
        }

        match here {
            Some(here) if entry.deadline.is_infinite() => Verdict::Send(here),
            Some(here) if here.failure > WAIT_ABOVE && self.outlives_channel(context, entry) => {
                Verdict::Pass
            }
            Some(here) if here.failure < HOPELESS => Verdict::Send(here),
            _ => Verdict::Shed,
        }
    }

    /// Whether another channel state can be expected in good time for `entry`.
    fn outlives_channel(&self, context: &Context, entry: &Entry) -> bool {
        let now = context.now().as_secs_f64();
        let next = self.channel_since + self.channel_lasts;
        next > now
            && next + SPARE_SHARE * (entry.deadline - entry.packet.arrival().as_secs_f64())
                < entry.deadline
    }

    /// Finds work for the free stream at `place` in the ranking.
    fn pick(&mut self, context: &Context, place: usize) -> Option<(Entry, Prospect)> {
        let ranked = &self.streams.as_ref()?.ranked;
        let stream = &ranked[place];
        let mut passed = 0;
        while let Some(entry) = self
            .backlog
            .admitted
            .get(passed)
            .filter(|_| passed < LOOK_AHEAD)
        {
            match self.judge(context, stream, &ranked[0], entry) {
                Verdict::Send(prospect) => {
                    return self.backlog.admitted.remove(passed).zip(Some(prospect));
                }
                Verdict::Pass => passed += 1,
                Verdict::Shed => self
                    .backlog
                    .reserve
                    .extend(self.backlog.admitted.remove(passed)),
            }
        }

        let usable = |(at, entry): (usize, &Entry)| {
            let risk = if self.outlives_channel(context, entry) {
                WAIT_ABOVE
            } else {
                HOPELESS
            };
            self.prospect(context, stream, entry)
                .filter(|prospect| prospect.failure < risk)
                .map(|prospect| (at, prospect))
        };

        let (at, prospect) = self
            .backlog
            .reserve
            .iter()
            .enumerate()
            .rev()
            .take(4 * LOOK_AHEAD)
            .find_map(usable)?;
        Some((self.backlog.reserve.remove(at), prospect))
    }

    fn note_change(&mut self) {
        self.changes = self.changes.map(|changes| changes + 1);
    }
}

enum Verdict {
    Send(Prospect),
    /// Leave it for another stream or a later channel.
    Pass,
    /// It cannot make its deadline as things stand.
    Shed,
}

fn free_at(context: &Context, stream: &Stream) -> f64 {
    context
        .busy_until(stream.index)
        .map_or(context.now(), |end| end.max(context.now()))
        .as_secs_f64()
}

impl Policy for Priced {
    fn enqueue(&mut self, _context: &Context, packet: Packet) {
        let retried = self
            .sent
            .iter()
            .flatten()
            .find(|sent| sent.packet == packet.id())
            .map(|sent| sent.stake);
        let stake = retried.unwrap_or_else(|| self.observe(&packet));
        self.backlog.push(Entry::new(packet, stake));
        self.note_change();
    }

    fn decide(&mut self, context: &Context) -> Decision {
        let free = |stream: usize| context.busy_until(stream).is_none();
        if self.backlog.leaving.is_empty()
            && self.backlog.len() > 0
            && (0..context.mode().max(1)).any(free)
        {
            self.refresh(context);
            let mode = self.streams.as_ref().map_or(0, |streams| streams.mode);
            if let Some(step) = context.switch_to(mode) {
                return step;
            }

            for place in 0..mode {
                let stream = self
                    .streams
                    .as_ref()
                    .map_or(0, |streams| streams.ranked[place].index);
                if free(stream)
                    && let Some((entry, prospect)) = self.pick(context, place)
                {
                    self.sent[stream] = Some(Sent {
                        packet: entry.packet.id(),
                        stake: entry.stake,
                        risk: prospect.first_failure,
                    });
                    self.note_change();
                    return Decision::Send(entry.packet, Route::Stream(stream), prospect.mcs);
                }
            }

            if context.is_quiet() {
                // Nothing could be sent. Whatever happens next, look at all the packets again.
                self.changes = None;
            }
        }
        self.backlog.leaving.pop().unwrap_or(Decision::Wait)
    }

    fn channel_changed(&mut self, context: &Context) {
        let now = context.now().as_secs_f64();
        self.channel_lasts = now - self.channel_since;
        self.channel_since = now;
        self.adapted = false;
        self.changes = self.changes.map(|changes| changes + CHANGES_A_CHANNEL);
    }

    fn acknowledged(&mut self, context: &Context, route: Route, passed: bool) {
        if let Route::Stream(stream) = route
            && let Some(streams) = &mut self.streams
            && let Some(sent) = self.sent[stream]
        {
            self.adapted &= !streams.learn(context.mode(), stream, sent.risk, passed);
        }
    }

    fn missed(&mut self, packet: &Packet) {
        if let Some(screen) = &mut self.screen {
            screen.lose(packet.first_fragment());
        }
        if packet.header().fragment() != Fragment::Whole {
            self.backlog.abandon(packet.first_fragment());
        }
    }
}
