//! Where one curve reaches a target, and how well that is known.

use lossvis_radio::{mean, standard_error};

use super::curve::{Curve, CurvePoint};
use super::intervals::effective_count;

/// Less damage than this counts as this, so that its logarithm is finite.
const LEAST_DAMAGE: f64 = 1e-5;
/// A curve's slope is fitted to its points within this many decibels of the crossing.
pub(crate) const SLOPE_REACH_DB: i32 = 2;
/// For that fit, less than this share of the damage that the target allows counts as this. Such
/// points rest on a few losses, and would make the curve look steeper than it is.
const LEAST_SHARE: f64 = 0.25;
/// A change of MCS can bend a curve anywhere. Between points up to the first distance apart, in
/// decibels, the curve is taken to be smooth. From the second on, nothing is assumed of it.
const SMOOTH_TO_UNKNOWN_DB: [f64; 2] = [1.0, 6.0];

/// The place where a curve's mean last rises through a target.
pub(super) struct Crossing {
    pub(super) snr_db: f64,
    /// For each run, by how many decibels the crossing would move if all runs were like it, to first
    /// order. `None` if the curve does not rise here on the whole, or has no damage left.
    pub(super) shifts_db: Option<Vec<f64>>,
    /// The effective number of runs that carry the damage here.
    pub(super) damaged_runs: f64,
    /// How far it would rise if one more fade had ruined the picture. Where losses are rare, a few
    /// runs may well miss the fades that decide the mean, and then their scatter does not show that.
    pub(super) one_more_fade_db: f64,
    /// How far below and above it the curve may really cross, for want of points in between.
    pub(super) grid_error_db: [f64; 2],
}

/// By how many nepers a decibel the damage falls over `points`. `damage` gives a point's in one of the
/// `runs`, and a mean below `least` counts as that.
///
/// An interval is an error over this slope, and few losses make a curve steep in places by chance.
/// So the least-squares slope is lessened by its own error, as in Fieller's theorem to first order.
fn safe_slope(
    points: &[&CurvePoint],
    runs: usize,
    least: f64,
    damage: impl Fn(&CurvePoint, usize) -> f64,
) -> f64 {
    let centre = mean(points.iter().map(|point| point.snr_db));
    let spread: f64 = points
        .iter()
        .map(|point| (point.snr_db - centre).powi(2))
        .sum();
    let (mut slope, mut by_run) = (0.0, vec![0.0; runs]);
    for point in points {
        let weight = (centre - point.snr_db) / spread;
        let mean_damage = mean((0..runs).map(|run| damage(point, run))).max(least);
        slope += weight * mean_damage.ln();
        for (run, influence) in by_run.iter_mut().enumerate() {
            *influence += weight * damage(point, run) / mean_damage;
        }
    }
    slope / (2.0 * standard_error(&by_run) / slope).hypot(1.0)
}

/// How far `at` is on the way from `from` to `to`, once all three are put on `scale`.
fn share(scale: impl Fn(f64) -> f64, [from, to]: [f64; 2], at: f64) -> f64 {
    let share = (scale(from) - scale(at)) / (scale(from) - scale(to));
    if share.is_finite() { share } else { 1.0 }
}

impl Crossing {
    /// That of the first `runs` runs; `None` if it is not between the curve's ends.
    ///
    /// Damage falls about exponentially in decibels, so its logarithm is interpolated. Scores that
    /// pass the metric's best are on some other scale: they are interpolated as they are.
    pub(super) fn find(curve: &Curve, runs: usize, target: f64) -> Option<Self> {
        let metric = curve.objective.metric;
        let score = |point: &CurvePoint| mean(point.scores[..runs].iter().copied());
        let low = curve
            .points
            .iter()
            .rposition(|point| score(point) < target)?;
        let ends @ [below, above] = [&curve.points[low], curve.points.get(low + 1)?];
        let step_db = above.snr_db - below.snr_db;

        let is_on_scale = curve
            .points
            .iter()
            .all(|point| score(point) <= metric.best());
        let damage = |score: f64| metric.damage(score).max(LEAST_DAMAGE);
        let (damages, allowed) = (ends.map(|end| damage(score(end))), damage(target));
        let part = if is_on_scale {
            share(f64::ln, damages, allowed)
        } else {
            share(|score| score, ends.map(score), target)
        };
        let snr_db = below.snr_db + step_db * part;
        let of_run = |run: usize| (1.0 - part) * below.scores[run] + part * above.scores[run];
        if !is_on_scale {
            let shift = |run| (target - of_run(run)) * step_db / (score(above) - score(below));
            return Some(Self {
                snr_db,
                shifts_db: Some((0..runs).map(shift).collect()),
                damaged_runs: f64::INFINITY,
                one_more_fade_db: 0.0,
                grid_error_db: [0.0; 2],
            });
        }

        let is_near = |&(number, point): &(usize, &CurvePoint)| {
            (low..=low + 1).contains(&number)
                || (point.snr_db - snr_db).abs() <= f64::from(SLOPE_REACH_DB)
        };
        let near = curve.points.iter().enumerate().filter(is_near);
        let near: Vec<&CurvePoint> = near.map(|(_, point)| point).collect();
        let nepers_a_db = safe_slope(&near, runs, LEAST_SHARE * allowed, |point, run| {
            metric.damage(point.scores[run])
        });

        let by_run: Vec<f64> = (0..runs).map(|run| metric.damage(of_run(run))).collect();
        let mean_damage = mean(by_run.iter().copied());
        let shift = |damage: &f64| (damage / mean_damage - 1.0) / nepers_a_db;

        // A smooth curve is taken to bend no more than it would if the damage itself were straight,
        // or its reciprocal.
        let bent = [
            part - share(f64::recip, damages, allowed),
            share(|damage| damage, damages, allowed) - part,
        ];
        let [smooth, unknown] = SMOOTH_TO_UNKNOWN_DB;
        let doubt = ((step_db - smooth) / (unknown - smooth)).clamp(0.0, 1.0);
        Some(Self {
            snr_db,
            shifts_db: (nepers_a_db > 0.0 && mean_damage > 0.0)
                .then(|| by_run.iter().map(shift).collect()),
            damaged_runs: effective_count(by_run.iter().copied()),
            one_more_fade_db: (runs as f64 * curve.fades * allowed).recip().ln_1p() / nepers_a_db,
            grid_error_db: [bent[0].max(doubt * part), bent[1].max(doubt * (1.0 - part))]
                .map(|error| error * step_db),
        })
    }
}
