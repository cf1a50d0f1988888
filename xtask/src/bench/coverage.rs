//! How often a 95% interval holds the value of a long run.

use anyhow::Result;
use serde_json::Value;

use super::measure::median;
use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::shell::root;

const SEEDS: u32 = 100;
/// No short run has this seed.
const LONG_SEED: u32 = 0;
const FEW_RUNS: &[&str] = &["--runs 3", "--runs 10"];
const ALSO_TO_A_PRECISION: &[&str] = &["--runs 3", "--runs 10", "--precision-db 0.25"];

/// The clips are tiny, so that a run meets few fades and takes milliseconds.
const RECORDED: [&str; 2] = [
    "vmaf/sent.264",
    "simulate --policy blind,deadline --bandwidth-hz 50000 --coherence-ms 100 --look-ahead 0 --target 0.95",
];
const LIVE: [&str; 2] = [
    "pyramid.264",
    "compare --no-tune --bandwidth-hz 60000 --doppler-hz 20 --deadline-ms 100 --target 0.7",
];
const LINK: &str = "--antennas 2x2 --harq chase --link modelled";

/// Where a document has the first system's figure, the second's, and their difference.
struct Figures {
    list: &'static str,
    /// Each one's row in the list, and its field.
    fields: [(usize, &'static str); 3],
    decimals: usize,
    /// Further flags of the long run.
    long_run: &'static str,
}

const CROSSINGS: Figures = Figures {
    list: "required_snr",
    fields: [(0, "snr_db"), (1, "snr_db"), (1, "saving_db")],
    decimals: 2,
    long_run: "--step-db 0.5",
};
const MEANS: Figures = Figures {
    list: "results",
    fields: [(0, "ms_ssim"), (1, "ms_ssim"), (1, "ms_ssim_lead")],
    decimals: 4,
    long_run: "",
};

/// Two systems.
struct Case {
    name: &'static str,
    /// A clip in `testdata`, and its command.
    sender: [&'static str; 2],
    flags: &'static str,
    figures: Figures,
    short_runs: &'static [&'static str],
    /// The runs of the long one, whose own error counts against the intervals.
    long_runs: u32,
}

const CASES: [Case; 5] = [
    Case {
        name: "MS-SSIM with rare losses",
        sender: RECORDED,
        flags: "--snr-db 9",
        figures: MEANS,
        short_runs: FEW_RUNS,
        long_runs: 1000,
    },
    Case {
        name: "Live, with a flat curve",
        sender: LIVE,
        flags: "--snr-db auto --system common --system best",
        figures: CROSSINGS,
        short_runs: FEW_RUNS,
        long_runs: 1000,
    },
    Case {
        name: "Recorded",
        sender: RECORDED,
        flags: "--snr-db auto",
        figures: CROSSINGS,
        short_runs: ALSO_TO_A_PRECISION,
        long_runs: 10_000,
    },
    // A run meets one fade or two, and a few runs have most of the damage.
    Case {
        name: "Recorded, in slow fading",
        sender: [
            RECORDED[0],
            "simulate --policy baseline,deadline --bandwidth-hz 50000 --look-ahead 0 --target 0.95",
        ],
        flags: "--snr-db auto",
        figures: CROSSINGS,
        short_runs: &["--precision-db 1"],
        long_runs: 5000,
    },
    Case {
        name: "Live",
        sender: LIVE,
        flags: "--snr-db auto --system best,name=plain,repair=keyframe,policy=blind-plain --system best",
        figures: CROSSINGS,
        short_runs: ALSO_TO_A_PRECISION,
        long_runs: 5000,
    },
];

impl Figures {
    /// The share of `trials` whose interval holds the figure of `long`, and their median half width.
    /// A trial with no interval counts as a miss.
    fn cell(&self, trials: &[Value], long: &Value, (row, key): (usize, &str)) -> String {
        let bounds = |trial: &Value| {
            ["low", "high"].map(|side| number(&trial[row][format!("{key}_{side}")]))
        };
        let holds = |&[low, high]: &[f64; 2]| (low..=high).contains(&number(&long[row][key]));
        let held = trials.iter().map(bounds).filter(holds).count();
        let half_widths = trials
            .iter()
            .map(bounds)
            .map(|[low, high]| (high - low) / 2.0);
        format!(
            "{}%, ±{:.*}",
            100 * held / trials.len(),
            self.decimals,
            median(half_widths)
        )
    }
}

impl Case {
    fn measure(&self, lossvis: &Lossvis) -> Result<()> {
        let Self {
            name,
            sender: [clip, command],
            flags,
            figures,
            ..
        } = self;
        let clip = root().join("testdata").join(clip);
        let list = |runs: &str| {
            let mut document =
                lossvis.json(&format!("{command} {LINK} {flags} {runs}"), &[&clip])?;
            anyhow::Ok(document[figures.list].take())
        };
        let long = list(&format!(
            "--seed {LONG_SEED} --runs {} {}",
            self.long_runs, figures.long_run
        ))?;
        let value =
            |(row, key): (usize, &str)| format!("{:.*}", figures.decimals, number(&long[row][key]));
        let mut cells = vec![format!("{name}, the long run"), long[0]["runs"].to_string()];
        cells.extend(figures.fields.map(value));
        print_row(&cells);

        for short_run in self.short_runs {
            let trials = (1..=SEEDS).map(|seed| list(&format!("{short_run} --seed {seed}")));
            let trials = trials.collect::<Result<Vec<_>>>()?;
            let runs = median(trials.iter().map(|trial| number(&trial[0]["runs"])));
            let mut cells = vec![format!("{name}, `{short_run}`"), runs.to_string()];
            cells.extend(
                figures
                    .fields
                    .map(|field| figures.cell(&trials, &long, field)),
            );
            print_row(&cells);
        }
        Ok(())
    }
}

fn measure(lossvis: &Lossvis, are_live: bool) -> Result<()> {
    print_header(&[
        "",
        "Runs",
        "The first system",
        "The second",
        "Their difference",
    ]);
    let mut cases = CASES
        .iter()
        .filter(|case| (case.sender == LIVE) == are_live);
    cases.try_for_each(|case| case.measure(lossvis))
}

pub(super) fn recorded(lossvis: &Lossvis) -> Result<()> {
    measure(lossvis, false)
}

pub(super) fn live(lossvis: &Lossvis) -> Result<()> {
    measure(lossvis, true)
}
