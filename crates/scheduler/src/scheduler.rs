//! The bookkeeping around a policy: ARQ, stream occupancy and outcomes.

use std::{collections::VecDeque, time::Duration};

use lossvis_mac::{Harq, Transfer, Verdict};
use lossvis_packet::Header;
use lossvis_phy::{MAX_STREAMS, Mcs, Route, Snr};

use crate::packet::{Format, Notes};
use crate::predictor::Predictor;
use crate::{ChannelState, Context, Decision, Error, LinkConfig, Packet, PacketId, Policy};

/// How a packet ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// It arrived in time.
    Delivered,
    /// Its retries ran out, the queue was full, or the rest of its slice was gone.
    Lost,
    /// It arrived after its deadline, or was given up because it would have.
    Late,
}

/// An order to the radio. Answer it with [`Scheduler::acknowledge`] once the transmission has
/// ended. If the acknowledgement takes longer, [`Scheduler::end_transmission`] frees the streams before.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Grant {
    /// The packet to send.
    pub packet: PacketId,
    /// The streams to send it on.
    pub route: Route,
    /// The modulation and code rate.
    pub mcs: Mcs,
    /// Whether the receiver adds this copy to those it holds. If not, it drops them.
    pub combine: bool,
    /// With incremental redundancy, how many copies it holds; and else 0. It picks the redundancy
    /// version, as [`Link::start_copy`](lossvis_phy::Link::start_copy) does.
    pub copy: u32,
    /// When the transmission ends, if it starts at once.
    pub end: Duration,
}

/// What [`Scheduler::poll`] has to say.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Switch the precoder to this number of streams. Nothing is in the air.
    Mode(usize),
    /// Start a transmission.
    Transmit(Grant),
    /// The packet has ended. This comes exactly once for each.
    Finished(PacketId, Outcome),
}

/// A packet whose acknowledgement has not come.
struct Unanswered {
    packet: Packet,
    route: Route,
    /// When its transmission ended, if it has.
    end: Option<Duration>,
}

/// Runs a [`Policy`]. After each arrival, transmission, acknowledgement or new channel state,
/// [`poll`](Self::poll) it dry.
///
/// Times count from any origin. One that lies before an earlier call's counts as that call's.
pub struct Scheduler {
    context: Context,
    policy: Box<dyn Policy>,
    /// The oldest first.
    unanswered: VecDeque<Unanswered>,
    finished: VecDeque<(PacketId, Outcome)>,
    enqueued: u64,
    /// The first fragment of a slice whose last has not come yet.
    open_slice: Option<PacketId>,
    backlog: usize,
    /// It is made when the capacity is first asked for.
    predictor: Option<Predictor>,
}

impl Scheduler {
    /// A scheduler with no packets. It sends nothing until it has a channel state.
    pub fn new(link: LinkConfig, policy: Box<dyn Policy>) -> Self {
        let channel = ChannelState::unknown();
        let context = Context {
            now: Duration::ZERO,
            link,
            channel,
            mode: 0,
            busy_until: [None; MAX_STREAMS],
            acknowledged: Notes::default(),
        };

        Self {
            context,
            policy,
            unanswered: VecDeque::new(),
            finished: VecDeque::new(),
            enqueued: 0,
            open_slice: None,
            backlog: 0,
            predictor: None,
        }
    }

    /// The packets that have not ended.
    pub fn backlog(&self) -> usize {
        self.backlog
    }

    /// The bits a second that the latest channel state would deliver in frames of `bytes`, with the best mode and MCS.
    /// The policy may get less out of it.
    pub fn capacity_bps(&mut self, bytes: usize) -> f64 {
        let link = &self.context.link;
        let predictor = self.predictor.get_or_insert_with(|| Predictor::new(link));
        predictor.set_typical_bytes(bytes);
        let goodput = |mode: &[Snr]| mode.iter().map(|&snr| predictor.best(snr).1).sum();
        link.bandwidth_hz()
            * self
                .context
                .channel
                .modes()
                .map(goodput)
                .fold(0.0, f64::max)
    }

    /// Takes the newest estimate of the channel.
    pub fn set_channel(&mut self, now: Duration, channel: ChannelState) {
        self.set_time(now);
        self.context.channel = channel;
        self.policy.channel_changed(&self.context);
    }

    /// Takes a packet; the caller keeps its payload. The fragments of a slice must follow each
    /// other directly.
    pub fn enqueue(&mut self, now: Duration, header: Header) -> PacketId {
        self.set_time(now);
        let id = PacketId(self.enqueued);
        let first_fragment = self
            .open_slice
            .filter(|_| !header.fragment().starts())
            .unwrap_or(id);
        self.open_slice = (!header.fragment().ends()).then_some(first_fragment);
        self.enqueued += 1;
        self.backlog += 1;
        let transfer = Transfer::new(self.context.link.arq());
        let packet = Packet {
            id,
            first_fragment,
            header,
            arrival: self.context.now,
            transfer,
            stored_snr: Snr(0.0),
            stored_copies: 0,
            notes: Notes::default(),
        };

        if self.backlog > self.context.link.queue_limit() {
            self.finish(packet, Outcome::Lost);
        } else {
            self.policy.enqueue(&self.context, packet);
        }
        id
    }

    /// Frees the streams that have sent `packet`, while its acknowledgement is on its way.
    pub fn end_transmission(&mut self, now: Duration, packet: PacketId) -> Result<(), Error> {
        let index = self
            .unanswered
            .iter()
            .rposition(|sent| sent.packet.id == packet);
        self.free_streams(now, index.ok_or(Error::NotInFlight(packet))?);
        Ok(())
    }

    /// Gives the time at which the transmission with this `index` has ended.
    fn free_streams(&mut self, now: Duration, index: usize) -> Duration {
        self.set_time(now);
        let Unanswered { route, end, .. } = &mut self.unanswered[index];
        *end.get_or_insert_with(|| {
            self.context.busy_until[route.streams(self.context.mode)].fill(None);
            self.context.now
        })
    }

    /// Takes the verdict on `packet`: whether the receiver's frame check `passed`. That ends its
    /// transmission, unless [`Self::end_transmission`] has.
    pub fn acknowledge(
        &mut self,
        now: Duration,
        packet: PacketId,
        passed: bool,
    ) -> Result<(), Error> {
        let index = self
            .unanswered
            .iter()
            .position(|sent| sent.packet.id == packet)
            .ok_or(Error::NotInFlight(packet))?;
        let end = self.free_streams(now, index);
        let Unanswered {
            mut packet, route, ..
        } = self.unanswered.remove(index).expect("it was just found");
        let verdict = packet.transfer.acknowledge(passed);
        let is_heard = self.context.link.ack_delay().is_some();
        if is_heard {
            self.context.acknowledged = packet.notes;
            self.policy.acknowledged(&self.context, route, passed);
        }

        // A packet whose retries have run out is lost, even past its deadline.
        let outcome = match verdict {
            Verdict::Lost => Outcome::Lost,
            Verdict::Delivered if packet.is_late(end) => Outcome::Late,
            Verdict::Delivered => Outcome::Delivered,
            Verdict::Retry if packet.is_late(self.context.now) && self.policy.knows_deadlines() => {
                Outcome::Late
            }
            Verdict::Retry => {
                self.policy.enqueue(&self.context, packet);
                return Ok(());
            }
        };
        if is_heard {
            self.finish(packet, outcome);
        } else {
            self.finish_unheard(packet.id, outcome);
        }
        Ok(())
    }

    /// The next thing to do or to know, if any. Fails only if the policy asks for the impossible.
    pub fn poll(&mut self, now: Duration) -> Result<Option<Event>, Error> {
        self.set_time(now);
        if self.finished.is_empty() && self.context.channel.modes().next().is_some() {
            match self.policy.decide(&self.context) {
                Decision::Wait => {}
                Decision::SetMode(mode) => return self.set_mode(mode).map(Some),
                Decision::Send(packet, route, mcs) => {
                    return self.send(packet, route, mcs).map(Some);
                }
                Decision::Expire(packet) => self.finish(packet, Outcome::Late),
                Decision::Abandon(packet) => self.finish(packet, Outcome::Lost),
            }
        }

        Ok(self
            .finished
            .pop_front()
            .map(|(packet, outcome)| Event::Finished(packet, outcome)))
    }

    fn set_time(&mut self, now: Duration) {
        self.context.now = self.context.now.max(now);
    }

    fn set_mode(&mut self, mode: usize) -> Result<Event, Error> {
        if !self.context.is_quiet()
            || mode == self.context.mode
            || self.context.channel.mode(mode).is_none()
        {
            return Err(Error::Policy(
                "set a mode that is in use or not on offer, or set it during a transmission",
            ));
        }
        self.context.mode = mode;
        Ok(Event::Mode(mode))
    }

    fn send(&mut self, mut packet: Packet, route: Route, mcs: Mcs) -> Result<Event, Error> {
        let mode = self.context.mode;
        let streams = route.streams(self.context.mode);
        let free = |stream| stream < mode && self.context.busy_until(stream).is_none();
        let Some(snr) = self
            .context
            .channel
            .mode(mode)
            .filter(|_| !streams.is_empty() && streams.clone().all(free))
        else {
            self.finish(packet, Outcome::Lost);
            return Err(Error::Policy(
                "sent a packet on a stream that is busy or absent",
            ));
        };

        packet.notes.mode = mode;
        let spans = !matches!(route, Route::Stream(_));
        let combine = packet.transfer.transmit(Format {
            mcs,
            span: spans.then_some((route, mode)),
        });
        // Combined copies add up their SNRs. These are the reported ones, which is all that the
        // transmitter knows.
        packet.stored_snr =
            Snr(snr[streams.start].0 + if combine { packet.stored_snr.0 } else { 0.0 });
        let held = if combine { packet.stored_copies } else { 0 };
        packet.stored_copies = held + 1;
        let is_incremental = self.context.link.arq().harq() == Harq::Incremental;

        let uses = route.channel_uses(mcs, packet.frame_bytes(), mode);
        let end = self.context.now.saturating_add(Duration::from_secs_f64(
            uses as f64 / self.context.link.bandwidth_hz(),
        ));
        self.context.busy_until[streams].fill(Some(end));
        let grant = Grant {
            packet: packet.id,
            route,
            mcs,
            combine,
            copy: if is_incremental { held } else { 0 },
            end,
        };
        self.unanswered.push_back(Unanswered {
            packet,
            route,
            end: None,
        });
        Ok(Event::Transmit(grant))
    }

    fn finish(&mut self, packet: Packet, outcome: Outcome) {
        if outcome != Outcome::Delivered {
            self.policy.missed(&packet);
        }
        self.finish_unheard(packet.id, outcome);
    }

    fn finish_unheard(&mut self, packet: PacketId, outcome: Outcome) {
        self.backlog = self.backlog.saturating_sub(1);
        self.finished.push_back((packet, outcome));
    }
}
