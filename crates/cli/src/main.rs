//! The `lossvis` command.

mod blas;
mod commands;
mod flags;
mod progress;
mod slurm;

use std::{io, process::ExitCode};

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser};

use commands::{COMMANDS, Console};
use progress::ProgressDisplay;

/// Real-time video over MIMO links, prioritized by how visible each packet's loss would be.
#[derive(Parser)]
#[command(name = "lossvis", version, long_version = lossvis_study::RELEASE, max_term_width = 110)]
#[command(subcommand_required = true, arg_required_else_help = true)]
struct General {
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

fn run(matches: &ArgMatches, threads: Option<u16>, console: &Console) -> anyhow::Result<()> {
    let (name, matches) = matches.subcommand().expect("a command is required");
    let command = COMMANDS
        .iter()
        .find(|command| command.name == name)
        .expect("only known commands parse");

    let threads = blas::prepare(threads.map(usize::from), command.uses_matrices)?;
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .build_global()?;
    (command.run)(matches, console)
}

fn main() -> ExitCode {
    let matches = General::command()
        .subcommands(COMMANDS.iter().map(commands::Command::flags))
        .get_matches();
    let general = General::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let console = Console {
        json: general.json,
        progress: ProgressDisplay::start(general.quiet),
    };

    let result = run(&matches, general.threads, &console);
    console.progress.clear();
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };

    // A reader such as `head` has seen enough.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }

    progress::say(format_args!("error: {error:#}"));
    let is_usage = error
        .downcast_ref()
        .is_some_and(lossvis_study::Error::is_usage);
    ExitCode::from(if is_usage { 2 } else { 1 })
}
