//! `tune` beside the exhaustive grid, and its time with the usual spaces.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use serde_json::Value;

use super::report;
use crate::lossvis::{Lossvis, number};
use crate::shell::scratch;
use crate::streams::Clip;

const LINK: &str = "antennas=2x2 deadline-ms=100 doppler-hz=2 link=modelled";
/// Every point of the grid gets as many runs as the search's finalists.
const GRID_RUNS: u32 = 16;
/// Both choices are judged on these draws, which neither has seen.
const FRESH: &str = "--runs 60 --seed 1000";

/// For each held-out clip, the rest of its link, and its space.
const CASES: [[&str; 2]; 3] = [
    [
        "sender=cross-layer harq=chase snr-db=0",
        "load=0.5,0.7,1,1.4 slice-bytes=0,250,1000 repair=keyframe,refresh,reference policy=blind-plain,deadline",
    ],
    [
        "sender=fixed feedback=none snr-db=8",
        "bitrate=500k,800k,1250k,2M mcs=0,2,4,6 fec=none,8/12 gop=8,30",
    ],
    [
        "sender=adaptive harq=chase snr-db=0",
        "load=0.2,0.35,0.5,0.7 slice-bytes=0,250,1000 repair=keyframe,refresh,reference policy=blind-plain,deadline",
    ],
];

fn pairs(settings: &str) -> impl Iterator<Item = (&str, &str)> {
    settings
        .split(' ')
        .filter_map(|setting| setting.split_once('='))
}

fn flags(settings: &str) -> String {
    pairs(settings)
        .map(|(key, value)| format!(" --{key}={value}"))
        .collect()
}

fn timed(lossvis: &Lossvis, line: &str, paths: &[&Path]) -> Result<(Value, f64)> {
    let start = Instant::now();
    Ok((lossvis.json(line, paths)?, start.elapsed().as_secs_f64()))
}

fn damage(row: &Value) -> f64 {
    1.0 - number(&row["ms_ssim_raw"])
}

/// The settings of the best point of `space`, and the seconds that its sweep takes.
fn exhaustive(lossvis: &Lossvis, video: &Path, link: &str, space: &str) -> Result<(Value, f64)> {
    let folder = scratch("bench/grid")?;
    std::fs::remove_dir_all(&folder)?;
    let mut plan = format!("input = {video:?}\nruns = {GRID_RUNS}\n");
    for (key, value) in pairs(link) {
        plan += &format!("{} = {value:?}\n", key.replace('-', "_"));
    }
    for (key, values) in pairs(space) {
        plan += &format!(
            "{} = {:?}\n",
            key.replace('-', "_"),
            values.split(',').collect::<Vec<_>>()
        );
    }
    let path = folder.with_extension("toml");
    std::fs::write(&path, plan)?;
    let (sweep, seconds) = timed(lossvis, "sweep --out", &[&folder, &path])?;
    let points = sweep["results"].as_array().into_iter().flatten();
    let best = points.min_by(|a, b| damage(a).total_cmp(&damage(b)));
    Ok((best.context("the sweep has no results")?.clone(), seconds))
}

fn beside_grid(lossvis: &Lossvis, clip: Clip, [link, space]: [&str; 2]) -> Result<()> {
    let video = clip.raw()?;
    let link = format!(
        "{LINK} bandwidth-hz={:.0} {link}",
        clip.bandwidth_hz(lossvis)?
    );
    let varied: String = space
        .split(' ')
        .map(|axis| format!(" --vary {axis}"))
        .collect();
    let (tuning, seconds) = timed(lossvis, &format!("tune{}{varied}", flags(&link)), &[&video])?;
    let (best, grid_seconds) = exhaustive(lossvis, &video, &link, space)?;

    let fresh = |settings: &Value| {
        let flag = |(key, _): (&str, &str)| {
            format!(" --{key}={}", settings[key.replace('-', "_")]).replace('"', "")
        };
        let chosen: String = pairs(space).map(flag).collect();
        eprintln!("{}:{chosen}", clip.name);
        let document = lossvis.json(
            &format!("simulate{}{chosen} {FRESH}", flags(&link)),
            &[&video],
        )?;
        anyhow::Ok(damage(&document["results"][0]))
    };
    let [ours, theirs] = [fresh(&tuning["results"][0]["settings"])?, fresh(&best)?];
    let candidates: usize = pairs(space)
        .map(|(_, values)| values.split(',').count())
        .product();
    report(
        &format!("{}: damage over the best of {candidates}", clip.name),
        format!("{ours:.4} against {theirs:.4}"),
        ours / theirs,
        "target 1.1",
    );
    report(
        "  time",
        format!("{seconds:.0} against {grid_seconds:.0} s"),
        seconds / grid_seconds,
        "target 0.25",
    );
    Ok(())
}

pub(super) fn grid(lossvis: &Lossvis) -> Result<()> {
    Clip::held_out()
        .into_iter()
        .zip(CASES)
        .try_for_each(|(clip, case)| beside_grid(lossvis, clip, case))
}

pub(super) fn usual(lossvis: &Lossvis) -> Result<()> {
    let clip = Clip::held_out()[0];
    let link = format!(
        "tune --antennas 2x2 --deadline-ms 100 --doppler-hz 2 --bandwidth-hz {:.0}",
        clip.bandwidth_hz(lossvis)?
    );
    for flags in [
        "--harq chase --snr-db 0",
        "--feedback none --snr-db 8",
        "--feedback none --codec hevc --snr-db 8",
    ] {
        for fidelity in ["modelled", "bit-true"] {
            let (_, seconds) = timed(
                lossvis,
                &format!("{link} {flags} --link {fidelity}"),
                &[&clip.raw()?],
            )?;
            report(
                flags,
                format!("{fidelity}: {seconds:.0} s"),
                seconds / 60.0,
                "of a minute",
            );
        }
    }
    Ok(())
}
