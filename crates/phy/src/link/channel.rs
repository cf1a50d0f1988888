//! The channel and the receiver, of one carrier or of a band.

use std::f64::consts::SQRT_2;

use crate::ofdm::BandStreams;
use crate::{Complex64, MAX_STREAMS, Mcs, SpatialStreams};

/// Which streams send, and so interfere.
pub(super) type Sending = [bool; MAX_STREAMS];

/// The noise has unit variance on each axis, not in all, so the signal is scaled up by this to
/// match, and back down.
const SCALE: f64 = SQRT_2;

/// All that lies between the streams' symbols and their estimates: precoder, channel and linear
/// receiver.
pub(super) enum LinkChannel {
    Flat(SpatialStreams),
    Band {
        streams: BandStreams,
        /// Where the next channel use falls, in the interleaved order of the subcarriers.
        position: usize,
    },
}

impl LinkChannel {
    pub(super) fn streams(&self) -> usize {
        match self {
            Self::Flat(streams) => streams.count(),
            Self::Band { streams, .. } => streams.count(),
        }
    }

    /// Whether one stream goes out in Alamouti's code. Its even and odd symbols are then the streams 0
    /// and 1 here, and each step through the band takes a pair of channel uses.
    pub(super) fn is_paired(&self) -> bool {
        match self {
            Self::Flat(streams) => streams.is_paired,
            Self::Band { streams, .. } => streams.is_paired,
        }
    }

    pub(super) fn receive_antennas(&self) -> usize {
        match self {
            Self::Flat(streams) => streams.effective.nrows(),
            Self::Band { streams, .. } => streams.receive_antennas(),
        }
    }

    /// The most channel uses that [`Self::propagate`] and [`Self::equalize`] can take at once.
    pub(super) fn longest_run(&self) -> usize {
        match self {
            Self::Flat(_) => usize::MAX,
            Self::Band { streams, position } => streams.subcarriers() - position,
        }
    }

    /// Moves on through the band by so many channel `uses`.
    pub(super) fn advance(&mut self, uses: usize) {
        if let Self::Band { streams, position } = self {
            *position = (*position + uses) % streams.subcarriers();
        }
    }

    /// The effective SNR of `stream` over the next `uses`.
    pub(super) fn effective_snr(
        &self,
        stream: usize,
        mcs: Mcs,
        sending: Sending,
        uses: usize,
    ) -> f64 {
        match self {
            Self::Flat(streams) => streams.snr_among(stream, |other| sending[other]).0,
            Self::Band { streams, position } => {
                streams
                    .effective_snr_over(stream, mcs, sending, *position, uses)
                    .0
            }
        }
    }

    /// Adds the `symbols` of `stream` to the signals of all `antennas`. Each of those has its
    /// in-phase parts and then its quadrature parts.
    #[inline(always)]
    pub(super) fn propagate(&self, stream: usize, symbols: [&[f32]; 2], antennas: &mut [f32]) {
        let count = symbols[0].len();
        for (antenna, signal) in antennas.chunks_exact_mut(2 * count).enumerate() {
            let (re, im) = signal.split_at_mut(count);
            match self {
                Self::Flat(streams) => accumulate(
                    streams.effective[(antenna, stream)] * SCALE,
                    symbols,
                    re,
                    im,
                ),
                Self::Band { streams, position } => {
                    let gains = streams.gains(antenna, stream, *position..position + count);
                    accumulate_each(gains, SCALE as f32, symbols, re, im);
                }
            }
        }
    }

    /// Writes the estimates of the symbols of `stream`, each times its SNR, and those SNRs.
    #[inline(always)]
    pub(super) fn equalize(
        &self,
        stream: usize,
        sending: Sending,
        antennas: &[f32],
        [re, im, snr]: [&mut [f32]; 3],
    ) {
        let count = snr.len();
        let signals = antennas
            .chunks_exact(2 * count)
            .map(|signal| signal.split_at(count).into());
        re.fill(0.0);
        im.fill(0.0);

        match self {
            Self::Flat(streams) => {
                let own = streams.snr_among(stream, |other| sending[other]).0;
                snr.fill(own as f32);
                for (antenna, signal) in signals.enumerate() {
                    accumulate(
                        streams.equalizer[(stream, antenna)] * (own / SCALE),
                        signal,
                        re,
                        im,
                    );
                }
            }
            Self::Band { streams, position } => {
                streams.expected_snr(stream, sending, *position, snr);
                for (antenna, signal) in signals.enumerate() {
                    let weights = streams.weights(stream, antenna, *position..position + count);
                    accumulate_each(weights, SCALE.recip() as f32, signal, re, im);
                }
                for ((re, im), snr) in re.iter_mut().zip(im).zip(&*snr) {
                    *re *= snr;
                    *im *= snr;
                }
            }
        }
    }
}

/// Adds `gain` times a run of complex samples to `re` and `im`.
#[inline(always)]
fn accumulate(gain: Complex64, [from_re, from_im]: [&[f32]; 2], re: &mut [f32], im: &mut [f32]) {
    let a = gain.re as f32;
    let b = gain.im as f32;
    for (((re, im), x), y) in re.iter_mut().zip(im).zip(from_re).zip(from_im) {
        *re += a * x - b * y;
        *im += a * y + b * x;
    }
}

/// The same with a gain for each sample, and one `scale` for all.
#[inline(always)]
fn accumulate_each(
    gains: [&[f32]; 2],
    scale: f32,
    samples: [&[f32]; 2],
    re: &mut [f32],
    im: &mut [f32],
) {
    let count = re.len();
    let (a, b) = (&gains[0][..count], &gains[1][..count]);
    let (x, y) = (&samples[0][..count], &samples[1][..count]);
    for (at, (re, im)) in re.iter_mut().zip(&mut im[..count]).enumerate() {
        *re += scale * (a[at] * x[at] - b[at] * y[at]);
        *im += scale * (a[at] * y[at] + b[at] * x[at]);
    }
}
