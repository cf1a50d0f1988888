//! The features that one picture and its references decide: motion, and the damage that concealment
//! leaves.

use super::block::{self, Analysed};
use super::picture::Picture;
use super::pooling::Pooling;
use crate::motion::{Block, difference, displaced, load, row_difference};
use crate::{AccessUnit, Feature, Features, MotionField, Slice, SliceType};

/// The mean motion, in samples a frame, from which the camera counts as moving.
const CAMERA_MOTION: f32 = 0.5;

/// A picture and its concealment reference.
pub(super) struct Scene<'a> {
    pub(super) picture: &'a Picture,
    pub(super) previous: Option<&'a Picture>,
    pub(super) pooling: Pooling,
}

/// The motion of `picture` against `previous`, which is `distance` frames older.
pub(super) fn estimate_motion(picture: &Picture, previous: &Picture, distance: u32) -> MotionField {
    let scale = distance as f32 / previous.distance.max(1) as f32;
    let carried_on = |column, row| {
        previous
            .motion
            .get(column, row)
            .map(|part| (f32::from(part) * scale) as i16)
    };
    MotionField::estimate_near(picture.plane(), previous.plane(), carried_on)
}

impl Scene<'_> {
    /// The features of each slice, and for each row of macroblocks the share that prediction seems
    /// to serve.
    pub(super) fn measure(&self, unit: &AccessUnit) -> (Vec<Features>, Vec<f32>) {
        let vectors = self.picture.motion.vectors();
        let total = vectors.iter().fold([0.0; 2], |sum, vector| {
            [0, 1].map(|axis| sum[axis] + f32::from(vector[axis]))
        });
        let mean_motion = total[0].hypot(total[1])
            / (vectors.len().max(1) as f32 * self.picture.distance.max(1) as f32);
        let all_intra = unit
            .slices()
            .iter()
            .all(|slice| slice.slice_type == SliceType::I);

        // FFmpeg keeps a picture to conceal an IDR picture from, but none for other intra pictures.
        let is_cut_off = |previous| {
            all_intra && unit.slices().len() > 1 && (!unit.is_idr() || self.is_unlike(previous))
        };
        let previous = self.previous.filter(|&previous| !is_cut_off(previous));
        let mut predicted = vec![0.0; self.picture.rows];
        let measure = |slice| {
            let mut features = self.measure_slice(unit, slice, previous, &mut predicted);
            features[Feature::CameraMotion] = f32::from(mean_motion >= CAMERA_MOTION);
            features
        };
        (unit.slices().iter().map(measure).collect(), predicted)
    }

    /// Whether a decoder would rather fill holes from their edges than from `previous`: it does
    /// when that picture is further from this one than from itself, moved by a macroblock.
    fn is_unlike(&self, previous: &Picture) -> bool {
        let own = self.picture.plane();
        let other = previous.plane();
        let places = (0..self.picture.columns * (self.picture.rows - 1)).step_by(3);
        let balance = |index: usize| {
            let [x, y] = [
                16 * (index % self.picture.columns),
                16 * (index / self.picture.columns),
            ];
            let block = load(other, [x, y]);
            i64::from(difference(&block, own, [x, y]))
                - i64::from(difference(&block, other, [x, y + 16]))
        };
        places.map(balance).sum::<i64>() > 0
    }

    fn measure_slice(
        &self,
        unit: &AccessUnit,
        slice: &Slice,
        source: Option<&Picture>,
        predicted: &mut [f32],
    ) -> Features {
        use Feature::*;
        let picture = self.picture;
        let mut sums = Features::default();
        let per_frame = 1.0 / picture.distance.max(1) as f32;

        // A field holds half of each macroblock's lines.
        let share = if slice.field.is_some() { 0.5 } else { 1.0 };
        let mut count = 0f32;
        let mut motion = [0.0; 2];
        let mut ssim_loss = 0.0;
        for (column, row) in unit.macroblocks_of(slice) {
            let origin = [16 * column, 16 * row];
            let own = load(picture.plane(), origin);
            let surroundings = picture.surroundings(column, row);
            let analysed = Analysed::new(&own);
            let vector = picture.motion.get(column, row);
            let concealed = self.conceal(slice, source, column, row);
            let initial = analysed.compare(&Analysed::new(&concealed), surroundings);
            let (residual, copy_mse) = self.previous.map_or((initial, initial.mse), |previous| {
                let matched = load(
                    previous.plane(),
                    displaced(previous.plane(), column, row, vector),
                );
                let residual = if matched == concealed {
                    initial
                } else {
                    analysed.compare(&Analysed::new(&matched), surroundings)
                };
                (
                    residual,
                    if vector == [0, 0] {
                        residual.mse
                    } else {
                        block::mse(&own, &load(previous.plane(), origin))
                    },
                )
            });

            let [across, down] = vector.map(|part| f32::from(part) * per_frame);
            count += 1.0;
            motion = [motion[0] + across, motion[1] + down];
            ssim_loss += initial.ssim_loss;
            sums[Motion] += (across * across + down * down).sqrt();
            sums[MotionVariance] += across * across + down * down;
            sums[ResidualEnergy] += residual.mse;
            sums[InitialMse] += initial.mse;
            sums[MaxInitialMse] = sums[MaxInitialMse].max(initial.mse);
            sums[InitialDamage] += share * self.pooling.damage(column, row, initial.losses);
            sums[ResidualDamage] += share * self.pooling.damage(column, row, residual.losses);
            sums[CopyMse] += copy_mse;
            sums[Texture] += analysed.variance();

            // Encoders turn to intra coding, which stops errors, where prediction leaves as much as
            // there was.
            predicted[row] += share * (1.0 - residual.mse / (analysed.variance() + 16.0)).max(0.0)
                / picture.columns as f32;
        }

        let mean = 1.0 / count.max(1.0);
        let of_frame = share / (picture.columns * picture.rows) as f32;
        for feature in [
            Motion,
            MotionVariance,
            ResidualEnergy,
            InitialMse,
            CopyMse,
            Texture,
        ] {
            sums[feature] *= mean;
        }

        sums[MotionVariance] =
            (sums[MotionVariance] - (motion[0] * mean).powi(2) - (motion[1] * mean).powi(2))
                .max(0.0);
        sums[InitialSsim] = 1.0 - ssim_loss * of_frame;
        sums[SpatialExtent] = count * of_frame;
        sums[Macroblocks] = count * share;
        sums[Bytes] = slice.bytes as f32;
        sums[Qp] = slice.qp as f32;
        sums[Intra] = f32::from(slice.slice_type == SliceType::I);
        sums[Bipredicted] = f32::from(slice.slice_type == SliceType::B);
        sums[ReferenceDistance] = picture.distance as f32;
        sums
    }

    /// What FFmpeg would put in a macroblock's place if only `slice` were lost. I and B slices are
    /// copied, and P slices borrow motion from the macroblocks around the hole. With no `source`,
    /// the hole is filled from its edges.
    fn conceal(&self, slice: &Slice, source: Option<&Picture>, column: usize, row: usize) -> Block {
        let picture = self.picture;
        let origin = [16 * column, 16 * row];
        let tall = 1 + usize::from(slice.paired);

        // The rows of the nearest intact macroblocks in this column.
        let above = slice
            .units
            .start
            .checked_sub(column + 1)
            .map(|before| before / picture.columns * tall + tall - 1);
        let below = Some((slice.units.end - column).div_ceil(picture.columns) * tall)
            .filter(|&row| row < picture.rows);
        let Some(source) = source else {
            let mean =
                |row: usize| u32::from(picture.means[2 * row * 2 * picture.columns + 2 * column]);
            let edges = [above, below].into_iter().flatten();
            return [[edges
                .clone()
                .map(mean)
                .sum::<u32>()
                .checked_div(edges.count() as u32)
                .unwrap_or(128) as u8; 16]; 16];
        };

        let from = source.plane();
        match slice.slice_type {
            SliceType::P => {
                let [up, down] = [above.or(below), below.or(above)]
                    .map(|row| row.map_or([0, 0], |row| picture.motion.get(column, row)));
                if [up, down] == [[0, 0]; 2] {
                    return load(from, origin);
                }

                // The candidate wins whose edges best continue the intact rows.
                let mismatch = |&[x, y]: &[usize; 2]| -> u32 {
                    let edge = |row: Option<usize>, line: usize| {
                        row.map_or(0, |row| {
                            row_difference(
                                picture.plane().block(origin[0], 16 * row)(15 - line),
                                from.block(x, y)(line),
                            )
                        })
                    };
                    edge(above, 0) + edge(below, 15)
                };

                let candidates = [
                    up,
                    down,
                    [0, 1].map(|axis| up[axis].midpoint(down[axis])),
                    [0, 0],
                ];

                load(
                    from,
                    candidates
                        .map(|vector| displaced(from, column, row, vector))
                        .into_iter()
                        .min_by_key(mismatch)
                        .unwrap_or(origin),
                )
            }
            _ => load(from, origin),
        }
    }
}
