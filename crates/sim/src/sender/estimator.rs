//! The link's capacity, as a sender can tell it from the reports on its own packets.

use std::ops::Range;
use std::time::Duration;

/// The seconds over which old reports fade by a factor of e. Reports come too late to follow
/// fading, so a steady figure serves better than a quick one.
const MEMORY_SECONDS: f64 = 1.0;
/// The first guess counts as this many seconds of reports.
const PRIOR_SECONDS: f64 = 0.005;

/// Delivered bits over the time in which the link had something to send.
pub(crate) struct Estimator {
    bits: f64,
    busy_seconds: f64,
    /// When the latest packet ended.
    latest: Duration,
}

impl Estimator {
    /// One that has heard nothing yet.
    pub(crate) fn new(first_guess: f64) -> Self {
        Self::after(PRIOR_SECONDS, first_guess)
    }

    /// One whose sender has long kept a link of `past_bps` busy for the share `load` of the time.
    pub(crate) fn settled(past_bps: f64, load: f64) -> Self {
        Self::after(load.min(1.0) * MEMORY_SECONDS, past_bps)
    }

    fn after(busy_seconds: f64, bits_per_second: f64) -> Self {
        Self {
            bits: bits_per_second * busy_seconds,
            busy_seconds,
            latest: Duration::ZERO,
        }
    }

    /// Takes a packet that was with the radio for `time`, and delivered these `bits`. Packets come
    /// in the order of their ends.
    pub(super) fn hear(&mut self, time: Range<Duration>, bits: f64) {
        let busy = time.end.saturating_sub(time.start.max(self.latest));
        let fade = (-time
            .end
            .saturating_sub(self.latest)
            .as_secs_f64()
            .min(MEMORY_SECONDS)
            / MEMORY_SECONDS)
            .exp();
        self.bits = fade * self.bits + bits;
        self.busy_seconds = fade * self.busy_seconds + busy.as_secs_f64();
        self.latest = self.latest.max(time.end);
    }

    pub(super) fn bits_per_second(&self) -> f64 {
        self.bits / self.busy_seconds
    }
}
