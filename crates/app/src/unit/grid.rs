//! Where the coding units of a picture lie, and the order in which they are coded.
//!
//! A unit is H.264's macroblock or pair of them, or HEVC's coding tree unit. Units are coded tile by
//! tile, and row by row in each (H.265 clause 6.5.1). An H.264 picture is one tile.

use std::ops::Range;

/// Some columns of some rows.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rectangle {
    pub(crate) columns: Range<usize>,
    pub(crate) rows: Range<usize>,
}

/// The edges of a picture's tiles, in units. Each list rises from 0 to the picture's side.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tiles {
    pub(crate) columns: Vec<usize>,
    pub(crate) rows: Vec<usize>,
}

/// The span between the two `edges` that `at` lies between.
fn span_around(edges: &[usize], at: usize) -> Range<usize> {
    let after = edges.partition_point(|&edge| edge <= at);
    edges[after - 1]..edges[after]
}

impl Tiles {
    pub(crate) fn single([columns, rows]: [usize; 2]) -> Self {
        Self {
            columns: vec![0, columns],
            rows: vec![0, rows],
        }
    }

    fn width(&self) -> usize {
        self.columns[self.columns.len() - 1]
    }

    /// The units in the picture.
    pub(crate) fn units(&self) -> usize {
        self.width() * self.rows[self.rows.len() - 1]
    }

    /// The column and row of the unit that has `number` in coding order, and its tile.
    pub(crate) fn locate(&self, number: usize) -> ([usize; 2], Rectangle) {
        let rows = span_around(&self.rows, number / self.width());
        let in_band = number - rows.start * self.width();
        let columns = span_around(&self.columns, in_band / rows.len());
        let in_tile = in_band - columns.start * rows.len();
        let position = [
            columns.start + in_tile % columns.len(),
            rows.start + in_tile / columns.len(),
        ];
        (position, Rectangle { columns, rows })
    }

    /// The number in coding order of the unit that has `address` in raster order.
    pub(crate) fn number_of(&self, address: usize) -> usize {
        let (column, row) = (address % self.width(), address / self.width());
        let (columns, rows) = (
            span_around(&self.columns, column),
            span_around(&self.rows, row),
        );
        let before_tile = rows.start * self.width() + columns.start * rows.len();
        before_tile + (row - rows.start) * columns.len() + column - columns.start
    }
}

/// A picture's units, laid over its 16 by 16 macroblocks.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    /// The columns and rows of macroblocks in the picture.
    pub(crate) macroblocks: [usize; 2],
    /// The same in one unit. Units at the right and at the bottom may be cut short.
    pub(crate) unit: [usize; 2],
    pub(crate) tiles: Tiles,
}

impl Grid {
    /// The macroblocks of `units`: one rectangle for each run of them in a row.
    pub(crate) fn cover(&self, mut units: Range<usize>) -> Vec<Rectangle> {
        let scaled = |axis: usize, span: Range<usize>| {
            span.start * self.unit[axis]..(span.end * self.unit[axis]).min(self.macroblocks[axis])
        };
        let mut rectangles = Vec::new();
        while !units.is_empty() {
            let ([column, row], tile) = self.tiles.locate(units.start);
            let run = units.len().min(tile.columns.end - column);
            rectangles.push(Rectangle {
                columns: scaled(0, column..column + run),
                rows: scaled(1, row..row + 1),
            });
            units.start += run;
        }
        rectangles
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_coded_tile_by_tile() {
        let tiles = Tiles {
            columns: vec![0, 1, 3],
            rows: vec![0, 2, 3],
        };
        let addresses = [0, 3, 1, 2, 4, 5, 6, 7, 8];
        for (number, address) in addresses.into_iter().enumerate() {
            assert_eq!(tiles.locate(number).0, [address % 3, address / 3]);
            assert_eq!(tiles.number_of(address), number);
        }
    }
}
