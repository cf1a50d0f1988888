//! What a link carried before a trial, which a sender in the middle of a call has learnt.

use std::sync::Arc;
use std::time::Duration;

use lossvis_mac::Fec;
use lossvis_phy::Decibels;
use lossvis_radio::derive_seed;

use super::Capacity;
use crate::{EncoderSetup, Error, LinkKind, PolicyKind, Radio, RadioSetup};

/// So much of the past counts.
const PAST: Duration = Duration::from_secs(1);
/// The branch of a trial's seed from which it is drawn.
const PAST_BRANCH: u64 = 0x7061_7374;
/// The channel's first state is measured over this share of the time that it lasts.
const FIRST_STATE_SHARE: f64 = 0.1;
/// Rayleigh fading keeps its state for about this many periods of the Doppler shift.
const COHERENCE_PERIODS: f64 = 0.423;
/// Slices of no limit are taken to be cut into packets of the usual MTU.
const USUAL_MTU: u32 = 1400;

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

/// About the share of video in a stream of `bps` that `encoder` and `fec` make together. A block that closes early gets
/// its parity rounded up, so this may be far below K/N.
pub(crate) fn video_share(fec: Fec, encoder: &EncoderSetup, bps: f64, frame_rate: f64) -> f64 {
    let (k, n) = (fec.k() as f64, fec.n() as f64);
    let packet_bytes = match encoder.slice_bytes {
        0 => USUAL_MTU,
        limit => limit.min(USUAL_MTU),
    };
    let picture_bytes = k / n * bps / (8.0 * frame_rate);
    let in_picture = (picture_bytes / f64::from(packet_bytes)).ceil();
    let pictures = match fec.wait {
        _ if fec.closes_with_picture => 1.0,
        // A picture that comes just as the wait ends is too late.
        Some(wait) => (wait.as_secs_f64() * frame_rate - 1e-3).ceil().max(1.0),
        None => f64::INFINITY,
    };
    let members = (pictures * in_picture.max(encoder.slices.into())).min(k);
    members / (members + (members * (n - k) / k).ceil())
}
