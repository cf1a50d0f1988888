//! A mismatched receiver: what an estimate's errors cost.

use std::f32::consts::LN_2;

use super::planes::Planes;
use crate::{MAX_STREAMS, Mcs, Modulation};

/// What a receiver with a wrong estimate really does.
#[derive(Clone, Debug)]
pub(super) struct Mismatch {
    /// The powers that leak. The diagonal has the noise, and the stream's own distortion.
    pub(super) leakage: Planes,
    /// Each stream's complex gain a, which should be 1.
    pub(super) gains: Planes,
}

/// One stream's errors across the band. Each subcarrier counts by the SNR γ that the receiver
/// expects there, as it does in the decoder.
struct Pooled {
    /// The mean gain, ā = Σ γ Re a / Σ γ.
    gain: f32,
    /// The mean of γ times the power of noise and interference, κ.
    noise: f32,
    /// By what factor γ is too high on the whole, if the gains' spread counts as noise too.
    excess: f32,
}

impl Mismatch {
    /// Turns the SNRs γ that the receiver expects on `stream` into those that the decoder of `mcs`
    /// is credited with. It cannot know on which subcarriers the estimate is worst, so the errors
    /// are pooled.
    pub(super) fn correct(
        &self,
        stream: usize,
        mcs: Mcs,
        sending: [bool; MAX_STREAMS],
        snr: &mut [f32],
    ) {
        let Some(pooled) = self.pool(stream, sending, snr) else {
            return snr.fill(0.0);
        };
        let [re, im] = self.gains.get_complex(stream, 0, 0..snr.len());
        let gains = re.iter().zip(im);

        if !mcs.rate.is_ldpc() && mcs.modulation.bits_per_symbol() <= 2 {
            for (snr, (&re, &im)) in snr.iter_mut().zip(gains) {
                *snr = pooled.chernoff_snr(mcs.modulation, *snr, [re, im]);
            }
            return;
        }

        // The shape across the band is that of the signal that really comes through, γ |a|². γ
        // itself also ripples with the estimate's error, which the level has already paid for.
        let level = snr.iter().sum::<f32>() / pooled.excess;
        for (snr, (re, im)) in snr.iter_mut().zip(gains) {
            *snr *= re * re + im * im;
        }
        let scale = level / snr.iter().sum::<f32>();
        snr.iter_mut().for_each(|snr| *snr *= scale);
    }

    /// Pools the errors of `stream`; `None` if nothing of the signal comes through.
    fn pool(
        &self,
        stream: usize,
        sending: [bool; MAX_STREAMS],
        expected: &[f32],
    ) -> Option<Pooled> {
        let mut real = vec![0.0; expected.len()];
        self.leakage.snr(stream, sending, 0, &mut real);
        let [re, im] = self.gains.get_complex(stream, 0, 0..expected.len());

        let [mut weight, mut gain, mut distortion, mut total] = [0.0; 4];
        for (((expected, real), re), im) in expected.iter().zip(real).zip(re).zip(im) {
            weight += expected;
            gain += expected * re;
            distortion += expected * ((re - 1.0).powi(2) + im * im);
            total += if real > 0.0 { expected / real } else { 1.0 };
        }

        // Remove the common gain bias: the part (1 - ā)² of the distortion is no noise, and the
        // signal has the power ā².
        gain /= weight;
        let count = expected.len() as f32;
        let excess = (total - weight * (1.0 - gain).powi(2)) / (count * gain * gain);
        (gain > 0.0 && excess > 0.0).then(|| Pooled {
            gain,
            noise: (total - distortion).max(0.0) / count,
            excess,
        })
    }
}

impl Pooled {
    /// The SNR at which BPSK or QPSK over AWGN has the same Chernoff bound as on a subcarrier with
    /// this `gain` and the `expected` SNR.
    ///
    /// The K=7 code's errors come from the far tail of a few soft bits. A wrong gain does less harm
    /// there than noise of its power, since these modulations decide by sign alone, and a gain that
    /// is too small shrinks the noise as well. QPSK's soft bit is z = γ (Re a ± Im a + n), so
    ///
    /// -2 ln E exp(-λ z) = 2 λ γ Re a - λ² γ κ - 2 ln cosh(λ γ Im a).
    ///
    /// BPSK lacks the last term. λ is the best one for Gaussian errors. With a right estimate it is
    /// 1, and the result is γ.
    fn chernoff_snr(&self, modulation: Modulation, expected: f32, [re, im]: [f32; 2]) -> f32 {
        let tilt = (self.excess * self.gain).recip();
        let crosstalk = if modulation == Modulation::Qpsk {
            // This form of ln cosh does not overflow.
            let x = (tilt * expected * im).abs();
            x + (-2.0 * x).exp().ln_1p() - LN_2
        } else {
            0.0
        };
        (tilt * expected * (2.0 * re - tilt * self.noise) - 2.0 * crosstalk).max(0.0)
    }
}
