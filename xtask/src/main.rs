//! Set-up, checks and pipelines. It links nothing native, so it builds on a machine that has only
//! Rust.

mod bench;
mod calibrate;
mod checks;
mod environment;
mod fuzz;
mod lossvis;
mod manual;
mod markdown;
mod outside;
mod packages;
mod plots;
mod python;
mod released;
mod shell;
mod streams;
mod tables;
mod wheel;

use std::process::ExitCode;

use anyhow::{Result, bail};

use lossvis::Lossvis;
use packages::{BUILD, VMAF, install};
use shell::Run;

const HELP: &str = "\
cargo xtask COMMAND

  demo                      Show what lossvis does, on a built-in clip
  test [--all]              Run the tests; --all adds those that need Chromium, Slurm, GStreamer or ns-3
  paper [--input VIDEO]     Make every result of the paper
  bench [PART...]           Run the criterion suite and the peers, and print ratios; parts: phy, mimo, nr, video, answer, precision, mend, fec, ms-ssim, loop, rate-control, tune, tune-grid, live, queue, coverage, live-coverage
  calibrate [PART...]       Measure the built-in error curves, and fit the visibility models; parts: per, ldpc, model, hevc
  tables [TABLE...]         Measure the tables of the docs: saving, paper, ranks, training, dominance, bits, tuned, tuned-vmaf, wideband, mending, hevc-ranks, hevc-saving, fec, acks
  plots                     Draw the tables of docs/results.md
  manual [PAGE...]          Run the commands of the README and the docs, and renew their pictures; `demo` is the README's
  wheel                     Build a Python wheel that needs nothing but Python, and try it in a root with only that
  lint                      Run rustfmt, clippy, rustdoc and the type check of the report's script
  python [--all]            Install the Python package, and run pytest, ruff, mypy, the tutorials and each release's programs; --all adds a wheel and a git URL
  outside                   Use each layer crate, and install the binary, from outside the checkout
  released                  Compile each release's API, tests and examples against today's crates, and compare its samples
  fuzz [SECONDS [PART...]]  Fuzz each parser; parts: capture, h264, hevc, mend, npy, text, wire

Each command first installs the system packages that it needs.";

fn run(command: &str, rest: &[String]) -> Result<()> {
    let wants = |part: &str| rest.is_empty() || rest.iter().any(|word| word == part);
    let only = |known: &[&str]| match rest.iter().find(|word| !known.contains(&word.as_str())) {
        Some(word) => bail!("`{command}` does not take `{word}`\n\n{HELP}"),
        None => Ok(()),
    };
    match command {
        "demo" | "paper" => {
            // With one question for all. The README goes on to cut the user's video with `ffmpeg`.
            install(&[BUILD, VMAF, &["ffmpeg"]].concat())?;
            Lossvis::build()?.command([command]).args(rest).run()
        }
        "test" => only(&["--all"]).and_then(|()| checks::test(!rest.is_empty())),
        "bench" => only(&bench::PARTS.map(|(name, _)| name)).and_then(|()| bench::run(&wants)),
        "calibrate" => {
            only(&["per", "ldpc", "model", "hevc"]).and_then(|()| calibrate::run(&wants))
        }
        "tables" => only(&tables::TABLES.map(|(name, _)| name)).and_then(|()| tables::run(&wants)),
        "python" => only(&["--all"]).and_then(|()| python::run(!rest.is_empty())),
        "plots" => only(&[]).and_then(|()| plots::run()),
        "manual" => manual::run(rest),
        "wheel" => only(&[]).and_then(|()| wheel::run()),
        "lint" => only(&[]).and_then(|()| checks::lint()),
        "outside" => only(&[]).and_then(|()| outside::run()),
        "released" => only(&[]).and_then(|()| released::run()),
        "fuzz" => fuzz::run(
            rest.first().map_or(Ok(60), |seconds| seconds.parse())?,
            rest.get(1..).unwrap_or_default(),
        ),
        "help" | "--help" | "-h" => {
            println!("{HELP}");
            Ok(())
        }
        _ => bail!("there is no command `{command}`\n\n{HELP}"),
    }
}

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let result = words
        .split_first()
        .map_or_else(|| run("help", &[]), |(command, rest)| run(command, rest));
    result
        .inspect_err(|error| eprintln!("error: {error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
