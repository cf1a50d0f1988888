//! One system at one SNR as a row.

use lossvis_sim::{
    Curve, Estimate, Metric, Objective, Rate, Reference, Requirement, Scores, Summary,
};

use crate::rows::{Column, Figure, Row, bounds, joined, number, row};

/// The fields that hold the objective's score, and the PSNR against its reference.
pub(crate) fn keys(objective: Objective) -> [String; 2] {
    let raw = if objective.reference == Reference::Source {
        "_raw"
    } else {
        ""
    };
    [
        format!("{}{raw}", objective.metric.key()),
        format!("psnr{raw}_db"),
    ]
}

/// A metric in a stored file, as its key.
pub(crate) mod metric_by_key {
    use lossvis_sim::Metric;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(crate) fn serialize<S: Serializer>(metric: &Metric, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(metric.key())
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Metric, D::Error> {
        let key = String::deserialize(from)?;
        let known = [Metric::MsSsim, Metric::Vmaf]
            .into_iter()
            .find(|metric| metric.key() == key);
        known.ok_or_else(|| D::Error::custom(format!("`{key}` is no metric of this release")))
    }
}

/// What pictures are measured against, in words.
pub(crate) fn reference_name(objective: Objective) -> &'static str {
    match objective.reference {
        Reference::LossFree => "the loss-free decode",
        Reference::Source => "the source",
    }
}

/// The line above the table, where quality is not that against the loss-free decode.
pub(crate) fn caption(objective: Objective) -> String {
    let is_unusual = objective.reference != Reference::default();
    if is_unusual {
        format!("Quality against {}:\n", reference_name(objective))
    } else {
        String::new()
    }
}

/// Which field holds the table's score, where that is not the one that a reader would take.
pub(crate) fn note_on_fields(objective: Objective) -> String {
    let [score, _] = keys(objective);
    match objective.reference {
        Reference::LossFree => String::new(),
        Reference::Source => format!(
            "In CSV and JSON the score against the source is {score}; ms_ssim there counts only the damage by loss.\n"
        ),
    }
}

/// "1 run", or "3 runs".
pub(super) fn count_of_runs(runs: usize) -> String {
    format!("{runs} run{}", if runs == 1 { "" } else { "s" })
}

/// The line under a table whose figures rest on as few as `runs`; empty if those are enough.
pub(crate) fn footnote(runs: usize) -> String {
    if runs >= Requirement::FEWEST_RUNS {
        return String::new();
    }
    let runs = count_of_runs(runs);
    format!(
        "These figures rest on {runs}, too few to tell how another seed would change them. --runs adds more.\n"
    )
}

/// The most decimals that a score is shown with.
pub(crate) fn decimals(metric: Metric) -> usize {
    4 - metric.best().log10() as usize
}

/// A mean score over runs, with its interval.
pub(crate) fn shown_score(score: Estimate, metric: Metric) -> Figure {
    Figure::earned(score, Some(metric.best()), decimals(metric))
}

/// What the things are that a table compares. With a live sender they differ in more than their policy.
pub(super) fn name_heading(objective: Objective) -> &'static str {
    match objective.reference {
        Reference::LossFree => "policy",
        Reference::Source => "system",
    }
}

/// The columns for reading. Against the source, what the encoder did matters too.
pub(crate) fn columns(objective: Objective) -> Vec<Column> {
    let (metric, key) = (objective.metric, objective.metric.key());
    let [score, psnr] = keys(objective);
    let of = |metric: Metric, heading: &str, key: &str| {
        Column::rounded(heading, key, decimals(metric)).short_of(metric.best())
    };
    let [ms_ssim, _] = keys(Objective::new(Metric::MsSsim, objective.reference));
    let beside = (metric != Metric::MsSsim).then(|| of(Metric::MsSsim, "MS-SSIM", &ms_ssim));
    let first = name_heading(objective);
    let more = match objective.reference {
        Reference::LossFree => [
            Column::rounded("late", "late", 0),
            of(metric, &format!("raw {metric}"), &format!("{key}_raw")),
            Column::rounded("raw PSNR dB", "psnr_raw_db", 1),
            Column::rounded("Mb/s", "throughput_mbps", 3),
            Column::rounded("95% delay ms", "delay_p95_ms", 1),
        ],
        Reference::Source => [
            Column::rounded("repairs", "repairs", 1),
            of(metric, "worst 5%", &format!("{key}_p5")),
            Column::rounded("frozen share", "frozen_share", 3),
            Column::rounded("Mb/s", "bitrate_mbps", 3),
            Column::rounded("longest freeze ms", "longest_freeze_ms", 0),
        ],
    };
    let [of_loss, second, third, rate, last] = more;
    let leading = [
        Column::plain(first, first),
        Column::plain("Es/N0 dB", "snr_db"),
        Column::rounded("load", "load", 2),
        Column::rounded("set Mb/s", "fixed_mbps", 3),
        Column::plain("packets", "packets"),
        Column::rounded("parity", "parity_packets", 0).only_with("parity_packets"),
        Column::rounded("lost on air", "lost_on_air", 0).only_with("parity_packets"),
        Column::rounded("recovered", "recovered", 0).only_with("parity_packets"),
        Column::rounded("lost", "lost", 0),
        of_loss,
        of(metric, &metric.to_string(), &score),
    ];
    let trailing = [
        Column::rounded("PSNR dB", &psnr, 1),
        second,
        third,
        rate,
        Column::rounded("delay ms", "delay_mean_ms", 1),
        last,
    ];
    leading.into_iter().chain(beside).chain(trailing).collect()
}

/// The figures of a summary that do not depend on the other systems. Scripts may read results.csv
/// by position, so new fields go last.
pub(crate) fn row(summary: &Summary) -> Row {
    let [delay_mean, delay_95, delay_longest] = summary
        .delay_seconds
        .map_or([None; 3], |delays| delays.map(|delay| Some(1e3 * delay)));
    let (ms_ssim_raw, psnr_raw_db) = summary.against_raw.unzip();
    let (name, rate) = summary.rate.map_or_else(Default::default, |rate| {
        let (load, fixed_mbps) = match rate {
            Rate::Fixed(rate) => (None, Some(rate / 1e6)),
            Rate::Adaptive { load, .. } | Rate::Settled { load } | Rate::CrossLayer { load } => {
                (Some(load), None)
            }
            _ => (None, None),
        };
        (
            row! { "system": summary.name },
            row! { "load": load, "fixed_mbps": fixed_mbps },
        )
    });

    joined([
        name,
        row! {
            "policy": summary.transport_name,
            "snr_db": summary.snr.0,
            "frames": summary.frames,
            "packets": summary.packets,
        },
        bounds("lost", Some(summary.lost)),
        row! { "late": summary.late, "transmissions": summary.transmissions },
        bounds("ms_ssim", Some(summary.ms_ssim)),
        row! {
            "psnr_db": summary.psnr_db,
            "ms_ssim_raw": ms_ssim_raw,
            "psnr_raw_db": psnr_raw_db,
            "throughput_mbps": summary.throughput_bps / 1e6,
            "busy_throughput_mbps": summary.busy_throughput_bps / 1e6,
            "delay_mean_ms": delay_mean,
            "delay_p95_ms": delay_95,
            "delay_max_ms": delay_longest,
            "ms_ssim_p5": summary.low_ms_ssim,
            "frozen_share": summary.frozen_share,
            "longest_freeze_ms": 1e3 * summary.longest_freeze_seconds,
            "bitrate_mbps": summary.offered_bps / 1e6,
            "repairs": summary.repairs,
        },
        rate,
        bounds("ms_ssim_raw", summary.scores[0].raw_mean),
        summary.scores[1..]
            .iter()
            .flat_map(further_metric)
            .collect(),
        row! { "runs": summary.ms_ssim_by_run.len(), "fades": summary.fades },
        row! {
            "lost_on_air": summary.lost_on_air,
            "recovered": summary.recovered,
            "parity_packets": summary.parity_packets,
            "fec_mbps": summary.fec_bps / 1e6,
            "air_share": summary.air_share,
            "control_variate": summary.has_control_variate(),
        },
    ])
}

/// The figures of a metric that is measured only when it is asked for.
fn further_metric(scores: &Scores) -> Row {
    let key = scores.metric.key();
    joined([
        bounds(key, Some(scores.mean)),
        bounds(&format!("{key}_raw"), scores.raw_mean),
        row! { format!("{key}_p5"): scores.low },
    ])
}

/// The curve through rows that were stored, each with its runs' scores. Older releases' rows lack
/// the fades.
pub(crate) fn curve<'a>(
    name: &str,
    objective: Objective,
    points: impl IntoIterator<Item = (&'a Row, Vec<f64>)>,
) -> Curve {
    let points: Vec<_> = points.into_iter().collect();
    let fades = points
        .iter()
        .map(|(row, _)| number(row, "fades"))
        .fold(f64::INFINITY, f64::min);
    let points = points
        .into_iter()
        .map(|(row, scores)| (number(row, "snr_db"), scores));
    Curve::new(name, objective, points).with_fades(fades)
}

/// Each metric's paired difference from the first system.
pub(super) fn leads(summary: &Summary) -> Row {
    let lead =
        |scores: &Scores| bounds(&format!("{}_lead", scores.metric.key()), Some(scores.lead));
    summary.scores.iter().flat_map(lead).collect()
}

/// Each metric's score in each run.
pub(crate) fn runs(summary: &Summary) -> Row {
    let mut row = Row::new();
    for Scores {
        metric,
        by_run,
        raw_by_run,
        ..
    } in &summary.scores
    {
        row.extend(row! { format!("{}_by_run", metric.key()): by_run });
        row.extend(
            raw_by_run
                .iter()
                .flat_map(|runs| row! { format!("{}_raw_by_run", metric.key()): runs }),
        );
    }
    row
}

/// A `lead` on the curve `other`, for reading. With no interval, it is no surer than the scores that it lies between.
pub(crate) fn shown_lead(lead: Estimate, other: &Curve) -> Figure {
    let metric = other.objective.metric;
    let lowest = other
        .means()
        .map(|(_, score)| score.value)
        .fold(metric.best(), f64::min);
    let best = lead.value + metric.best() - lowest;
    Figure::earned(lead, Some(best), decimals(metric))
}
