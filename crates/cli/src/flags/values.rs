//! The values that flags take.

use std::{fmt::Display, str::FromStr, time::Duration};

use clap::builder::PossibleValue;
use lossvis_phy::Decibels;
use lossvis_sim::PolicyKind;
use serde::{Serialize, Serializer};

const MOST_SNRS: usize = 1000;

/// A parser for numbers from `low` to `high`. NaN is not among them.
pub(crate) fn within(low: f64, high: f64) -> impl Fn(&str) -> Result<f64, String> + Clone + Send + Sync + 'static {
    move |text| {
        // Text that was copied from a paper has a typographic minus.
        text.trim()
            .replace(['\u{2212}', '\u{2013}'], "-")
            .parse()
            .ok()
            .filter(|value| (low..=high).contains(value))
            .ok_or(format!("expected a number from {low} to {high}"))
    }
}

pub(crate) fn one_snr(text: &str) -> Result<f64, String> {
    within(-200.0, 200.0)(text)
        .map_err(|_| format!("`{text}` is not an SNR; give a finite number of decibels from -200 to 200"))
}

/// Bits a second, with an optional k or M.
pub(crate) fn bit_rate(text: &str) -> Result<u64, String> {
    let scaled = |suffix: [char; 2], scale: f64| text.strip_suffix(suffix).map(|digits| (digits, scale));
    let (digits, scale) = scaled(['k', 'K'], 1e3).or(scaled(['m', 'M'], 1e6)).unwrap_or((text, 1.0));
    let rate = digits.parse::<f64>().ok().map(|value| value * scale).filter(|rate| (1e3..=2e9).contains(rate));
    rate.map(|rate| rate as u64).ok_or("expected bits a second from 1k to 2000M, such as 600k".to_owned())
}

/// A library value that is written as it is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Text<T>(pub(crate) T);

impl<T: FromStr> FromStr for Text<T> {
    type Err = T::Err;

    fn from_str(text: &str) -> Result<Self, T::Err> {
        text.parse().map(Self)
    }
}

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// Numbers and ranges `FROM:STEP:TO`, with commas between them.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct SnrList(pub(crate) Vec<f64>);

impl SnrList {
    pub(crate) fn decibels(&self) -> Vec<Decibels> {
        self.0.iter().copied().map(Decibels).collect()
    }
}

impl FromStr for SnrList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut values = Vec::new();
        for item in text.split(',') {
            let (from, step, steps) = match item.split(':').map(one_snr).collect::<Result<Vec<_>, _>>()?[..] {
                [value] => (value, 0.0, 0.0),
                [from, step, to] if step != 0.0 && (to - from) / step >= 0.0 => {
                    (from, step, ((to - from) / step + 1e-9).floor())
                }
                _ => return Err(format!("`{item}` is not a range; write FROM:STEP:TO, such as -10:2:20")),
            };
            if values.len() as f64 + steps >= MOST_SNRS as f64 {
                return Err(format!("that is more than the limit of {MOST_SNRS} SNRs"));
            }
            for value in (0..=steps as usize).map(|index| ((from + index as f64 * step) * 1e9).round() / 1e9 + 0.0) {
                if !values.contains(&value) {
                    values.push(value);
                }
            }
        }
        Ok(Self(values))
    }
}

/// A list of SNRs, or `auto` for a search.
#[derive(Clone, Debug)]
pub(crate) struct Snrs(pub(crate) Option<SnrList>);

impl FromStr for Snrs {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "auto" { Ok(Self(None)) } else { text.parse().map(|list| Self(Some(list))) }
    }
}

impl Serialize for Snrs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(list) => list.serialize(serializer),
            None => serializer.serialize_str("auto"),
        }
    }
}

/// A number of streams, or `auto`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Streams(pub(crate) Option<usize>);

impl FromStr for Streams {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let count = || text.parse().ok().filter(|&count| count > 0).map(Some).ok_or("expected 1 to 8, or `auto`");
        if text == "auto" { Ok(None) } else { count() }.map(Self)
    }
}

impl Serialize for Streams {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.map_or("auto".into(), serde_json::Value::from).serialize(serializer)
    }
}

/// Whole milliseconds, or `none`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline(pub(crate) Option<Duration>);

impl FromStr for Deadline {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let whole = within(1.0, 65_534.0)(text)
            .ok()
            .filter(|ms| ms.fract() == 0.0)
            .map(|ms| Some(Duration::from_millis(ms as u64)));
        if text == "none" { Ok(None) } else { whole.ok_or("expected whole milliseconds from 1 to 65534, or `none`") }
            .map(Self)
    }
}

impl Serialize for Deadline {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0
            .map_or("none".into(), |deadline| serde_json::Value::from(deadline.as_millis() as u64))
            .serialize(serializer)
    }
}

/// Width x height.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size(pub(crate) [usize; 2]);

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let side = |text: &str| text.parse().ok().filter(|side| (1..=16_384).contains(side));
        let sides = text.split_once(['x', 'X']).and_then(|(width, height)| Some([side(width)?, side(height)?]));
        sides.map(Self).ok_or("expected width x height, such as 352x288, each up to 16384")
    }
}

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{}x{}", self.0[0], self.0[1]))
    }
}

pub(crate) type Policy = Text<PolicyKind>;

impl clap::ValueEnum for Policy {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: std::sync::LazyLock<Vec<Policy>> =
            std::sync::LazyLock::new(|| PolicyKind::ALL.iter().copied().map(Text).collect());
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.0.name()))
    }
}
