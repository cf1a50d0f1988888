//! The `lossvis` command, as a function. The binary and the Python package both call it.

mod blas;
mod commands;
mod flags;
mod progress;
mod slurm;

use std::{ffi::OsString, io, path::PathBuf};

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser};

use blas::Invocation;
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

fn run_command(
    matches: &ArgMatches,
    threads: Option<u16>,
    console: &Console,
) -> anyhow::Result<()> {
    let (name, matches) = matches.subcommand().expect("a command is required");
    let command = COMMANDS
        .iter()
        .find(|command| command.name == name)
        .expect("only known commands parse");

    let threads = blas::prepare(
        threads.map(usize::from),
        command.uses_matrices,
        &console.invocation,
    )?;
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .build_global()?;
    (command.run)(matches, console)
}

/// Runs the command of `arguments`, and gives its exit status. `program` is a file that does the same when it is executed,
/// as Slurm's jobs do. This takes over the process's threads and signals, and may exit it.
pub fn run(program: PathBuf, arguments: Vec<OsString>) -> u8 {
    let matches = General::command()
        .subcommands(COMMANDS.iter().map(commands::Command::flags))
        .get_matches_from(std::iter::once(OsString::from("lossvis")).chain(arguments.clone()));
    let general = General::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let console = Console {
        invocation: Invocation { program, arguments },
        json: general.json,
        progress: ProgressDisplay::start(general.quiet),
    };

    let result = run_command(&matches, general.threads, &console);
    console.progress.clear();
    let Err(error) = result else {
        return 0;
    };

    // A reader such as `head` has seen enough.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return 0;
    }

    progress::say(format_args!("error: {error:#}"));
    let is_usage = error
        .downcast_ref()
        .is_some_and(lossvis_study::Error::is_usage);
    if is_usage { 2 } else { 1 }
}
