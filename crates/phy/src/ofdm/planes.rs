//! Matrices across the band, laid out so that the link's loops vectorize.

use std::array::from_fn;
use std::ops::Range;

use super::matrices::{Entry, LANES, Reals};
use crate::MAX_STREAMS;
use crate::streams::MAX_SNR;

/// A matrix of numbers, each with a value for every position in the band.
#[derive(Clone, Debug)]
pub(super) struct Planes {
    values: Vec<[f32; LANES]>,
    columns: usize,
    groups: usize,
}

impl Planes {
    pub(super) fn new(rows: usize, columns: usize, groups: usize) -> Self {
        Self {
            values: vec![[0.0; LANES]; rows * columns * groups],
            columns,
            groups,
        }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, row: usize, column: usize, group: usize, values: Reals) {
        self.values[(row * self.columns + column) * self.groups + group] =
            from_fn(|lane| values[lane] as f32);
    }

    /// For planes of leaked powers: fills `snr` from the `first` position on with 1 / (noise +
    /// interference), where only streams that are `sending` interfere.
    #[inline(always)]
    pub(super) fn snr(
        &self,
        stream: usize,
        sending: [bool; MAX_STREAMS],
        first: usize,
        snr: &mut [f32],
    ) {
        let positions = first..first + snr.len();
        snr.fill((1.0 / MAX_SNR) as f32);
        for other in (0..self.columns).filter(|&other| other == stream || sending[other]) {
            for (sum, power) in snr
                .iter_mut()
                .zip(self.get(stream, other, positions.clone()))
            {
                *sum += power;
            }
        }
        for sum in snr {
            *sum = sum.recip();
        }
    }

    /// A complex entry takes two columns.
    #[inline(always)]
    pub(super) fn set_complex(&mut self, row: usize, column: usize, group: usize, entry: Entry) {
        self.set(row, 2 * column, group, entry.re);
        self.set(row, 2 * column + 1, group, entry.im);
    }

    #[inline(always)]
    pub(super) fn get(&self, row: usize, column: usize, positions: Range<usize>) -> &[f32] {
        &self.values[(row * self.columns + column) * self.groups..].as_flattened()[positions]
    }

    #[inline(always)]
    pub(super) fn get_complex(
        &self,
        row: usize,
        column: usize,
        positions: Range<usize>,
    ) -> [&[f32]; 2] {
        [
            self.get(row, 2 * column, positions.clone()),
            self.get(row, 2 * column + 1, positions),
        ]
    }
}
