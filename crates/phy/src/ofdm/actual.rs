//! What an estimate's errors cost.

use super::planes::Planes;
use crate::MAX_STREAMS;

/// What a receiver with a wrong estimate really does.
#[derive(Clone, Debug)]
pub(super) struct Actual {
    /// The powers that leak. The diagonal has the noise, and the stream's own distortion.
    pub(super) leakage: Planes,
    /// The real part of each stream's gain, which should be 1.
    pub(super) gains: Planes,
}

impl Actual {
    /// By what factor the `hoped` SNRs of `stream` are too high on the whole.
    pub(super) fn excess(&self, stream: usize, sending: [bool; MAX_STREAMS], hoped: &[f32]) -> f32 {
        let mut real = vec![0.0; hoped.len()];
        self.leakage.snr(stream, sending, 0, &mut real);
        let gains = self.gains.get(stream, 0, 0..hoped.len());

        let [mut weight, mut gain, mut noise] = [0.0; 3];
        for ((hoped, real), own_gain) in hoped.iter().zip(real).zip(gains) {
            weight += hoped;
            gain += hoped * own_gain;
            noise += if real > 0.0 { hoped / real } else { 1.0 };
        }

        // What all gains lack in common is a weaker signal, and no noise.
        gain /= weight;
        let excess = (noise - weight * (1.0 - gain).powi(2)) / (hoped.len() as f32 * gain * gain);
        if gain > 0.0 && excess > 0.0 {
            excess
        } else {
            f32::INFINITY
        }
    }
}
