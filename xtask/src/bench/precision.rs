//! The time to a saving within ±0.25 dB, and the memory, beside an earlier release.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use serde_json::Value;

use super::measure::measure;
use super::report;
use super::video::{MAIN_JOB, clip, ten_times};
use crate::lossvis::{Lossvis, number};
use crate::shell::{Run, scratch};

const PEER: &str = "75db624";
const PRECISION_DB: f64 = 0.25;
/// The crowded link of the results, for this clip.
const LINK: &str = "simulate --snr-db auto --antennas 2x2 --deadline-ms 200 --harq chase --coherence-ms 250 --link modelled \
    --bandwidth-hz 190000 --look-ahead 0 --target 0.95";
/// The number of runs that a precision takes varies much from seed to seed.
const SEEDS: u32 = 3;
/// The peer has no precision. It gets this many runs, and its time is scaled to the runs that it would need.
const PEERS_RUNS: u32 = 20;

/// The seconds that `line` takes, and half the width of the widest interval of a saving.
fn answer(lossvis: &Lossvis, line: &str, video: &Path) -> Result<[f64; 2]> {
    let start = Instant::now();
    let document = lossvis.json(line, &[video])?;
    let seconds = start.elapsed().as_secs_f64();
    let half_width =
        |row: &Value| (number(&row["saving_db_high"]) - number(&row["saving_db_low"])) / 2.0;
    let rows = document["required_snr"].as_array().into_iter().flatten();
    Ok([seconds, rows.map(half_width).fold(f64::NAN, f64::max)])
}

fn savings(lossvis: &Lossvis, peer: &Lossvis) -> Result<()> {
    let video = scratch("bench")?.join("five-seconds.264");
    lossvis
        .line(
            "encode --quiet --frames 150 --layout packets -o",
            &[&video, &clip(lossvis, "clips/foreman_cif.mp4")?],
        )
        .read()?;
    for policies in ["baseline,thresholds,blind,deadline", "blind,deadline"] {
        let (mut ours, mut theirs) = (0.0, 0.0);
        for seed in 1..=SEEDS {
            let line = format!("{LINK} --policy {policies} --seed {seed}");
            let [seconds, half_width] = answer(
                lossvis,
                &format!("{line} --precision-db {PRECISION_DB}"),
                &video,
            )?;
            let [peers_seconds, peers_half_width] =
                answer(peer, &format!("{line} --runs {PEERS_RUNS}"), &video)?;
            ours += seconds / f64::from(SEEDS);
            // Time goes with the runs, and an interval with their root.
            theirs += peers_seconds * (peers_half_width / half_width).powi(2) / f64::from(SEEDS);
        }
        report(
            &format!("{policies} to ±{PRECISION_DB} dB, over {PEER}"),
            format!("{ours:.1} against {theirs:.1} s"),
            ours / theirs,
            "target 1/3, aim 1/6",
        );
    }
    Ok(())
}

fn memory(lossvis: &Lossvis, peer: &Lossvis) -> Result<()> {
    let foreman = clip(lossvis, "foreman_paper.264")?;
    let out = scratch("bench/out")?;
    for (work, video) in [
        ("Foreman", foreman.clone()),
        ("  ten times as long", ten_times(&foreman)?),
    ] {
        let programs = [lossvis, peer]
            .map(|program| program.line(&format!("{MAIN_JOB} --runs 4 --out"), &[&out, &video]));
        let [ours, theirs] = measure(programs, 1)?.map(|cost| cost.megabytes);
        report(
            &format!("{work}: memory over {PEER}"),
            format!("{ours:.0} against {theirs:.0} MB"),
            ours / theirs,
            "target at most 1.5",
        );
    }
    Ok(())
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let peer = Lossvis::of_commit(PEER)?;
    memory(lossvis, &peer)?;
    savings(lossvis, &peer)
}
