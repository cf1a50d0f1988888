//! The features that slice headers give, with no picture decoded.

use std::ops::Range;

use super::pooling::Pooling;
use super::propagation::PendingSlice;
use crate::{AccessUnit, Feature, Features, Slice, SliceType};

/// What the headers of earlier frames have told.
#[derive(Default)]
pub(super) struct Headers {
    /// The columns and rows of macroblocks that the other fields are for.
    size: [usize; 2],
    /// The reference frames of that size that a decoder holds. No other can conceal a loss.
    references: Vec<u64>,
    /// Each row's share of the frame's MS-SSIM.
    row_weights: Vec<f32>,
    /// The bytes in each row of the latest picture of P slices; empty before the first.
    row_bytes: Vec<f32>,
}

/// The rows of macroblocks that `slice` touches, each with the share of it that the slice holds.
fn row_shares(slice: &Slice, columns: usize) -> impl Iterator<Item = (usize, f32)> {
    let tall = 1 + usize::from(slice.paired);
    let Range { start, end } = slice.units;
    rows_of(slice, columns).map(move |row| {
        let first = row / tall * columns;
        let covered = end.min(first + columns).saturating_sub(start.max(first));
        (row, line_share(slice) * covered as f32 / columns as f32)
    })
}

/// At least one row, even for a slice that a duplicate has left empty.
fn rows_of(slice: &Slice, columns: usize) -> Range<usize> {
    let tall = 1 + usize::from(slice.paired);
    let first = slice.units.start / columns;
    first * tall..slice.units.end.div_ceil(columns).max(first + 1) * tall
}

/// A field holds half of each macroblock's lines.
pub(super) fn line_share(slice: &Slice) -> f32 {
    if slice.field.is_some() { 0.5 } else { 1.0 }
}

/// The mean of its columns' `lifetimes` over a slice's macroblocks; at least 1.
fn mean_lifetime(slice: &Slice, lifetimes: &[f32]) -> f32 {
    let columns = lifetimes.len();
    let count = slice.units.len();
    let whole_rows = (count / columns) as f32 * lifetimes.iter().sum::<f32>();
    let from_start = lifetimes.iter().cycle().skip(slice.units.start % columns);
    let rest: f32 = from_start.take(count % columns).sum();
    ((whole_rows + rest) / count.max(1) as f32).max(1.0)
}

impl Headers {
    /// Takes the next frame. `lifetimes` has, for each column of macroblocks, the frames until a
    /// moving intra column wipes out an error there.
    pub(super) fn measure(&mut self, unit: &AccessUnit, lifetimes: &[f32]) -> Vec<PendingSlice> {
        let size @ [columns, rows] = unit.macroblocks();
        if size != self.size {
            *self = Self {
                size,
                references: Vec::new(),
                row_weights: Pooling::row_weights(rows),
                row_bytes: Vec::new(),
            };
        }

        let distance = unit
            .concealment_reference()
            .filter(|reference| self.references.contains(&reference.index))
            .map_or(0, |reference| reference.distance);
        let measure = |slice: &Slice| {
            let count = (slice.units.len() << usize::from(slice.paired)) as f32;
            let mut features = self.measure_slice(slice, count);
            features[Feature::ReferenceDistance] = distance as f32;
            let lifetime = mean_lifetime(slice, lifetimes);
            PendingSlice {
                features,
                rows: rows_of(slice, columns),
                height: count / columns as f32,
                lifetime,
                lifetime_by_area: lifetime,
            }
        };
        let slices = unit.slices().iter().map(measure).collect();

        self.remember_bytes(unit);
        self.references.push(unit.index());
        self.references
            .retain(|index| unit.held_references().contains(index));
        slices
    }

    /// The features of a slice that touches `count` macroblocks.
    fn measure_slice(&self, slice: &Slice, count: f32) -> Features {
        use Feature::*;
        let [columns, rows] = self.size;
        let share = line_share(slice);
        let own_part = |of_rows: &[f32]| -> f32 {
            row_shares(slice, columns)
                .map(|(row, share)| share * of_rows[row])
                .sum()
        };

        let mut features = Features::default();
        features[Bytes] = slice.bytes as f32;
        features[Qp] = slice.qp as f32;
        features[Intra] = f32::from(slice.slice_type == SliceType::I);
        features[Bipredicted] = f32::from(slice.slice_type == SliceType::B);
        features[Macroblocks] = count * share;
        features[SpatialExtent] = count * (share / (columns * rows) as f32);
        features[WeightedExtent] = own_part(&self.row_weights);
        // An I slice's size tells of detail, and not of the change that concealment will miss.
        features[InterBytes] = if slice.slice_type == SliceType::I && !self.row_bytes.is_empty() {
            own_part(&self.row_bytes)
        } else {
            slice.bytes as f32
        };
        features
    }

    /// If `unit` has only P slices, spreads the bytes of each evenly over its rows.
    fn remember_bytes(&mut self, unit: &AccessUnit) {
        let is_predicted = |slice: &Slice| slice.slice_type == SliceType::P;
        if !unit.slices().iter().all(is_predicted) {
            return;
        }

        let [columns, rows] = self.size;
        self.row_bytes.clear();
        self.row_bytes.resize(rows, 0.0);
        for slice in unit.slices().iter().filter(|slice| !slice.units.is_empty()) {
            let height: f32 = row_shares(slice, columns).map(|(_, share)| share).sum();
            for (row, share) in row_shares(slice, columns) {
                self.row_bytes[row] += slice.bytes as f32 * share / height;
            }
        }
    }
}
