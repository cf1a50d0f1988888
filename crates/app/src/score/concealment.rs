//! A model of how one lost slice is concealed.
//!
//! The mender copies all of HEVC's from the picture before. The rest is FFmpeg's way with H.264: I and B slices are copied from the picture before. The hole of a P slice is closed from its
//! edges inwards by boundary matching: of its neighbours' motion vectors, each macroblock takes the
//! one that best continues the rows next to it.

use std::ops::Range;

use super::picture::Picture;
use crate::motion::{Block, displaced, sad};
use crate::{AccessUnit, Codec, Slice, SliceType};

/// Whether a hole in `unit` is filled by the mender.
pub(super) fn is_mended(unit: &AccessUnit) -> bool {
    unit.codec() == Codec::Hevc
}

/// One slice's hole in a picture.
pub(super) struct Hole<'a> {
    picture: &'a Picture,
    /// The slice's macroblocks in coding order, or its vertical pairs of them. Empty in a hole that is
    /// mended, since its edges play no part.
    units: Range<usize>,
    /// The macroblocks in one unit: 1, or 2 for a pair.
    unit_height: usize,
    /// The motion that each unit has been given so far; empty if all are plain copies.
    vectors: Vec<Option<[i16; 2]>>,
}

/// The row of samples that lies against one edge of a macroblock.
struct Edge<'a> {
    samples: &'a [u8; 16],
    /// The macroblock's own row on that side.
    line: usize,
}

impl<'a> Hole<'a> {
    pub(super) fn new(
        picture: &'a Picture,
        unit: &AccessUnit,
        slice: &Slice,
        source: Option<&'a Picture>,
    ) -> Self {
        if is_mended(unit) {
            return Self {
                picture,
                units: 0..0,
                unit_height: 1,
                vectors: Vec::new(),
            };
        }
        let unit_height = unit.grid.unit[1];
        let mut hole = Self {
            picture,
            units: slice.units.clone(),
            unit_height,
            vectors: Vec::new(),
        };

        // With hardly anything left to go by, FFmpeg does not guess.
        let intact =
            (picture.columns * picture.rows).saturating_sub(unit_height * slice.units.len());
        let is_guessed =
            slice.slice_type == SliceType::P && intact > picture.columns.max(picture.rows) / 2;
        if let Some(source) = source.filter(|_| is_guessed) {
            hole.guess_all(source);
        }
        hole
    }

    /// The motion with which a macroblock is copied from the picture before.
    pub(super) fn vector(&self, column: usize, row: usize) -> [i16; 2] {
        let at = self.unit(column, row) - self.units.start;
        self.vectors.get(at).copied().flatten().unwrap_or_default()
    }

    /// Spatial concealment, for where there is no picture to copy from: the mean of the hole's
    /// edges in this column.
    pub(super) fn spatial_fill(&self, column: usize) -> Block {
        if self.units.is_empty() {
            return [[128; 16]; 16];
        }
        let Picture {
            columns,
            rows,
            means,
            ..
        } = self.picture;
        let before = self.units.start.checked_sub(column + 1);
        let above = before.map(|before| (before / columns + 1) * self.unit_height - 1);
        let below = Some((self.units.end - column).div_ceil(*columns) * self.unit_height)
            .filter(|row| row < rows);

        let edges = [above, below].into_iter().flatten();
        let sum: u32 = edges
            .clone()
            .map(|row| u32::from(means[4 * row * columns + 2 * column]))
            .sum();
        [[sum.checked_div(edges.count() as u32).unwrap_or(128) as u8; 16]; 16]
    }

    fn unit(&self, column: usize, row: usize) -> usize {
        (row >> (self.unit_height - 1)) * self.picture.columns + column
    }

    /// Guesses the motion of every unit, a row's worth from the top and from the bottom in turn.
    fn guess_all(&mut self, source: &'a Picture) {
        let columns = self.picture.columns;
        let has_top = self.units.start > 0;
        let has_bottom = self.units.end * self.unit_height < columns * self.picture.rows;
        self.vectors = vec![None; self.units.len()];

        let mut open = self.units.clone();
        while !open.is_empty() {
            if has_top || !has_bottom {
                open.by_ref()
                    .take(columns)
                    .for_each(|unit| self.guess(unit, source));
            }
            if has_bottom {
                open.by_ref()
                    .rev()
                    .take(columns)
                    .for_each(|unit| self.guess(unit, source));
            }
        }
    }

    /// The motion of a macroblock that has arrived, or has been guessed already.
    fn known_vector(&self, column: usize, row: usize) -> Option<[i16; 2]> {
        if column >= self.picture.columns || row >= self.picture.rows {
            return None;
        }
        let at = self.unit(column, row).wrapping_sub(self.units.start);
        self.vectors
            .get(at)
            .copied()
            .unwrap_or_else(|| Some(self.picture.motion.get(column, row)))
    }

    /// Row `15 - line` of a known macroblock, which lies against row `line` of its neighbour.
    fn edge(
        &self,
        column: usize,
        row: usize,
        line: usize,
        source: &'a Picture,
    ) -> Option<Edge<'a>> {
        let vector = self.known_vector(column, row)?;
        let (plane, [x, y]) = if self.units.contains(&self.unit(column, row)) {
            (
                source.plane(),
                displaced(source.plane(), column, row, vector),
            )
        } else {
            (self.picture.plane(), [16 * column, 16 * row])
        };
        Some(Edge {
            samples: plane.block(x, y)(15 - line),
            line,
        })
    }

    /// Gives a unit the candidate vector with the least SAD across its upper and lower edges.
    fn guess(&mut self, unit: usize, source: &'a Picture) {
        let column = unit % self.picture.columns;
        let top = unit / self.picture.columns * self.unit_height;
        let above = top.wrapping_sub(1);
        let below = top + self.unit_height;
        let [down, up, right, left] = [
            self.known_vector(column, below),
            self.known_vector(column, above),
            self.known_vector(column + 1, top),
            self.known_vector(column.wrapping_sub(1), top),
        ];

        // Between equals the first wins: the motion that this macroblock had in the picture before.
        let co_located = Some(source.motion.get(column, top));
        let candidates = [
            co_located,
            Some([0, 0]),
            mean([down, up, right, left]),
            down,
            up,
            right,
            left,
        ];
        if candidates.iter().flatten().all(|&vector| vector == [0, 0]) {
            self.vectors[unit - self.units.start] = Some([0, 0]);
            return;
        }

        let edges = [
            self.edge(column, above, 0, source),
            self.edge(column, below, 15, source),
        ];
        let plane = source.plane();
        let boundary_error = |&vector: &[i16; 2]| -> u32 {
            let [x, y] = displaced(plane, column, top, vector);
            let rows = plane.block(x, y);
            edges
                .iter()
                .flatten()
                .map(|edge| sad(edge.samples, rows(edge.line)))
                .sum()
        };
        let distinct =
            (0..candidates.len()).filter(|&at| !candidates[..at].contains(&candidates[at]));
        self.vectors[unit - self.units.start] = distinct
            .filter_map(|at| candidates[at])
            .min_by_key(boundary_error);
    }
}

fn mean(vectors: [Option<[i16; 2]>; 4]) -> Option<[i16; 2]> {
    let count = vectors.iter().flatten().count() as i32;
    let sum = |axis: usize| {
        vectors
            .iter()
            .flatten()
            .map(|vector| i32::from(vector[axis]))
            .sum::<i32>()
    };
    (count > 1).then(|| [0, 1].map(|axis| (sum(axis) / count) as i16))
}
