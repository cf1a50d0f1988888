//! The `lossvis` binary.

use std::env;
use std::process::ExitCode;

fn main() -> ExitCode {
    let mut words = env::args_os();
    let name = words.next().unwrap_or_default();
    let program = env::current_exe().unwrap_or(name.into());
    lossvis_cli::run(program, words.collect()).into()
}
