//! One SNR for a codeword that spans several streams.

use crate::{Modulation, Snr};

impl Modulation {
    /// The SNR at which a single stream does as well as [`Route::Joint`](crate::Route::Joint) over `streams`.
    ///
    /// Coded bits then have the same mean Bhattacharyya parameter, which governs the union bound of an interleaved
    /// convolutional code. It is an approximation.
    pub fn effective_snr(self, streams: impl IntoIterator<Item = Snr>) -> Snr {
        // For n = 1 to 4, the share of Gray-coded bits whose nearest opposite point is n steps away.
        let shares = match self {
            Self::Bpsk | Self::Qpsk => [1.0, 0.0, 0.0, 0.0],
            Self::Qam16 => [0.75, 0.25, 0.0, 0.0],
            Self::Qam64 => [7.0 / 12.0, 3.0 / 12.0, 1.0 / 12.0, 1.0 / 12.0],
        };
        let unit = self.half_distance().powi(2);
        let parameter = |snr: f64| {
            let base = (-unit * snr).exp();
            shares[0] * base + shares[1] * base.powi(4) + shares[2] * base.powi(9) + shares[3] * base.powi(16)
        };
        let (mut sum, mut count, mut low, mut high) = (0.0, 0.0, f64::MAX, 0f64);
        for Snr(snr) in streams {
            (sum, count, low, high) = (sum + parameter(snr), count + 1.0, low.min(snr.max(1e-9)), high.max(snr));
        }
        for _ in 0..16 {
            let middle = (low * high).sqrt();
            if parameter(middle) > sum / count { low = middle } else { high = middle }
        }
        Snr(high)
    }
}
