//! The top of a report: which system won, if the runs can tell.

use std::cmp::Ordering;

use anyhow::Result;
use lossvis_report::Page;
use lossvis_sim::{Curve, Estimate, Requirement};

use super::figures::colour;
use super::summary::{count_of_runs, reference_name, shown_lead, shown_score};
use super::{Comparison, Report};
use crate::rows::{Figure, in_decibels};

/// A finding, and the sentence under it.
type Verdict = [String; 2];

/// The card of the system with this `number` and `name`, whose `figure` is of `what`.
pub(crate) fn card(
    number: usize,
    name: &str,
    figure: Figure,
    unit: &str,
    what: String,
) -> (usize, [String; 3]) {
    // The interval goes into the small print, and stays on one line.
    let interval = figure
        .interval
        .map(|[low, high]| format!("({low}\u{a0}to\u{a0}{high}) "));
    let note = interval.unwrap_or_default() + &what;
    (
        colour(name, number),
        [name.to_owned(), figure.value + unit, note],
    )
}

impl Comparison {
    /// The top of a page: the finding, and a card for each system.
    pub(crate) fn present_verdict(&self, page: &mut Page) {
        let [finding, detail] = verdict(self);
        page.headline(&finding, &format!("{detail} {}", self.basis().trim_end()));
        if let Some(warning) = self.grid_warning() {
            page.paragraph(&format!("Warning: {warning}."));
        }
        page.cards(&self.cards());
        if self.has_range && self.curves.len() > 1 {
            page.paragraph(&self.note_on_decibels(0..self.curves.len()));
        }
        if let Some(remark) = self.remark() {
            page.paragraph(remark);
        }
    }

    /// What stands under the cards of these `systems`' required SNRs. Readers subtract one card from another, so they
    /// are told where rounding keeps that from giving the saving.
    pub(crate) fn note_on_decibels(&self, systems: impl Iterator<Item = usize>) -> String {
        let needed: Vec<(&str, Estimate)> = systems
            .filter_map(|number| {
                Some((
                    &*self.curves[number].name,
                    self.requirements[number].snr_db?,
                ))
            })
            .collect();
        let tenths = |snr: Estimate| Figure::rounded(snr, 1).value;
        let is_coarse = |&(_, snr): &(&str, Estimate)| Figure::decibels(snr).value != tenths(snr);
        let mut note = "Fewer decibels are better.".to_owned();
        if needed.len() < 2 {
            return note;
        }
        if needed.iter().any(is_coarse) {
            let named = |&(name, snr): &(&str, Estimate)| format!("{name} {} dB", tenths(snr));
            note += &format!(
                " Savings come from the figures before rounding: {}.",
                needed.iter().map(named).collect::<Vec<_>>().join(", ")
            );
        } else {
            note += " A saving is rounded by itself, so it need not be the difference of these.";
        }
        note
    }

    /// Each system's required Es/N0, or else its score.
    pub(crate) fn cards(&self) -> Vec<(usize, [String; 3])> {
        let objective = self.curves[0].objective;
        let of_curve = |(number, curve): (usize, &Curve)| {
            let (shown, unit, what) = match curve.means().next().filter(|_| !self.has_range) {
                Some((_, score)) => (
                    shown_score(score, objective.metric),
                    "",
                    objective.metric.to_string(),
                ),
                None => (
                    self.required(number),
                    " dB",
                    format!("Es/N0 for {}", self.goal()),
                ),
            };
            card(number, &curve.name, shown, unit, what)
        };
        self.curves.iter().enumerate().map(of_curve).collect()
    }

    /// The curves as the figure `name`, if they span a range.
    pub(crate) fn present_curves(&self, report: &mut Report, name: &str) -> Result<()> {
        let objective = self.curves[0].objective;
        if self.has_range {
            let (metric, reference) = (objective.metric, reference_name(objective));
            let band = if self.runs() >= Requirement::FEWEST_RUNS {
                ", with its 95% interval over the runs"
            } else {
                ""
            };
            let caption = format!("Mean {metric} against {reference}{band}.");
            report.figure(name, self.chart("Quality against SNR"), &caption)?;
        }
        Ok(())
    }
}

fn verdict(comparison: &Comparison) -> Verdict {
    let order = ranking(comparison);
    let best = &comparison.curves[order[0]];
    let Some(&second) = order.get(1) else {
        return [
            format!("{} alone was run", best.name),
            "Name several policies to compare them.".to_owned(),
        ];
    };
    by_snr(comparison, &order)
        .unwrap_or_else(|| by_score(&comparison.goal(), best, &comparison.curves[second]))
}

/// The curves' numbers, the best first: by required SNR, and where that is on one side of the
/// simulated range for several, by their mean score.
fn ranking(comparison: &Comparison) -> Vec<usize> {
    let key = |number: usize| {
        let outside = if comparison.always_passes(number) {
            f64::MIN
        } else {
            f64::MAX
        };
        let required = comparison.requirements[number]
            .snr_db
            .map_or(outside, |snr| snr.value);
        let curve = &comparison.curves[number];
        let total: f64 = curve.means().map(|(_, score)| score.value).sum();
        [required, -total / curve.points.len() as f64]
    };
    let keys: Vec<[f64; 2]> = (0..comparison.curves.len()).map(key).collect();
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].partial_cmp(&keys[b]).unwrap_or(Ordering::Equal));
    order
}

/// `best` is said to do `better` only if the interval of its lead lies above zero.
fn finding([best, other]: [&Curve; 2], lead: Estimate, better: &str) -> String {
    let is_clear = lead.interval.is_some_and(|[low, _]| low > 0.0);
    let (runs, best, other) = (best.runs(), &best.name, &other.name);
    match runs >= Requirement::FEWEST_RUNS {
        true if is_clear => format!("{best} {better} than {other}"),
        false if lead.value > 0.0 => format!(
            "{} cannot tell whether the lead of {best} on {other} is luck",
            count_of_runs(runs)
        ),
        _ => format!("These runs cannot tell {best} from {other}"),
    }
}

/// `None` unless the first two both cross the target.
fn by_snr(comparison: &Comparison, order: &[usize]) -> Option<Verdict> {
    let name = |number: usize| comparison.curves[number].name.as_str();
    let lead = comparison.saving(order[0], order[1])?;
    let against = |&other: &usize| {
        let saving = in_decibels(comparison.saving(order[0], other)?);
        Some(format!("{saving} dB less than {}", name(other)))
    };
    let savings: Vec<String> = order[1..].iter().map_while(against).collect();
    Some([
        finding(
            [order[0], order[1]].map(|number| &comparison.curves[number]),
            lead,
            &format!("needs {} dB less signal", in_decibels(lead)),
        ),
        format!(
            "To reach {}, {} needs {}.",
            comparison.goal(),
            name(order[0]),
            savings.join(", and ")
        ),
    ])
}

fn by_score(goal: &str, best: &Curve, other: &Curve) -> Verdict {
    let Some(lead) = best.lead(other) else {
        return [
            "No saving can be given".to_owned(),
            format!("Not every policy crosses {goal} in the range that was searched."),
        ];
    };
    let metric = best.objective.metric;
    let shown = shown_lead(lead, other);
    let place = match &best.points[..] {
        [point] => format!("At Es/N0 = {} dB", point.snr_db),
        _ => "As a mean over the SNRs".to_owned(),
    };
    [
        finding([best, other], lead, &format!("has {shown} more {metric}")),
        format!(
            "{place}, {} leads by {shown}. For the saving in Es/N0, give --snr-db auto.",
            best.name
        ),
    ]
}
