//! How often a 95% interval holds the value of a long run.

use anyhow::Result;
use serde_json::Value;

use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::shell::root;

const SEEDS: u32 = 100;
/// No short run has this seed.
const LONG_RUN: &str = "--seed 0 --runs 1000";
const SHORT_RUNS: [&str; 3] = ["--runs 3", "--runs 10", "--precision-db 0.25 --step-db 1"];

/// A name, a clip in `testdata` and a command. Each has two systems, so its figures are two values of
/// Es/N0 and a saving. The clips are tiny, so that a run meets few fades and takes milliseconds.
const CASES: [[&str; 3]; 2] = [
    [
        "Recorded",
        "vmaf/sent.264",
        "simulate --policy blind,deadline --bandwidth-hz 50000 --coherence-ms 100 --look-ahead 0 --target 0.95",
    ],
    [
        "Live",
        "pyramid.264",
        "compare --system best,name=plain,repair=keyframe,policy=blind-plain --system best --no-tune \
         --bandwidth-hz 60000 --doppler-hz 20 --deadline-ms 100 --target 0.7",
    ],
];
const LINK: &str = "--antennas 2x2 --harq chase --link modelled --snr-db auto";
/// Each figure's row and field in `required_snr`.
const FIGURES: [(usize, &str); 3] = [(0, "snr_db"), (1, "snr_db"), (1, "saving_db")];

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The share of `trials` whose interval holds the figure of `long`, and their median half width. A
/// trial with no interval counts as a miss.
fn cell(trials: &[Value], long: &Value, (row, key): (usize, &str)) -> String {
    let bounds =
        |trial: &Value| ["low", "high"].map(|side| number(&trial[row][format!("{key}_{side}")]));
    let holds = |&[low, high]: &[f64; 2]| (low..=high).contains(&number(&long[row][key]));
    let held = trials.iter().map(bounds).filter(holds).count();
    let half_widths = trials
        .iter()
        .map(bounds)
        .map(|[low, high]| (high - low) / 2.0);
    format!(
        "{}%, ±{:.2}",
        100 * held / trials.len(),
        median(half_widths.collect())
    )
}

fn measure(lossvis: &Lossvis, [name, clip, line]: [&str; 3]) -> Result<()> {
    let clip = root().join("testdata").join(clip);
    let required = |flags: &str| {
        anyhow::Ok(
            lossvis.json(&format!("{line} {LINK} {flags}"), &[&clip])?["required_snr"].take(),
        )
    };
    let long = required(&format!("{LONG_RUN} --step-db 0.5"))?;
    let value = |(row, key): (usize, &str)| format!("{:.2} dB", number(&long[row][key]));
    let mut cells = vec![format!("{name}, the long run"), long[0]["runs"].to_string()];
    cells.extend(FIGURES.map(value));
    print_row(&cells);

    for flags in SHORT_RUNS {
        let trials = (1..=SEEDS).map(|seed| required(&format!("{flags} --seed {seed}")));
        let trials = trials.collect::<Result<Vec<_>>>()?;
        let runs = median(
            trials
                .iter()
                .map(|trial| number(&trial[0]["runs"]))
                .collect(),
        );
        let mut cells = vec![format!("{name}, `{flags}`"), runs.to_string()];
        cells.extend(FIGURES.map(|figure| cell(&trials, &long, figure)));
        print_row(&cells);
    }
    Ok(())
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    print_header(&[
        "",
        "Runs",
        "The first system's Es/N0",
        "The second's",
        "The saving",
    ]);
    CASES
        .into_iter()
        .try_for_each(|case| measure(lossvis, case))
}
