//! What a link carried before a trial, which a sender in the middle of a call has learnt.

use std::sync::Arc;
use std::time::Duration;

use lossvis_phy::Decibels;
use lossvis_radio::derive_seed;

use super::Capacity;
use crate::{Error, LinkKind, PolicyKind, Radio, RadioSetup};

/// So much of the past counts.
const PAST: Duration = Duration::from_secs(1);
/// The branch of a trial's seed from which it is drawn.
const PAST_BRANCH: u64 = 0x7061_7374;
/// The channel's first state is measured over this share of the time that it lasts.
const FIRST_STATE_SHARE: f64 = 0.1;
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

/// The bits of payload a second that a busy radio got out of `link` before the trial with `seed`. Reports would promise
/// far more where the channel ages or is estimated.
///
/// The trial's first state counts for as long as one lasts. The rest is another draw, or the steps of a channel file
/// that come before the trial's.
pub(crate) fn past_bps(
    link: &RadioSetup,
    policy: PolicyKind,
    snr: Decibels,
    seed: u64,
) -> Result<f64, Error> {
    // The others of these plan by deadlines, which a busy radio has none of, and a user's own is not to see our packets.
    let policy = match policy.chooses_freely() {
        true => PolicyKind::Fifo,
        false => policy,
    };
    let carried = |link: &RadioSetup, seed: u64, time: Duration| {
        Capacity::mean_bps(&mut Radio::new(link, policy, snr, seed)?, time)
    };
    let mut link = link.clone();
    link.link = LinkKind::Modelled;

    let share = (lasting_seconds(&link) / PAST.as_secs_f64()).min(1.0);
    let first = carried(&link, seed, PAST.mul_f64(share * FIRST_STATE_SHARE))?;
    if share == 1.0 {
        return Ok(first);
    }
    let steps = PAST.div_duration_f64(link.coherence).ceil() as u64;
    let earlier_seed = match &mut link.channel.trace {
        Some(trace) => {
            *trace = Arc::new(trace.earlier(steps));
            seed
        }
        None => derive_seed(seed, PAST_BRANCH),
    };
    Ok(share * first + (1.0 - share) * carried(&link, earlier_seed, PAST)?)
}
