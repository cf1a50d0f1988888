//! Limited feedback: a finite set of precoders, and the receiver's choice among them.

use ndarray::Array2;
use ndarray_linalg::{EigValsh, UPLO};

use crate::channel::{adjoint, gram, product};
use crate::{Antennas, Channel, Complex64, Error, MAX_STREAMS, Precoder, packing};

/// Unitary precoders of one shape. The receiver feeds back the index of the best.
#[derive(Clone, Debug, PartialEq)]
pub struct Codebook {
    codewords: Vec<Precoder>,
}

impl Codebook {
    /// The most feedback bits that [`design`](Self::design) takes.
    pub const MAX_BITS: u32 = 8;
    /// The most codewords that [`new`](Self::new) takes.
    pub const MAX_CODEWORDS: usize = 4096;

    /// Packs 2^`bits` subspaces as far apart in chordal distance as a search of fixed effort finds.
    ///
    /// With as many streams as antennas there is only one subspace. The codewords are then random
    /// bases of it.
    pub fn design(tx: usize, streams: usize, bits: u32, seed: u64) -> Result<Self, Error> {
        Antennas::new(tx, tx)?.check_streams(streams)?;
        if !(1..=Self::MAX_BITS).contains(&bits) {
            return Err(Error::Range {
                name: "the number of feedback bits",
                range: "1 to 8",
                value: bits.into(),
            });
        }

        let frames = packing::pack(tx, streams, 1 << bits, seed);
        let codeword = |frame: &[Complex64]| Precoder {
            columns: Array2::from_shape_fn((tx, streams), |(row, column)| frame[column * tx + row]),
        };
        Ok(Self {
            codewords: frames.chunks(tx * streams).map(codeword).collect(),
        })
    }

    /// Takes `entries` in the order `[codeword, tx, stream]`. Columns must be orthonormal to within
    /// 1e-4.
    pub fn new(tx: usize, streams: usize, entries: &[Complex64]) -> Result<Self, Error> {
        Antennas::new(tx, tx)?.check_streams(streams)?;
        let size = tx * streams;
        if !entries.len().is_multiple_of(size)
            || !(1..=Self::MAX_CODEWORDS).contains(&(entries.len() / size))
        {
            let count = entries.len();
            let most = Self::MAX_CODEWORDS;
            return Err(Error::Codebook(format!(
                "{count} entries do not make 1 to {most} codewords of {tx} by {streams}"
            )));
        }

        let codeword = |(index, entries): (usize, &[Complex64])| {
            let columns = Array2::from_shape_fn((tx, streams), |(row, column)| {
                entries[row * streams + column]
            });
            let departure =
                (gram(&columns) - Array2::<Complex64>::eye(streams)).mapv(Complex64::norm);
            match departure.iter().find(|off| off.is_nan() || **off > 1e-4) {
                None => Ok(Precoder { columns }),
                Some(off) => Err(Error::Codebook(format!(
                    "codeword {index} is not unitary: F^H F is {off:.4} off the identity; \
                     make its columns orthonormal"
                ))),
            }
        };

        Ok(Self {
            codewords: entries
                .chunks(size)
                .enumerate()
                .map(codeword)
                .collect::<Result<_, _>>()?,
        })
    }

    /// The precoders.
    pub fn codewords(&self) -> &[Precoder] {
        &self.codewords
    }

    /// The transmit antennas.
    pub fn tx(&self) -> usize {
        self.codewords[0].columns.nrows()
    }

    /// The streams.
    pub fn streams(&self) -> usize {
        self.codewords[0].streams()
    }

    /// The least of sqrt(S - |A^H B|²) over all pairs of codewords; sqrt(S) if there is only one.
    pub fn min_chordal_distance(&self) -> f64 {
        let mut overlap = 0f64;
        for (index, codeword) in self.codewords.iter().enumerate() {
            let rows = adjoint(codeword.columns.view());
            for other in &self.codewords[..index] {
                overlap = overlap.max(
                    product(&rows, &other.columns)
                        .iter()
                        .map(Complex64::norm_sqr)
                        .sum(),
                );
            }
        }
        (self.streams() as f64 - overlap).max(0.0).sqrt()
    }

    /// The codeword F that gives H F the largest minimum singular value.
    pub fn select(&self, channel: &Channel) -> Result<&Precoder, Error> {
        let antennas = channel.antennas();
        antennas.check_streams(self.streams())?;
        if antennas.tx() != self.tx() {
            return Err(Error::Codebook(format!(
                "the codebook is for {} transmit antennas, not {antennas}",
                self.tx()
            )));
        }

        let mut chosen = &self.codewords[0];
        let mut best = 0.0;
        for codeword in &self.codewords {
            let effective = product(&channel.matrix, &codeword.columns);
            if beats(&effective, best) {
                let values = gram(&effective)
                    .eigvalsh(UPLO::Lower)
                    .map_err(|error| Error::Matrix(error.to_string()))?;
                // The eigenvalues come in rising order. The margin keeps rounding from choosing
                // among equals.
                chosen = codeword;
                best = values[0] * (1.0 + 1e-9);
            }
        }
        Ok(chosen)
    }
}

/// Whether every eigenvalue of G^H G exceeds `bound`, which is when G^H G - `bound` I has a
/// Cholesky factor. Most codewords fail within a row or two, and never reach LAPACK.
fn beats(effective: &Array2<Complex64>, bound: f64) -> bool {
    let mut factor = [[Complex64::ZERO; MAX_STREAMS]; MAX_STREAMS];
    for row in 0..effective.ncols() {
        for column in 0..=row {
            let entry: Complex64 = effective
                .rows()
                .into_iter()
                .map(|rx| rx[row].conj() * rx[column])
                .sum();
            let rest = entry
                - (0..column)
                    .map(|k| factor[row][k] * factor[column][k].conj())
                    .sum::<Complex64>();
            factor[row][column] = match column < row {
                true => rest / factor[column][column].re,
                false if rest.re > bound => (rest.re - bound).sqrt().into(),
                false => return false,
            };
        }
    }
    true
}
