//! A bit rate and a VBV size in time, as settings for an encoder that counts in frames.
//!
//! After each picture, x264 refills its video buffering verifier (VBV) by the bit rate over the
//! frame rate. It can go by timestamps instead, but then holds each picture back until the next has
//! come. So the rate that it is told is scaled by how long the picture lasts.

use std::ffi::c_int;
use std::time::Duration;

use super::SourceVideo;

/// A lower bit rate counts as this one, in kilobits a second.
const LEAST_KILOBITS: f64 = 8.0;
/// A higher bit rate counts as this one.
const MOST_KILOBITS: f64 = 500_000.0;
/// Up to this share of the bit rate may go unused in pauses without a warning.
const IDLE_SHARE: f64 = 0.05;

/// x264's `vbv-maxrate` and `vbv-bufsize`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Vbv {
    pub(super) kilobits_a_second: c_int,
    pub(super) kilobits: c_int,
}

pub(super) struct RateControl {
    pub(super) bit_rate: f64,
    vbv_seconds: f64,
    frame_rate: f64,
    /// The times of the pictures to come, and then of the end. Empty if they are evenly spaced.
    times: std::vec::IntoIter<Duration>,
}

impl RateControl {
    /// Warns of what cannot be had as it is asked for.
    pub(super) fn new(source: &SourceVideo, bit_rate: f64, vbv_buffer: Duration) -> Self {
        if !(LEAST_KILOBITS..=MOST_KILOBITS).contains(&(bit_rate / 1e3)) {
            tracing::warn!(
                "a live encoder's bit rate is held between {LEAST_KILOBITS} kb/s and {} Mb/s",
                MOST_KILOBITS / 1e3
            );
        }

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

        // x264 raises the VBV to one frame itself, as long as its rate is not scaled.
        let (vbv_seconds, times) = if source.is_even() {
            (asked, Vec::new())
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
            (effective, source.times.clone())
        };
        Self {
            bit_rate,
            vbv_seconds,
            frame_rate,
            times: times.into_iter(),
        }
    }

    /// For a picture that lasts so many `periods` of the mean frame rate.
    pub(super) fn vbv(&self, periods: f64) -> Vbv {
        let rate = (self.bit_rate / 1e3).clamp(LEAST_KILOBITS, MOST_KILOBITS);
        // A zero would turn the VBV off.
        let whole = |figure: f64| figure.round().max(1.0) as c_int;
        Vbv {
            kilobits_a_second: whole(rate * periods),
            kilobits: whole(rate * self.vbv_seconds),
        }
    }

    /// For the next picture, which is taken at `time`.
    pub(super) fn next(&mut self, time: Duration) -> Vbv {
        let start = self.times.find(|&start| start >= time);
        let periods = start
            .zip(self.times.as_slice().first())
            .map_or(1.0, |(start, &end)| {
                // A pause can do no more than fill the VBV, and x264 would enlarge it for more.
                (end - start).as_secs_f64().min(self.vbv_seconds) * self.frame_rate
            });
        self.vbv(periods)
    }
}
