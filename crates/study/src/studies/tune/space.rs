//! The settings that may be varied, and the candidates that they make.

use std::collections::BTreeMap;
use std::ffi::OsString;

use lossvis_sim::PolicyKind;
use serde_json::Value;

use crate::error::Usage;
use crate::settings::{BitRate, Field, Given, Item, Setting};
use crate::studies::simulate::Simulate;

/// These say what is measured and how, so scores with different values could not be compared.
const FIXED_KEYS: [&str; 23] = [
    "input",
    "snr_db",
    "runs",
    "target",
    "tune",
    "out",
    "save_video",
    "save_scores",
    "scores",
    "metric",
    "step_db",
    "precision_db",
    "max_runs",
    "seed",
    "frames",
    "height",
    "size",
    "fps",
    "pixel_format",
    "reference",
    "ssrc",
    "capture_stream",
    "sdp",
];
const MOST_VALUES: usize = 200;

/// `simulate`'s settings by their keys.
pub(super) type Texts = BTreeMap<&'static str, OsString>;

/// For each axis, the place of its value.
pub(super) type Candidate = Vec<usize>;

/// One setting with its values: `KEY=A,B,C`.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(super) key: &'static str,
    /// Numbers are in rising order.
    pub(super) values: Vec<String>,
    /// Whether they are numbers, so that neighbours are alike.
    pub(super) is_ordered: bool,
    /// Where a search starts.
    pub(super) start: usize,
    /// The value of a system that does without this lever.
    pub(super) plain: usize,
}

fn as_number(text: &str) -> Option<f64> {
    let rate = || {
        BitRate::parse(text, &Setting::new("", "", None))
            .ok()
            .map(|rate| rate.0 as f64)
    };
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .or_else(rate)
}

impl Axis {
    /// It starts at the middle number, or else at the first value.
    pub(super) fn new(key: &'static str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut distinct: Vec<String> = Vec::new();
        for value in values.into_iter().map(|value| value.to_string()) {
            let is_same = |other: &String| {
                *other == value
                    || as_number(other).is_some_and(|other| Some(other) == as_number(&value))
            };
            if !distinct.iter().any(is_same) {
                distinct.push(value);
            }
        }
        let is_ordered = distinct.iter().all(|value| as_number(value).is_some());
        if is_ordered {
            // Slices of no limit are the largest.
            let size = |text: &str| {
                as_number(text)
                    .filter(|&number| key != "slice_bytes" || number > 0.0)
                    .unwrap_or(f64::INFINITY)
            };
            distinct.sort_by(|a, b| size(a).total_cmp(&size(b)));
        }
        let start = if is_ordered {
            (distinct.len() - 1) / 2
        } else {
            0
        };
        Self {
            key,
            values: distinct,
            is_ordered,
            start,
            plain: start,
        }
    }

    /// The place of `value`, or of the nearest number.
    pub(super) fn place(&self, value: &str) -> Option<usize> {
        let Some(wanted) = as_number(value).filter(|_| self.is_ordered) else {
            return self.values.iter().position(|own| own == value);
        };
        let distance =
            |&place: &usize| (as_number(&self.values[place]).unwrap_or_default() - wanted).abs();
        (0..self.values.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// The same axis, which starts at `start` and is `plain` without its lever, as far as it has those.
    pub(super) fn with(mut self, start: &str, plain: &str) -> Self {
        self.start = self.place(start).unwrap_or(self.start);
        self.plain = self.place(plain).unwrap_or(self.start);
        self
    }

    /// What its setting is.
    pub(super) fn help(&self) -> String {
        let settings = Simulate::declarations();
        let help = Given::find(&settings, self.key).map_or("", |setting| setting.help);
        // What follows in brackets is `simulate`'s default.
        format!("{}.", help.split(" [").next().unwrap_or(help).trim())
    }

    /// Whether it sets how much is sent or how fast, and so must follow the SNR.
    pub(super) fn is_rate(&self) -> bool {
        ["bitrate", "load", "mcs"].contains(&self.key)
    }

    /// Whether it acts only on the way of a finished stream, so that the losses alone tell which value is best.
    pub(super) fn is_on_link(&self) -> bool {
        self.key == "mcs" || self.key.starts_with("fec")
    }
}

impl Item for Axis {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let (key, values) = text
            .split_once('=')
            .ok_or("expected KEY=A,B,C, such as bitrate=200k,400k,800k")?;
        let settings = Simulate::declarations();
        let key = key.trim().trim_start_matches("--").replace('-', "_");
        let setting = Given::find(&settings, &key).map_err(|cause| cause.0)?;
        if FIXED_KEYS.contains(&setting.key) {
            return Err(format!(
                "`{key}` must be the same for all candidates, or their scores could not be compared"
            ));
        }
        let values: Vec<&str> = values.split(',').map(str::trim).collect();
        if values.len() > MOST_VALUES {
            return Err(format!("one key takes up to {MOST_VALUES} values"));
        }
        for value in &values {
            // A flag that needs another beside it is checked later, with the rest of its candidate.
            let alone = Simulate::from_texts([("input", "-"), (setting.key, value)]);
            if let Err(Usage(cause)) = alone
                && setting.requires.is_none()
            {
                return Err(cause);
            }
        }
        let default = setting.default.unwrap_or_default();
        let axis = Self::new(setting.key, values);
        Ok(if axis.values.iter().any(|value| value == default) {
            axis.with(default, default)
        } else {
            axis
        })
    }

    fn json(&self) -> Value {
        format!("{}={}", self.key, self.values.join(",")).into()
    }
}

/// A family of systems.
#[derive(Clone)]
pub(super) struct Space {
    /// What all of them have.
    pub(super) fixed: Texts,
    pub(super) axes: Vec<Axis>,
}

/// Whether the setting `key` could change anything in a system with these `texts`.
fn has_use(key: &str, texts: &Texts) -> bool {
    let is = |key: &str, word: &str| texts.get(key).is_some_and(|text| text == word);
    let has_fec = texts.get("fec").is_some_and(|code| code != "none");
    let policy = texts
        .get("policy")
        .and_then(|text| PolicyKind::parse(text.to_str()?, &Setting::new("", "", None)).ok());
    // A word that is none of ours names a policy of the host's, which may read anything.
    let has_radio_that_reads =
        policy.map_or(texts.contains_key("policy"), PolicyKind::reads_visibility);
    match key {
        "load" => !is("sender", "fixed"),
        "bitrate" => is("sender", "fixed"),
        "mcs" => texts.get("policy").is_none_or(|policy| policy == "fixed"),
        "fec_wait_ms" | "fec_per_picture" | "fec_weighting" => has_fec,
        "temporal_mv" => is("codec", "hevc"),
        "slice_bytes" => !is("codec", "hevc"),
        "scorer" | "model" => {
            has_radio_that_reads
                || has_fec && is("fec_weighting", "visibility")
                || texts.contains_key("repair_above")
        }
        _ => true,
    }
}

impl Space {
    pub(super) fn start(&self) -> Candidate {
        self.axes.iter().map(|axis| axis.start).collect()
    }

    /// How many combinations of values there are.
    pub(super) fn size(&self) -> f64 {
        self.axes
            .iter()
            .map(|axis| axis.values.len() as f64)
            .product()
    }

    /// The settings of `candidate`. A varied one that could change nothing is left out, so that candidates which
    /// differ only there are one.
    pub(super) fn texts(&self, candidate: &Candidate) -> Texts {
        let mut texts = self.fixed.clone();
        texts.extend(
            self.axes
                .iter()
                .zip(candidate)
                .map(|(axis, &place)| (axis.key, (&axis.values[place]).into())),
        );
        let all = texts.clone();
        texts.retain(|key, _| has_use(key, &all) || self.axes.iter().all(|axis| axis.key != *key));
        texts
    }

    /// The same space without the lever on the axis of this `number`.
    pub(super) fn without(&self, number: usize) -> Self {
        let mut space = self.clone();
        let axis = &self.axes[number];
        space.axes[number] = Axis::new(axis.key, [&axis.values[axis.plain]]);
        space
    }

    /// The candidates that differ from `centre` on the axis of this `number`: by up to `reach` places if it
    /// is ordered, and else in any way. `centre` is among them.
    pub(super) fn along(
        &self,
        centre: &Candidate,
        number: usize,
        reach: usize,
    ) -> impl Iterator<Item = Candidate> + use<> {
        let (axis, centre) = (&self.axes[number], centre.clone());
        let (reach, own) = (
            if axis.is_ordered { reach } else { usize::MAX },
            centre[number],
        );
        (0..axis.values.len())
            .filter(move |place| place.abs_diff(own) <= reach)
            .map(move |place| {
                let mut moved = centre.clone();
                moved[number] = place;
                moved
            })
    }

    /// The first `most` candidates that differ from `centre` in that way, on any of the axes that `is_free`.
    pub(super) fn around(
        &self,
        centre: &Candidate,
        is_free: impl Fn(&Axis) -> bool,
        reach: usize,
        most: usize,
    ) -> Vec<Candidate> {
        let mut all = vec![centre.clone()];
        for number in (0..self.axes.len()).filter(|&number| is_free(&self.axes[number])) {
            all = all
                .iter()
                .flat_map(|candidate| self.along(candidate, number, reach))
                .collect();
            // The nearest are kept.
            all.sort_by_key(|candidate| {
                candidate
                    .iter()
                    .zip(centre)
                    .map(|(a, b)| a.abs_diff(*b))
                    .sum::<usize>()
            });
            all.truncate(most);
        }
        all
    }
}
