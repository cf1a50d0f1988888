//! Which system won, and by how much.

use anyhow::Result;
use lossvis_report::Chart;
use lossvis_sim::{Curve, CurvePoint, Estimate, Featured, Requirement};

use super::Report;
use super::figures::{colour, quality_over_time};
use super::summary::reference_name;
use crate::rows::{Row, aligned, bounds, joined, row, with_interval};

fn score(point: &CurvePoint) -> Estimate {
    Estimate::of_mean(&point.scores)
}

/// A finding, and the sentence under it.
type Verdict = [String; 2];

/// Systems that were simulated on the same channels, at the same SNRs or each at its own.
pub(crate) struct Comparison {
    curves: Vec<Curve>,
    target: f64,
    /// Against the first curve.
    requirements: Vec<Requirement>,
    /// Whether the SNRs span a range. A search does so even where it has run only the range's end.
    pub(crate) has_range: bool,
}

impl Comparison {
    pub(crate) fn new(curves: Vec<Curve>, target: f64) -> Self {
        let requirement = |curve| Requirement::of_pairs(&[[curve, &curves[0]]], target);
        Self {
            requirements: curves.iter().map(requirement).collect(),
            has_range: curves[0].points.len() > 1,
            curves,
            target,
        }
    }

    /// What curve `own` saves against curve `other`.
    pub(crate) fn saving(&self, own: usize, other: usize) -> Option<Estimate> {
        Requirement::of_pairs(&[[&self.curves[own], &self.curves[other]]], self.target).saving_db
    }

    /// The target with its metric's name.
    fn goal(&self) -> String {
        format!("{} {}", self.curves[0].objective.metric, self.target)
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        let row = |(curve, requirement): (&Curve, &Requirement)| {
            joined([
                row! { "policy": curve.name, "target": self.target, "against": self.curves[0].name },
                bounds("snr_db", requirement.snr_db),
                bounds("saving_db", requirement.saving_db),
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

    /// The required Es/N0, or on which side of the simulated range it lies.
    fn required(&self, number: usize, show: impl Fn(Estimate) -> String) -> String {
        let points = &self.curves[number].points;
        match self.requirements[number].snr_db {
            Some(estimate) => show(estimate),
            None if points.iter().all(|point| score(point).value >= self.target) => {
                format!("< {}", points[0].snr_db)
            }
            None => format!("> {}", points[points.len() - 1].snr_db),
        }
    }

    /// The table that follows the results on the terminal.
    pub(crate) fn text(&self) -> String {
        if !self.has_range {
            return String::new();
        }
        let mut cells = vec![vec![
            "policy".to_owned(),
            format!("Es/N0 dB for {}", self.goal()),
            format!("dB saved against {}", self.curves[0].name),
        ]];
        for (number, curve) in self.curves.iter().enumerate() {
            let saving = self.requirements[number].saving_db.filter(|_| number > 0);
            cells.push(vec![
                curve.name.clone(),
                self.required(number, |estimate| with_interval(estimate, 1)),
                saving.map_or("-".to_owned(), |saving| with_interval(saving, 1)),
            ]);
        }
        format!("\n{}", aligned(&cells))
    }

    /// The curves' numbers, the best first: by required SNR if all have one, and otherwise by score.
    fn ranking(&self) -> Vec<usize> {
        let required = self
            .requirements
            .iter()
            .map(|requirement| Some(requirement.snr_db?.value));
        let shortfall = |curve: &Curve| curve.points.iter().map(|point| -score(point).value).sum();
        let keys: Vec<f64> = required
            .collect::<Option<_>>()
            .unwrap_or_else(|| self.curves.iter().map(shortfall).collect());
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
        order
    }

    fn verdict(&self) -> Verdict {
        let order = self.ranking();
        let best = &self.curves[order[0]];
        let Some(&second) = order.get(1) else {
            return [
                format!("{} alone was run", best.name),
                "Name several policies to compare them.".to_owned(),
            ];
        };
        self.verdict_by_snr(&order)
            .unwrap_or_else(|| self.verdict_by_score(best, &self.curves[second]))
    }

    /// `None` unless the first two both cross the target.
    fn verdict_by_snr(&self, order: &[usize]) -> Option<Verdict> {
        let name = |number: usize| &self.curves[number].name;
        let lead = self.saving(order[0], order[1])?;
        let is_uncertain = lead.interval.is_some_and(|[low, _]| low <= 0.0);
        let verb = if is_uncertain {
            "leads, within sampling error,"
        } else {
            "wins"
        };
        let against = |&other: &usize| {
            let saving = with_interval(self.saving(order[0], other)?, 1);
            Some(format!("{saving} dB less than {}", name(other)))
        };
        let savings: Vec<String> = order[1..].iter().map_while(against).collect();
        Some([
            format!(
                "{} {verb} by {:.1} dB over {}",
                name(order[0]),
                lead.value.abs(),
                name(order[1])
            ),
            format!(
                "To reach {}, it needs {}. Any brackets hold 95% intervals.",
                self.goal(),
                savings.join(", and ")
            ),
        ])
    }

    /// Compares two curves at the SNR where they are furthest apart.
    fn verdict_by_score(&self, best: &Curve, other: &Curve) -> Verdict {
        /// A smaller lead would be shown as 0.
        const TIE: f64 = 5e-5;
        let (goal, metric) = (self.goal(), best.objective.metric);
        let snrs = |curve: &Curve| {
            curve
                .points
                .iter()
                .map(|point| point.snr_db)
                .collect::<Vec<_>>()
        };
        let pairs = best
            .points
            .iter()
            .zip(&other.points)
            .map(|(a, b)| (a.snr_db, score(a).value, score(b).value));
        let widest = pairs.max_by(|a, b| (a.1 - a.2).total_cmp(&(b.1 - b.2)));
        let advice = format!(
            "For the saving in Es/N0, give --snr-db a range over which every policy crosses {goal}."
        );

        match widest.filter(|_| snrs(best) == snrs(other)) {
            None => [
                "No saving can be given".to_owned(),
                format!("Not every policy crosses {goal} in the range that was searched."),
            ],
            Some((_, own, others)) if own - others < TIE => {
                [format!("{} and {} tie", best.name, other.name), advice]
            }
            Some((snr, own, others)) => [
                format!(
                    "{} wins by {:.4} of {metric} over {}",
                    best.name,
                    own - others,
                    other.name
                ),
                format!(
                    "At Es/N0 = {snr} dB, its {metric} is {own:.4} against {others:.4}. {advice}"
                ),
            ],
        }
    }

    pub(crate) fn chart(&self, title: &str) -> Chart {
        let mut chart = Chart::new(
            title,
            "Es/N0 (dB)",
            &self.curves[0].objective.metric.to_string(),
        );
        for (number, Curve { name, points, .. }) in self.curves.iter().enumerate() {
            let means = points
                .iter()
                .map(|point| (point.snr_db, score(point).value));
            let band = points
                .iter()
                .filter_map(|point| Some((point.snr_db, score(point).interval?)));
            chart = chart
                .curve(name, colour(name, number), means.collect())
                .band(band.collect());
        }
        chart
    }

    /// The top of a page: the finding, a card for each system, and the curves as the figure `name`.
    pub(crate) fn present(&self, report: &mut Report, name: &str) -> Result<()> {
        let [finding, detail] = self.verdict();
        report.page.headline(&finding, &detail);
        let objective = self.curves[0].objective;
        let card = |(number, curve): (usize, &Curve)| {
            let [figure, note] = if self.has_range {
                [
                    self.required(number, |estimate| format!("{:.1}", estimate.value)) + " dB",
                    format!("Es/N0 for {}", self.goal()),
                ]
            } else {
                [
                    format!("{:.4}", score(&curve.points[0]).value),
                    objective.metric.to_string(),
                ]
            };
            (
                colour(&curve.name, number),
                [curve.name.clone(), figure, note],
            )
        };
        report
            .page
            .cards(&self.curves.iter().enumerate().map(card).collect::<Vec<_>>());

        if self.has_range {
            let (metric, reference) = (objective.metric, reference_name(objective));
            let caption =
                format!("Mean {metric} against {reference}, with its 95% interval over the runs.");
            report.figure(name, self.chart("Quality against SNR"), &caption)?;
        }
        Ok(())
    }
}
