//! Scheduler, MAC and physical layer under one virtual clock.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::Duration;

use lossvis_mac::{emit_frame, parse_frame};
use lossvis_packet::Header;
use lossvis_phy::{Decibels, Kernel, Link, Mcs, Route, SoftBuffer};
use lossvis_scheduler::{Event, Grant, Outcome, PacketId, Scheduler};

use crate::feedback::Feedback;
use crate::{Error, LinkKind, PolicyKind, RadioSetup, derive_seed};

/// Frames are decoded at the latest when they have this many bytes together.
const MOST_UNDECODED_BYTES: usize = 128 << 10;

/// How one packet ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Delivery {
    /// How many packets were sent before it.
    pub index: u64,
    /// Delivered, lost or late.
    pub outcome: Outcome,
    /// When it reached the radio.
    pub arrival: Duration,
    /// When it was delivered or given up.
    pub end: Duration,
    /// How often it went on the air.
    pub transmissions: u32,
    /// How it last did so.
    pub sent_as: Option<(Route, Mcs)>,
    /// The payload that the receiver decoded; empty unless it was delivered.
    pub payload: Vec<u8>,
    /// Whether the receiver has it, in time or not.
    pub is_received: bool,
    /// Whether it was delivered only thanks to packet FEC. A [`Radio`] has none.
    pub is_recovered: bool,
}

impl Delivery {
    /// The `index`th packet, which was under way for `time`, for transports other than a [`Radio`].
    /// It has no transmissions and no payload until those fields are set.
    // Hidden: only the simulator has such transports.
    #[doc(hidden)]
    pub fn new(index: u64, outcome: Outcome, time: Range<Duration>) -> Self {
        Self {
            index,
            outcome,
            arrival: time.start,
            end: time.end,
            transmissions: 0,
            sent_as: None,
            payload: Vec::new(),
            is_received: outcome == Outcome::Delivered,
            is_recovered: false,
        }
    }
}

struct Waiting {
    frame: Vec<u8>,
    soft: SoftBuffer,
    delivery: Delivery,
    deadline: Option<Duration>,
}

/// A packet whose frame has left the air. It is decoded with others, once somebody needs the result.
struct Undecoded {
    id: PacketId,
    packet: Waiting,
    end: Duration,
    /// Its place in [`Radio::finished`].
    slot: usize,
}

/// An acknowledgement on its way back.
struct Verdict {
    packet: PacketId,
    /// True until its frame is found to have failed.
    passed: bool,
    /// The tick at which it arrives.
    arrival: u64,
}

/// A transmission that is under way.
struct Transmission {
    grant: Grant,
    /// The tick at which it ends.
    end: u64,
}

/// One link under one policy. Time is an argument, so it serves a simulation and a live relay
/// alike.
pub struct Radio {
    scheduler: Scheduler,
    link: Link,
    feedback: Feedback,
    bandwidth_hz: f64,
    /// The clock, in channel uses.
    tick: u64,
    busy_ticks: u64,
    /// The tick of the next change of the channel or of its report.
    next_change: u64,
    mode: usize,
    /// The tick up to which the link's precoder, channel and receiver hold.
    precoder_valid_until: u64,
    in_flight: Vec<Transmission>,
    /// The ticks that an acknowledgement takes.
    ack_ticks: u64,
    verdicts: VecDeque<Verdict>,
    /// The packets that the receiver lacks, and that have not been given up.
    waiting: BTreeMap<PacketId, Waiting>,
    undecoded: Vec<Undecoded>,
    undecoded_bytes: usize,
    has_feedback: bool,
    /// In the order of their ends. A slot is empty if its frame is undecoded, or will be sent again.
    finished: VecDeque<Option<Delivery>>,
    /// The soft buffers of packets that have ended.
    spare_buffers: Vec<SoftBuffer>,
}

impl Radio {
    /// A link at an Es/N0 of `snr`. Radios of one `seed` meet the same channels, whatever their
    /// policy and SNR.
    pub fn new(
        setup: &RadioSetup,
        policy: PolicyKind,
        snr: Decibels,
        seed: u64,
    ) -> Result<Self, Error> {
        setup.check()?;
        // Channel, noise and policy each have a seed of their own, so that none moves the draws of
        // another.
        let link = match setup.link {
            LinkKind::BitTrue => Link::bit_true(Kernel::Auto, derive_seed(seed, 1)),
            LinkKind::Modelled => Link::modelled(setup.error_model.clone(), derive_seed(seed, 1)),
        };
        let policy_seed = derive_seed(seed, 2);
        let mut radio = Self {
            scheduler: Scheduler::new(setup.link_config()?, setup.policy(policy, policy_seed)?),
            link,
            feedback: Feedback::new(setup, setup.modes(policy), snr.into(), derive_seed(seed, 0))?,
            bandwidth_hz: setup.channel_uses_per_second(),
            tick: 0,
            busy_ticks: 0,
            next_change: 0,
            mode: 0,
            precoder_valid_until: 0,
            in_flight: Vec::new(),
            ack_ticks: 0,
            verdicts: VecDeque::new(),
            waiting: BTreeMap::new(),
            finished: VecDeque::new(),
            undecoded: Vec::new(),
            undecoded_bytes: 0,
            has_feedback: setup.has_feedback,
            spare_buffers: Vec::new(),
        };
        if setup.has_feedback {
            radio.ack_ticks = radio.tick_at(setup.ack_delay);
        }
        radio.follow_channel()?;
        Ok(radio)
    }

    /// Hands over packets that arrive together at `now`.
    pub fn send<'a>(
        &mut self,
        now: Duration,
        packets: impl IntoIterator<Item = (Header, &'a [u8])>,
    ) -> Result<(), Error> {
        self.run_until(now)?;
        let arrival = self.now();
        for (header, payload) in packets {
            let mut frame = Vec::with_capacity(payload.len() + lossvis_mac::FRAME_OVERHEAD);
            emit_frame(header, payload, &mut frame)?;
            let id = self.scheduler.enqueue(arrival, header);
            let delivery = Delivery::new(id.index(), Outcome::Lost, arrival..arrival);
            self.waiting.insert(
                id,
                Waiting {
                    frame,
                    soft: SoftBuffer::default(),
                    delivery,
                    deadline: header
                        .deadline()
                        .map(|deadline| arrival.saturating_add(deadline)),
                },
            );
        }
        self.poll()
    }

    /// Lets the clock run to `time`.
    pub fn run_until(&mut self, time: Duration) -> Result<(), Error> {
        let target = self.tick_at(time);
        while self.tick < target {
            if self.waiting.is_empty() && self.verdicts.is_empty() {
                // Nothing meets the blocks in between. The last two still show policies how long a
                // block lasts.
                self.tick = self
                    .tick
                    .max(self.tick_at(time.saturating_sub(2 * self.feedback.coherence())));
            }
            self.step(target)?;
        }
        Ok(())
    }

    /// Lets the clock run until every packet has ended.
    pub fn drain(&mut self) -> Result<(), Error> {
        loop {
            if self.waiting.is_empty() {
                // A frame that has failed brings its packet back.
                self.decode();
            }
            if self.waiting.is_empty() {
                return Ok(());
            }
            self.step(u64::MAX)?;
        }
    }

    /// The next packet that has ended. With no feedback or a late one, the bit-true link is the faster the
    /// more packets have ended between two calls.
    pub fn pop(&mut self) -> Option<Delivery> {
        self.decode();
        std::iter::from_fn(|| self.finished.pop_front())
            .flatten()
            .next()
    }

    /// When something will next happen to a packet, if any is left.
    pub fn next_event(&self) -> Option<Duration> {
        let may_come_back = self.has_feedback && !self.undecoded.is_empty();
        (may_come_back || !self.waiting.is_empty()).then(|| self.time_of(self.next_tick()))
    }

    /// The transmitter knows nothing of a failure whose verdict is still on its way.
    fn unheard_failures(&self) -> impl Iterator<Item = &Verdict> {
        self.verdicts.iter().filter(|verdict| !verdict.passed)
    }

    /// The packets that are waiting or in the air.
    pub fn backlog(&self) -> usize {
        self.waiting.len() - self.unheard_failures().count()
    }

    /// The bytes of those packets' frames.
    pub fn backlog_bytes(&self) -> usize {
        let failed = self.unheard_failures();
        let unheard = failed.filter_map(|verdict| self.waiting.get(&verdict.packet));
        let bytes = |packet: &Waiting| packet.frame.len();
        self.waiting.values().map(bytes).sum::<usize>() - unheard.map(bytes).sum::<usize>()
    }

    /// What the link can carry by its latest channel report, as in [`Scheduler::capacity_bps`].
    pub fn capacity_bps(&mut self, bytes: usize) -> f64 {
        self.scheduler.capacity_bps(bytes)
    }

    /// For how long at least one stream has been sending.
    pub fn busy_time(&self) -> Duration {
        self.time_of(self.busy_ticks)
    }

    fn now(&self) -> Duration {
        self.time_of(self.tick)
    }

    fn time_of(&self, tick: u64) -> Duration {
        Duration::from_nanos((tick as f64 * (1e9 / self.bandwidth_hz)) as u64)
    }

    fn tick_at(&self, time: Duration) -> u64 {
        (time.as_nanos() as f64 * (self.bandwidth_hz / 1e9)).ceil() as u64
    }

    fn next_tick(&self) -> u64 {
        self.in_flight
            .iter()
            .map(|transmission| transmission.end)
            .chain(self.verdicts.front().map(|verdict| verdict.arrival))
            .fold(self.next_change, u64::min)
            .max(self.tick)
    }

    /// Goes to the next event, but not past `limit`.
    fn step(&mut self, limit: u64) -> Result<(), Error> {
        let end = self.next_tick().min(limit);
        while self.tick < end && !self.in_flight.is_empty() {
            self.update_precoder()?;
            let uses = end.min(self.precoder_valid_until) - self.tick;
            self.link.advance(uses as usize);
            self.busy_ticks += uses;
            self.tick += uses;
        }
        self.tick = end;

        while let Some(index) = self
            .in_flight
            .iter()
            .position(|transmission| transmission.end == self.tick)
        {
            let grant = self.in_flight.remove(index).grant;
            self.leave_air(grant)?;
            self.scheduler.end_transmission(self.now(), grant.packet)?;
            self.verdicts.push_back(Verdict {
                packet: grant.packet,
                passed: true,
                arrival: self.tick + self.ack_ticks,
            });
            // With no delay, a verdict is heard before the next stream's transmission ends.
            self.hear_verdicts()?;
        }
        self.hear_verdicts()?;

        if self.tick >= self.next_change {
            self.follow_channel()?;
        }
        self.poll()
    }

    fn leave_air(&mut self, grant: Grant) -> Result<(), Error> {
        if self.undecoded_bytes >= MOST_UNDECODED_BYTES {
            self.decode();
        }
        let mut packet = self
            .waiting
            .remove(&grant.packet)
            .expect("a packet in the air has not ended");
        self.link.finish_later(grant.route, &mut packet.soft)?;
        if !self.has_feedback {
            // No second copy will come.
            self.spare_buffers.push(std::mem::take(&mut packet.soft));
        }
        self.undecoded_bytes += packet.frame.len();
        self.undecoded.push(Undecoded {
            id: grant.packet,
            packet,
            end: self.now(),
            slot: self.finished.len(),
        });
        self.finished.push_back(None);
        Ok(())
    }

    /// Decodes all frames that have left the air. The receiver has each packet from its frame's end on,
    /// however late the transmitter learns of that.
    fn decode(&mut self) {
        self.undecoded_bytes = 0;
        let mut undecoded = self.undecoded.drain(..);
        self.link.take_finished(|frame| {
            let Undecoded {
                id,
                mut packet,
                end,
                slot,
            } = undecoded.next().expect("each frame has its packet");
            let delivery = &mut packet.delivery;
            match parse_frame(frame) {
                Ok(_) if packet.deadline.is_some_and(|deadline| end > deadline) => {
                    delivery.outcome = Outcome::Late
                }
                Ok((_, payload)) => {
                    (delivery.outcome, delivery.payload) = (Outcome::Delivered, payload.to_vec())
                }
                Err(_) if self.has_feedback => {
                    let verdict = self
                        .verdicts
                        .iter_mut()
                        .rfind(|verdict| verdict.packet == id);
                    verdict
                        .expect("a frame is decoded before its verdict is heard")
                        .passed = false;
                    self.waiting.insert(id, packet);
                    return;
                }
                Err(_) => delivery.outcome = Outcome::Lost,
            }
            let is_received = delivery.outcome != Outcome::Lost;
            self.finished[slot] = Some(Delivery {
                end,
                is_received,
                ..packet.delivery
            });
            if self.has_feedback {
                self.spare_buffers.push(packet.soft);
            }
        });
    }

    fn hear_verdicts(&mut self) -> Result<(), Error> {
        // With no feedback, the scheduler only frees the packet and tells its policy nothing.
        let is_due = |verdict: &Verdict| verdict.arrival <= self.tick;
        let oldest_undecoded = self.verdicts.len().checked_sub(self.undecoded.len());
        if self.has_feedback
            && oldest_undecoded
                .and_then(|oldest| self.verdicts.get(oldest))
                .is_some_and(is_due)
        {
            self.decode();
        }
        while let Some(verdict) = self
            .verdicts
            .pop_front_if(|verdict| verdict.arrival <= self.tick)
        {
            self.scheduler
                .acknowledge(self.now(), verdict.packet, verdict.passed)?;
        }
        Ok(())
    }

    fn follow_channel(&mut self) -> Result<(), Error> {
        if let Some(state) = self.feedback.advance(self.now())? {
            self.scheduler.set_channel(self.now(), state);
        }
        // Rounding may put the change at the present tick, where the clock would stand still.
        self.next_change = self.tick_at(self.feedback.next_change()).max(self.tick + 1);
        self.precoder_valid_until = 0;
        Ok(())
    }

    /// A receiver takes time to set up, so that waits until something is sent.
    fn update_precoder(&mut self) -> Result<(), Error> {
        if self.tick >= self.precoder_valid_until {
            let valid_for = self
                .feedback
                .set_precoder(&mut self.link, self.mode, self.tick)?;
            self.precoder_valid_until = self.tick.saturating_add(valid_for);
        }
        Ok(())
    }

    /// Carries out all that the scheduler has to say at this tick.
    fn poll(&mut self) -> Result<(), Error> {
        let now = self.now();
        while let Some(event) = self.scheduler.poll(now)? {
            match event {
                Event::Mode(mode) => {
                    self.mode = mode;
                    self.precoder_valid_until = 0;
                }
                Event::Transmit(grant) => self.transmit(grant)?,
                Event::Finished(id, outcome) => self.finish(id, outcome),
                _ => {}
            }
        }
        Ok(())
    }

    fn transmit(&mut self, grant: Grant) -> Result<(), Error> {
        self.update_precoder()?;
        let packet = self
            .waiting
            .get_mut(&grant.packet)
            .expect("only waiting packets are granted");

        // Soft buffers are large, so a packet gets one only once it goes on the air, and they are
        // used again.
        if packet.delivery.transmissions == 0 {
            packet.soft = self.spare_buffers.pop().unwrap_or_default();
        }
        if !grant.combine {
            packet.soft.clear();
        }

        packet.delivery.transmissions += 1;
        packet.delivery.sent_as = Some((grant.route, grant.mcs));
        let uses = self
            .link
            .start_copy(grant.route, grant.mcs, &packet.frame, grant.copy)?;
        self.in_flight.push(Transmission {
            grant,
            end: self.tick + uses as u64,
        });
        Ok(())
    }

    /// Ends a packet, unless its reception has.
    fn finish(&mut self, id: PacketId, outcome: Outcome) {
        let Some(Waiting { soft, delivery, .. }) = self.waiting.remove(&id) else {
            return;
        };
        if delivery.transmissions > 0 {
            self.spare_buffers.push(soft);
        }
        self.finished.push_back(Some(Delivery {
            outcome,
            end: self.now(),
            ..delivery
        }));
    }
}
