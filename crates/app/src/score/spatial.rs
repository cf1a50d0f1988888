//! The features that one picture and its references decide: motion, and the damage that concealment
//! leaves.

use super::block::{self, Distortion, Macroblock};
use super::concealment::{Hole, is_mended};
use super::headers::line_share;
use super::picture::Picture;
use super::pooling::Pooling;
use super::propagation::PendingSlice;
use crate::motion::{block_sad, displaced, load};
use crate::{AccessUnit, Feature, MotionField, Slice, SliceType};

/// The mean motion, in samples a frame, from which the camera counts as moving.
const CAMERA_MOTION: f32 = 0.5;

/// A mean of frame counts, in which even a weight of 0 counts a little.
#[derive(Default)]
struct WeightedMean {
    sum: f64,
    weight: f64,
}

impl WeightedMean {
    fn add(&mut self, value: f32, weight: f32) {
        let weight = f64::from(weight.max(1e-12));
        self.sum += weight * f64::from(value);
        self.weight += weight;
    }

    /// At least 1.
    fn get(&self) -> f32 {
        (self.sum / self.weight).max(1.0) as f32
    }
}

/// One macroblock's distortion under each way of concealing it.
struct Distortions {
    /// As the decoder would conceal it.
    initial: Distortion,
    /// With its best match in the picture before.
    residual: Distortion,
    /// With the co-located macroblock of that picture.
    copy: Distortion,
    /// The variance of its own samples.
    variance: f32,
}

/// A picture and its concealment reference.
pub(super) struct PicturePair<'a> {
    pub(super) picture: &'a Picture,
    pub(super) previous: Option<&'a Picture>,
    pub(super) pooling: Pooling,
    /// For each column of macroblocks, the frames until a moving intra column wipes out an error
    /// there.
    pub(super) lifetimes: Vec<f32>,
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

impl PicturePair<'_> {
    /// Adds its features to those that `slices` have from their headers. Returns, for each row of
    /// macroblocks, the share that prediction seems to serve.
    pub(super) fn measure(&self, unit: &AccessUnit, slices: &mut [PendingSlice]) -> Vec<f32> {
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
        let is_unavailable = |previous| {
            !is_mended(unit)
                && all_intra
                && unit.slices().len() > 1
                && (!unit.is_idr() || self.is_unlike(previous))
        };
        let previous = self.previous.filter(|&previous| !is_unavailable(previous));
        let mut predicted = vec![0.0; self.picture.rows];
        for (slice, pending) in unit.slices().iter().zip(slices) {
            self.measure_slice(unit, slice, previous, &mut predicted, pending);
            pending.features[Feature::CameraMotion] = f32::from(mean_motion >= CAMERA_MOTION);
        }
        predicted
    }

    /// Whether a decoder would rather fill holes from their edges than from `previous`: it does
    /// when that picture is further from this one than from itself, moved by a macroblock.
    fn is_unlike(&self, previous: &Picture) -> bool {
        let own = self.picture.plane();
        let other = previous.plane();
        let sampled = (0..self.picture.columns * (self.picture.rows - 1)).step_by(3);
        let balance = |index: usize| {
            let [x, y] = [
                16 * (index % self.picture.columns),
                16 * (index / self.picture.columns),
            ];
            let block = load(other, [x, y]);
            i64::from(block_sad(&block, own, [x, y]))
                - i64::from(block_sad(&block, other, [x, y + 16]))
        };
        sampled.map(balance).sum::<i64>() > 0
    }

    fn compare(
        &self,
        hole: &Hole<'_>,
        source: Option<&Picture>,
        column: usize,
        row: usize,
    ) -> Distortions {
        let own = load(self.picture.plane(), [16 * column, 16 * row]);
        let macroblock = Macroblock::new(&own);
        let variance = macroblock.variance();
        let local_variance = self.picture.local_variance(column, row);
        let against = |block| macroblock.compare(&block, local_variance);
        let moved = |from: &Picture, vector| {
            load(from.plane(), displaced(from.plane(), column, row, vector))
        };

        let guessed = source.map(|_| hole.vector(column, row));
        let concealed = source
            .zip(guessed)
            .map(|(source, vector)| moved(source, vector));
        let initial = against(concealed.unwrap_or_else(|| hole.spatial_fill(column)));
        let Some(previous) = self.previous else {
            return Distortions {
                initial,
                residual: initial,
                copy: initial,
                variance,
            };
        };

        let true_motion = self.picture.motion.get(column, row);
        let at = |vector| {
            if guessed == Some(vector) {
                initial
            } else {
                against(moved(previous, vector))
            }
        };
        let [residual, copy] = if true_motion == [0, 0] {
            [at(true_motion); 2]
        } else if guessed.is_none_or(|guessed| guessed == true_motion || guessed == [0, 0]) {
            [at(true_motion), at([0, 0])]
        } else {
            // A third comparison would cost too much. The two alternate in a checkerboard, and
            // their losses count twice.
            let alternate = |vector, is_due: bool| match is_due {
                true => {
                    let found = at(vector);
                    Distortion {
                        losses: found.losses.map(|loss| 2.0 * loss),
                        ..found
                    }
                }
                false => Distortion {
                    mse: block::mse(&own, &moved(previous, vector)),
                    ..Distortion::default()
                },
            };
            let is_even = (column + row).is_multiple_of(2);
            [alternate(true_motion, is_even), alternate([0, 0], !is_even)]
        };
        Distortions {
            initial,
            residual,
            copy,
            variance,
        }
    }

    fn measure_slice(
        &self,
        unit: &AccessUnit,
        slice: &Slice,
        source: Option<&Picture>,
        predicted: &mut [f32],
        pending: &mut PendingSlice,
    ) {
        use Feature::*;
        let picture = self.picture;
        let sums = &mut pending.features;
        let per_frame = 1.0 / picture.distance.max(1) as f32;

        let share = line_share(slice);
        let mut count = 0f32;
        let mut motion = [0.0; 2];
        let mut ssim_loss = 0.0;
        let mut lifetime = WeightedMean::default();
        let hole = Hole::new(picture, unit, slice, source);
        for (column, row) in unit.macroblocks_of(slice) {
            let Distortions {
                initial,
                residual,
                copy,
                variance,
            } = self.compare(&hole, source, column, row);
            let vector = picture.motion.get(column, row);

            let [across, down] = vector.map(|part| f32::from(part) * per_frame);
            count += 1.0;
            motion = [motion[0] + across, motion[1] + down];
            ssim_loss += initial.ssim_loss;
            sums[Motion] += (across * across + down * down).sqrt();
            sums[MotionVariance] += across * across + down * down;
            sums[ResidualEnergy] += residual.mse;
            sums[InitialMse] += initial.mse;
            sums[MaxInitialMse] = sums[MaxInitialMse].max(initial.mse);
            let damage = self.pooling.damage(column, row, initial.losses);
            lifetime.add(self.lifetimes[column], damage);
            sums[InitialDamage] += share * damage;
            sums[ResidualDamage] += share * self.pooling.damage(column, row, residual.losses);
            sums[CopyDamage] += share * self.pooling.damage(column, row, copy.losses);
            sums[CopyMse] += copy.mse;
            sums[Texture] += variance;

            // Encoders turn to intra coding, which stops errors, where prediction leaves as much as
            // there was. So the share that it serves is 1 - residual / variance. The 16 keeps the
            // noise of flat blocks from deciding.
            predicted[row] +=
                share * (1.0 - residual.mse / (variance + 16.0)).max(0.0) / picture.columns as f32;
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
        pending.lifetime = lifetime.get();
    }
}
