//! What a link can carry: by its channel, or as shown by a radio that always has something to send.

use std::time::Duration;

use lossvis_mac::FRAME_OVERHEAD;
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::Decibels;
use lossvis_radio::derive_seed;
use lossvis_scheduler::Outcome;

use super::stage::{PAYLOAD_SHARE, TYPICAL_FRAME, TYPICAL_PAYLOAD};
use crate::{Error, LinkKind, PolicyKind, Radio, RadioSetup};

/// The packets that the radio has waiting: more than its streams.
const BACKLOG: usize = 16;
/// The channel's reports are read this often.
const REPORT_STEP: Duration = Duration::from_millis(5);
/// Capacity is shown as a mean over this long.
const DISPLAY_WINDOW: Duration = Duration::from_millis(100);
/// A sender in the middle of a call has learnt from so much of the link's past.
const PAST: Duration = Duration::from_secs(1);
/// A busy radio shows the channel's first state in this share of the time that it lasts.
const FIRST_STATE_SHARE: f64 = 0.1;
/// The branch of a trial's seed from which that past is drawn.
const PAST_BRANCH: u64 = 0x7061_7374;
/// Rayleigh fading keeps its state for about this many periods of the Doppler shift.
const COHERENCE_PERIODS: f64 = 0.423;

/// For how long the channel of `link` keeps its state.
pub(crate) fn lasting_seconds(link: &RadioSetup) -> f64 {
    let by_doppler = link
        .channel
        .doppler_hz
        .map_or(0.0, |hertz| COHERENCE_PERIODS / hertz);
    link.coherence.as_secs_f64().max(by_doppler)
}

/// The bits of payload a second that `link` could carry under `policy` in the time before the trial with `seed`. That
/// trial's first state counts for as long as one lasts, and other draws for the rest, so it tells nothing of later states.
pub(crate) fn past_capacity(
    link: &RadioSetup,
    policy: PolicyKind,
    snr: Decibels,
    seed: u64,
) -> Result<f64, Error> {
    let mut link = link.clone();
    link.link = LinkKind::Modelled;
    let rate = |capacity: Capacity, time: Duration| {
        PAYLOAD_SHARE * capacity.bits_by(time) / time.as_secs_f64()
    };
    let share = (lasting_seconds(&link) / PAST.as_secs_f64()).min(1.0);
    let other_seed = derive_seed(seed, PAST_BRANCH);

    let [first, earlier] = if policy.chooses_freely() && link.feedback_delay.is_zero() {
        [(seed, REPORT_STEP), (other_seed, PAST)]
            .map(|(seed, time)| Ok(rate(Capacity::promised(&link, snr, seed, time)?, time)))
    } else {
        // Such a radio may get far less than fresh reports promise. A user's policy is not to see packets of ours.
        let policy = match policy.chooses_freely() {
            true => PolicyKind::Fifo,
            false => policy,
        };
        [
            (seed, PAST.mul_f64(share * FIRST_STATE_SHARE)),
            (other_seed, PAST),
        ]
        .map(|(seed, time)| {
            let mut radio = Radio::new(&link, policy, snr, seed)?;
            // On a slow link, the first packet may end long after `time`.
            Ok::<_, Error>(rate(
                Capacity::measure(&mut radio, TYPICAL_PAYLOAD, time.max(PAST / 4))?,
                time,
            ))
        })
    };
    Ok(share * first? + (1.0 - share) * earlier?)
}

/// `link` under a policy that knows nothing of the video, for measuring what it can carry.
pub(crate) fn plain_radio(link: &RadioSetup, snr: Decibels, seed: u64) -> Result<Radio, Error> {
    let policy = match link.mcs {
        _ if link.has_feedback => PolicyKind::BlindPlain,
        Some(_) => PolicyKind::Fixed,
        None => PolicyKind::Own,
    };
    Radio::new(link, policy, snr, seed)
}

/// The bits that the link has carried at each of some moments.
pub(crate) struct Capacity(Vec<(Duration, f64)>);

impl Capacity {
    /// Keeps a fresh `radio` busy with payloads of `bytes`, until one arrives after `end`.
    pub(crate) fn measure(radio: &mut Radio, bytes: usize, end: Duration) -> Result<Self, Error> {
        let payload = vec![0; bytes];
        let header = Header::new(
            0,
            bytes as u16,
            Quantizer::default().quantize(Visibility::MAX),
        );

        let mut points = vec![(Duration::ZERO, 0.0)];
        let mut now = Duration::ZERO;
        let mut bits = 0.0;
        while points[points.len() - 1].0 <= end && now <= 2 * end {
            let missing = BACKLOG.saturating_sub(radio.backlog());
            radio.send(now, std::iter::repeat_n((header, &payload[..]), missing))?;
            now = radio
                .next_event()
                .unwrap_or(now)
                .max(now + Duration::from_micros(1));
            radio.run_until(now)?;
            while let Some(delivery) = radio.pop() {
                if delivery.outcome == Outcome::Delivered {
                    bits += 8.0 * (bytes + FRAME_OVERHEAD) as f64;
                    points.push((delivery.end, bits));
                }
            }
        }
        Ok(Self(points))
    }

    /// What fresh reports of `link` promise for typical payloads until `end`, with the best streams and MCS.
    fn promised(link: &RadioSetup, snr: Decibels, seed: u64, end: Duration) -> Result<Self, Error> {
        let mut link = link.clone();
        link.feedback_delay = Duration::ZERO;
        let mut radio = plain_radio(&link, snr, seed)?;
        let mut points = vec![(Duration::ZERO, 0.0)];
        let (mut now, mut bits) = (Duration::ZERO, 0.0);
        while now <= end {
            radio.run_until(now + REPORT_STEP / 2)?;
            bits += radio.capacity_bps(TYPICAL_FRAME) * REPORT_STEP.as_secs_f64();
            now += REPORT_STEP;
            points.push((now, bits));
        }
        Ok(Self(points))
    }

    /// The bits of payload a second that `link` could carry from each time until `end`.
    pub(crate) fn for_display(
        link: &RadioSetup,
        snr: Decibels,
        seed: u64,
        end: Duration,
    ) -> Result<impl Fn(Duration) -> f64 + use<>, Error> {
        let end = end + DISPLAY_WINDOW;
        // What a busy radio gets out of a fade depends much on its policy and its packets, and may be far less than a
        // sender does. So it serves only where there are no reports.
        let capacity = if link.has_feedback {
            Self::promised(link, snr, seed, end)?
        } else {
            Self::measure(&mut plain_radio(link, snr, seed)?, TYPICAL_PAYLOAD, end)?
        };
        Ok(move |time| {
            PAYLOAD_SHARE * (capacity.bits_by(time + DISPLAY_WINDOW) - capacity.bits_by(time))
                / DISPLAY_WINDOW.as_secs_f64()
        })
    }

    pub(crate) fn bits_by(&self, time: Duration) -> f64 {
        let next = self.0.partition_point(|point| point.0 <= time);
        let (since, bits) = self.0[next - 1];
        let between = |&(until, more): &(Duration, f64)| {
            bits + (more - bits) * (time - since).div_duration_f64(until - since)
        };
        self.0.get(next).map_or(bits, between)
    }

    /// When the link has carried `bits`.
    pub(crate) fn time_of(&self, bits: f64) -> Duration {
        self.0[self
            .0
            .partition_point(|point| point.1 < bits)
            .min(self.0.len() - 1)]
        .0
    }
}
