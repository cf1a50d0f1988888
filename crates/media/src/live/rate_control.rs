//! A bit rate and a buffer in time, as the leaky bucket that each picture meets.

use std::time::Duration;

use super::SourceVideo;

/// A lower bit rate counts as this one, in kilobits a second.
const LEAST_KILOBITS: f64 = 8.0;
/// A higher bit rate counts as this one.
const MOST_KILOBITS: f64 = 500_000.0;
/// Up to this share of the bit rate may go unused in pauses without a warning.
const IDLE_SHARE: f64 = 0.05;

/// The video buffering verifier (VBV), seen from the encoder: pictures fill it, and the bit rate drains it.
#[derive(Clone, Copy)]
pub(super) struct Vbv {
    /// The bits that leave while the picture lasts.
    pub(super) drain: f64,
    /// The bits that it holds.
    pub(super) size: f64,
    /// The most that the picture may have, however empty the VBV is.
    pub(super) largest_picture: f64,
}

impl Vbv {
    /// Whether its rate was asked for. A sender that follows the link limits each picture, and promises no rate.
    pub(super) fn promises_rate(self) -> bool {
        self.largest_picture.is_infinite()
    }
}

pub(super) struct RateControl {
    pub(super) bit_rate: f64,
    pub(super) largest_picture: f64,
    vbv_seconds: f64,
    frame_rate: f64,
    /// The times of the pictures to come, and then of the end. Empty if they are evenly spaced.
    times: std::vec::IntoIter<Duration>,
}

impl RateControl {
    /// Warns of what cannot be had as it is asked for.
    pub(super) fn new(source: &SourceVideo, bit_rate: f64, vbv_buffer: Duration) -> Self {
        let frame_rate = source.frame_rate();
        let asked = vbv_buffer.as_secs_f64();
        let effective = asked.max(frame_rate.recip());
        if effective - asked > 1e-4 {
            tracing::warn!(
                "the encoder's buffer holds at least one frame, so --buffer-ms is {:.1} and not {:.1}",
                1e3 * effective,
                1e3 * asked
            );
        }

        let times = if source.is_even() {
            Vec::new()
        } else {
            let idle: f64 = source
                .durations()
                .map(|time| (time - effective).max(0.0))
                .sum();
            let share = idle / source.duration().as_secs_f64();
            if share > IDLE_SHARE {
                tracing::warn!(
                    "some pictures last longer than the buffer of {:.0} ms, so {:.0}% of the bit \
                     rate cannot be used; a larger --buffer-ms saves it up",
                    1e3 * effective,
                    100.0 * share
                );
            }
            source.times.clone()
        };
        Self {
            bit_rate,
            largest_picture: f64::INFINITY,
            vbv_seconds: effective,
            frame_rate,
            times: times.into_iter(),
        }
    }

    fn held_bit_rate(&self) -> f64 {
        self.bit_rate
            .clamp(1e3 * LEAST_KILOBITS, 1e3 * MOST_KILOBITS)
    }

    /// The bits that the VBV holds.
    pub(super) fn size(&self) -> f64 {
        self.held_bit_rate() * self.vbv_seconds
    }

    /// For the next picture, which is taken at `time`.
    pub(super) fn next(&mut self, time: Duration) -> Vbv {
        let start = self.times.find(|&start| start >= time);
        let seconds = start
            .zip(self.times.as_slice().first())
            // A pause can do no more than empty the VBV.
            .map_or(self.frame_rate.recip(), |(start, &end)| {
                (end - start).as_secs_f64().min(self.vbv_seconds)
            });
        let vbv = Vbv {
            drain: self.held_bit_rate() * seconds,
            size: self.size(),
            largest_picture: self.largest_picture,
        };
        if vbv.promises_rate() && self.held_bit_rate() != self.bit_rate {
            tracing::warn!(
                "a live encoder's bit rate is held between {LEAST_KILOBITS} kb/s and {} Mb/s",
                MOST_KILOBITS / 1e3
            );
        }
        vbv
    }
}
