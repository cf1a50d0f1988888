//! A finished sweep's tables and page.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::Result;
use lossvis_report::Chart;
use lossvis_sim::{Metric, Objective};

use super::plan::Plan;
use super::store::Point;
use crate::pages::summary::{self, columns};
use crate::pages::{Comparison, Report, command_line, legend};
use crate::rows::{Column, RELEASE, Row, aligned, joined, number, row, table, text, write_csv};
use crate::{Hooks, files};

/// The page of a larger sweep shows only this many of its figures and points.
const MOST_FIGURES: usize = 100;
const MOST_LISTED: usize = 2000;
/// A figure of a sweep over losses has at most so many curves.
const MOST_CURVES: usize = 6;

/// What was written.
pub(super) struct Written {
    pub(super) rows: Vec<Row>,
    /// The document's fields beside the rows.
    pub(super) fields: Row,
    pub(super) text: String,
    pub(super) charts: Vec<Chart>,
}

pub(super) fn describe(settings: &Row) -> String {
    settings
        .iter()
        .map(|(key, value)| format!("{key} = {}", text(value)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// The comparison among points that differ only in SNR and policy.
fn comparison(points: &[Point]) -> Comparison {
    let curve = |first: &Point| {
        let own = points
            .iter()
            .filter(|point| point.row["policy"] == first.row["policy"]);
        summary::curve(
            &text(&first.row["policy"]),
            first.objective(),
            own.map(|point| (&point.row, point.scores.clone())),
        )
    };
    let at_first_snr = points
        .iter()
        .take_while(|point| point.row["snr_db"] == points[0].row["snr_db"]);
    Comparison::new(at_first_snr.map(curve).collect(), points[0].target)
}

/// How many points each release made. If any is not this one, the page and the user are told.
fn count_releases<'a>(points: &'a [Point], report: &mut Report) -> BTreeMap<&'a str, usize> {
    let mut releases = BTreeMap::new();
    for point in points {
        *releases.entry(point.release.as_str()).or_default() += 1;
    }

    let warning = match releases.keys().collect::<Vec<_>>()[..] {
        [&only] if only == RELEASE => return releases,
        [only] => format!(
            "these points were stored by another release ({only}), whose results may differ from those of {RELEASE}; \
             a new --out measures them afresh"
        ),
        _ => {
            let counts: Vec<String> = releases
                .iter()
                .map(|(release, count)| format!("{count} of {release}"))
                .collect();
            format!(
                "these points come from different releases, whose results may differ: {}. results.csv names each point's",
                counts.join(", ")
            )
        }
    };
    tracing::warn!("{warning}");
    report.page.paragraph(&format!("Warning: {warning}."));
    releases
}

/// Draws the comparison for each choice of the outer keys, and returns the SNRs that they require.
fn compare(
    plan: &Plan,
    points: &[Point],
    report: &mut Report,
    charts: &mut Vec<Chart>,
) -> Result<Vec<Row>> {
    let (mut required, mut is_coarse) = (Vec::new(), false);
    for (figure, group) in points.chunks(plan.points_per_figure()).enumerate() {
        let value = |key: &str| {
            (
                key.to_owned(),
                group[0].row.get(key).cloned().unwrap_or_default(),
            )
        };

        let outer: Row = plan.outer_axes().map(value).collect();
        let comparison = comparison(group);
        is_coarse |= comparison.grid_warning().is_some();
        required.extend(
            comparison
                .rows()
                .into_iter()
                .map(|row| joined([outer.clone(), row])),
        );

        if figure < MOST_FIGURES {
            if !outer.is_empty() {
                report.page.heading(&describe(&outer));
            }
            comparison.present_verdict(&mut report.page);
            comparison.present_curves(report, &format!("quality-{figure}"))?;
            let title = if outer.is_empty() {
                "Quality against SNR".to_owned()
            } else {
                describe(&outer)
            };
            charts.push(comparison.chart(&title));
        }
    }
    if is_coarse {
        tracing::warn!(
            "the SNRs are too far apart to place every crossing well, as `grid_error_db` in \
 required_snr.csv shows; `lossvis simulate --snr-db auto` places them close around it"
        );
    }
    Ok(required)
}

/// Quality against the loss rate, with a curve for each choice of the other keys.
fn loss_charts(plan: &Plan, points: &[Point]) -> Vec<Chart> {
    let mut curves: Vec<(String, Vec<&Point>)> = Vec::new();
    for point in points {
        let others = plan.outer_axes().filter(|&key| key != "loss");
        let name = describe(
            &others
                .map(|key| (key.to_owned(), point.settings[key].clone()))
                .collect(),
        );
        match curves.iter_mut().find(|curve| curve.0 == name) {
            Some(curve) => curve.1.push(point),
            None => curves.push((name, vec![point])),
        }
    }
    curves
        .chunks_mut(MOST_CURVES)
        .take(MOST_FIGURES)
        .map(loss_chart)
        .collect()
}

fn loss_chart(curves: &mut [(String, Vec<&Point>)]) -> Chart {
    let mut chart = Chart::new(
        "Quality against loss",
        "Packets lost on the way (%)",
        &curves[0].1[0].objective().metric.to_string(),
    );
    for (colour, (name, own)) in curves.iter_mut().enumerate() {
        let percent = |point: &Point| 100.0 * number(&point.row, "loss");
        own.sort_by(|a, b| percent(a).total_cmp(&percent(b)));
        let score = |point: &Point, side: &str| {
            number(
                &point.row,
                &format!("{}{side}", summary::keys(point.objective())[0]),
            )
        };
        let means = own.iter().map(|point| (percent(point), score(point, "")));
        let band = own.iter().map(|point| {
            (
                percent(point),
                ["_low", "_high"].map(|side| score(point, side)),
            )
        });
        let name = if name.is_empty() { "loss" } else { &**name };
        chart = chart
            .curve(name, colour, means.collect())
            .band(band.filter(|(_, [low, _])| !low.is_nan()).collect());
    }
    chart
}

/// The points' rows, each with every key that any has. Releases and senders differ in their keys.
fn alike_rows(points: &[Point]) -> Vec<Row> {
    let mut empty = Row::new();
    for key in points.iter().flat_map(|point| point.row.keys()) {
        if !empty.contains_key(key) {
            empty.insert(key.clone(), serde_json::Value::Null);
        }
    }
    points
        .iter()
        .map(|point| joined([empty.clone(), point.row.clone()]))
        .collect()
}

/// Writes the results of the plan at `path` into `folder`.
pub(super) fn write(
    path: &Path,
    folder: &Path,
    plan: &Plan,
    points: &[Point],
    hooks: &Hooks,
) -> Result<Written> {
    let mut report = Report::new(
        folder,
        &format!("lossvis: {}, {} points", files::name(path), points.len()),
    )?;
    let releases = count_releases(points, &mut report);
    let mut charts = Vec::new();
    let required = if plan.has_radio() {
        compare(plan, points, &mut report, &mut charts)?
    } else {
        charts = loss_charts(plan, points);
        for (number, chart) in charts.iter().enumerate() {
            report.figure(
                &format!("quality-{number}"),
                chart.clone(),
                "Means over the runs, with their 95% intervals if there are several.",
            )?;
        }
        Vec::new()
    };

    let mut rows: Vec<Row> = alike_rows(points);
    if releases.len() > 1 {
        for (row, point) in rows.iter_mut().zip(points) {
            row.extend(row! { "release": point.release });
        }
    }

    // Where senders differ, the columns against the loss-free decode are those that every row has.
    // The columns of any other metric have MS-SSIM beside them.
    let objectives = || points.iter().map(Point::objective);
    let metric = objectives()
        .map(|objective| objective.metric)
        .find(|&metric| metric != Metric::MsSsim);
    let reference = Some(points[0].objective().reference)
        .filter(|&first| objectives().all(|objective| objective.reference == first));
    let objective = Objective::new(metric.unwrap_or_default(), reference.unwrap_or_default());
    let columns: Vec<Column> = plan
        .outer_axes()
        .map(|key| Column::plain(key, key))
        .chain(columns(objective))
        .collect();
    let all = table(&columns, &rows);
    let fewest_runs = points
        .iter()
        .map(|point| point.scores.len())
        .min()
        .unwrap_or(0);
    let policies: BTreeSet<&str> = points
        .iter()
        .filter_map(|point| point.row["policy"].as_str())
        .collect();
    legend::present(
        &mut report.page,
        &legend::policies(policies),
        &legend::terms(objective, plan.has_radio()),
    );
    report.page.heading("All results");
    report.page.paragraph(&format!(
        "results.csv holds every point, and required_snr.csv every comparison. This page draws \
        at most {MOST_FIGURES} of them, and lists at most 2,000 points."
    ));
    report.page.paragraph(&summary::footnote(fewest_runs));
    report.page.table(&all[..all.len().min(1 + MOST_LISTED)]);
    report.page.definitions(&legend::columns(&all[0]));

    // results.csv comes last, so that it stands for a sweep that is wholly done.
    write_csv(&folder.join("required_snr.csv"), &required)?;
    let command = command_line(
        "sweep",
        "plan",
        &row! { "plan": path.to_string_lossy(), "out": folder.to_string_lossy() },
    );
    let page = report.finish(&command, &plan.config(), hooks)?;
    write_csv(&folder.join("results.csv"), &rows)?;

    Ok(Written {
        charts,
        rows,
        fields: row! { "plan": plan.config(), "required_snr": required, "releases": releases },
        text: format!(
            "{}\nReport: {}\n",
            summary::caption(objective) + &aligned(&all) + &summary::footnote(fewest_runs),
            page.display()
        ),
    })
}
