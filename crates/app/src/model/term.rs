//! One term of the linear predictor: a product of features and their logarithms.

use std::fmt;

use crate::table::cells::number;
use crate::{Feature, Features};

/// Logarithms are taken of at least this, so that a feature of 0 gives a finite score.
const TINY: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Factor {
    Plain(Feature),
    /// ln(feature + offset).
    Log(Feature, f64),
    /// ln(limit - feature).
    LogBelow(Feature, f64),
}

/// The intercept is the empty product.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Term(Vec<Factor>);

fn feature(name: &str) -> Result<Feature, String> {
    Feature::ALL
        .iter()
        .copied()
        .find(|feature| feature.name() == name)
        .ok_or_else(|| {
            let names: Vec<_> = Feature::ALL.iter().map(|feature| feature.name()).collect();
            format!(
                "`{name:.40}` is not a feature; the features are {}",
                names.join(", ")
            )
        })
}

fn factor(text: &str) -> Result<Factor, String> {
    let Some(inner) = text
        .strip_prefix("log(")
        .or_else(|| text.strip_prefix("ln("))
    else {
        return feature(text).map(Factor::Plain);
    };

    let inner = inner
        .strip_suffix(')')
        .ok_or_else(|| format!("`{text:.40}` lacks its closing bracket"))?;
    let constant = |text: &str| {
        number(text).ok_or_else(|| format!("`{text:.40}` in a logarithm is not a number"))
    };

    match (
        inner.starts_with(|first: char| first.is_ascii_digit()),
        inner.split_once('+'),
        inner.rsplit_once('-'),
    ) {
        (true, _, Some((limit, name))) => Ok(Factor::LogBelow(feature(name)?, constant(limit)?)),
        (_, Some((name, offset)), _) => Ok(Factor::Log(feature(name)?, constant(offset)?)),
        _ => Ok(Factor::Log(feature(inner)?, 0.0)),
    }
}

impl Term {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let text: String = text
            .chars()
            .filter(|letter| !letter.is_whitespace())
            .collect::<String>()
            .to_lowercase();

        // As a table pasted from a paper has them.
        let text = text
            .replace(['\u{2212}', '\u{2013}'], "-")
            .replace(['\u{d7}', '\u{b7}'], "*");
        if text == "intercept" {
            Ok(Self(Vec::new()))
        } else {
            text.split('*')
                .map(factor)
                .collect::<Result<_, _>>()
                .map(Self)
        }
    }

    pub(super) fn needs_pixels(&self) -> bool {
        self.0.iter().any(|factor| {
            let (Factor::Plain(feature) | Factor::Log(feature, _) | Factor::LogBelow(feature, _)) =
                factor;
            feature.needs_pixels()
        })
    }

    pub(super) fn value(&self, features: &Features) -> f64 {
        let value = |factor: &Factor| match *factor {
            Factor::Plain(feature) => f64::from(features[feature]),
            Factor::Log(feature, offset) => (f64::from(features[feature]) + offset).max(TINY).ln(),
            Factor::LogBelow(feature, limit) => {
                (limit - f64::from(features[feature])).max(TINY).ln()
            }
        };
        self.0.iter().map(value).product()
    }
}

impl fmt::Display for Term {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |factor: &Factor| match *factor {
            Factor::Plain(feature) => feature.name().to_owned(),
            Factor::Log(feature, 0.0) => format!("log({})", feature.name()),
            Factor::Log(feature, offset) => format!("log({} + {offset})", feature.name()),
            Factor::LogBelow(feature, limit) => {
                format!("log({} - {})", limit.abs(), feature.name())
            }
        };

        let factors: Vec<String> = self.0.iter().map(text).collect();
        formatter.write_str(&if factors.is_empty() {
            "intercept".to_owned()
        } else {
            factors.join(" * ")
        })
    }
}
