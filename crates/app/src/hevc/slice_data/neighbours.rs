//! What the blocks to the left and above decide about a block's syntax (clauses 6.4.1 and 8.4.2).

use std::ops::Range;

use crate::hevc::sps::Sps;
use crate::unit::Tiles;

pub(super) const PLANAR: u8 = 0;
pub(super) const DC: u8 = 1;
pub(super) const HORIZONTAL: u8 = 10;
pub(super) const VERTICAL: u8 = 26;

/// A square of luma samples.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) x: usize,
    pub(super) y: usize,
    /// The base-2 logarithm of its side.
    pub(super) size: usize,
}

impl Block {
    pub(super) fn quarters(self) -> [Self; 4] {
        let size = self.size - 1;
        [0, 1, 2, 3].map(|quarter| Self {
            x: self.x + ((quarter & 1) << size),
            y: self.y + (quarter >> 1 << size),
            size,
        })
    }

    pub(super) fn starts_within(self, [width, height]: [usize; 2]) -> bool {
        self.x < width && self.y < height
    }

    /// A block that reaches past the picture's edge is split, with no flag to say so.
    pub(super) fn ends_within(self, [width, height]: [usize; 2]) -> bool {
        self.x + (1 << self.size) <= width && self.y + (1 << self.size) <= height
    }

    /// The cells along one of its sides, which starts at the sample `from`.
    fn cells(self, from: usize) -> Range<usize> {
        from / 4..(from + (1 << self.size)) / 4
    }
}

/// What is remembered of 4 by 4 samples.
#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    /// The size of its coding unit.
    pub(super) size: u8,
    pub(super) is_skipped: bool,
    /// Its intra mode, or [`DC`] if it has none.
    pub(super) mode: u8,
}

/// The latest cell in each column and in each row. In coding order, those are the ones that the next
/// block touches. Only those of its own slice and tile count.
pub(super) struct Neighbours {
    above: Vec<Cell>,
    left: Vec<Cell>,
    tree_block: usize,
    /// The first coding tree unit of the slice.
    slice_start: usize,
    /// Whether the coding tree unit to the left counts, and whether the one above does.
    pub(super) has_units: [bool; 2],
}

/// Where a coding tree unit stands in its tile.
pub(super) struct Entered {
    pub(super) block: Block,
    pub(super) column: usize,
    pub(super) starts_tile: bool,
    /// Whether a wavefront has a second unit in the row above to take its contexts from.
    pub(super) has_row_above: bool,
}

impl Neighbours {
    pub(super) fn new(sps: &Sps, slice_start: usize) -> Self {
        let [above, left] = sps
            .units()
            .map(|units| vec![Cell::default(); units << sps.tree_block >> 2]);
        Self {
            above,
            left,
            tree_block: sps.tree_block,
            slice_start,
            has_units: [false; 2],
        }
    }

    /// Moves on to the coding tree unit that has `number` in coding order.
    pub(super) fn enter(&mut self, tiles: &Tiles, number: usize) -> Entered {
        let ([column, row], tile) = tiles.locate(number);
        let (before, width) = (number - self.slice_start, tile.columns.len());
        let is_inside = [column > tile.columns.start, row > tile.rows.start];
        self.has_units = [is_inside[0] && before >= 1, is_inside[1] && before >= width];
        Entered {
            block: Block {
                x: column << self.tree_block,
                y: row << self.tree_block,
                size: self.tree_block,
            },
            column: column - tile.columns.start,
            starts_tile: is_inside == [false; 2],
            has_row_above: is_inside[1] && width > 1 && before + 1 >= width,
        }
    }

    fn is_at_edge(&self, sample: usize) -> bool {
        sample.is_multiple_of(1 << self.tree_block)
    }

    /// The cells to the left of and above the first sample of `block`.
    fn around(&self, block: Block) -> [Option<Cell>; 2] {
        [
            (!self.is_at_edge(block.x) || self.has_units[0]).then(|| self.left[block.y / 4]),
            (!self.is_at_edge(block.y) || self.has_units[1]).then(|| self.above[block.x / 4]),
        ]
    }

    /// `ctxInc` of `split_cu_flag`: the neighbours that are smaller.
    pub(super) fn smaller(&self, block: Block) -> usize {
        let cells = self.around(block).into_iter().flatten();
        cells
            .filter(|cell| usize::from(cell.size) < block.size)
            .count()
    }

    /// `ctxInc` of `cu_skip_flag`.
    pub(super) fn skipped(&self, block: Block) -> usize {
        self.around(block)
            .into_iter()
            .flatten()
            .filter(|cell| cell.is_skipped)
            .count()
    }

    /// `candModeList`: the three most probable intra modes.
    pub(super) fn probable_modes(&self, block: Block) -> [u8; 3] {
        let [left, above] = self
            .around(block)
            .map(|cell| cell.map_or(DC, |cell| cell.mode));
        let above = if self.is_at_edge(block.y) { DC } else { above };
        if left != above {
            let is_new = |mode: &u8| ![left, above].contains(mode);
            [
                left,
                above,
                [PLANAR, DC].into_iter().find(is_new).unwrap_or(VERTICAL),
            ]
        } else if left <= DC {
            [PLANAR, DC, VERTICAL]
        } else {
            // The two directions next to it.
            [left, 2 + (left + 29) % 32, 2 + (left - 1) % 32]
        }
    }

    pub(super) fn set(&mut self, block: Block, cell: Cell) {
        self.above[block.cells(block.x)].fill(cell);
        self.left[block.cells(block.y)].fill(cell);
    }
}
