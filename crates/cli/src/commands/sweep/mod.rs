//! `lossvis sweep`.

mod plan;
mod slurm;
mod store;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result, bail};
use lossvis_sim::{Clip, Progress};
use rayon::prelude::*;
use serde::Serialize;

use super::simulate::{self, COLUMNS};
use crate::report::{Contender, Report, Standings, command_line};
use crate::rows::{Column, RELEASE, Row, aligned, document, fields, number, row, table, text, write_csv};
use crate::{Console, files};
use plan::Plan;
use store::{Point, Store};

/// The page of a larger sweep draws only this many of its figures.
const MOST_FIGURES: usize = 100;

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// The plan: `input` and the flags of `simulate` with underscores. A list is an axis, and paths are relative to it
    #[arg(value_name = "PLAN.toml")]
    #[serde(serialize_with = "crate::files::as_text")]
    plan: PathBuf,
    /// The folder for results.csv and the report. Points that it already holds are not run again
    #[arg(long, default_value = "out/sweep", value_name = "DIR")]
    #[serde(serialize_with = "crate::files::as_text")]
    out: PathBuf,
    /// Run only part I of N, counted from 0. The last part to end writes the results
    #[arg(long, value_parser = shard, value_name = "I/N")]
    shard: Option<(usize, usize)>,
    /// Run nothing, and write the results from the points in the folder
    #[arg(long, conflicts_with = "shard")]
    report_only: bool,
    /// Submit the shards as a Slurm job array, with a dependent job for the report
    #[arg(long, conflicts_with_all = ["shard", "report_only"])]
    slurm: bool,
    /// The shards for --slurm [default: one for each point, up to 32]
    #[arg(long, requires = "slurm", value_parser = clap::value_parser!(u32).range(1..))]
    shards: Option<u32>,
    /// Run the plan that the folder holds, whatever has become of its file since; for the jobs of --slurm
    #[arg(long, hide = true, conflicts_with = "slurm")]
    #[serde(skip)]
    as_submitted: bool,
    /// Options for sbatch, after --
    #[arg(last = true, requires = "slurm", value_name = "SBATCH_OPTIONS")]
    sbatch: Vec<String>,
}

fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let parts = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    parts.filter(|(index, count)| index < count).ok_or("expected I/N with I from 0 to N - 1, such as 0/4")
}

fn run_point(plan: &Plan, index: usize, clip: &Clip) -> Result<Point> {
    let (mut args, settings) = (plan.args(index)?, plan.settings(index));
    let link = args.link()?;
    let results = args.simulation(link, clip)?.run(clip, &())?;
    // Numbers are taken as parsed, so that they are numbers. Paths stay as written, so that the folder can move.
    let parsed = fields(&args);
    let typed = |(key, written): (&String, &serde_json::Value)| {
        (key.clone(), Some(&parsed[key]).filter(|value| value.is_number()).unwrap_or(written).clone())
    };
    let row = settings.iter().map(typed).chain(simulate::result(&results.summaries[0])).collect();
    Ok(Point::new(settings, row, results.summaries[0].ms_ssim_by_run.clone(), args.target))
}

fn describe(settings: &Row) -> String {
    settings.iter().map(|(key, value)| format!("{key} = {}", text(value))).collect::<Vec<_>>().join(", ")
}

/// Runs `points`, scoring each video once for all the points that follow each other on it.
fn run_points(plan: &Plan, store: &Store<'_>, points: &[usize], console: &Console) -> Result<()> {
    let keyed = points.iter().map(|&point| Ok((plan.args(point)?.clip_key(), point))).collect::<Result<Vec<_>>>()?;
    console.progress.stage("sweeping", Some(points.len() as u64));
    for group in keyed.chunk_by(|a, b| a.0 == b.0) {
        let (clip, next) = (plan.args(group[0].1)?.clip(&())?, AtomicUsize::new(0));
        // One point at a time on each thread, so that points end steadily and a kill loses little.
        (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).try_for_each(|_| {
            while let Some(&(_, index)) = group.get(next.fetch_add(1, Ordering::Relaxed)) {
                let point =
                    run_point(plan, index, &clip).with_context(|| format!("at {}", describe(&plan.settings(index))));
                point
                    .and_then(|point| store.put(index, &point))
                    .inspect_err(|_| next.store(group.len(), Ordering::Relaxed))?;
                console.progress.advance(1);
            }
            Ok::<(), anyhow::Error>(())
        })?;
    }
    Ok(())
}

/// The standings among points that differ only in SNR and policy.
fn standings(points: &[Point]) -> Standings {
    let contender = |first: &Point| {
        let own = || points.iter().filter(|point| point.row["policy"] == first.row["policy"]);
        let curve = own().map(|point| (number(&point.row, "snr_db"), point.ms_ssim_by_run.clone())).collect();
        Contender {
            name: text(&first.row["policy"]).into_owned(),
            curve,
            psnr_db: own().map(|point| number(&point.row, "psnr_db")).collect(),
        }
    };
    Standings::new(
        points.iter().take_while(|point| point.row["snr_db"] == points[0].row["snr_db"]).map(contender).collect(),
        points[0].target,
    )
}

fn write_results(args: &Args, plan: &Plan, points: &[Point], console: &Console) -> Result<()> {
    let mut releases: BTreeMap<&str, usize> = BTreeMap::new();
    points.iter().for_each(|point| *releases.entry(&point.release).or_default() += 1);
    let is_mixed = releases.len() > 1;
    let with_release = |point: &Point| {
        let mut row = point.row.clone();
        row.extend(is_mixed.then(|| ("release".to_owned(), point.release.clone().into())));
        row
    };
    let rows: Vec<Row> = points.iter().map(with_release).collect();
    let mut report = Report::new(&args.out, &format!("lossvis: {}, {} points", files::name(&args.plan), points.len()))?;
    if is_mixed {
        let counts: Vec<String> = releases.iter().map(|(release, count)| format!("{count} of {release}")).collect();
        let warning =
            format!("these points come from different releases, whose results may differ: {}", counts.join(", "));
        tracing::warn!("{warning}");
        report.page.paragraph(&format!("Warning: {warning}. results.csv names each point's."));
    }
    let mut required = Vec::new();
    for (place, group) in points.chunks(plan.points_per_figure()).enumerate() {
        let (outer, standings): (Row, _) = (
            plan.outer_axes().map(|key| (key.to_owned(), group[0].row.get(key).cloned().unwrap_or_default())).collect(),
            standings(group),
        );
        required.extend(standings.rows().into_iter().map(|row| outer.clone().into_iter().chain(row).collect::<Row>()));
        if place < MOST_FIGURES {
            if !outer.is_empty() {
                report.page.heading(&describe(&outer));
            }
            standings.present(&mut report, &format!("quality-{place}"))?;
        }
    }
    let columns: Vec<Column<'_>> = plan.outer_axes().map(|key| (key, key, None)).chain(COLUMNS).collect();
    let all = table(&columns, &rows);
    report.page.heading("All results");
    report.page.paragraph(&format!("results.csv holds every point, and required_snr.csv every comparison. This page draws at most {MOST_FIGURES} of them, and lists at most 2,000 points."));
    report.page.table(&all[..all.len().min(2001)]);
    write_csv(&args.out.join("required_snr.csv"), &required)?;
    let page = report.finish(
        &command_line(
            "sweep",
            "plan",
            &row! { "plan": args.plan.to_string_lossy(), "out": args.out.to_string_lossy() },
        ),
        &plan.config(),
    )?;
    write_csv(&args.out.join("results.csv"), &rows)?;
    let mut document = document("sweep", args);
    document.extend(row! { "plan": plan.config(), "required_snr": required, "releases": releases });
    console.print(document, &rows, &format!("{}\nReport: {}\n", aligned(&all), page.display()))
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    let plan = if args.as_submitted {
        Plan::of_config(Store::stored_plan(&args.out)?, &args.plan)?
    } else {
        Plan::read(&args.plan)?
    };
    // Settings that do not fit together are found now, not hours into the grid or on a cluster's node.
    let samples = (0..plan.points()).step_by(plan.points_per_figure()).take(1000).chain(plan.along_each_axis());
    for point in samples.filter(|_| !args.report_only) {
        plan.args(point)?.check().map_err(|error| anyhow::anyhow!("{}: {error:#}", args.plan.display()))?;
    }
    let store = Store::open(&args.out, &plan)?;
    if args.slurm {
        let options = slurm::Options::parse(&args.sbatch)?;
        let shards = options.shards(args.shards.map(|shards| shards as usize), plan.points())?;
        let jobs = slurm::submit(&args.plan, &args.out, shards, &options)?;
        let text = match &jobs {
            Some(slurm::Jobs { array, report }) => format!(
                "Submitted {shards} shards as job {array}, and the report as job {report}. Logs: {}\n",
                args.out.join("logs").display()
            ),
            None => "sbatch only tested the job, and nothing was submitted.\n".to_owned(),
        };
        let (array, report) = jobs.map(|jobs| (jobs.array, jobs.report)).unzip();
        return console.print(
            document("sweep", &args),
            &[row! { "shards": shards, "array_job": array, "report_job": report }],
            &text,
        );
    }
    if !args.report_only {
        let (index, count) = args.shard.unwrap_or((0, 1));
        let (done, left): (Vec<usize>, Vec<usize>) =
            (index..plan.points()).step_by(count).partition(|&point| store.get(point).is_some());
        if !done.is_empty() {
            tracing::info!("{} points are already done, and {} are left", done.len(), left.len());
        }
        let others: BTreeSet<String> =
            done.iter().filter_map(|&point| store.get(point)).map(|point| point.release).collect();
        if let Some(other) = others.iter().find(|release| *release != RELEASE).filter(|_| !left.is_empty()) {
            tracing::warn!(
                "the folder holds points of another release ({other}), and gets those of {RELEASE} now; a new --out keeps them apart"
            );
        }
        run_points(&plan, &store, &left, console)?;
    }
    let points: Vec<Point> = (0..plan.points()).filter_map(|point| store.get(point)).collect();
    match plan.points() - points.len() {
        0 => write_results(&args, &plan, &points, console),
        missing if args.shard.is_some() => console.print(
            document("sweep", &args),
            &[],
            &format!("This shard is done; {missing} points of other shards are left.\n"),
        ),
        missing => bail!(
            "{}: {missing} of {} points are missing; run the sweep again to finish them",
            args.out.display(),
            plan.points()
        ),
    }
}
