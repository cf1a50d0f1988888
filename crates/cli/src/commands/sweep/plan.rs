//! A plan file, and the grid of points that it stands for.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use clap::CommandFactory;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::commands::simulate;
use crate::files;
use crate::flags::SnrList;
use crate::rows::{Row, fields, row, text};

const MOST_POINTS: usize = 100_000;
const PATH_KEYS: [&str; 5] = ["input", "reference", "model", "channel", "codebook"];
/// The axes that vary fastest, so that the points of one figure follow each other.
const INNER_KEYS: [&str; 2] = ["snr_db", "policy"];

pub(super) struct Plan {
    folder: PathBuf,
    /// Each key with its values, the slowest first.
    axes: Vec<(String, Vec<Value>)>,
}

/// TOML is UTF-8, but Windows editors add a byte-order mark or save UTF-16.
fn decode(bytes: &[u8]) -> Result<String> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()).ok()
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    Ok(text
        .context("the plan is neither UTF-8 nor UTF-16; save it as UTF-8")?
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

fn check_key(key: &str) -> Result<()> {
    if ["out", "save_video", "threads", "json"].contains(&key) {
        bail!(
            "`{key}` does not belong in a plan; a sweep takes --out, --threads and --json on its command line, and saves no video"
        );
    }
    let command = simulate::Args::command();
    let known = command
        .get_arguments()
        .map(|argument| argument.get_id().as_str())
        .filter(|name| !["out", "save_video", "help"].contains(name));
    let likeness = |name: &str| strsim::jaro_winkler(name, &key.to_lowercase().replace('-', "_"));
    match known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if nearest == key => Ok(()),
        Some(nearest) if likeness(nearest) > 0.7 => bail!("unknown key `{key}`; did you mean `{nearest}`?"),
        _ => bail!("unknown key `{key}`; the keys are `input` and the flags of `lossvis simulate`, with underscores"),
    }
}

/// The values of one key. SNR ranges and lists of policies may be written as on the command line.
fn values(key: &str, value: toml::Value) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for item in if let toml::Value::Array(items) = value { items } else { vec![value] } {
        let item = match item {
            toml::Value::String(word) => word,
            toml::Value::Integer(number) => number.to_string(),
            toml::Value::Float(number) => number.to_string(),
            _ => bail!("`{key}` takes a number, a string, or a list of those"),
        };
        match key {
            "snr_db" if item == "auto" => {
                bail!("a sweep is a grid, so `snr_db` takes numbers; `lossvis simulate --snr-db auto` searches")
            }
            "snr_db" => values.extend(
                item.parse::<SnrList>().map_err(|cause| anyhow!("`snr_db`: {cause}"))?.0.into_iter().map(Value::from),
            ),
            "policy" => values.extend(item.split(',').map(|name| name.trim().into())),
            "input" if item == "-" => bail!("`input` must be a file, since a sweep reads it many times"),
            _ => values.push(item.into()),
        }
    }
    let mut seen = BTreeSet::new();
    values.retain(|value| seen.insert(value.to_string()));
    if values.is_empty() { bail!("`{key}` is an empty list, which leaves nothing to run") } else { Ok(values) }
}

impl Plan {
    pub(super) fn read(path: &Path) -> Result<Self> {
        files::read(path, 1, |bytes| Self::parse(bytes, path.parent().unwrap_or(Path::new(""))))
    }

    /// The plan whose [`Self::config`] this is. Its paths are relative to the file at `path`, which is not read.
    pub(super) fn of_config(config: Row, path: &Path) -> Result<Self> {
        let table = toml::Table::try_from(config).context("the stored plan is damaged")?;
        Self::of_table(table, path.parent().unwrap_or(Path::new("")))
    }

    fn parse(bytes: &[u8], folder: &Path) -> Result<Self> {
        Self::of_table(decode(bytes)?.parse()?, folder)
    }

    fn of_table(mut table: toml::Table, folder: &Path) -> Result<Self> {
        if let Some(version) = table.remove("version").filter(|version| version.as_integer() != Some(1)) {
            bail!("plan version {version} is unknown; this release reads version 1");
        }
        let axis = |(key, value): (String, toml::Value)| {
            check_key(&key).and_then(|()| Ok((key.clone(), values(&key, value)?)))
        };
        let mut axes: BTreeMap<String, Vec<Value>> = table.into_iter().map(axis).collect::<Result<_>>()?;
        if !axes.contains_key("input") {
            bail!("the plan names no video; add a line like input = \"clip.264\"");
        }
        let defaults = fields(simulate::Args::from_words(["video"])?);
        for key in INNER_KEYS {
            axes.entry(key.to_owned()).or_insert_with(|| defaults[key].as_array().cloned().unwrap_or_default());
        }
        let mut axes: Vec<_> = axes.into_iter().collect();
        axes.sort_by_key(|(key, _)| {
            (key != "input", INNER_KEYS.iter().position(|inner| inner == key), key != "scorer")
        });
        if axes.iter().fold(1usize, |points, axis| points.saturating_mul(axis.1.len())) > MOST_POINTS {
            bail!("the grid has more than the limit of {MOST_POINTS} points");
        }
        let plan = Self { folder: folder.to_owned(), axes };
        plan.along_each_axis().try_for_each(|point| plan.args(point).map(drop))?;
        Ok(plan)
    }

    pub(super) fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.1.len()).product()
    }

    /// The points that one figure shows: every SNR and policy, for one choice of the rest.
    pub(super) fn points_per_figure(&self) -> usize {
        self.axes.iter().rev().take(INNER_KEYS.len()).map(|axis| axis.1.len()).product()
    }

    /// Points that, between them, take every value of every key.
    pub(super) fn along_each_axis(&self) -> impl Iterator<Item = usize> {
        let strides = self
            .axes
            .iter()
            .rev()
            .scan(1, |stride, axis| Some((std::mem::replace(stride, *stride * axis.1.len()), axis.1.len())));
        std::iter::once(0).chain(strides.flat_map(|(stride, values)| (1..values).map(move |value| value * stride)))
    }

    /// Each key's value at `point`, as the plan writes it.
    pub(super) fn settings(&self, mut point: usize) -> Row {
        let pick = |(key, values): &(String, Vec<Value>)| {
            let value = values[point % values.len()].clone();
            point /= values.len();
            (key.clone(), value)
        };
        self.axes.iter().rev().map(pick).collect::<Vec<_>>().into_iter().rev().collect()
    }

    /// The keys that take several values, short of the SNR and the policy.
    pub(super) fn outer_axes(&self) -> impl Iterator<Item = &str> {
        self.axes
            .iter()
            .filter(|(key, values)| values.len() > 1 && !INNER_KEYS.contains(&key.as_str()))
            .map(|axis| axis.0.as_str())
    }

    pub(super) fn args(&self, point: usize) -> Result<simulate::Args> {
        let word = |(key, value): (&String, &Value)| {
            let mut word = std::ffi::OsString::from(if key == "input" {
                String::new()
            } else {
                format!("--{}=", key.replace('_', "-"))
            });
            if PATH_KEYS.contains(&key.as_str()) {
                word.push(self.folder.join(&*text(value)))
            } else {
                word.push(&*text(value))
            }
            word
        };
        let mut words: Vec<_> = self.settings(point).iter().map(word).collect();
        let input = words.remove(0);
        simulate::Args::from_words(words.into_iter().chain(["--".into(), input]))
    }

    /// The plan's keys and values.
    pub(super) fn config(&self) -> Row {
        self.axes.iter().map(|(key, values)| (key.clone(), json!(values))).collect()
    }

    pub(super) fn files(&self) -> impl Iterator<Item = (String, PathBuf)> {
        let paths = self.axes.iter().filter(|axis| PATH_KEYS.contains(&axis.0.as_str())).flat_map(|axis| &axis.1);
        paths.map(|name| (text(name).into_owned(), self.folder.join(&*text(name))))
    }

    /// All that the results depend on: the plan, and the contents of its files.
    pub(super) fn identity(&self) -> Result<Row> {
        let digest = |path: &Path| {
            if !path.metadata()?.is_file() {
                bail!("this is not a plain file");
            }
            let (mut file, mut hash, mut buffer) = (std::fs::File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
            while let read @ 1.. = file.read(&mut buffer)? {
                hash.update(&buffer[..read]);
            }
            Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect::<String>())
        };
        let files = self
            .files()
            .map(|(name, path)| Ok((name, digest(&path).with_context(|| path.display().to_string())?.into())));
        Ok(row! { "plan": self.config(), "sha256": files.collect::<Result<Row>>()? })
    }
}
