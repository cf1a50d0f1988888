//! One precoder for each subband.

use ndarray::{Array2, s};

use super::Band;
use crate::channel::{adjoint, right_singular};
use crate::{Antennas, Channel, Codebook, Complex64, Error, Precoder};

/// One subband's mean of H^H H, as V Λ V^H.
#[derive(Clone, Debug)]
struct Subband {
    /// The rows of V^H, the strongest first.
    eigenvectors: Array2<Complex64>,
    /// √Λ V^H: the one matrix that has that mean.
    equivalent: Channel,
}

/// What the choice of precoders needs to know of a band.
#[derive(Clone, Debug)]
pub struct Subbands {
    antennas: Antennas,
    width: usize,
    subbands: Vec<Subband>,
}

/// The precoders of a band, all for one number of streams.
#[derive(Clone, Debug)]
pub struct Precoding {
    pub(super) width: usize,
    pub(super) precoders: Vec<Precoder>,
}

impl Subbands {
    /// Cuts `band` into subbands of `width` subcarriers. The last may be narrower.
    pub fn new(band: &Band, width: usize) -> Result<Self, Error> {
        let width = width.clamp(1, band.subcarriers());
        let tx = band.antennas.tx();
        let analyse = |entries: &[Complex64]| {
            let mut sum = vec![Complex64::ZERO; tx * tx];
            for row in entries.chunks_exact(tx) {
                for (left, sums) in row.iter().zip(sum.chunks_exact_mut(tx)) {
                    for (sum, right) in sums.iter_mut().zip(row) {
                        *sum += left.conj() * right;
                    }
                }
            }

            let count = (entries.len() / band.size()) as f64;
            let mean =
                Array2::from_shape_fn((tx, tx), |(row, column)| sum[row * tx + column] / count);
            let (powers, eigenvectors) = right_singular(&mean)?;
            let matrix = Array2::from_shape_fn((tx, tx), |(row, column)| {
                eigenvectors[(row, column)] * powers[row].sqrt()
            });
            Ok(Subband {
                eigenvectors,
                equivalent: Channel { matrix },
            })
        };

        let subbands = band.entries.chunks(width * band.size()).map(analyse);
        Ok(Self {
            antennas: band.antennas,
            width,
            subbands: subbands.collect::<Result<_, Error>>()?,
        })
    }

    /// For each subband, the `streams` directions that carry the most power. With a `codebook` for
    /// so many streams, it is the codeword that [`Codebook::select`] picks for the subband as a
    /// whole.
    pub fn precoding(
        &self,
        streams: usize,
        codebook: Option<&Codebook>,
    ) -> Result<Precoding, Error> {
        self.antennas.check_streams(streams)?;
        if codebook.is_some_and(|codebook| codebook.streams() != streams) {
            return Err(Error::Codebook(format!(
                "the codebook is not for {streams} streams"
            )));
        }

        let choose = |subband: &Subband| match codebook {
            Some(codebook) => codebook.select(&subband.equivalent).cloned(),
            None => Ok(Precoder {
                columns: adjoint(subband.eigenvectors.slice(s![..streams, ..])),
            }),
        };
        let precoders = self.subbands.iter().map(choose).collect::<Result<_, _>>()?;
        Ok(Precoding {
            width: self.width,
            precoders,
        })
    }
}

impl Precoding {
    /// The number of streams.
    pub fn streams(&self) -> usize {
        self.precoders[0].streams()
    }
}
