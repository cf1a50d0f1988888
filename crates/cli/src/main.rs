//! The `lossvis` command.

mod blas;
mod commands;
mod files;
mod flags;
mod progress;
mod report;
mod rows;

use std::{fmt, io, process::ExitCode};

use clap::{Parser, Subcommand};

use commands::*;
use progress::Meter;

/// Real-time H.264 over MIMO links, prioritized by how visible each packet's loss would be.
#[derive(Parser)]
#[command(name = "lossvis", version, long_version = rows::RELEASE, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON document on standard output
    #[arg(long, global = true, help_heading = "General")]
    json: bool,
    /// Threads to use; the results do not depend on it [default: all cores]
    #[arg(long, global = true, help_heading = "General", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Show no progress and no notes, only warnings and errors
    #[arg(long, short, global = true, help_heading = "General")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run the main job on the built-in clip, and write its report
    Demo(demo::Args),
    /// Send a video through the link under each policy, and measure what the viewer sees
    Simulate(Box<simulate::Args>),
    /// Score how visible the loss of each slice would be
    Score(score::Args),
    /// Encode a video as H.264, by default in the paper's layout
    Encode(encode::Args),
    /// Fit the visibility model to measured damage, or to viewers' labels
    Fit(fit::Args),
    /// Measure packet error rates of the bit-true link over AWGN
    Per(per::Args),
    /// Work out the paper's closed-form gains
    Gain(Box<gain::Args>),
    /// Design a Grassmannian codebook for limited feedback
    Codebook(codebook::Args),
    /// Make every result of the paper, as CSV, figures and one page
    Paper(paper::Args),
    /// Run a grid of simulations from a plan, here or on Slurm
    Sweep(sweep::Args),
    /// Add visibility to live H.264 over RTP, as a header extension
    Tag(live::TagArgs),
    /// Pass live RTP through the simulated link in real time
    Relay(Box<live::RelayArgs>),
    /// Measure the PER table that is built in
    #[command(hide = true)]
    PerTable(per::TableArgs),
}

/// What every command may use.
pub(crate) struct Console {
    pub(crate) json: bool,
    pub(crate) progress: Meter,
}

/// Flags that are each fine, but do not go together. It ends the program with status 2.
#[derive(Debug)]
pub(crate) struct Usage(pub(crate) String);

impl fmt::Display for Usage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

fn start_threads(asked: Option<u16>, command: &Command) -> anyhow::Result<()> {
    let uses_matrices = !matches!(
        command,
        Command::Score(_) | Command::Encode(_) | Command::Fit(_) | Command::Tag(_) | Command::Per(_)
    );
    let threads = blas::prepare(asked.map(usize::from), uses_matrices)?;
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build_global()?)
}

fn run(command: Command, console: &Console) -> anyhow::Result<()> {
    match command {
        Command::Demo(args) => demo::run(args, console),
        Command::Simulate(args) => simulate::run(*args, console),
        Command::Score(args) => score::run(args, console),
        Command::Encode(args) => encode::run(args, console),
        Command::Fit(args) => fit::run(args, console),
        Command::Per(args) => per::run(args, console),
        Command::Gain(args) => gain::run(*args, console),
        Command::Codebook(args) => codebook::run(args, console),
        Command::Paper(args) => paper::run(args, console),
        Command::Sweep(args) => sweep::run(args, console),
        Command::Tag(args) => live::tag(args, console),
        Command::Relay(args) => live::relay(*args, console),
        Command::PerTable(args) => per::table(args, console),
    }
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Console { json: cli.json, progress: Meter::start(cli.quiet) };
    let result = start_threads(cli.threads, &cli.command).and_then(|()| run(cli.command, &console));
    console.progress.clear();
    let Err(error) = result else { return ExitCode::SUCCESS };
    // A reader such as `head` has seen enough.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    progress::say(format_args!("error: {error:#}"));
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}
