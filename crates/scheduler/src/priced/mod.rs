//! `blind` and `deadline`: one link, with and without visibility.
//!
//! A slice's *stake* is what its loss costs, and its *density* is the stake per bit that is still
//! to be sent. The *price* is the Lagrange multiplier of air time: the highest density that finds
//! no room.
//!
//! The constants were chosen on five clips, for `blind` and `deadline` alike.

mod backlog;
mod damage_guess;
mod damage_map;
mod damage_tracker;
mod link_adaptation;
mod outer_loop;

use lossvis_packet::Fragment;
use lossvis_phy::Route;

use crate::predictor::Prediction;
use crate::{Context, Decision, Packet, PacketId, Policy, traffic::Traffic};
use backlog::{Backlog, Entry};
use damage_tracker::{Arrival, DamageTracker};
use link_adaptation::{LinkAdaptation, Stream};

/// Without visibility, a slice's stake is its size to this power.
const SIZE_EXPONENT: f64 = 0.7;
/// The price is at least this share of a packet's own density, so that air time is never free.
const MIN_PRICE_SHARE: f64 = 0.02;
/// It is at most this share, so that a quick failure never looks better than a delivery.
const MAX_PRICE_SHARE: f64 = 0.5;
/// For the price of a channel use, a dead stream counts as having this goodput.
const MIN_GOODPUT: f64 = 0.01;
/// A packet with more than this chance of being lost waits for the next channel state, if it has
/// the time.
const WAIT_ABOVE: f64 = 0.3;
/// One with more than this chance is not worth its air time.
const HOPELESS: f64 = 0.95;
/// How many admitted packets a stream passes over before it turns to the reserve.
const LOOK_AHEAD: usize = 6;
/// How many packets of the reserve it looks at before it stays silent.
const RESERVE_LOOK_AHEAD: usize = 24;
/// A plan holds for at least this many changes, which are arrivals and transmissions.
const MIN_CHANGES: usize = 4;
/// It holds for one more for each so many waiting packets. That bounds the cost of planning for
/// each packet.
const PACKETS_PER_CHANGE: usize = 6;
/// A new channel state counts as this many changes, so that a fast channel does not replan a long
/// queue each time.
const CHANGES_PER_REPORT: usize = 64;
/// A packet waits for the next channel state only if this share of its time will then be left for
/// sending it.
const SPARE_SHARE: f64 = 0.25;
/// A weaker stream may always add this much to a packet's chance of loss.
const MIN_ADDED_RISK: f64 = 1e-3;
/// It may never add more than this, however dear air time is.
const MAX_ADDED_RISK: f64 = 0.5;
/// Risk that the strongest stream would run too is not held against a weaker one, up to this much.
const MAX_SHARED_RISK: f64 = 0.4;

/// Puts a price on air time, and spends it where it saves the most by each deadline.
///
/// It takes the mode that delivers the most, and picks stream and MCS for each transmission by the
/// packet's stake, which is what its loss costs, and by its length, remaining retries and remaining
/// time. Under overload it sheds by stake per bit, and sends the rest earliest deadline first. It
/// gives up slices that have lost a fragment, sits out deep fades, and corrects stale channel
/// reports by outer-loop link adaptation.
///
/// It tracks the damage that its losses have left on the screen, and repairs that first: by the
/// places in the headers, or else by guesses from sizes and times. [`Self::blind_plain`] leaves
/// that out; otherwise the constructors differ only in what they read of a header.
pub struct Priced {
    reads_visibility: bool,
    backlog: Backlog,
    traffic: Traffic,
    damage: Option<DamageTracker>,
    /// The first slice whose stake may have changed since the last plan.
    unsettled: Option<PacketId>,
    /// It is made at the first decision, when the link is known.
    adaptation: Option<LinkAdaptation>,
    /// Whether it has seen the latest channel state and back-offs.
    is_adapted: bool,
    /// The slice that is arriving: its bits so far.
    arriving_bits: f64,
    /// The arrivals and transmissions since the last plan, or `None` if that plan no longer holds.
    changes: Option<usize>,
    /// The value per bit of the best traffic that finds no room.
    price: f64,
    /// When the channel state last changed, in seconds.
    channel_since: f64,
    /// How long the one before lasted. The present one is expected to last as long.
    channel_duration: f64,
}

// The first release had these. The error model that it shares, and only reads, would take them away.
impl std::panic::UnwindSafe for Priced {}
impl std::panic::RefUnwindSafe for Priced {}

impl Priced {
    /// The policy `deadline`: a slice's stake is the odds of its visibility, which stand for its
    /// damage.
    pub fn deadline() -> Self {
        Self {
            reads_visibility: true,
            backlog: Backlog::default(),
            traffic: Traffic::default(),
            damage: Some(DamageTracker::new(true)),
            unsettled: None,
            adaptation: None,
            is_adapted: false,
            arriving_bits: 0.0,
            changes: None,
            price: 0.0,
            channel_since: f64::NEG_INFINITY,
            channel_duration: f64::INFINITY,
        }
    }

    /// The policy `blind`: it reads no more than a plain RTP header shows, and guesses a slice's
    /// stake from its size.
    pub fn blind() -> Self {
        Self {
            reads_visibility: false,
            damage: Some(DamageTracker::new(false)),
            ..Self::deadline()
        }
    }

    /// The policy `blind-plain`: the same, but it does not guess at pictures either, and takes each
    /// slice by itself.
    pub fn blind_plain() -> Self {
        Self {
            damage: None,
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

        if let Some(damage) = self.damage.as_mut().filter(|_| header.fragment().ends()) {
            damage.arrive(Arrival {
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
        let adaptation = self
            .adaptation
            .get_or_insert_with(|| LinkAdaptation::new(context));
        let due = self
            .changes
            .is_none_or(|changes| changes > MIN_CHANGES + self.backlog.len() / PACKETS_PER_CHANGE);
        if due || !self.is_adapted {
            adaptation.adapt(
                context,
                (self.traffic.typical_bits(crate::Weighting::Size) / 8.0) as usize,
            );
            self.is_adapted = true;
        }

        if due {
            let now = context.now().as_secs_f64();
            let goodput = adaptation.goodput();
            let rate = goodput * context.link().bandwidth_hz();
            let under_way: f64 = adaptation
                .ranked
                .iter()
                .map(|stream| stream.goodput * (free_at(context, stream) - now))
                .sum();

            if let Some(damage) = &mut self.damage {
                // Only the pictures since the last plan can have new stakes.
                let unsettled = self.unsettled;
                self.unsettled = damage.update_stakes();
                self.backlog.revalue(|slice| {
                    if Some(slice) >= unsettled {
                        damage.stake(slice)
                    } else {
                        None
                    }
                });
            }

            // The link is free for the plan once the transmissions under way have ended, on average
            // over the streams by their goodput.
            let start = now + under_way / goodput.max(1e-9);
            self.price = self.backlog.plan(now, start, rate);
            self.changes = Some(0);
        }
    }

    /// The best way to send `entry` on `stream`, from the time that the stream is free.
    fn predict(&self, context: &Context, stream: &Stream, entry: &Entry) -> Option<Prediction> {
        let slack = (entry.deadline - free_at(context, stream)) * context.link().bandwidth_hz();
        let price = self
            .price
            .max(MIN_PRICE_SHARE * entry.density)
            .min(MAX_PRICE_SHARE * entry.density);
        // A channel use would carry `goodput` bits of other traffic, each worth the price.
        self.adaptation.as_ref()?.choose(
            stream,
            &entry.packet,
            slack,
            entry.stake,
            price * stream.goodput.max(MIN_GOODPUT),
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
        let here = self.predict(context, stream, entry);
        if stream.index != strongest.index {
            // A weaker stream takes the packet if the added risk costs less than the air that this
            // frees.
            let worth = |here: &Prediction| {
                let allowed =
                    (self.price * entry.bits() / entry.stake).clamp(MIN_ADDED_RISK, MAX_ADDED_RISK);
                let elsewhere = || {
                    self.predict(context, strongest, entry)
                        .map_or(0.0, |there| there.failure.min(MAX_SHARED_RISK))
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
        let next = self.channel_since + self.channel_duration;
        next > now
            && next + SPARE_SHARE * (entry.deadline - entry.packet.arrival().as_secs_f64())
                < entry.deadline
    }

    /// Finds work for the free stream of this `rank`, 0 for the strongest.
    fn pick(&mut self, context: &Context, rank: usize) -> Option<(Entry, Prediction)> {
        let ranked = &self.adaptation.as_ref()?.ranked;
        let stream = &ranked[rank];
        let mut passed = 0;
        while let Some(entry) = self
            .backlog
            .admitted
            .get(passed)
            .filter(|_| passed < LOOK_AHEAD)
        {
            match self.judge(context, stream, &ranked[0], entry) {
                Verdict::Send(prediction) => {
                    return self.backlog.admitted.remove(passed).zip(Some(prediction));
                }
                Verdict::Pass => passed += 1,
                Verdict::Shed => self
                    .backlog
                    .reserve
                    .extend(self.backlog.admitted.remove(passed)),
            }
        }

        // Nothing admitted suits this stream, so it tries the most valuable of the reserve.
        let usable = |(at, entry): (usize, &Entry)| {
            let risk = if self.outlives_channel(context, entry) {
                WAIT_ABOVE
            } else {
                HOPELESS
            };
            self.predict(context, stream, entry)
                .filter(|prediction| prediction.failure < risk)
                .map(|prediction| (at, prediction))
        };

        let (at, prediction) = self
            .backlog
            .reserve
            .iter()
            .enumerate()
            .rev()
            .take(RESERVE_LOOK_AHEAD)
            .find_map(usable)?;
        Some((self.backlog.reserve.remove(at), prediction))
    }

    fn note_change(&mut self) {
        self.changes = self.changes.map(|changes| changes + 1);
    }
}

enum Verdict {
    Send(Prediction),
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
        // A retry keeps its stake, and is not counted into the traffic again.
        let stake = packet.notes.stake.unwrap_or_else(|| self.observe(&packet));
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
            let mode = self
                .adaptation
                .as_ref()
                .map_or(0, |adaptation| adaptation.mode);
            if let Some(step) = context.switch_to(mode) {
                return step;
            }

            for rank in 0..mode {
                let stream = self
                    .adaptation
                    .as_ref()
                    .map_or(0, |adaptation| adaptation.ranked[rank].index);
                if free(stream)
                    && let Some((mut entry, prediction)) = self.pick(context, rank)
                {
                    entry.packet.notes.stake = Some(entry.stake);
                    entry.packet.notes.risk = Some(prediction.first_failure);
                    self.note_change();
                    return Decision::Send(entry.packet, Route::Stream(stream), prediction.mcs);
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
        self.channel_duration = now - self.channel_since;
        self.channel_since = now;
        self.is_adapted = false;
        self.changes = self.changes.map(|changes| changes + CHANGES_PER_REPORT);
    }

    fn acknowledged(&mut self, context: &Context, route: Route, passed: bool) {
        if let Route::Stream(stream) = route
            && let Some(adaptation) = &mut self.adaptation
            && let Some(risk) = context.acknowledged.risk
        {
            let snrs_moved =
                adaptation
                    .outer_loop
                    .update(context.acknowledged.mode, stream, risk, passed);
            if snrs_moved {
                self.is_adapted = false;
            }
        }
    }

    fn missed(&mut self, packet: &Packet) {
        if let Some(damage) = &mut self.damage {
            damage.lose(packet.first_fragment());
        }
        if packet.header().fragment() != Fragment::Whole {
            self.backlog.abandon(packet.first_fragment());
        }
    }
}
