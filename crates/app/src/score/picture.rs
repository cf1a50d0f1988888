//! The scorer's own copy of a picture.

use crate::{AccessUnit, MotionField, Plane};

/// Luma at its coded size, in whole macroblocks.
#[derive(Default)]
pub(super) struct Picture {
    pub(super) index: u64,
    pub(super) columns: usize,
    pub(super) rows: usize,
    samples: Vec<u8>,
    /// The mean of each 8 by 8 block.
    pub(super) means: Vec<u8>,
    /// The motion against the concealment reference.
    pub(super) motion: MotionField,
    /// The frames on screen that this motion spans; 0 if there is no reference.
    pub(super) distance: u32,
}

impl Picture {
    /// Copies the shown picture to its offset in the coded frame, and repeats its edges out to the
    /// rest.
    pub(super) fn load(&mut self, unit: &AccessUnit, luma: Plane<'_>) {
        let [columns, rows] = unit.macroblocks();
        let [left, top, ..] = unit.crop();
        self.index = unit.index();
        self.columns = columns;
        self.rows = rows;
        self.samples.resize(256 * columns * rows, 0);
        let width = luma.width().min(16 * columns - left);

        for (y, row) in self.samples.chunks_exact_mut(16 * columns).enumerate() {
            let from = &luma.row(y.saturating_sub(top).min(luma.height() - 1))[..width];
            row[..left].fill(from[0]);
            row[left..left + width].copy_from_slice(from);
            row[left + width..].fill(from[width - 1]);
        }

        self.means.clear();
        let mut sums = vec![0u16; 16 * columns];
        for band in self.samples.chunks_exact(8 * 16 * columns) {
            sums.fill(0);
            for row in band.chunks_exact(16 * columns) {
                sums.iter_mut()
                    .zip(row)
                    .for_each(|(sum, &sample)| *sum += u16::from(sample));
            }

            self.means.extend(
                sums.as_chunks::<8>()
                    .0
                    .iter()
                    .map(|eight| (eight.iter().sum::<u16>() / 64) as u8),
            );
        }
    }

    pub(super) fn plane(&self) -> Plane<'_> {
        Plane::new(
            &self.samples,
            16 * self.columns,
            16 * self.rows,
            16 * self.columns,
        )
        .expect("a picture was loaded")
    }

    /// The variance of the block means in and around a macroblock.
    pub(super) fn local_variance(&self, column: usize, row: usize) -> f32 {
        let width = 2 * self.columns;
        let height = 2 * self.rows;
        let across = (2 * column).saturating_sub(2)..(2 * column + 4).min(width);
        let down = (2 * row).saturating_sub(2)..(2 * row + 4).min(height);
        let count = (across.len() * down.len()) as u32;
        let mut sum = 0;
        let mut squares = 0;

        for y in down {
            for &mean in &self.means[y * width..][across.clone()] {
                sum += u32::from(mean);
                squares += u32::from(mean).pow(2);
            }
        }
        (count * squares - sum * sum) as f32 / (count * count) as f32
    }
}
