//! A plan file, and the grid of points that it stands for.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::{Value, json};

use crate::Hooks;
use crate::rows::{Row, row, text};
use crate::settings::{Field, Given, Setting, SnrList};
use crate::shards::digest_file;
use crate::studies::simulate::Simulate;

const MOST_POINTS: usize = 100_000;
/// The axes that vary fastest, so that the points of one figure follow each other.
const INNER_KEYS: [&str; 2] = ["snr_db", "policy"];

pub(super) struct Plan {
    folder: PathBuf,
    /// The slowest first.
    axes: Vec<Axis>,
}

/// One key with its values.
struct Axis {
    key: String,
    is_path: bool,
    values: Vec<Value>,
}

/// TOML is UTF-8, but Windows editors add a byte-order mark or save UTF-16.
fn decode(bytes: &[u8]) -> Result<String> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16(
            &bytes
                .as_chunks()
                .0
                .iter()
                .map(|&pair| unit(pair))
                .collect::<Vec<_>>(),
        )
        .ok()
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

/// The setting that `key` names.
fn setting<'a>(settings: &'a [Setting], key: &str) -> Result<&'a Setting> {
    if ["out", "save_video", "save_scores", "threads", "json"].contains(&key) {
        bail!(
            "`{key}` does not belong in a plan; a sweep takes --out, --threads and --json \
             on its command line, and saves no video"
        );
    }
    if ["precision_db", "max_runs"].contains(&key) {
        bail!("a sweep runs each point on its own, so it takes `runs` and not `{key}`");
    }
    // A fault in a plan is one in a file, and not one of usage.
    Given::find(settings, key).map_err(|cause| anyhow!("{cause}"))
}

/// The values of one key. SNR ranges and lists of policies may be written as on the command line.
fn values(key: &str, value: toml::Value) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for item in if let toml::Value::Array(items) = value {
        items
    } else {
        vec![value]
    } {
        let item = match item {
            toml::Value::String(word) => word,
            toml::Value::Integer(number) => number.to_string(),
            toml::Value::Float(number) => number.to_string(),
            toml::Value::Boolean(switch) => switch.to_string(),
            _ => bail!("`{key}` takes a number, a string, or a list of those"),
        };

        match key {
            "snr_db" if item == "auto" => {
                bail!(
                    "a sweep is a grid, so `snr_db` takes numbers; `lossvis simulate \
                     --snr-db auto` searches"
                )
            }
            "snr_db" => values.extend(
                SnrList::read(&item)
                    .map_err(|cause| anyhow!("`snr_db`: {cause}"))?
                    .0
                    .into_iter()
                    .map(Value::from),
            ),
            "policy" => values.extend(item.split(',').map(|name| name.trim().into())),
            "input" if item == "-" => {
                bail!("`input` must be a file, since a sweep reads it many times")
            }
            _ => values.push(item.into()),
        }
    }

    let mut seen = BTreeSet::new();
    values.retain(|value| seen.insert(value.to_string()));
    if values.is_empty() {
        bail!("`{key}` is an empty list, which leaves nothing to run")
    } else {
        Ok(values)
    }
}

impl Plan {
    pub(super) fn read(path: &Path, hooks: &Hooks) -> Result<Self> {
        hooks.read(path, 1, |bytes| {
            Self::parse(bytes, path.parent().unwrap_or(Path::new("")))
        })
    }

    /// The plan whose [`Self::config`] this is. Its paths are relative to the file at `path`, which
    /// is not read.
    pub(super) fn of_config(config: Row, path: &Path) -> Result<Self> {
        let table = toml::Table::try_from(config).context("the stored plan is damaged")?;
        Self::of_table(table, path.parent().unwrap_or(Path::new("")))
    }

    fn parse(bytes: &[u8], folder: &Path) -> Result<Self> {
        Self::of_table(decode(bytes)?.parse()?, folder)
    }

    fn of_table(mut table: toml::Table, folder: &Path) -> Result<Self> {
        if let Some(version) = table
            .remove("version")
            .filter(|version| version.as_integer() != Some(1))
        {
            bail!("plan version {version} is unknown; this release reads version 1");
        }

        let settings = Simulate::declarations();
        if !table.contains_key("input") {
            bail!("the plan names no video; add a line like input = \"clip.264\"");
        }
        if table.contains_key("loss") {
            if let Some(key) = INNER_KEYS.into_iter().find(|&key| table.contains_key(key)) {
                bail!("with `loss` there is no radio, so the plan takes no `{key}`");
            }
        } else if table.contains_key("mcs") {
            table.entry("policy").or_insert("fixed".into());
        }
        let has_radio = !table.contains_key("loss");
        for key in INNER_KEYS.into_iter().filter(|_| has_radio) {
            table
                .entry(key)
                .or_insert(setting(&settings, key)?.default.unwrap_or_default().into());
        }

        let mut axes = Vec::new();
        for (key, value) in table {
            let setting = setting(&settings, &key)?;
            axes.push(Axis {
                key: setting.key.to_owned(),
                is_path: setting.is_path,
                values: values(setting.key, value)?,
            });
        }

        // Points that share their scores follow each other, so that each video is scored as seldom
        // as can be.
        axes.sort_by_key(|Axis { key, .. }| {
            (
                key != "input",
                INNER_KEYS.iter().position(|inner| inner == key),
                key != "scorer",
                key.clone(),
            )
        });

        if axes.iter().fold(1usize, |points, axis| {
            points.saturating_mul(axis.values.len())
        }) > MOST_POINTS
        {
            bail!("the grid has more than the limit of {MOST_POINTS} points");
        }

        let plan = Self {
            folder: folder.to_owned(),
            axes,
        };
        plan.along_each_axis()
            .try_for_each(|point| plan.simulate(point).map(drop))?;
        Ok(plan)
    }

    pub(super) fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// The points that one figure shows: every SNR and policy, for one choice of the rest.
    pub(super) fn points_per_figure(&self) -> usize {
        self.axes
            .iter()
            .filter(|axis| INNER_KEYS.contains(&axis.key.as_str()))
            .map(|axis| axis.values.len())
            .product()
    }

    /// Whether its points have a radio, and so an SNR.
    pub(super) fn has_radio(&self) -> bool {
        self.axes.iter().all(|axis| axis.key != "loss")
    }

    /// Each axis, with the number of points from one of its values to the next.
    fn strides(&self) -> impl Iterator<Item = (&Axis, usize)> {
        self.axes.iter().scan(self.points(), |stride, axis| {
            *stride /= axis.values.len();
            Some((axis, *stride))
        })
    }

    /// Points that, between them, take every value of every key.
    pub(super) fn along_each_axis(&self) -> impl Iterator<Item = usize> {
        let others = self
            .strides()
            .flat_map(|(axis, stride)| (1..axis.values.len()).map(move |value| value * stride));
        std::iter::once(0).chain(others)
    }

    fn values_at(&self, point: usize) -> impl Iterator<Item = (&Axis, &Value)> {
        self.strides()
            .map(move |(axis, stride)| (axis, &axis.values[point / stride % axis.values.len()]))
    }

    /// Each key's value at `point`, as the plan writes it.
    pub(super) fn settings(&self, point: usize) -> Row {
        self.values_at(point)
            .map(|(axis, value)| (axis.key.clone(), value.clone()))
            .collect()
    }

    /// The keys that take several values, short of the SNR and the policy.
    pub(super) fn outer_axes(&self) -> impl Iterator<Item = &str> {
        let varying = self.axes.iter().filter(|axis| axis.values.len() > 1);
        varying
            .map(|axis| axis.key.as_str())
            .filter(|key| !INNER_KEYS.contains(key))
    }

    /// The simulation at `point`.
    pub(super) fn simulate(&self, point: usize) -> Result<Simulate> {
        let given = self.values_at(point).map(|(axis, value)| {
            let text = if axis.is_path {
                self.locate(value).into()
            } else {
                OsString::from(&*text(value))
            };
            (&axis.key, text)
        });
        let mut simulate = Simulate::from_texts(given).map_err(|cause| anyhow!("{cause}"))?;
        // Plans of this version were stored when all video was sent as H.264, and must give the same points.
        simulate.video.scoring.codec.get_or_insert_default();
        Ok(simulate)
    }

    fn locate(&self, path: &Value) -> PathBuf {
        self.folder.join(&*text(path))
    }

    /// The plan's keys and values.
    pub(super) fn config(&self) -> Row {
        self.axes
            .iter()
            .map(|axis| (axis.key.clone(), json!(axis.values)))
            .collect()
    }

    /// Each file as the plan names it, and where it is.
    pub(super) fn files(&self) -> impl Iterator<Item = (String, PathBuf)> {
        let paths = self
            .axes
            .iter()
            .filter(|axis| axis.is_path)
            .flat_map(|axis| &axis.values);
        paths.map(|name| (text(name).into_owned(), self.locate(name)))
    }

    /// All that the results depend on: the plan, and the contents of its files.
    pub(super) fn identity(&self) -> Result<Row> {
        let files = self
            .files()
            .map(|(name, path)| Ok((name, digest_file(&path)?.into())));
        Ok(row! { "plan": self.config(), "sha256": files.collect::<Result<Row>>()? })
    }
}
