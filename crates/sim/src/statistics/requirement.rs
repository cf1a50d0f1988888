//! The Es/N0 that a target takes, and what one system saves on another.

use lossvis_radio::mean;

use super::crossing::Crossing;
use super::curve::Curve;
use super::intervals::half_width;
use crate::{Estimate, Objective};

/// The Es/N0 at which the mean score reaches a target, interpolated between the simulated SNRs.
///
/// Intervals cover the scatter of the runs, by the delta method; one deep fade more than they met;
/// and the error of interpolating. A saving's scatter is that of the difference within each run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Requirement {
    /// In decibels; `None` if the target is not crossed between the lowest and the highest SNR.
    pub snr_db: Option<Estimate>,
    /// How many decibels less it is than on the other curve.
    pub saving_db: Option<Estimate>,
    /// The runs that these rest on.
    pub runs: usize,
    /// How far [`Self::snr_db`] may be off because the SNRs are too far apart. No runs would mend that.
    pub grid_error_db: f64,
}

/// A figure in decibels, with its two kinds of error.
struct Figure {
    value: f64,
    /// How far its interval reaches down and up for want of runs.
    scatter: Option<[f64; 2]>,
    /// The same for want of SNRs.
    grid_error: [f64; 2],
}

impl Figure {
    /// What a curve saves on itself.
    const NOTHING: Self = Self {
        value: 0.0,
        scatter: Some([0.0; 2]),
        grid_error: [0.0; 2],
    };

    fn of(crossing: &Crossing) -> Self {
        Self {
            value: crossing.snr_db,
            scatter: crossing.shifts_db.as_ref().map(|shifts| {
                let half = half_width(shifts, crossing.damaged_runs);
                [half, half.hypot(crossing.one_more_fade_db)]
            }),
            grid_error: crossing.grid_error_db,
        }
    }

    fn saving(own: &Crossing, other: &Crossing) -> Self {
        let scatter = |(own_shifts, other_shifts): (&Vec<f64>, &Vec<f64>)| {
            let shifts: Vec<f64> = other_shifts
                .iter()
                .zip(own_shifts)
                .map(|(other, own)| other - own)
                .collect();
            let half = half_width(&shifts, own.damaged_runs.min(other.damaged_runs));
            [own, other].map(|crossing| half.hypot(crossing.one_more_fade_db))
        };
        let grid_error = |side: usize| other.grid_error_db[side].hypot(own.grid_error_db[1 - side]);
        Self {
            value: other.snr_db - own.snr_db,
            scatter: own
                .shifts_db
                .as_ref()
                .zip(other.shifts_db.as_ref())
                .map(scatter),
            grid_error: [0, 1].map(grid_error),
        }
    }

    /// The mean of independent figures. Their scatter averages out, but the grid may bend all alike.
    fn pooled(figures: &[Self], runs: usize) -> Estimate {
        let value = mean(figures.iter().map(|figure| figure.value));
        let reach = |side: usize| {
            let squares: Option<f64> = figures
                .iter()
                .map(|figure| Some(figure.scatter?[side].powi(2)))
                .sum();
            let grid_error = mean(figures.iter().map(|figure| figure.grid_error[side]));
            Some((squares?.sqrt() / figures.len() as f64).hypot(grid_error))
        };
        let reaches = reach(0)
            .zip(reach(1))
            .filter(|_| runs >= Requirement::FEWEST_RUNS);
        let interval = reaches.map(|(down, up)| [value - down, value + up]);
        Estimate::new(value, interval)
    }
}

impl Requirement {
    /// Fewer runs than this give no interval.
    pub const FEWEST_RUNS: usize = 3;

    /// What `curve` requires, and what that saves against `other`. A curve holds, for each SNR in
    /// decibels, the MS-SSIM of each run.
    pub fn new(curve: &[(f64, Vec<f64>)], other: &[(f64, Vec<f64>)], target: f64) -> Self {
        let [curve, other] =
            [curve, other].map(|points| Curve::new("", Objective::default(), points.to_vec()));
        Self::of_pairs(&[[&curve, &other]], target)
    }

    /// The same for the first curve of each pair against its second, as a mean over the pairs. Each
    /// pair, such as one clip's, must have channel draws of its own.
    pub fn of_pairs(pairs: &[[&Curve; 2]], target: f64) -> Self {
        let runs_of = |pair: &[&Curve; 2]| pair[0].runs().min(pair[1].runs());
        let runs = pairs.iter().map(runs_of).min().unwrap_or(0);
        let [own, others] = [0, 1].map(|side| {
            let crossing = |pair: &[&Curve; 2]| Crossing::find(pair[side], runs_of(pair), target);
            pairs.iter().map(crossing).collect::<Option<Vec<_>>>()
        });

        let snrs: Option<Vec<Figure>> =
            own.as_ref().map(|own| own.iter().map(Figure::of).collect());
        let saving = |((own, other), pair): ((&Crossing, &Crossing), &[&Curve; 2])| {
            if std::ptr::eq(pair[0], pair[1]) {
                Figure::NOTHING
            } else {
                Figure::saving(own, other)
            }
        };
        let savings: Option<Vec<Figure>> = own
            .zip(others)
            .map(|(own, others)| own.iter().zip(&others).zip(pairs).map(saving).collect());
        let grid_errors = snrs.iter().flatten().flat_map(|figure| figure.grid_error);
        Self {
            runs,
            grid_error_db: grid_errors.fold(0.0, f64::max),
            snr_db: snrs.map(|figures| Figure::pooled(&figures, runs)),
            saving_db: savings.map(|figures| Figure::pooled(&figures, runs)),
        }
    }
}
