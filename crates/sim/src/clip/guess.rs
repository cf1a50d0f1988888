//! A quick guess at what a set of losses does to the video, from the scores alone.

use lossvis_app::SliceType;

use super::damage::damage_of_label;
use super::records::Clip;
use crate::receiver::Losses;

/// The share of an error that outlasts one more frame.
const SURVIVAL: f64 = 0.97;
/// About what a grey screen takes off a frame's MS-SSIM. No frame is guessed to lose more.
const WORST_DAMAGE: f64 = 0.5;

impl Clip {
    /// Roughly 1 - mean MS-SSIM under `losses`. It places the points of a search, and serves as a
    /// control variate. It is never reported.
    ///
    /// A score stands for damage summed over frames. That is spread over the frames up to the next
    /// IDR picture, and the sum in each frame saturates.
    pub(crate) fn guess_damage(&self, losses: &Losses) -> f64 {
        let mut total = 0.0;
        let mut inherited = 0.0;
        let mut has_started = false;

        for gop in self.coded.chunk_by(|_, next| !next.idr) {
            for (position, record) in gop.iter().enumerate() {
                let slices = record
                    .slices
                    .clone()
                    .map(|slice| (&self.slices()[slice], losses.contains(slice)));
                let lost = slices.clone().filter(|(_, is_lost)| *is_lost);
                let damage: f64 = lost
                    .clone()
                    .map(|(slice, _)| damage_of_label(slice.visibility).min(1e6))
                    .sum();
                let missing: f32 = lost
                    .map(|(slice, _)| slice.span.end - slice.span.start)
                    .sum();
                has_started |= slices
                    .clone()
                    .any(|(slice, is_lost)| !is_lost && slice.slice_type == SliceType::I);

                // An IDR picture wipes out old errors wherever it arrives.
                inherited *= if record.idr {
                    f64::from(missing).min(1.0)
                } else {
                    SURVIVAL
                };
                let reach = if record.reference {
                    gop.len() - position
                } else {
                    1
                };
                // So that own × (1 + s + s² + ...) over its reach is the whole damage.
                let own = damage * (1.0 - SURVIVAL) / (1.0 - SURVIVAL.powi(reach as i32));

                // W (1 - exp(-x / W)) is x for small damage, and never above W.
                let saturated = WORST_DAMAGE * -(-(inherited + own) / WORST_DAMAGE).exp_m1();
                let is_grey = !has_started && self.slices()[0].slice_type == SliceType::I;
                total += if is_grey { WORST_DAMAGE } else { saturated };
                if record.reference {
                    inherited += own;
                }
            }
        }
        total / self.coded.len() as f64
    }
}
