//! What a link can carry: by its channel, or as shown by a radio that always has something to send.

use std::time::Duration;

use lossvis_mac::FRAME_OVERHEAD;
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::Decibels;
use lossvis_scheduler::Outcome;

use super::stage::{PAYLOAD_SHARE, TYPICAL_FRAME, TYPICAL_PAYLOAD};
use crate::{Error, PolicyKind, Radio, RadioSetup};

/// The packets that the radio has waiting: more than its streams.
const BACKLOG: usize = 16;
/// The channel's reports are read this often.
const REPORT_STEP: Duration = Duration::from_millis(5);
/// A mean is taken over at most so many packets, so that a fast link takes no longer to measure.
const MOST_FOR_A_MEAN: usize = 10_000;
/// On a slow link, the first packet may end long after the time of a mean. It is given at least this long.
const LEAST_PATIENCE: Duration = Duration::from_millis(250);
/// Capacity is shown as a mean over this long.
const DISPLAY_WINDOW: Duration = Duration::from_millis(100);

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
        Ok(Self::measure_up_to(radio, bytes, end, usize::MAX)?.0)
    }

    /// The bits of typical payloads a second that a fresh `radio` delivers by `time`, if it is always busy.
    pub(super) fn mean_bps(radio: &mut Radio, time: Duration) -> Result<f64, Error> {
        let end = time.max(LEAST_PATIENCE);
        let (capacity, reached) =
            Self::measure_up_to(radio, TYPICAL_PAYLOAD, end, MOST_FOR_A_MEAN)?;
        let time = time.min(reached);
        Ok(PAYLOAD_SHARE * capacity.bits_by(time) / time.as_secs_f64())
    }

    /// As [`Self::measure`], but it stops once the `most` packets have ended. It also gives the time that it has reached.
    fn measure_up_to(
        radio: &mut Radio,
        bytes: usize,
        end: Duration,
        most: usize,
    ) -> Result<(Self, Duration), Error> {
        let payload = vec![0; bytes];
        let header = Header::new(
            0,
            bytes as u16,
            Quantizer::default().quantize(Visibility::MAX),
        );

        let mut points = vec![(Duration::ZERO, 0.0)];
        let mut now = Duration::ZERO;
        let (mut bits, mut ended) = (0.0, 0);
        while points[points.len() - 1].0 <= end && now <= 2 * end && ended < most {
            let missing = BACKLOG.saturating_sub(radio.backlog());
            radio.send(now, std::iter::repeat_n((header, &payload[..]), missing))?;
            now = radio
                .next_event()
                .unwrap_or(now)
                .max(now + Duration::from_micros(1));
            radio.run_until(now)?;
            while let Some(delivery) = radio.pop() {
                ended += 1;
                if delivery.outcome == Outcome::Delivered {
                    bits += 8.0 * (bytes + FRAME_OVERHEAD) as f64;
                    points.push((delivery.end, bits));
                }
            }
        }
        Ok((Self(points), now))
    }

    /// What the reports of a fresh `radio` promise for typical payloads until `end`, with the best streams and MCS.
    fn promised(radio: &mut Radio, end: Duration) -> Result<Self, Error> {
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
        let mut link = link.clone();
        link.feedback_delay = Duration::ZERO;
        let mut radio = plain_radio(&link, snr, seed)?;
        // What a busy radio gets out of a fade depends much on its policy and its packets, and may be far less than a
        // sender does. So it serves only where there are no reports.
        let capacity = if link.has_feedback {
            Self::promised(&mut radio, end + DISPLAY_WINDOW)?
        } else {
            Self::measure(&mut radio, TYPICAL_PAYLOAD, end + DISPLAY_WINDOW)?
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
