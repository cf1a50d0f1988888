//! A finished sweep's tables and page.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use lossvis_report::Chart;

use super::plan::Plan;
use super::store::Point;
use crate::files;
use crate::pages::summary::COLUMNS;
use crate::pages::{Contender, Report, Standings, command_line};
use crate::rows::{Column, Row, aligned, joined, number, row, table, text, write_csv};

/// The page of a larger sweep shows only this many of its figures and points.
const MOST_FIGURES: usize = 100;
const MOST_LISTED: usize = 2000;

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

/// The standings among points that differ only in SNR and policy.
fn standings(points: &[Point]) -> Standings {
    let is_live = points[0].row.contains_key("system");
    let psnr_key = if is_live { "psnr_raw_db" } else { "psnr_db" };
    let contender = |first: &Point| {
        let own = || {
            points
                .iter()
                .filter(|point| point.row["policy"] == first.row["policy"])
        };
        let curve = own()
            .map(|point| (number(&point.row, "snr_db"), point.ms_ssim_by_run.clone()))
            .collect();
        Contender {
            name: text(&first.row["policy"]).into_owned(),
            curve,
            psnr_db: own().map(|point| number(&point.row, psnr_key)).collect(),
        }
    };

    let mut standings = Standings::new(
        points
            .iter()
            .take_while(|point| point.row["snr_db"] == points[0].row["snr_db"])
            .map(contender)
            .collect(),
        points[0].target,
    );
    standings.is_live = is_live;
    standings
}

/// How many points each release made. If there are several, the page and the user are told.
fn count_releases<'a>(points: &'a [Point], report: &mut Report) -> BTreeMap<&'a str, usize> {
    let mut releases = BTreeMap::new();
    for point in points {
        *releases.entry(point.release.as_str()).or_default() += 1;
    }

    if releases.len() > 1 {
        let counts: Vec<String> = releases
            .iter()
            .map(|(release, count)| format!("{count} of {release}"))
            .collect();
        let warning = format!(
            "these points come from different releases, whose results may differ: {}",
            counts.join(", ")
        );
        tracing::warn!("{warning}");
        report.page.paragraph(&format!(
            "Warning: {warning}. results.csv names each point's."
        ));
    }
    releases
}

/// Draws the standings for each choice of the outer keys, and returns the SNRs that they require.
fn compare(
    plan: &Plan,
    points: &[Point],
    report: &mut Report,
    charts: &mut Vec<Chart>,
) -> Result<Vec<Row>> {
    let mut required = Vec::new();
    for (place, group) in points.chunks(plan.points_per_figure()).enumerate() {
        let value = |key: &str| {
            (
                key.to_owned(),
                group[0].row.get(key).cloned().unwrap_or_default(),
            )
        };

        let outer: Row = plan.outer_axes().map(value).collect();
        let standings = standings(group);
        required.extend(
            standings
                .rows()
                .into_iter()
                .map(|row| joined([outer.clone(), row])),
        );

        if place < MOST_FIGURES {
            if !outer.is_empty() {
                report.page.heading(&describe(&outer));
            }
            standings.present(report, &format!("quality-{place}"))?;
            let title = if outer.is_empty() {
                "Quality against SNR".to_owned()
            } else {
                describe(&outer)
            };
            charts.push(standings.chart(&title));
        }
    }
    Ok(required)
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
pub(super) fn write(path: &Path, folder: &Path, plan: &Plan, points: &[Point]) -> Result<Written> {
    let mut report = Report::new(
        folder,
        &format!("lossvis: {}, {} points", files::name(path), points.len()),
    )?;
    let releases = count_releases(points, &mut report);
    let mut charts = Vec::new();
    let required = compare(plan, points, &mut report, &mut charts)?;

    let mut rows: Vec<Row> = alike_rows(points);
    if releases.len() > 1 {
        for (row, point) in rows.iter_mut().zip(points) {
            row.extend(row! { "release": point.release });
        }
    }

    let columns: Vec<Column<'_>> = plan
        .outer_axes()
        .map(|key| Column::plain(key, key))
        .chain(COLUMNS)
        .collect();
    let all = table(&columns, &rows);
    report.page.heading("All results");
    report.page.paragraph(&format!(
        "results.csv holds every point, and required_snr.csv every comparison. This page draws \
        at most {MOST_FIGURES} of them, and lists at most 2,000 points."
    ));
    report.page.table(&all[..all.len().min(1 + MOST_LISTED)]);

    // results.csv comes last, so that it stands for a sweep that is wholly done.
    write_csv(&folder.join("required_snr.csv"), &required)?;
    let command = command_line(
        "sweep",
        "plan",
        &row! { "plan": path.to_string_lossy(), "out": folder.to_string_lossy() },
    );
    let page = report.finish(&command, &plan.config())?;
    write_csv(&folder.join("results.csv"), &rows)?;

    Ok(Written {
        charts,
        rows,
        fields: row! { "plan": plan.config(), "required_snr": required, "releases": releases },
        text: format!("{}\nReport: {}\n", aligned(&all), page.display()),
    })
}
