//! Submitting a sweep or a tuning as a Slurm job array.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, absolute};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use lossvis_study::{Claim, Outcome, Row};

/// The flags that hand a command to Slurm.
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Submit the shards as a Slurm job array, with a dependent job for the report
    #[arg(long, conflicts_with = "shard")]
    pub(crate) slurm: bool,
    /// The shards for --slurm [default: one for each point of a sweep, up to 32; 8 for a tuning]
    #[arg(long, requires = "slurm", value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) shards: Option<u32>,
    /// Options for sbatch, after --
    #[arg(last = true, requires = "slurm", value_name = "SBATCH_OPTIONS")]
    pub(crate) sbatch: Vec<String>,
}

/// The shards of a sweep, unless the user names a number.
const USUAL_SHARDS: usize = 32;
/// sbatch's short options that take no value, and so may share one dash.
const SHORT_FLAGS: &str = "HOQsvW";

/// The user's options for `sbatch`, with those picked out that meet ours.
#[derive(Debug, Default, PartialEq)]
struct Options {
    /// What goes to both jobs as it is.
    common: Vec<String>,
    /// The value of `--array`, which is for the shards alone.
    array: Option<String>,
    /// Whether the user has said where the jobs' output goes.
    names_output: bool,
    only_tests: bool,
}

/// The ids of a submitted sweep's jobs.
struct Jobs {
    array: String,
    report: String,
}

/// Whether `word` is the long option `name`, which may be cut down to `shortest` letters.
fn is_long(word: &str, name: &str, shortest: usize) -> bool {
    let written = word
        .strip_prefix("--")
        .and_then(|rest| rest.split('=').next());
    written.is_some_and(|written| written.len() >= shortest && name.starts_with(written))
}

impl Options {
    fn parse(words: &[String]) -> Result<Self> {
        let mut options = Self::default();
        let mut words = words.iter();
        while let Some(word) = words.next() {
            if is_long(word, "wrap", 2) {
                bail!("sbatch's --wrap would replace the sweep's own script");
            }
            options.only_tests |= is_long(word, "test-only", 2);
            options.names_output |= is_long(word, "output", 2) || is_long(word, "error", 2);
            options.names_output |= word.starts_with("-o") || word.starts_with("-e");

            if is_long(word, "array", 2) || word.starts_with("-a") {
                let attached = if word.starts_with("--") {
                    word.split_once('=').map(|(_, value)| value)
                } else {
                    word.get(2..)
                };
                let value = attached
                    .filter(|value| !value.is_empty())
                    .or_else(|| words.next().map(String::as_str));
                options.array = Some(value.context("sbatch's --array needs a value")?.to_owned());
            } else if let Some(flags) = word
                .strip_prefix('-')
                .filter(|flags| flags.chars().all(|flag| SHORT_FLAGS.contains(flag)))
            {
                // A quiet sbatch keeps the job's id to itself. Its output is never shown, so
                // nothing is lost.
                options.common.extend(
                    flags
                        .chars()
                        .filter(|&flag| flag != 'Q')
                        .map(|flag| format!("-{flag}")),
                );
            } else if !is_long(word, "quiet", 3) {
                options.common.push(word.clone());
            }
        }
        Ok(options)
    }

    /// The indices of `--array`, without its limit on simultaneous tasks.
    fn indices(&self) -> Option<&str> {
        self.array
            .as_deref()
            .and_then(|array| array.split('%').next())
            .filter(|indices| !indices.is_empty())
    }

    /// How many shards there are: as many as were asked for, or as `--array` counts up to.
    fn shards(&self, asked: Option<usize>, points: usize) -> Result<usize> {
        let Some(indices) = self.indices() else {
            if asked.is_some_and(|shards| shards > points) {
                tracing::warn!("--shards is held to the {points} that have work");
            }
            return Ok(asked.unwrap_or(USUAL_SHARDS).min(points));
        };
        let last_of = |range: &str| {
            range
                .split(':')
                .next()?
                .rsplit('-')
                .next()?
                .parse::<u32>()
                .ok()
        };

        let lasts: Option<Vec<u32>> = indices.split(',').map(last_of).collect();
        let highest = lasts
            .into_iter()
            .flatten()
            .max()
            .with_context(|| format!("`{indices}` is not a list of array indices"))?;

        let shards = asked.unwrap_or(highest as usize + 1);
        if highest as usize >= shards {
            bail!(
                "sbatch's --array goes up to {highest}, but the {shards} shards are \
                 numbered from 0 to {}",
                shards - 1
            );
        }

        if indices != format!("0-{}", shards - 1) && shards > 1 {
            tracing::warn!(
                "of the shards 0 to {}, only those in --array={indices} are run",
                shards - 1
            );
        }
        Ok(shards)
    }

    fn array(&self, shards: usize) -> String {
        let user = self.array.as_deref().unwrap_or_default();
        let all = if self.indices().is_some() {
            String::new()
        } else {
            format!("0-{}", shards - 1)
        };
        format!("--array={all}{user}")
    }
}

/// A job that Slurm has taken.
struct Job {
    id: String,
    /// Where it went, if there was a choice.
    cluster: Option<String>,
}

/// Submits `script`. The user's `options` override the job's name, but not what is `fixed`.
fn sbatch(name: &str, options: &Options, fixed: &[String], script: &[u8]) -> Result<Option<Job>> {
    let mut command = Command::new("sbatch");
    command
        .arg(format!("--job-name={name}"))
        .arg("--output=/dev/null")
        .args(&options.common)
        .arg("--parsable")
        .args(fixed);

    command
        .env_remove("SBATCH_ARRAY_INX")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = command.spawn().context(
        "cannot run sbatch; --slurm needs a machine from which Slurm jobs can be submitted",
    )?;

    // If sbatch refuses its options it does not read the script, and its exit status tells why
    // better than this would.
    let written = child
        .stdin
        .take()
        .map_or(Ok(()), |mut input| input.write_all(script));
    let output = child.wait_with_output()?;
    if options.only_tests && output.status.success() {
        return Ok(None);
    }

    // The answer is `ID` or `ID;CLUSTER`, and a site's wrapper may print more. With --wait, the
    // status is the job's own.
    let job = |line: &str| {
        let (id, cluster) = line
            .trim()
            .split_once(';')
            .map_or((line.trim(), None), |(id, cluster)| (id, Some(cluster)));
        id.parse::<u64>().ok().map(|_| Job {
            id: id.to_owned(),
            cluster: cluster.map(str::to_owned),
        })
    };

    match String::from_utf8_lossy(&output.stdout)
        .lines()
        .rev()
        .find_map(job)
    {
        Some(job) if written.is_ok() => Ok(Some(job)),
        _ => bail!(
            "sbatch did not take the job ({}); its own message stands above",
            output.status
        ),
    }
}

/// One word of a shell script.
fn word(text: impl AsRef<OsStr>) -> Result<Vec<u8>> {
    Ok(shlex::bytes::try_quote(text.as_ref().as_encoded_bytes())?.into_owned())
}

/// Submits the shards and the report that waits for them. `None` if the options only ask for a
/// test.
fn submit_jobs(
    program: &Path,
    claim: &Claim,
    words: &[OsString],
    report_flags: &str,
    shards: usize,
    options: &Options,
) -> Result<Option<Jobs>> {
    let logs = claim.folder.join("logs");
    std::fs::create_dir_all(&logs)
        .with_context(|| format!("cannot use {} for the logs", logs.display()))?;

    let [program, here, folder] = [
        program.to_owned(),
        std::env::current_dir()?,
        absolute(&claim.folder)?,
    ]
    .map(word);
    let (program, here, folder) = (program?, here?, folder?);
    let words = words
        .iter()
        .map(word)
        .collect::<Result<Vec<_>>>()?
        .join(&b' ');
    let script = |log: &str, flags: &str| {
        // Relative paths mean what they did here. Where a node lacks this directory, absolute ones still work.
        let start = [&b"#!/bin/sh\ncd"[..], &here, b"2>/dev/null\nexec"].join(&b' ');
        let mut script = [
            &start[..],
            &program,
            claim.command.as_bytes(),
            &words,
            flags.as_bytes(),
        ]
        .join(&b' ');
        if !options.names_output {
            // Slurm reads % and \ in its own log names as patterns, so the script opens its log
            // itself.
            script.extend([b" >>", &folder[..], b"/logs/", log.as_bytes(), b".log 2>&1"].concat());
        }
        script.push(b'\n');
        script
    };

    let shard = format!(
        "--shard \"$SLURM_ARRAY_TASK_ID/{shards}\" --threads \"${{SLURM_CPUS_PER_TASK:-1}}\""
    );
    let array = sbatch(
        &format!("lossvis-{}", claim.command),
        options,
        &[options.array(shards)],
        &script("shard-\"$SLURM_ARRAY_TASK_ID\"", &shard),
    )?;
    let Some(array) = array else { return Ok(None) };

    // A job's id means something only on its own cluster.
    let mut fixed = vec![format!("--dependency=afterany:{}", array.id)];
    fixed.extend(array.cluster.map(|cluster| format!("--clusters={cluster}")));
    let report = sbatch(
        "lossvis-report",
        options,
        &fixed,
        &script("report", report_flags),
    )
    .with_context(|| {
        format!(
            "the shards were submitted as job {}, but the report was not",
            array.id
        )
    })?;

    Ok(report.map(|report| Jobs {
        array: array.id,
        report: report.id,
    }))
}

/// Hands a claimed folder to Slurm. Each job runs its command with these `words`, and the last with `report_flags` too.
pub(crate) fn submit(
    program: &Path,
    claim: Claim,
    words: &[OsString],
    report_flags: &str,
    flags: &Flags,
) -> Result<Outcome> {
    let options = Options::parse(&flags.sbatch)?;
    let shards = options.shards(flags.shards.map(|shards| shards as usize), claim.points)?;
    let jobs = submit_jobs(program, &claim, words, report_flags, shards, &options)?;

    let text = match &jobs {
        Some(Jobs { array, report }) => format!(
            "Submitted {shards} shards as job {array}, and the report as job {report}. Logs: {}\n",
            claim.folder.join("logs").display()
        ),
        None => "sbatch only tested the job, and nothing was submitted.\n".to_owned(),
    };

    let (array, report) = jobs.map(|jobs| (jobs.array, jobs.report)).unzip();
    let fields = [
        ("shards", shards.into()),
        ("array_job", array.into()),
        ("report_job", report.into()),
    ];
    let row: Row = fields
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .collect();
    Ok(claim.into_outcome(row, text))
}
