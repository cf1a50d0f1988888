//! A report's headline: which system won, if the runs can tell.

use std::cmp::Ordering;

use lossvis_sim::{Curve, Estimate, Requirement};

use super::Comparison;
use super::summary::decimals;
use crate::rows::{in_decibels, with_earned_digits};

/// A finding, and the sentence under it.
type Verdict = [String; 2];

pub(super) fn verdict(comparison: &Comparison) -> Verdict {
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
    let mut order: Vec<usize> = (0..comparison.curves.len()).collect();
    order.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal));
    order
}

/// `best` wins only if the interval of its lead, which is `shown`, lies above zero.
fn finding([best, other]: [&Curve; 2], lead: Estimate, shown: &str) -> String {
    let is_clear = lead.interval.is_some_and(|[low, _]| low > 0.0);
    if is_clear && best.runs() >= Requirement::FEWEST_RUNS {
        format!("{} wins by {shown} over {}", best.name, other.name)
    } else {
        format!("These runs cannot tell {} from {}", best.name, other.name)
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
            &format!("{} dB", in_decibels(lead)),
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
    let shown = format!("{} of {metric}", with_earned_digits(lead, decimals(metric)));
    let place = match &best.points[..] {
        [point] => format!("At Es/N0 = {} dB", point.snr_db),
        _ => "As a mean over the SNRs".to_owned(),
    };
    [
        finding([best, other], lead, &shown),
        format!(
            "{place}, {} leads by {shown}. For the saving in Es/N0, give --snr-db a range over which \
             every policy crosses {goal}.",
            best.name
        ),
    ]
}
