//! Which system won, and by how much.

use std::ops::RangeInclusive;

use lossvis_report::Chart;
use lossvis_sim::{Curve, Estimate, Featured, PolicyKind, Requirement};

use super::figures::{BLACK, colour, quality_over_time};
use super::summary::{footnote, name_heading, shown_lead, shown_score};
use crate::rows::{Figure, Row, aligned, bounds, in_decibels, joined, row};

/// Interpolation that may be off by more than this many decibels gets a warning.
const MOST_GRID_ERROR_DB: f64 = 0.25;

/// Below this, the paper's scheme is far from what the paper finds, and the reader is told why.
const SMALL_SAVING_DB: f64 = 1.0;

/// Of a search, the points within so many decibels of the crossing are drawn. A line to one further out would be a guess.
const DRAWN_DB: f64 = 4.0;

/// Systems that were simulated on the same channels, at the same SNRs or each at its own.
pub(crate) struct Comparison {
    pub(super) curves: Vec<Curve>,
    target: f64,
    /// Against the first curve.
    pub(super) requirements: Vec<Requirement>,
    /// Whether the SNRs span a range. A search does so even where it has run only the range's end.
    pub(crate) has_range: bool,
    /// Whether a search has placed them.
    pub(crate) is_searched: bool,
    pub(crate) has_control_variate: bool,
    /// Whether the paper's policies are free to use fewer streams.
    pub(super) selects_modes: bool,
}

impl Comparison {
    pub(crate) fn new(curves: Vec<Curve>, target: f64) -> Self {
        let requirement = |curve| Requirement::of_pairs(&[[curve, &curves[0]]], target);
        Self {
            requirements: curves.iter().map(requirement).collect(),
            has_range: curves[0].points.len() > 1,
            is_searched: false,
            has_control_variate: false,
            selects_modes: false,
            curves,
            target,
        }
    }

    /// What curve `own` saves against curve `other`.
    pub(crate) fn saving(&self, own: usize, other: usize) -> Option<Estimate> {
        Requirement::of_pairs(&[[&self.curves[own], &self.curves[other]]], self.target).saving_db
    }

    /// By how much the score of curve `own` is above that of curve `other`, if they have the same SNRs.
    pub(crate) fn lead(&self, own: usize, other: usize) -> Option<Figure> {
        let other = &self.curves[other];
        Some(shown_lead(self.curves[own].lead(other)?, other))
    }

    /// The target with its metric's name.
    pub(crate) fn goal(&self) -> String {
        format!("{} {}", self.curves[0].objective.metric, self.target)
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        let row = |(curve, requirement): (&Curve, &Requirement)| {
            joined([
                row! { "policy": curve.name, "target": self.target, "against": self.curves[0].name },
                bounds("snr_db", requirement.snr_db),
                bounds("saving_db", requirement.saving_db),
                row! { "metric": curve.objective.metric.key(), "runs": requirement.runs, "too_few_runs": requirement.runs < Requirement::FEWEST_RUNS, "grid_error_db": requirement.grid_error_db },
            ])
        };
        self.curves
            .iter()
            .zip(&self.requirements)
            .map(row)
            .collect()
    }

    /// What shows the outcome best: quality against SNR, or at a single SNR over time.
    pub(crate) fn main_chart(&self, runs: &[Featured]) -> Chart {
        if self.has_range || runs.is_empty() {
            self.chart("Quality against SNR")
        } else {
            quality_over_time("Quality over time", runs)
        }
    }

    pub(super) fn always_passes(&self, number: usize) -> bool {
        self.curves[number]
            .means()
            .all(|(_, score)| score.value >= self.target)
    }

    /// The required Es/N0, or on which side of the simulated range it lies.
    pub(crate) fn required(&self, number: usize) -> Figure {
        let points = &self.curves[number].points;
        match self.requirements[number].snr_db {
            Some(estimate) => Figure::decibels(estimate),
            None if self.always_passes(number) => Figure::words(format!("< {}", points[0].snr_db)),
            None => Figure::words(format!("> {}", points[points.len() - 1].snr_db)),
        }
    }

    fn name_heading(&self) -> String {
        name_heading(self.curves[0].objective).to_owned()
    }

    /// The table that follows the results on the terminal.
    pub(crate) fn text(&self) -> String {
        if !self.has_range {
            return self.scores_text();
        }
        let mut cells = vec![vec![
            self.name_heading(),
            format!("Es/N0 dB for {}", self.goal()),
            format!("dB saved against {}", self.curves[0].name),
        ]];
        for (number, curve) in self.curves.iter().enumerate() {
            let saving = self.requirements[number].saving_db.filter(|_| number > 0);
            cells.push(vec![
                curve.name.clone(),
                self.required(number).to_string(),
                saving.map_or("-".to_owned(), in_decibels),
            ]);
        }
        if self.curves.len() == 1 {
            cells.iter_mut().for_each(|line| line.truncate(2));
        }
        let remark = self
            .remark()
            .map_or(String::new(), |remark| format!("{remark}\n"));
        format!("\n{}{}{remark}", aligned(&cells), self.basis())
    }

    /// Why the paper's scheme saves nothing here, if that is so.
    pub(super) fn remark(&self) -> Option<&'static str> {
        let number = |policy: PolicyKind| {
            self.curves
                .iter()
                .position(|curve| curve.name == policy.name())
        };
        let saving = self.saving(
            number(PolicyKind::Thresholds)?,
            number(PolicyKind::Baseline)?,
        )?;
        (self.selects_modes && saving.value < SMALL_SAVING_DB).then_some(
            "thresholds gains on baseline where some spatial streams are weak. Here both select their number of streams, and leave those out; --streams fixes it, as in the paper's main case.",
        )
    }

    /// The same at one SNR.
    fn scores_text(&self) -> String {
        if self.runs() < Requirement::FEWEST_RUNS {
            return self.basis();
        }
        let metric = self.curves[0].objective.metric;
        let row = |curve: &Curve| {
            Some(vec![
                curve.name.clone(),
                shown_score(curve.means().next()?.1, metric).to_string(),
            ])
        };
        let cells: Vec<_> = std::iter::once(vec![self.name_heading(), metric.to_string()])
            .chain(self.curves.iter().filter_map(row))
            .collect();
        format!("\n{}{}", aligned(&cells), self.basis())
    }

    /// Whether every saving is known to within `precision_db`; or with one system, its Es/N0.
    pub(super) fn is_known_to(&self, precision_db: f64) -> bool {
        let is_known = |found: &Requirement| {
            let figure = if self.curves.len() == 1 {
                found.snr_db
            } else {
                found.saving_db
            }?;
            let [low, high] = figure.interval?;
            Some((figure.value - low).max(high - figure.value) <= precision_db)
        };
        self.requirements
            .iter()
            .all(|found| is_known(found) == Some(true))
    }

    pub(crate) fn runs(&self) -> usize {
        self.curves.iter().map(Curve::runs).min().unwrap_or(0)
    }

    /// The lines that say what the figures rest on.
    pub(crate) fn basis(&self) -> String {
        match self.runs() {
            runs @ Requirement::FEWEST_RUNS.. => {
                let is_bare =
                    |found: &Requirement| found.snr_db.is_some_and(|snr| snr.interval.is_none());
                let bare = if self.requirements.iter().any(is_bare) {
                    " A crossing has none where its curve has no slope to go by."
                } else {
                    ""
                };
                let corrected = if self.has_control_variate {
                    " Mean scores are corrected for the luck of the draws by a control variate; other columns are plain means."
                } else {
                    ""
                };
                format!("Brackets hold 95% intervals, from {runs} runs.{bare}{corrected}\n")
            }
            runs => footnote(runs),
        }
    }

    /// What the reader must know if the SNRs are too far apart to interpolate between.
    pub(crate) fn grid_warning(&self) -> Option<String> {
        let errors = self.requirements.iter().map(|found| found.grid_error_db);
        let worst = errors.fold(0.0, f64::max);
        let remedy = if self.is_searched {
            "a smaller --step-db places them closer"
        } else {
            "--snr-db auto places them close around it"
        };
        (worst > MOST_GRID_ERROR_DB).then(|| format!(
            "the SNRs are so far apart that a required Es/N0 may be off by {worst:.1} dB; {remedy}"
        ))
    }

    /// `chart` with a line at the target.
    pub(crate) fn with_target(&self, chart: Chart) -> Chart {
        let snrs = || {
            self.curves.iter().enumerate().flat_map(|(number, curve)| {
                let drawn = self.drawn_snrs(number);
                let snrs = curve.points.iter().map(|point| point.snr_db);
                snrs.filter(move |snr| drawn.contains(snr))
            })
        };
        let ends = [
            snrs().fold(f64::MAX, f64::min),
            snrs().fold(f64::MIN, f64::max),
        ];
        let line = ends.map(|snr_db| (snr_db, self.target));
        chart.curve("target", BLACK, line.into()).dashed()
    }

    /// The SNRs at which the curve with this `number` is drawn.
    fn drawn_snrs(&self, number: usize) -> RangeInclusive<f64> {
        let Some(crossing) = self.requirements[number]
            .snr_db
            .filter(|_| self.is_searched)
        else {
            return f64::MIN..=f64::MAX;
        };
        // The two points around the crossing stay, however coarse the search's steps are.
        let snrs = || self.curves[number].points.iter().map(|point| point.snr_db);
        let below = snrs().rfind(|&snr| snr <= crossing.value);
        let above = snrs().find(|&snr| snr >= crossing.value);
        let [from, to] = [crossing.value - DRAWN_DB, crossing.value + DRAWN_DB];
        from.min(below.unwrap_or(from))..=to.max(above.unwrap_or(to))
    }

    pub(crate) fn chart(&self, title: &str) -> Chart {
        let mut chart = Chart::new(
            title,
            "Es/N0 (dB)",
            &self.curves[0].objective.metric.to_string(),
        );
        for (number, curve) in self.curves.iter().enumerate() {
            let snrs = self.drawn_snrs(number);
            let drawn = || curve.means().filter(|(snr, _)| snrs.contains(snr));
            let means = drawn().map(|(snr, score)| (snr, score.value));
            let band = drawn()
                // That of two runs would cover the plot.
                .filter(|_| curve.runs() >= Requirement::FEWEST_RUNS)
                .filter_map(|(snr, score)| Some((snr, score.interval?)));
            chart = chart
                .curve(&curve.name, colour(&curve.name, number), means.collect())
                .band(band.collect());
        }
        chart
    }
}

#[cfg(test)]
mod tests {
    use lossvis_sim::Objective;

    use super::*;

    fn chart(points: &[(f64, f64)], is_searched: bool) -> String {
        let points = points.iter().map(|&(snr, score)| (snr, vec![score]));
        let curve = Curve::new("one", Objective::default(), points);
        let mut comparison = Comparison::new(vec![curve], 0.9);
        comparison.is_searched = is_searched;
        let figure = lossvis_report::Figure::from(comparison.with_target(comparison.chart("")));
        figure.svg().unwrap()
    }

    #[test]
    fn a_search_is_drawn_only_near_its_crossing_and_a_grid_whole() {
        let points = [(-9.0, 0.8), (-8.0, 0.95), (0.0, 0.99)];
        assert!(chart(&points, true) == chart(&points[..2], false));
        assert!(chart(&points, false) != chart(&points[..2], false));

        let coarse = [(-20.0, 0.8), (0.0, 0.95)];
        assert!(chart(&coarse, true) == chart(&coarse, false));
    }
}
