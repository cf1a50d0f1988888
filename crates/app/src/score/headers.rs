//! The features that slice headers give, with no picture decoded.

use std::ops::Range;

use super::pooling::Pooling;
use super::propagation::PendingSlice;
use crate::unit::Rectangle;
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

/// The macroblocks of one slice.
struct Area {
    rectangles: Vec<Rectangle>,
    /// The share of each macroblock's lines that it has.
    line_share: f32,
}

impl Area {
    fn of(unit: &AccessUnit, slice: &Slice) -> Self {
        Self {
            rectangles: unit.grid.cover(slice.units.clone()),
            line_share: line_share(slice),
        }
    }

    fn count(&self) -> usize {
        self.rectangles
            .iter()
            .map(|part| part.columns.len() * part.rows.len())
            .sum()
    }

    /// The rows that it touches, each with the share that it holds of a row of so many `columns`.
    fn row_shares(&self, columns: usize) -> impl Iterator<Item = (usize, f32)> {
        self.rectangles.iter().flat_map(move |part| {
            let share = self.line_share * part.columns.len() as f32 / columns as f32;
            part.rows.clone().map(move |row| (row, share))
        })
    }

    /// The mean of its columns' `lifetimes` over its macroblocks; at least 1.
    fn mean_lifetime(&self, lifetimes: &[f32]) -> f32 {
        let sum = |part: &Rectangle| {
            part.rows.len() as f32 * lifetimes[part.columns.clone()].iter().sum::<f32>()
        };
        (self.rectangles.iter().map(sum).sum::<f32>() / self.count().max(1) as f32).max(1.0)
    }
}

/// The rows of macroblocks that `slice` touches. There is at least one, even if a duplicate has left it
/// empty.
fn rows_of(unit: &AccessUnit, slice: &Slice) -> Range<usize> {
    let Range { start, end } = slice.units;
    let rectangles = unit.grid.cover(start..end.max(start + 1));
    let rows = rectangles.into_iter().map(|part| part.rows);
    rows.reduce(|all, more| all.start.min(more.start)..all.end.max(more.end))
        .unwrap_or(0..1)
}

/// A field holds half of each macroblock's lines.
pub(super) fn line_share(slice: &Slice) -> f32 {
    if slice.field.is_some() { 0.5 } else { 1.0 }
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
            let area = Area::of(unit, slice);
            let mut features = self.measure_slice(slice, &area);
            features[Feature::ReferenceDistance] = distance as f32;
            let lifetime = area.mean_lifetime(lifetimes);
            PendingSlice {
                features,
                rows: rows_of(unit, slice),
                height: area.count() as f32 / columns as f32,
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

    fn measure_slice(&self, slice: &Slice, area: &Area) -> Features {
        use Feature::*;
        let [columns, rows] = self.size;
        let (share, count) = (area.line_share, area.count() as f32);
        let own_part = |of_rows: &[f32]| -> f32 {
            area.row_shares(columns)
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
            let area = Area::of(unit, slice);
            let height: f32 = area.row_shares(columns).map(|(_, share)| share).sum();
            for (row, share) in area.row_shares(columns) {
                self.row_bytes[row] += slice.bytes as f32 * share / height;
            }
        }
    }
}
