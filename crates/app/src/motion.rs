//! Block motion estimation, by the sum of absolute differences (SAD).

use crate::Plane;

/// A SAD this low ends the search: one grey level a sample.
const EARLY_EXIT_SAD: u32 = 256;
/// A SAD above this calls for a wide search.
const WIDE_SEARCH_SAD: u32 = 8 * 256;
/// The SAD that a step must gain for each sample of its length. It keeps the vectors of flat areas
/// coherent.
const STEP_PENALTY: u32 = 12;
/// The first step of a wide search, in samples.
const WIDE_STEP: usize = 4;
/// The steps after which any search ends.
const MOST_STEPS: usize = 12;

/// One whole-sample motion vector for each 16 by 16 macroblock.
#[derive(Clone, Debug, Default)]
pub struct MotionField {
    columns: usize,
    vectors: Vec<[i16; 2]>,
}

impl MotionField {
    /// Finds where each whole macroblock of `picture` lies in `reference`, by a predictive diamond
    /// search.
    pub fn estimate(picture: Plane<'_>, reference: Plane<'_>) -> Self {
        Self::estimate_near(picture, reference, |_, _| [0, 0])
    }

    /// The same, with a `hint` for each macroblock as one more predictor.
    pub(crate) fn estimate_near(
        picture: Plane<'_>,
        reference: Plane<'_>,
        hint: impl Fn(usize, usize) -> [i16; 2],
    ) -> Self {
        let width = picture.width().min(reference.width());
        let height = picture.height().min(reference.height());
        let columns = width / 16;
        let rows = height / 16;
        let mut field = Self {
            columns,
            vectors: Vec::with_capacity(columns * rows),
        };

        for (column, row) in (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row)))
        {
            let left = column.wrapping_sub(1);
            let above = row.wrapping_sub(1);
            let predictors = [
                field.get(left, row),
                field.get(column, above),
                field.get(column + 1, above),
                hint(column, row),
            ];
            field
                .vectors
                .push(search(picture, reference, column, row, predictors));
        }
        field
    }

    /// The offset in samples, right and down, from a macroblock to its match. Zero outside the
    /// field.
    pub fn get(&self, column: usize, row: usize) -> [i16; 2] {
        let index = row
            .checked_mul(self.columns)
            .filter(|_| column < self.columns)
            .and_then(|start| start.checked_add(column));
        index
            .and_then(|index| self.vectors.get(index))
            .copied()
            .unwrap_or_default()
    }

    pub(crate) fn vectors(&self) -> &[[i16; 2]] {
        &self.vectors
    }
}

/// The top left sample of a macroblock moved by `vector`, kept inside `plane`.
#[inline(always)]
pub(crate) fn displaced(
    plane: Plane<'_>,
    column: usize,
    row: usize,
    vector: [i16; 2],
) -> [usize; 2] {
    let moved = |block: usize, by: i16, size: usize| {
        (16 * block).saturating_add_signed(by.into()).min(size - 16)
    };
    [
        moved(column, vector[0], plane.width()),
        moved(row, vector[1], plane.height()),
    ]
}

/// The luma samples of one macroblock.
pub(crate) type Block = [[u8; 16]; 16];

#[inline(always)]
pub(crate) fn load(plane: Plane<'_>, [x, y]: [usize; 2]) -> Block {
    let rows = plane.block(x, y);
    let mut block = [[0; 16]; 16];
    for (y, row) in block.iter_mut().enumerate() {
        *row = *rows(y);
    }
    block
}

#[inline(always)]
pub(crate) fn sad<const N: usize>(a: &[u8; N], b: &[u8; N]) -> u32 {
    a.iter()
        .zip(b)
        .map(|(&a, &b)| (i32::from(a) - i32::from(b)).unsigned_abs())
        .sum()
}

/// The SAD between `block` and the one of `plane` whose top left sample is at `x`, `y`.
#[inline(never)]
pub(crate) fn block_sad(block: &Block, plane: Plane<'_>, [x, y]: [usize; 2]) -> u32 {
    let rows = plane.block(x, y);
    (0..16).map(|y| sad(&block[y], rows(y))).sum()
}

fn search(
    picture: Plane<'_>,
    reference: Plane<'_>,
    column: usize,
    row: usize,
    predictors: [[i16; 2]; 4],
) -> [i16; 2] {
    let origin = [16 * column, 16 * row];
    let block = load(picture, origin);
    let mut best = origin;
    let mut best_cost = block_sad(&block, reference, origin);

    // First the neighbours' vectors, each once.
    for (index, start) in predictors.into_iter().enumerate() {
        if best_cost > EARLY_EXIT_SAD && start != [0, 0] && !predictors[..index].contains(&start) {
            let candidate = displaced(reference, column, row, start);
            let cost = block_sad(&block, reference, candidate);
            if cost < best_cost {
                best = candidate;
                best_cost = cost;
            }
        }
    }

    // Then a diamond around the best, which shrinks whenever its centre wins.
    let mut step = if best_cost > WIDE_SEARCH_SAD {
        WIDE_STEP
    } else {
        1
    };
    let mut previous_centre = best;
    for _ in 0..MOST_STEPS {
        if best_cost <= EARLY_EXIT_SAD || step == 0 {
            break;
        }
        let centre @ [x, y] = best;
        for candidate in [
            [x.wrapping_sub(step), y],
            [x + step, y],
            [x, y.wrapping_sub(step)],
            [x, y + step],
        ] {
            if candidate != previous_centre
                && candidate[0] <= reference.width() - 16
                && candidate[1] <= reference.height() - 16
            {
                let cost = block_sad(&block, reference, candidate) + STEP_PENALTY * step as u32;
                if cost < best_cost {
                    best = candidate;
                    best_cost = cost;
                }
            }
        }

        previous_centre = centre;
        if best == centre {
            step /= 2;
        }
    }
    [0, 1].map(|axis| (best[axis] as isize - origin[axis] as isize) as i16)
}
