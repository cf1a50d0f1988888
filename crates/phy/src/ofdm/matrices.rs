//! Small complex matrices, for several subcarriers at once. LAPACK takes longer to be called than
//! these take to invert.

use std::array::from_fn;

use crate::{Complex64, MAX_STREAMS};

/// The subcarriers that are worked on together.
pub(super) const LANES: usize = 4;

pub(super) type Reals = [f64; LANES];

/// One entry on each of the subcarriers.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub(super) re: Reals,
    pub(super) im: Reals,
}

impl Entry {
    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: from_fn(|lane| self.re[lane] + (a.re[lane] * b.re[lane] - a.im[lane] * b.im[lane])),
            im: from_fn(|lane| self.im[lane] + (a.re[lane] * b.im[lane] + a.im[lane] * b.re[lane])),
        }
    }

    #[inline(always)]
    pub(super) fn scaled(self, by: Reals) -> Self {
        Self {
            re: from_fn(|lane| self.re[lane] * by[lane]),
            im: from_fn(|lane| self.im[lane] * by[lane]),
        }
    }

    #[inline(always)]
    pub(super) fn power(self) -> Reals {
        from_fn(|lane| self.re[lane] * self.re[lane] + self.im[lane] * self.im[lane])
    }
}

#[derive(Clone, Default)]
pub(super) struct Matrix {
    pub(super) entries: [[Entry; MAX_STREAMS]; MAX_STREAMS],
    rows: usize,
    columns: usize,
}

impl Matrix {
    pub(super) fn new(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            ..Self::default()
        }
    }

    /// Takes one matrix for each lane, row by row.
    #[inline(always)]
    pub(super) fn gather(&mut self, matrices: [&[Complex64]; LANES]) {
        for row in 0..self.rows {
            for column in 0..self.columns {
                let index = row * self.columns + column;
                let values: [Complex64; LANES] = from_fn(|lane| matrices[lane][index]);
                self.entries[row][column] = Entry {
                    re: from_fn(|lane| values[lane].re),
                    im: from_fn(|lane| values[lane].im),
                };
            }
        }
    }

    #[inline(always)]
    pub(super) fn set_product(&mut self, left: &Self, right: &Self) {
        for (sums, factors) in self.entries[..self.rows].iter_mut().zip(&left.entries) {
            for (column, sum) in sums[..self.columns].iter_mut().enumerate() {
                let mut total = Entry::default();
                for (&factor, row) in factors[..left.columns].iter().zip(&right.entries) {
                    total = total.plus_product(factor, row[column]);
                }
                *sum = total;
            }
        }
    }

    /// The real part of one `row` times the adjoint of the same row of `other`.
    #[inline(always)]
    pub(super) fn row_product(&self, other: &Self, row: usize) -> Reals {
        let mut sum = [0.0; LANES];
        for (a, b) in self.entries[row][..self.columns]
            .iter()
            .zip(&other.entries[row])
        {
            sum = from_fn(|lane| sum[lane] + a.re[lane] * b.re[lane] + a.im[lane] * b.im[lane]);
        }
        sum
    }

    #[inline(always)]
    pub(super) fn set_adjoint(&mut self, other: &Self) {
        for row in 0..self.rows {
            for column in 0..self.columns {
                let Entry { re, im } = other.entries[column][row];
                self.entries[row][column] = Entry {
                    re,
                    im: from_fn(|lane| -im[lane]),
                };
            }
        }
    }

    /// Replaces `right` by X with `self` X = `right`, and spoils `self`. That must be Hermitian and
    /// positive definite, so that Gauss-Jordan elimination needs no pivoting.
    #[inline(always)]
    pub(super) fn solve(&mut self, right: &mut Self) {
        let size = self.rows;
        for pivot in 0..size {
            let diagonal = self.entries[pivot][pivot].re;
            let inverse: Reals = from_fn(|lane| 1.0 / diagonal[lane]);
            for entry in &mut self.entries[pivot][pivot + 1..size] {
                *entry = entry.scaled(inverse);
            }
            for entry in &mut right.entries[pivot][..right.columns] {
                *entry = entry.scaled(inverse);
            }

            for row in (0..size).filter(|&row| row != pivot) {
                let factor = self.entries[row][pivot].scaled([-1.0; LANES]);
                self.add_row(row, factor, pivot, pivot + 1);
                right.add_row(row, factor, pivot, 0);
            }
        }
    }

    /// Adds `factor` times row `source` to `row`, from the `first` column on.
    #[inline(always)]
    fn add_row(&mut self, row: usize, factor: Entry, source: usize, first: usize) {
        for column in first..self.columns {
            self.entries[row][column] =
                self.entries[row][column].plus_product(factor, self.entries[source][column]);
        }
    }
}
