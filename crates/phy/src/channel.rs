//! Channel matrices and the precoders that go with them.

use std::{fmt, str::FromStr};

use ndarray::{Array1, Array2, ArrayView2, s};
use ndarray_linalg::SVD;

use crate::{Complex64, Error, MAX_STREAMS};

/// The antennas on each side, 1 to 8. As text it is transmit x receive, such as `4x2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Antennas {
    tx: usize,
    rx: usize,
}

impl Antennas {
    /// Checks that both counts are 1 to 8.
    pub fn new(tx: usize, rx: usize) -> Result<Self, Error> {
        let fits = |count| (1..=MAX_STREAMS).contains(&count);
        if fits(tx) && fits(rx) {
            Ok(Self { tx, rx })
        } else {
            Err(Error::Antennas(format!("{tx}x{rx}")))
        }
    }

    /// Transmit antennas, Nt.
    pub fn tx(self) -> usize {
        self.tx
    }

    /// Receive antennas, Nr.
    pub fn rx(self) -> usize {
        self.rx
    }

    /// The most spatial streams that these antennas carry.
    pub fn max_streams(self) -> usize {
        self.tx.min(self.rx)
    }

    /// Checks that these antennas carry `streams`.
    pub fn check_streams(self, streams: usize) -> Result<(), Error> {
        let most = self.max_streams();
        if (1..=most).contains(&streams) {
            Ok(())
        } else {
            Err(Error::Streams { streams, most })
        }
    }
}

impl fmt::Display for Antennas {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}x{}", self.tx, self.rx)
    }
}

impl FromStr for Antennas {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let counts = text
            .split_once(['x', 'X'])
            .and_then(|(tx, rx)| tx.parse().ok().zip(rx.parse().ok()));
        let (tx, rx) = counts.ok_or_else(|| Error::Antennas(text.to_owned()))?;
        Self::new(tx, rx)
    }
}

/// A narrowband channel H, with a row for each receive antenna. Entries of unit mean power make
/// Es/N0 the mean SNR at one receive antenna.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    pub(crate) matrix: Array2<Complex64>,
}

impl Channel {
    /// Takes the entries row by row. They must be finite and below 1e30; a singular matrix is fine.
    pub fn new(antennas: Antennas, entries: &[Complex64]) -> Result<Self, Error> {
        check_entries(entries)?;

        let shape = (antennas.rx, antennas.tx);
        let misfit = |_| {
            Error::Matrix(format!(
                "{} entries do not make a {antennas} channel",
                entries.len()
            ))
        };
        Array2::from_shape_vec(shape, entries.to_vec())
            .map(|matrix| Self { matrix })
            .map_err(misfit)
    }

    /// The size of the matrix.
    pub fn antennas(&self) -> Antennas {
        Antennas {
            tx: self.matrix.ncols(),
            rx: self.matrix.nrows(),
        }
    }

    /// The entries, row by row.
    pub fn entries(&self) -> impl Iterator<Item = Complex64> + '_ {
        self.matrix.iter().copied()
    }
}

/// A unitary precoder: one orthonormal column for each stream. The link gives each column 1 / S of
/// the power.
#[derive(Clone, Debug, PartialEq)]
pub struct Precoder {
    pub(crate) columns: Array2<Complex64>,
}

impl Precoder {
    /// The right singular vectors of the `streams` largest singular values, strongest first.
    pub fn svd(channel: &Channel, streams: usize) -> Result<Self, Error> {
        channel.antennas().check_streams(streams)?;
        let (_, right) = right_singular(&channel.matrix)?;
        Ok(Self {
            columns: adjoint(right.slice(s![..streams, ..])),
        })
    }

    /// The number of streams, S.
    pub fn streams(&self) -> usize {
        self.columns.ncols()
    }

    /// The entries, one row for each transmit antenna.
    pub fn entries(&self) -> impl Iterator<Item = Complex64> + '_ {
        self.columns.iter().copied()
    }
}

pub(crate) fn check_entries(entries: &[Complex64]) -> Result<(), Error> {
    if !entries.iter().all(|entry| entry.l1_norm() < 1e30) {
        return Err(Error::Matrix(
            "a channel entry is NaN, infinite or above 1e30".to_owned(),
        ));
    }

    Ok(())
}

/// The singular values, the largest first, and V^H.
pub(crate) fn right_singular(
    matrix: &Array2<Complex64>,
) -> Result<(Array1<f64>, Array2<Complex64>), Error> {
    match matrix.svd(false, true) {
        Ok((_, values, Some(right))) => Ok((values, right)),
        _ => Err(Error::Matrix(
            "the channel's SVD did not converge".to_owned(),
        )),
    }
}

/// The conjugate transpose.
pub(crate) fn adjoint(matrix: ArrayView2<'_, Complex64>) -> Array2<Complex64> {
    Array2::from_shape_fn((matrix.ncols(), matrix.nrows()), |(row, column)| {
        matrix[(column, row)].conj()
    })
}

/// A matrix product. At these sizes plain loops beat a call into BLAS.
pub(crate) fn product(left: &Array2<Complex64>, right: &Array2<Complex64>) -> Array2<Complex64> {
    Array2::from_shape_fn((left.nrows(), right.ncols()), |(row, column)| {
        (0..left.ncols())
            .map(|inner| left[(row, inner)] * right[(inner, column)])
            .sum()
    })
}

/// A^H A.
pub(crate) fn gram(matrix: &Array2<Complex64>) -> Array2<Complex64> {
    product(&adjoint(matrix.view()), matrix)
}
