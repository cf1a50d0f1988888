//! One SNR for a codeword that spans several streams.

use crate::information::MutualInformation;
use crate::{Mcs, Modulation, Snr};

impl Mcs {
    /// The SNR at which a single stream does as well as [`Route::Joint`](crate::Route::Joint) over
    /// `streams`, under this scheme's code. Coded bits then carry the same mean mutual information.
    pub fn effective_snr(self, streams: impl IntoIterator<Item = Snr>) -> Snr {
        if !self.rate.is_ldpc() {
            return self.modulation.effective_snr(streams);
        }
        let mut information = MutualInformation::new(self);
        for Snr(snr) in streams {
            information.add(snr as f32, 1.0);
        }
        information.effective_snr()
    }
}

impl Modulation {
    /// The SNR at which a single stream does as well as [`Route::Joint`](crate::Route::Joint) over
    /// `streams`, under the K=7 code.
    ///
    /// Coded bits then carry the same mean mutual information. It is an approximation, good to
    /// about half a decibel.
    pub fn effective_snr(self, streams: impl IntoIterator<Item = Snr>) -> Snr {
        // For n = 1 to 4, the share of Gray-coded bits whose nearest opposite point is n steps
        // away.
        let shares = match self {
            Self::Bpsk | Self::Qpsk => [1.0, 0.0, 0.0, 0.0],
            Self::Qam16 => [0.75, 0.25, 0.0, 0.0],
            Self::Qam64 => [7.0 / 12.0, 3.0 / 12.0, 1.0 / 12.0, 1.0 / 12.0],
            // The last share takes in those that are further away.
            Self::Qam256 => [15.0 / 32.0, 7.0 / 32.0, 3.0 / 32.0, 7.0 / 32.0],
        };

        // Each channel use takes one symbol from every stream, which evens them out more than
        // chance would. Reading the curve at a lower SNR allows for that; the factor was measured
        // on the bit-true link.
        let unit = 0.6 * self.half_distance().powi(2);

        // What a bit lacks of one bit of information, by a closed-form fit to the J function.
        let missing = |snr: f64| {
            1.0 - (1.0 - (-0.3073 * (8.0 * unit * snr).powf(0.8935)).exp2()).powf(1.1064)
        };
        let mean_missing = |snr: f64| -> f64 {
            shares
                .iter()
                .zip([1.0, 4.0, 9.0, 16.0])
                .filter(|step| *step.0 > 0.0)
                .map(|(share, squared)| share * missing(squared * snr))
                .sum()
        };

        let mut sum = 0.0;
        let mut count = 0.0;
        let mut low = f64::MAX;
        let mut high = 0f64;
        for Snr(snr) in streams {
            sum += mean_missing(snr);
            count += 1.0;
            low = low.min(snr.max(1e-9));
            high = high.max(snr);
        }

        // The SNR that lacks the mean lies between the weakest stream and the strongest. Halve that
        // range in decibels.
        for _ in 0..16 {
            let middle = (low * high).sqrt();
            if mean_missing(middle) > sum / count {
                low = middle
            } else {
                high = middle
            }
        }
        Snr(high)
    }
}
