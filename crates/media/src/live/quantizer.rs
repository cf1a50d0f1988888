//! The rate control of both live encoders, which gives each picture one quantizer.
//!
//! Their own do not serve: x265's ignores a new bit rate, and x264's either takes over a second to follow
//! one, or keeps its buffer drained and starves every key frame.
//!
//! A picture's bits are predicted as weight * activity / step^EXPONENT, where the weight is learned from
//! the pictures before. The quantizer follows the mean activity, so that quality is steady, and is
//! steered by a leaky bucket. Only a picture that would overflow the bucket is treated on its own.

use lossvis_app::{Codec, Plane};

use super::rate_control::Vbv;
use crate::Picture;
use crate::encoder::parameters::library;

/// Past this quantizer, more bits show nothing more.
const FINEST_QP: f64 = 12.0;
/// How the bits of an intra picture, and of a predicted one, fall with the quantizer's step.
const EXPONENTS: [f64; 2] = [0.85, 1.2];
/// The share of each new picture in the weight of predicted ones, and in their mean activity.
const LEARNING_RATE: f64 = 0.15;
/// The share of the bucket that is kept filled, so that no rate goes unused.
const SET_POINT: f64 = 0.3;
/// With regular key frames the set point falls from this share after one, to nothing before the next.
const SET_POINT_AFTER_KEY: f64 = 0.45;
/// The share of the bucket's free room that one picture is planned to take at most.
const SAFE_SHARE: f64 = 0.85;
/// A finer quantizer refines all that the reference holds, and costs far more than is predicted.
const LARGEST_DROP: f64 = 4.0;
/// A key frame is this much finer than its neighbours if there is room, since all that follows copies it.
const KEY_FRAME_GAIN: f64 = 2.0;
/// However large the bucket is, a scene's first picture takes the bits of at most so many.
const FIRST_PICTURE_DRAINS: f64 = 12.0;
/// The first picture is encoded on trial at most so often.
const REHEARSALS: usize = 3;
/// A picture with so many times the mean activity starts a new scene, and costs what an intra picture does.
const CUT_RATIO: f64 = 2.0;
/// The least mean difference between samples, since no picture is free.
const LEAST_DIFFERENCE: f64 = 0.5;
/// Activity is measured at one sample in this many, each way.
const SAMPLE_STEP: usize = 4;

/// How the two encoders differ.
struct Traits {
    coarsest_qp: f64,
    /// The weights until a picture of each kind has been encoded.
    first_weights: [f64; 2],
    /// A picture with more than this share of its limit may have been held back, by a coarser quantizer than it was given.
    held_back_share: f64,
}

/// Past the standard's 51 it drops detail. It holds back a picture that turns out too large, and so can start from typical weights.
const X264: Traits = Traits {
    coarsest_qp: 69.0,
    first_weights: [0.5, 0.5],
    held_back_share: 0.6,
};
/// It holds nothing back, so its weights start on the safe side.
const X265: Traits = Traits {
    coarsest_qp: 51.0,
    first_weights: [0.75, 0.8],
    held_back_share: f64::INFINITY,
};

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

    /// The weight by which a picture with it takes so many `bits` at `qp`.
    fn weight(self, bits: f64, qp: f64) -> f64 {
        bits * step(qp).powf(EXPONENTS[self.kind()]) / self.total
    }

    fn kind(self) -> usize {
        usize::from(!self.is_intra)
    }
}

fn step(qp: f64) -> f64 {
    ((qp - 4.0) / 6.0).exp2()
}

/// What the encoder is to do with one picture.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub(super) qp: u8,
    /// The bits past which the picture overflows the bucket.
    pub(super) limit: f64,
}

/// A picture that has been planned.
struct Planned {
    picture: Picture,
    is_key: bool,
    activity: Activity,
    qp: f64,
    vbv: Vbv,
    limit: f64,
    /// The bits past which the encoder may have used a coarser quantizer than `qp`.
    held_back_above: f64,
}

pub(super) struct QuantizerControl {
    codec: Codec,
    traits: Traits,
    weights: [f64; 2],
    /// How many predicted pictures their weight rests on.
    learned: f64,
    /// That of predicted pictures.
    mean_activity: Option<f64>,
    /// The bits in the bucket.
    fullness: f64,
    latest: Option<Planned>,
}

impl QuantizerControl {
    pub(super) fn new(codec: Codec) -> Self {
        let traits = if codec == Codec::Hevc { X265 } else { X264 };
        Self {
            codec,
            weights: traits.first_weights,
            traits,
            learned: 0.0,
            mean_activity: None,
            fullness: 0.0,
            latest: None,
        }
    }

    /// The quantizer at which a picture with `activity` takes so many `bits`.
    fn qp_for(&self, activity: Activity, bits: f64) -> f64 {
        let kind = activity.kind();
        4.0 + 6.0 * (self.weights[kind] * activity.total / bits.max(1.0)).log2() / EXPONENTS[kind]
    }

    /// Learns what the first `picture` costs, from the bytes that `rehearse` makes of it at some quantizers. Nothing else tells
    /// of it, and all that follows builds on it.
    pub(super) fn calibrate<E>(
        &mut self,
        picture: &Picture,
        vbv: Vbv,
        mut rehearse: impl FnMut(u8) -> Result<usize, E>,
    ) -> Result<(), E> {
        let activity = Activity::of(picture, None);
        let bits =
            (SAFE_SHARE * vbv.size.min(vbv.largest_picture)).min(FIRST_PICTURE_DRAINS * vbv.drain);
        let mut tried: Option<f64> = None;
        for _ in 0..REHEARSALS {
            let qp = self
                .qp_for(activity, bits)
                .clamp(FINEST_QP, self.traits.coarsest_qp)
                .round();
            if activity.is_blank
                || tried
                    .replace(qp)
                    .is_some_and(|tried| (tried - qp).abs() <= 1.0)
            {
                break;
            }
            self.weights[activity.kind()] = activity.weight(8.0 * rehearse(qp as u8)? as f64, qp);
        }
        Ok(())
    }

    /// The activity of `picture`, which joins the mean. The first of a new scene counts as an intra picture.
    fn observe(&mut self, picture: &Picture, is_key: bool) -> Activity {
        let latest = self.latest.as_ref();
        let activity = Activity::of(
            picture,
            latest.filter(|_| !is_key).map(|latest| &latest.picture),
        );
        if activity.is_intra {
            return activity;
        }
        let follows_blank =
            latest.is_some_and(|latest| latest.activity.is_blank && latest.activity.is_intra);
        let is_cut = self
            .mean_activity
            .map_or(follows_blank && !activity.is_blank, |mean| {
                activity.total > CUT_RATIO * mean
            });
        if is_cut {
            // What was learned of the last scene does not hold for this one.
            (self.weights, self.learned, self.mean_activity) =
                (self.traits.first_weights, 0.0, None);
            return Activity::of(picture, None);
        }
        let mean = self.mean_activity.get_or_insert(activity.total);
        *mean += LEARNING_RATE * (activity.total - *mean);
        activity
    }

    /// The plan for the next picture, after which this share of a regular GoP is left, if there is one.
    /// [`Self::learn`] must then hear what came of it.
    pub(super) fn plan(
        &mut self,
        picture: &Picture,
        is_key: bool,
        gop_left: Option<f64>,
        vbv: Vbv,
    ) -> Plan {
        let activity = self.observe(picture, is_key);
        // What was spent at a higher bit rate has left at that rate too.
        self.fullness *= self
            .latest
            .as_ref()
            .map_or(1.0, |latest| (vbv.size / latest.vbv.size).min(1.0));
        let room = (vbv.size - self.fullness).min(vbv.largest_picture);

        // What the bucket holds beyond its set point is worked off in the time that it can hold.
        let set_point = gop_left.map_or(SET_POINT, |left| left * SET_POINT_AFTER_KEY);
        let budget = vbv.drain * (1.0 + set_point - self.fullness / vbv.size).max(0.25);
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
            (Some(steady), Some(latest)) => steady.max(latest.qp - LARGEST_DROP),
            _ => self.qp_for(activity, FIRST_PICTURE_DRAINS * vbv.drain),
        };
        let fitting = self.qp_for(activity, (SAFE_SHARE * room).max(vbv.drain / 4.0));
        let qp = wanted
            .max(fitting)
            .clamp(FINEST_QP, self.traits.coarsest_qp)
            .round();

        let limit = room.max(vbv.drain);
        // x264 takes up a larger limit only with the picture after.
        let least_limit = self
            .latest
            .as_ref()
            .map_or(limit, |latest| latest.limit.min(limit));
        let held_back_above = self.traits.held_back_share * least_limit;
        self.latest = Some(Planned {
            picture: picture.clone(),
            is_key,
            activity,
            qp,
            vbv,
            limit,
            held_back_above,
        });
        Plan {
            qp: qp as u8,
            limit,
        }
    }

    /// Takes the `bytes` that the planned picture came to, and whether it `is_key`.
    pub(super) fn learn(&mut self, bytes: usize, is_key: bool) {
        let planned = self
            .latest
            .as_ref()
            .expect("a picture is planned before it is encoded");
        let (bits, activity) = (8.0 * bytes as f64, planned.activity);
        // With no reference left, x264 makes a key frame of its own accord.
        if !activity.is_blank && is_key == planned.is_key {
            let weight = &mut self.weights[activity.kind()];
            let mut ratio = activity.weight(bits, planned.qp) / *weight;
            if bits > planned.held_back_above {
                ratio = ratio.max(1.0);
            }
            // The mean is a geometric one, so that a picture that refines a still scene does not throw it.
            self.learned += f64::from(!activity.is_intra);
            let share = if activity.is_intra {
                1.0
            } else {
                LEARNING_RATE.max(1.0 / (1.0 + self.learned))
            };
            *weight *= ratio.powf(share);
        }

        let Vbv { drain, size, .. } = planned.vbv;
        self.fullness = (self.fullness + bits - drain).clamp(0.0, 2.0 * size);
        if self.fullness > size && planned.vbv.promises_rate() {
            tracing::warn!(
                "{} has made more than its buffer holds, and packets may be late for that; its QP is only predicted, and has a limit",
                library(self.codec)
            );
        }
    }
}
