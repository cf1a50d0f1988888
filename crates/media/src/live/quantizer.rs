//! A rate control that gives each picture one quantizer. x265 needs it: its own ignores a new bit rate.
//!
//! A picture's bits are predicted as weight * activity / step^EXPONENT, where the weight is learned from
//! the pictures before. The quantizer follows the mean activity, so that quality is steady, and is
//! steered by a leaky bucket. Only a picture that would overflow the bucket is treated on its own.

use lossvis_app::Plane;

use super::rate_control::Vbv;
use crate::Picture;

/// The quantizers that are used. The finest is about that of x264's constant rate factor of 10.
const QP_RANGE: [f64; 2] = [12.0, 51.0];
/// How the bits of an intra picture, and of a predicted one, fall with the quantizer's step.
const EXPONENTS: [f64; 2] = [0.85, 1.2];
/// The weights until a picture of each kind has been encoded. The first is on the safe side.
const FIRST_WEIGHTS: [f64; 2] = [0.75, 0.8];
/// The share of each new picture in the weight of predicted ones, and in their mean activity.
const LEARNING_RATE: f64 = 0.15;
/// The share of the bucket that is kept filled, so that no rate goes unused.
const SET_POINT: f64 = 0.3;
/// The share of the bucket's free room that one picture is planned to take at most.
const SAFE_SHARE: f64 = 0.85;
/// A finer quantizer refines all that the reference holds, and costs far more than is predicted.
const LARGEST_DROP: f64 = 1.5;
/// A key frame is this much finer than its neighbours if there is room, since all that follows copies it.
const KEY_FRAME_GAIN: f64 = 2.0;
/// A picture with so many times the mean activity starts a new scene, and costs what an intra picture does.
const CUT_RATIO: f64 = 2.0;
/// The least mean difference between samples, since no picture is free.
const LEAST_DIFFERENCE: f64 = 0.5;
/// Activity is measured at one sample in this many, each way.
const SAMPLE_STEP: usize = 4;

/// The mean of `difference` over a grid of samples.
fn mean_over(plane: Plane<'_>, difference: impl Fn(usize, usize) -> u32) -> f64 {
    let rows = (1..plane.height()).step_by(SAMPLE_STEP);
    let samples = rows.flat_map(|y| (1..plane.width()).step_by(SAMPLE_STEP).map(move |x| (x, y)));
    let (sum, count) = samples.fold((0.0, 0.0), |(sum, count), (x, y)| {
        (sum + f64::from(difference(x, y)), count + 1.0)
    });
    (sum / count).max(LEAST_DIFFERENCE)
}

/// What a picture's bits are taken to grow with.
#[derive(Clone, Copy)]
struct Activity {
    is_intra: bool,
    /// In all its samples together.
    total: f64,
    /// Whether there is so little of it that the picture's bits say nothing of others.
    is_blank: bool,
}

impl Activity {
    /// An intra picture goes by its detail. Any other goes by its change, much of which is motion that
    /// costs little, and hence the root.
    fn of(picture: &Picture, previous: Option<&Picture>) -> Self {
        let luma = picture.luma();
        let at = |plane: Plane<'_>, x: usize, y: usize| plane.row(y)[x];
        let per_sample = match previous.map(Picture::luma) {
            None => mean_over(luma, |x, y| {
                [at(luma, x - 1, y), at(luma, x, y - 1)]
                    .iter()
                    .map(|&other| u32::from(other.abs_diff(at(luma, x, y))))
                    .sum()
            }),
            Some(before) => mean_over(luma, |x, y| {
                at(before, x, y).abs_diff(at(luma, x, y)).into()
            }),
        };
        let is_blank = per_sample <= LEAST_DIFFERENCE;
        let per_sample = if previous.is_some() {
            per_sample.sqrt()
        } else {
            per_sample
        };
        Self {
            is_intra: previous.is_none(),
            is_blank,
            total: per_sample * (luma.width() * luma.height()) as f64,
        }
    }

    fn kind(self) -> usize {
        usize::from(!self.is_intra)
    }
}

fn step(qp: f64) -> f64 {
    ((qp - 4.0) / 6.0).exp2()
}

pub(super) struct QuantizerControl {
    frame_rate: f64,
    weights: [f64; 2],
    /// That of predicted pictures.
    mean_activity: Option<f64>,
    /// The bits in the bucket.
    fullness: f64,
    /// The most that it should hold.
    size: f64,
    /// The latest picture, with its activity and its quantizer.
    latest: Option<(Picture, Activity, f64)>,
}

impl QuantizerControl {
    pub(super) fn new(frame_rate: f64) -> Self {
        Self {
            frame_rate,
            weights: FIRST_WEIGHTS,
            mean_activity: None,
            fullness: 0.0,
            size: 0.0,
            latest: None,
        }
    }

    /// The quantizer at which a picture with `activity` takes so many `bits`.
    fn qp_for(&self, activity: Activity, bits: f64) -> f64 {
        let kind = activity.kind();
        4.0 + 6.0 * (self.weights[kind] * activity.total / bits.max(1.0)).log2() / EXPONENTS[kind]
    }

    /// The quantizer for the next picture. [`Self::learn`] must then hear its size.
    pub(super) fn choose(&mut self, picture: &Picture, is_intra: bool, vbv: Vbv) -> u8 {
        let (drain, size) = (
            1e3 * f64::from(vbv.kilobits_a_second) / self.frame_rate,
            1e3 * f64::from(vbv.kilobits),
        );
        let size = size.max(drain);
        let previous = self
            .latest
            .as_ref()
            .filter(|_| !is_intra)
            .map(|(picture, ..)| picture);
        let mut activity = Activity::of(picture, previous);
        let follows_blank = self
            .latest
            .as_ref()
            .is_some_and(|(_, latest, _)| latest.is_blank && latest.is_intra);
        if !is_intra
            && self
                .mean_activity
                .map_or(follows_blank && !activity.is_blank, |mean| {
                    activity.total > CUT_RATIO * mean
                })
        {
            // What was learned of the last scene does not hold for this one.
            activity = Activity::of(picture, None);
            (self.weights, self.mean_activity) = (FIRST_WEIGHTS, None);
        }
        if !activity.is_intra {
            let mean = self.mean_activity.get_or_insert(activity.total);
            *mean += LEARNING_RATE * (activity.total - *mean);
        }

        // What the bucket holds beyond its set point is worked off in the time that it can hold.
        let budget = drain * (1.0 + (SET_POINT * size - self.fullness) / size).max(0.25);
        let steady = self.mean_activity.map(|total| {
            self.qp_for(
                Activity {
                    is_intra: false,
                    is_blank: false,
                    total,
                },
                budget,
            )
        });
        let wanted = match (steady, &self.latest) {
            (Some(steady), _) if activity.is_intra => steady - KEY_FRAME_GAIN,
            (Some(steady), Some((.., latest))) => steady.max(latest - LARGEST_DROP),
            _ => QP_RANGE[0],
        };
        let fitting = self.qp_for(
            activity,
            (SAFE_SHARE * (size - self.fullness)).max(drain / 4.0),
        );
        let qp = wanted.max(fitting).clamp(QP_RANGE[0], QP_RANGE[1]).round();

        self.size = size;
        self.latest = Some((picture.clone(), activity, qp));
        self.fullness = self.fullness.min(2.0 * size) - drain;
        qp as u8
    }

    pub(super) fn learn(&mut self, bytes: usize) {
        let Some((_, activity, qp)) = self.latest else {
            return;
        };
        let (bits, kind) = (8.0 * bytes as f64, activity.kind());
        let weight = bits * step(qp).powf(EXPONENTS[kind]) / activity.total;
        let share = if activity.is_intra {
            1.0
        } else {
            LEARNING_RATE
        };
        if !activity.is_blank {
            self.weights[kind] += share * (weight - self.weights[kind]);
        }
        self.fullness = (self.fullness + bits).max(0.0);
        if self.fullness > self.size {
            tracing::warn!(
                "x265 has made more than its buffer holds, and packets may be late for that; its QP is only predicted, and cannot pass 51"
            );
        }
    }
}
