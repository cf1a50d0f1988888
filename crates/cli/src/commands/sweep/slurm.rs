//! Submitting a sweep as a Slurm job array.

use std::io::Write;
use std::path::{Path, absolute};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

use crate::{files, report::quote};

fn word(path: &Path) -> Result<String> {
    let path = absolute(path)?;
    Ok(quote(path.to_str().with_context(|| format!("{}: Slurm needs a path in UTF-8", path.display()))?))
}

/// Submits `script`, and returns the job's id. The user's `options` override our `defaults`, but not what is `fixed`.
fn sbatch(defaults: &[&str], options: &[String], fixed: &str, script: &str) -> Result<String> {
    let mut command = Command::new("sbatch");
    command.args(defaults).args(options).args(["--parsable", fixed]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child =
        command.spawn().context("cannot run sbatch; --slurm needs a machine from which Slurm jobs can be submitted")?;
    // If sbatch refuses its options it does not read the script, and its exit status tells why better than this would.
    let written = child.stdin.take().map_or(Ok(()), |mut input| input.write_all(script.as_bytes()));
    let output = child.wait_with_output()?;
    let id: String = String::from_utf8_lossy(&output.stdout).trim().chars().take_while(char::is_ascii_digit).collect();
    if !output.status.success() || written.is_err() || id.is_empty() {
        bail!("sbatch did not take the job ({}); its own message stands above", output.status);
    }
    Ok(id)
}

/// Submits the shards and the report that waits for them, and returns the two jobs' ids.
pub(super) fn submit(plan: &Path, folder: &Path, shards: usize, options: &[String]) -> Result<[String; 2]> {
    files::prepare_folder(&folder.join("logs"), [], |_| false)?;
    let (program, plan, folder) = (word(&std::env::current_exe()?)?, word(plan)?, word(folder)?);
    // Slurm reads % and \ in its own log names as patterns, so the script opens its log itself.
    let script = |log: &str, flags: &str| {
        format!("#!/bin/sh\nexec {program} sweep {plan} --out {folder} {flags} >>{folder}/logs/{log}.log 2>&1\n")
    };
    let shard = format!("--shard \"$SLURM_ARRAY_TASK_ID/{shards}\" --threads \"${{SLURM_CPUS_PER_TASK:-1}}\"");
    let array = format!("--array=0-{}", shards - 1);
    let array = sbatch(
        &["--job-name=lossvis-sweep", "--output=/dev/null"],
        options,
        &array,
        &script("shard-\"$SLURM_ARRAY_TASK_ID\"", &shard),
    )?;
    let report = sbatch(
        &["--job-name=lossvis-report", "--output=/dev/null"],
        options,
        &format!("--dependency=afterany:{array}"),
        &script("report", "--report-only"),
    );
    Ok([
        array.clone(),
        report.with_context(|| format!("the shards were submitted as job {array}, but the report was not"))?,
    ])
}
