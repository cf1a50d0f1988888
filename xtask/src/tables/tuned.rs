//! What the tuned system saves on those that others use.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::Value;

use super::sheet::{Case, pooled};
use crate::lossvis::Lossvis;
use crate::markdown::{print_header, print_row};
use crate::streams::Clip;

const LINK: &str = "--antennas 2x2 --deadline-ms 100 --link modelled --doppler-hz 2";
/// The name of a kind of link, its flags, and the opponents that are made for it.
const KINDS: [(&str, &str, &[&str]); 2] = [
    (
        "With feedback",
        "--harq chase --round-trip-ms 100",
        &["call"],
    ),
    ("One way", "--feedback none --codec hevc", &["drone"]),
];
const BY_MS_SSIM: &str = "--target 0.97";
/// VMAF is slow. So our system keeps the levers that MS-SSIM has chosen, and only these are tuned again.
const RATES: [&str; 4] = ["load", "bitrate", "mcs", "fec"];

/// Tunes on `clip`. Gives the document of a search with so many `runs` for the tuned system, and then one for each opponent.
fn measure(
    lossvis: &Lossvis,
    clip: Clip,
    (goal, runs): (&str, u32),
    (kind, flags, opponents): (&'static str, &str, &[&str]),
) -> Result<Vec<PathBuf>> {
    let case = |line: String| {
        anyhow::Ok(Case {
            clip,
            kind,
            line,
            paths: vec![clip.raw()?],
        })
    };
    let link = format!(
        "{LINK} --bandwidth-hz {:.0} {flags}",
        clip.bandwidth_hz(lossvis)?
    );
    let tune = |goal: &str, levers: &str| {
        let tuning = case(format!(
            "tune {link} --runs 1 --against {}{levers}",
            opponents.join(",")
        ))?
        .search(lossvis, goal)?;
        anyhow::Ok(serde_json::from_slice::<Value>(&std::fs::read(tuning)?)?)
    };
    let mut tuning = tune(BY_MS_SSIM, "")?;
    if goal != BY_MS_SSIM {
        let settings = tuning["results"][0]["settings"]
            .as_object()
            .into_iter()
            .flatten();
        let levers = settings.filter(|(key, _)| !RATES.contains(&key.as_str()));
        let levers: String = levers
            .map(|(key, value)| format!(" --{}={value}", key.replace('_', "-")))
            .collect();
        tuning = tune(goal, &levers.replace('"', ""))?;
    }

    let tuned = &tuning["results"][0];
    let judge = |system: &Value| {
        // A search adds the seed, the SNR and the goal itself, and ours has more runs.
        let words = system["command"]
            .as_str()
            .context("a system has no command")?
            .split(' ');
        let is_added = |word: &&str| {
            [
                "--seed",
                "--snr-db",
                "--step-db",
                "--metric",
                "--target",
                "--runs",
            ]
            .iter()
            .any(|flag| word.starts_with(flag))
        };
        let flags: Vec<&str> = words
            .filter(|word| word.starts_with("--") && !is_added(word))
            .collect();
        eprintln!(
            "{}, {}: {}",
            clip.name,
            system["name"].as_str().unwrap_or("tuned"),
            system["settings"]
        );
        case(format!("simulate {} --runs {runs}", flags.join(" ")))?.search(lossvis, goal)
    };
    std::iter::once(tuned)
        .chain(tuned["opponents"].as_array().into_iter().flatten())
        .map(judge)
        .collect()
}

/// With so many `runs` for each kind of link. One with no feedback scatters more.
fn table(lossvis: &Lossvis, goal: &str, runs: [u32; 2]) -> Result<()> {
    let clips = Clip::held_out();
    let mut headings = vec![format!("With `{goal}`")];
    // For each column and clip, two documents.
    let mut columns: Vec<Vec<[PathBuf; 2]>> = Vec::new();
    for (kind @ (name, _, opponents), runs) in KINDS.into_iter().zip(runs) {
        let documents = clips
            .iter()
            .map(|&clip| measure(lossvis, clip, (goal, runs), kind))
            .collect::<Result<Vec<_>>>()?;
        headings.push(format!("{name}, tuned needs"));
        headings.extend(
            opponents
                .iter()
                .map(|opponent| format!("saves on `{opponent}`")),
        );
        let against = |other: usize| {
            documents
                .iter()
                .map(|systems| [systems[0].clone(), systems[other].clone()])
                .collect()
        };
        columns.extend((0..=opponents.len()).map(against));
    }

    print_header(&headings.iter().map(String::as_str).collect::<Vec<_>>());
    let each = clips
        .iter()
        .enumerate()
        .map(|(number, clip)| (clip.name, number..number + 1));
    for (name, among) in std::iter::once(("**All**", 0..clips.len())).chain(each) {
        let cells = columns
            .iter()
            .map(|pairs| pooled(lossvis, &pairs[among.clone()]));
        print_row(
            &std::iter::once(Ok(name.to_owned()))
                .chain(cells)
                .collect::<Result<Vec<_>>>()?,
        );
    }
    Ok(())
}

pub(super) fn by_ms_ssim(lossvis: &Lossvis) -> Result<()> {
    table(lossvis, BY_MS_SSIM, [60, 150])
}

pub(super) fn by_vmaf(lossvis: &Lossvis) -> Result<()> {
    table(lossvis, super::BY_VMAF, [30, 60])
}
