//! Outer-loop link adaptation: a back-off from the reported SNRs, learnt from acknowledgements.
//!
//! After a transmission that was given the chance p to fail, the stream's back-off moves by
//! g Δ (f - p), where f is 1 for a failure and 0 otherwise. It settles where transmissions fail as
//! often as predicted. Unlike the usual loop this one has a gain g, which only unexpected failures
//! raise, so that it stays at rest while reports are exact.

use lossvis_phy::{Decibels, MAX_STREAMS, Snr};

/// A failure that was given less than this chance shows that the reports are wrong.
const UNEXPECTED_BELOW: f64 = 0.003;
/// Each such failure raises the gain by this, up to 1.
const GAIN_STEP: f64 = 0.2;
/// The gain decays by this factor with each transmission.
const GAIN_DECAY: f64 = 0.99;
/// Below this gain the reports are trusted again, and every back-off is cleared.
const MIN_GAIN: f64 = 0.01;
/// The step Δ.
const BACKOFF_STEP_DB: f64 = 1.5;
/// The least back-off. It is negative, since a stream may also be better than its report.
const MIN_BACKOFF_DB: f64 = -3.0;
/// The largest back-off.
const MAX_BACKOFF_DB: f64 = 20.0;
/// Every back-off decays by this factor with each transmission, so that a mode that was left for
/// its errors gets another try in time.
const BACKOFF_DECAY: f64 = 0.995;

#[derive(Default)]
pub(super) struct OuterLoop {
    /// For each mode and stream, the decibels taken off.
    backoff: [[f64; MAX_STREAMS]; MAX_STREAMS],
    /// g, from 0 to 1.
    gain: f64,
}

impl OuterLoop {
    /// The SNR to plan with on one `stream` of the mode that has these `reported` SNRs.
    pub(super) fn snr(&self, reported: &[Snr], stream: usize) -> Snr {
        let backoff = self.backoff[reported.len() - 1][stream];
        if backoff == 0.0 {
            reported[stream]
        } else {
            Snr(reported[stream].0 / Snr::from(Decibels(backoff)).0)
        }
    }

    /// Learns from a transmission that was given the chance `predicted` to fail. Returns whether
    /// the SNRs moved.
    pub(super) fn update(
        &mut self,
        mode: usize,
        stream: usize,
        predicted: f64,
        passed: bool,
    ) -> bool {
        self.gain *= GAIN_DECAY;
        if !passed && predicted < UNEXPECTED_BELOW {
            self.gain = (self.gain + GAIN_STEP).min(1.0);
        }

        let all = self.backoff.as_flattened_mut();
        if self.gain < MIN_GAIN {
            let had_backoff = all.iter().any(|&decibels| decibels != 0.0);
            all.fill(0.0);
            return had_backoff;
        }

        all.iter_mut()
            .for_each(|decibels| *decibels *= BACKOFF_DECAY);
        let own = &mut self.backoff[mode - 1][stream];
        let step = BACKOFF_STEP_DB * self.gain * (f64::from(!passed) - predicted);
        *own = (*own + step).clamp(MIN_BACKOFF_DB, MAX_BACKOFF_DB);
        true
    }
}
