//! What a link can carry, as shown by a radio that always has something to send.

use std::time::Duration;

use lossvis_mac::FRAME_OVERHEAD;
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::Decibels;
use lossvis_scheduler::Outcome;

use super::stage::TYPICAL_PAYLOAD;
use crate::{Error, PolicyKind, Radio, RadioSetup};

/// The packets that the radio has waiting: more than its streams, and more than a weak link brings within a deadline.
const BACKLOG: usize = 64;
/// A radio that can bring no packet in time gives them all up at once. It gets the next after this long.
const REFUSED_PAUSE: Duration = Duration::from_millis(5);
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
    /// Keeps a fresh `radio` busy with payloads of `bytes` that may have a `deadline`, until one arrives after `end`.
    pub(crate) fn measure(
        radio: &mut Radio,
        bytes: usize,
        deadline: Option<Duration>,
        end: Duration,
    ) -> Result<Self, Error> {
        let payload = vec![0; bytes];
        let header = Header::new(
            0,
            bytes as u16,
            Quantizer::default().quantize(Visibility::MAX),
        );
        let header = deadline
            .map_or(Ok(header), |deadline| header.with_deadline(deadline))
            .expect("the deadline is that of a sender's headers");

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
            if radio.backlog() == 0 {
                now += REFUSED_PAUSE;
            }
        }
        Ok(Self(points))
    }

    /// The bits of payload a second that a fresh `radio` can carry from each time until `end`, in payloads like a
    /// sender's, of these `sizes` and with its `deadline`. Both matter on a weak link: long packets fail more often,
    /// and only a packet with a deadline is held back for a better channel.
    pub(crate) fn for_display(
        radio: &mut Radio,
        sizes: &[usize],
        deadline: Option<Duration>,
        end: Duration,
    ) -> Result<impl Fn(Duration) -> f64 + use<>, Error> {
        // The mean size of the packet that a byte travels in.
        let squares: usize = sizes.iter().map(|size| size * size).sum();
        let bytes = squares
            .checked_div(sizes.iter().sum())
            .unwrap_or(TYPICAL_PAYLOAD);
        let capacity = Self::measure(radio, bytes, deadline, end + DISPLAY_WINDOW)?;
        let payload_share = bytes as f64 / (bytes + FRAME_OVERHEAD) as f64;
        Ok(move |time| {
            payload_share * (capacity.bits_by(time + DISPLAY_WINDOW) - capacity.bits_by(time))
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
