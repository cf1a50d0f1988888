//! The commands: each is a study, with its flags and its printing.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::absolute;

use anyhow::Result;
use clap::{ArgMatches, Args, FromArgMatches};
use lossvis_study::{
    Claim, Codebook, Compare, Demo, Encode, Fit, Gain, Mend, Outcome, Paper, Per, PerTable, Pool,
    Relay, Replay, Score, Setting, Simulate, Study, Sweep, Tag, Trace, Tune,
};
use serde_json::json;

use crate::blas::Invocation;
use crate::progress::ProgressDisplay;
use crate::{flags, slurm};

/// How a command was started, and where its output goes.
pub(crate) struct Console {
    pub(crate) invocation: Invocation,
    pub(crate) json: bool,
    pub(crate) progress: ProgressDisplay,
}

impl Console {
    fn print(&self, outcome: Outcome) -> Result<()> {
        if !self.json {
            return self.print_text(&outcome.text);
        }
        self.progress.clear();
        Ok(outcome.write_json(&mut io::stdout().lock())?)
    }

    fn print_text(&self, text: &str) -> Result<()> {
        self.progress.clear();
        Ok(io::stdout().lock().write_all(text.as_bytes())?)
    }
}

pub(crate) struct Command {
    pub(crate) name: &'static str,
    /// A command without this line is not listed.
    about: Option<&'static str>,
    settings: fn() -> Vec<Setting>,
    /// Adds the flags that only the command line has.
    more_flags: fn(clap::Command) -> clap::Command,
    pub(crate) uses_matrices: bool,
    pub(crate) run: fn(&ArgMatches, &Console) -> Result<()>,
}

pub(crate) const COMMANDS: &[Command] = &[
    Command::of::<Demo>("demo", "Show what lossvis does, on a built-in clip"),
    Command::of::<Simulate>(
        "simulate",
        "Send a video through the link under each policy, and measure what the viewer sees",
    ),
    Command::of::<Compare>(
        "compare",
        "Set whole live systems side by side: encoder, repair, radio and receiver",
    ),
    Command {
        more_flags: slurm::Flags::augment_args,
        run: run_tune,
        ..Command::of::<Tune>(
            "tune",
            "Find the best live system for a link: bit rate, MCS, FEC, slices and repair",
        )
    },
    Command::of::<Score>("score", "Score how visible the loss of each slice would be")
        .without_matrices(),
    Command::of::<Trace>(
        "trace",
        "Write a video's packets for another simulator or network to carry",
    )
    .without_matrices(),
    Command::of::<Replay>(
        "replay",
        "Measure what the viewer sees of the packets that came through",
    )
    .without_matrices(),
    Command::of::<Encode>(
        "encode",
        "Encode a video as H.264 or HEVC, by default in the paper's layout",
    )
    .without_matrices(),
    Command::of::<Fit>(
        "fit",
        "Fit the visibility model to measured damage, or to viewers' labels",
    )
    .without_matrices(),
    Command::of::<Per>(
        "per",
        "Measure packet error rates of the bit-true link over AWGN",
    )
    .without_matrices(),
    Command::of::<Gain>("gain", "Work out the paper's closed-form gains"),
    Command::of::<Codebook>(
        "codebook",
        "Design a Grassmannian codebook for limited feedback",
    ),
    Command::of::<Paper>(
        "paper",
        "Make every result of the paper, as CSV, figures and one page",
    ),
    Command {
        more_flags: |command| {
            slurm::Flags::augment_args(command).mut_arg("slurm", |flag| {
                flag.conflicts_with_all(["report_only", "as_submitted"])
            })
        },
        run: run_sweep,
        ..Command::of::<Sweep>(
            "sweep",
            "Run a grid of simulations from a plan, here or on Slurm",
        )
    },
    Command {
        run: run_until_interrupted::<Tag>,
        ..Command::of::<Tag>(
            "tag",
            "Add visibility to live H.264 or HEVC over RTP, as a header extension",
        )
        .without_matrices()
    },
    Command {
        run: run_until_interrupted::<Relay>,
        ..Command::of::<Relay>(
            "relay",
            "Pass live RTP through the simulated link in real time",
        )
    },
    Command {
        run: run_mend,
        ..Command::of::<Mend>(
            "mend",
            "Make damaged HEVC conform again: a file, a capture, or live RTP",
        )
        .without_matrices()
    },
    Command {
        about: None,
        ..Command::of::<PerTable>("per-table", "")
    },
    Command {
        about: None,
        ..Command::of::<Pool>("pool", "").without_matrices()
    },
];

impl Command {
    const fn of<S: Study>(name: &'static str, about: &'static str) -> Self {
        Self {
            name,
            about: Some(about),
            settings: S::describe,
            more_flags: std::convert::identity,
            uses_matrices: true,
            run: run::<S>,
        }
    }

    const fn without_matrices(self) -> Self {
        Self {
            uses_matrices: false,
            ..self
        }
    }

    pub(crate) fn flags(&self) -> clap::Command {
        let command = clap::Command::new(self.name).args((self.settings)().iter().map(flags::flag));
        (self.more_flags)(command)
            .about(self.about)
            .hide(self.about.is_none())
    }
}

/// Runs the study `S`. Its work is the method `measure` in `study/src/studies`.
fn run<S: Study>(matches: &ArgMatches, console: &Console) -> Result<()> {
    let study: S = flags::settings(matches)?;
    if console.json {
        console.print(study.run(&console.progress)?)
    } else {
        // This is `run` too, but a study may leave out the rows that only JSON shows.
        console.print_text(&study.summarize(&console.progress)?)
    }
}

fn run_until_interrupted<S: Study>(matches: &ArgMatches, console: &Console) -> Result<()> {
    console.progress.stop_on_interrupt()?;
    run::<S>(matches, console)
}

fn run_mend(matches: &ArgMatches, console: &Console) -> Result<()> {
    if flags::settings::<Mend>(matches)?.is_live() {
        console.progress.stop_on_interrupt()?;
    }
    run::<Mend>(matches, console)
}

fn run_sweep(matches: &ArgMatches, console: &Console) -> Result<()> {
    let sweep: Sweep = flags::settings(matches)?;
    let cluster = slurm::Flags::from_arg_matches(matches)?;
    let outcome = if cluster.slurm {
        let claim = Claim::new(sweep)?;
        let [plan, folder] = [absolute(&claim.plan)?, absolute(&claim.folder)?].map(OsString::from);
        let words = [plan, "--as-submitted".into(), "--out".into(), folder];
        slurm::submit(
            &console.invocation.program,
            claim,
            &words,
            "--report-only",
            &cluster,
        )?
    } else {
        sweep.run(&console.progress)?
    };
    print_with_cluster(outcome, &cluster, console)
}

fn run_tune(matches: &ArgMatches, console: &Console) -> Result<()> {
    let tune: Tune = flags::settings(matches)?;
    let cluster = slurm::Flags::from_arg_matches(matches)?;
    let outcome = if cluster.slurm {
        slurm::submit(
            &console.invocation.program,
            Claim::of_tuning(tune)?,
            &flags::words::<Tune>(matches),
            "",
            &cluster,
        )?
    } else {
        tune.run(&console.progress)?
    };
    print_with_cluster(outcome, &cluster, console)
}

fn print_with_cluster(
    mut outcome: Outcome,
    cluster: &slurm::Flags,
    console: &Console,
) -> Result<()> {
    let config = &mut outcome.document["config"];
    config["slurm"] = json!(cluster.slurm);
    config["shards"] = json!(cluster.shards);
    config["sbatch"] = json!(cluster.sbatch);
    console.print(outcome)
}
