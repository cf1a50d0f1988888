//! The linear receiver, and the spatial streams that it leaves.

use ndarray::Array2;
use ndarray_linalg::InverseInto;

use crate::channel::{adjoint, gram, product};
use crate::open_loop::{is_alamouti, no_precoder, paired_channel};
use crate::{Channel, Complex64, Error, Precoder, Snr};

/// Larger SNRs count as this one, 120 dB, which single precision still carries.
pub(crate) const MAX_SNR: f64 = 1e12;

pub(crate) fn check_es_n0(es_n0: Snr) -> Result<(), Error> {
    if !(0.0..=1e30).contains(&es_n0.0) {
        return Err(Error::Range {
            name: "Es/N0",
            range: "a linear ratio of 0 to 1e30",
            value: es_n0.0,
        });
    }

    Ok(())
}

/// How the receiver separates the streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Receiver {
    /// W = (G^H G)^-1 G^H: no interference, at the price of more noise. The paper's choice.
    #[default]
    ZeroForcing,
    /// W = (G^H G + I)^-1 G^H, made unbiased. Behind an up-to-date SVD precoder it equals zero
    /// forcing.
    Mmse,
}

/// A channel, a precoder and a receiver together.
///
/// The receiver sees y = G x + n, with G = sqrt(Es / (N0 S)) H F, symbols x of unit energy and
/// noise n of unit variance, and estimates x as W y. Under SVD precoding, stream i has the SNR
/// (Es/N0) σ_i² / S.
///
/// A singular G is no error: a stream that the channel does not carry has an SNR of 0 or next to
/// it.
#[derive(Clone, Debug)]
pub struct SpatialStreams {
    pub(crate) effective: Array2<Complex64>,
    pub(crate) equalizer: Array2<Complex64>,
    /// The power that leaks from each column's stream into each row's, with the noise power on the
    /// diagonal.
    leakage: Array2<f64>,
    /// Whether its two streams are the even and the odd symbols of one, in Alamouti's code.
    pub(crate) is_paired: bool,
}

impl SpatialStreams {
    /// Sets the receiver up for `channel`, which it knows exactly. `precoder` may stem from older
    /// knowledge.
    pub fn new(
        channel: &Channel,
        precoder: &Precoder,
        receiver: Receiver,
        es_n0: Snr,
    ) -> Result<Self, Error> {
        let antennas = channel.antennas();
        let count = precoder.streams();
        antennas.check_streams(count)?;
        if precoder.columns.nrows() != antennas.tx() {
            let tx = precoder.columns.nrows();
            return Err(Error::Matrix(format!(
                "the precoder is for {tx} transmit antennas, the channel is {antennas}"
            )));
        }

        check_es_n0(es_n0)?;

        let effective =
            product(&channel.matrix, &precoder.columns) * (es_n0.0 / count as f64).sqrt();
        let mut normal = gram(&effective);

        // A trace of loading keeps a singular matrix invertible, and is lost in rounding otherwise.
        let loading =
            1e-12 * normal.diag().sum().re + 1e-30 + f64::from(receiver == Receiver::Mmse);
        normal.diag_mut().mapv_inplace(|entry| entry + loading);
        let inverse = normal
            .inv_into()
            .map_err(|error| Error::Matrix(format!("the receiver has no inverse: {error}")))?;
        let mut equalizer = product(&inverse, &adjoint(effective.view()));
        let response = product(&equalizer, &effective);
        let mut leakage = Array2::zeros((count, count));

        for (stream, mut weights) in equalizer.rows_mut().into_iter().enumerate() {
            let gain = response[(stream, stream)];
            let noise = weights.iter().map(Complex64::norm_sqr).sum::<f64>() / gain.norm_sqr();
            if noise < MAX_SNR {
                weights.mapv_inplace(|weight| weight / gain);
                leakage
                    .row_mut(stream)
                    .assign(&response.row(stream).mapv(|entry| (entry / gain).norm_sqr()));
                leakage[(stream, stream)] = noise;
            } else {
                weights.fill(Complex64::ZERO);
                leakage[(stream, stream)] = f64::INFINITY;
            }
        }

        Ok(Self {
            effective,
            equalizer,
            leakage,
            is_paired: false,
        })
    }

    /// The same for a transmitter that knows nothing of the channel. Each of several `streams` has one of
    /// the first antennas.
    ///
    /// One stream goes out in Alamouti's code if there are two antennas, which share the power. Its SNR is
    /// then (Es/N0) Σ |h|² / 2 over their entries. That takes at most four receive antennas.
    pub fn open_loop(
        channel: &Channel,
        streams: usize,
        receiver: Receiver,
        es_n0: Snr,
    ) -> Result<Self, Error> {
        if !is_alamouti(channel.antennas(), streams) {
            channel.antennas().check_streams(streams)?;
            return Self::new(
                channel,
                &no_precoder(channel.antennas(), streams),
                receiver,
                es_n0,
            );
        }
        let paired = paired_channel(channel)?;
        Ok(Self {
            is_paired: true,
            ..Self::open_loop(&paired, 2, receiver, es_n0)?
        })
    }

    /// The number of streams, S.
    pub fn count(&self) -> usize {
        if self.is_paired {
            1
        } else {
            self.leakage.nrows()
        }
    }

    /// Each stream's SNR after the receiver while all of them send, with interference counted as
    /// noise: γ_i.
    pub fn snr(&self) -> Vec<Snr> {
        (0..self.count())
            .map(|stream| self.snr_among(stream, |_| true))
            .collect()
    }

    pub(crate) fn snr_among(&self, stream: usize, sends: impl Fn(usize) -> bool) -> Snr {
        let sources = (0..self.leakage.nrows()).filter(|&other| other == stream || sends(other));
        Snr(sources
            .map(|other| self.leakage[(stream, other)])
            .sum::<f64>()
            .recip()
            .min(MAX_SNR))
    }
}
