//! The time and memory of whole programs.

use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::Result;

use crate::shell::{Run, command, scratch};

#[derive(Clone, Copy)]
pub(super) struct Cost {
    /// On the clock.
    pub(super) seconds: f64,
    /// On all processors together.
    pub(super) processor_seconds: f64,
    /// At the peak.
    pub(super) megabytes: f64,
}

/// Of an even number of values, the upper of the middle two.
pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn once(program: &Command) -> Result<Cost> {
    let log = scratch("bench")?.join("time.txt");
    let mut timed = command("time -f %M,%U,%S -o");
    timed
        .arg(&log)
        .arg(program.get_program())
        .args(program.get_args());
    let start = Instant::now();
    timed.stdout(Stdio::null()).stdin(Stdio::null()).run()?;
    let seconds = start.elapsed().as_secs_f64();

    let figures: Vec<f64> = std::fs::read_to_string(&log)?
        .trim()
        .split(',')
        .map(str::parse)
        .collect::<Result<_, _>>()?;
    Ok(Cost {
        seconds,
        processor_seconds: figures[1] + figures[2],
        megabytes: figures[0] * 1.024e-3,
    })
}

/// For each program, the medians of `rounds` runs. The programs take turns, so that a change in the
/// machine's speed hits them alike.
pub(super) fn measure<const N: usize>(programs: [Command; N], rounds: usize) -> Result<[Cost; N]> {
    let mut all = [const { Vec::new() }; N];
    for _ in 0..rounds {
        for (program, runs) in programs.iter().zip(&mut all) {
            runs.push(once(program)?);
        }
    }

    Ok(all.map(|runs| {
        let median = |part: fn(&Cost) -> f64| median(runs.iter().map(part));
        Cost {
            seconds: median(|cost| cost.seconds),
            processor_seconds: median(|cost| cost.processor_seconds),
            megabytes: median(|cost| cost.megabytes),
        }
    }))
}
