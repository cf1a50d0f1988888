//! What the axes of a channel array stand for.

use std::{fmt, str::FromStr};

use lossvis_phy::{Antennas, MAX_STREAMS};

use crate::Error;

/// What one axis stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    Time,
    Subcarrier,
    Rx,
    Tx,
    /// The real and the imaginary part.
    Complex,
    /// Something else, such as a user or a batch. Its first entry is used.
    First,
}

use Axis::{Complex, First, Rx, Subcarrier, Time, Tx};

/// The words for each axis, the usual one first.
const NAMES: [(Axis, &[&str]); 6] = [
    (Time, &["time", "t", "symbol", "snapshot"]),
    (Subcarrier, &["subcarrier", "sc", "frequency"]),
    (Rx, &["rx"]),
    (Tx, &["tx"]),
    (Complex, &["complex", "re-im", "reim", "real-imag", "iq"]),
    (First, &["first", "_"]),
];

/// Other layouts that tools write. None is ever assumed, but one that fits makes a shape ambiguous.
const OTHER_LAYOUTS: [&[Axis]; 9] = [
    &[Time, Rx, Tx, Complex],
    &[Time, Complex, Rx, Tx],
    &[Complex, Time, Rx, Tx],
    &[Time, Subcarrier, Rx, Tx, Complex],
    &[Time, Rx, Tx, Subcarrier, Complex],
    &[Time, Rx, Tx, Subcarrier],
    &[Rx, Tx, Time],
    &[Rx, Tx, Subcarrier, Time],
    &[Rx, Tx],
];

/// The meaning of each axis of a channel array, written as `time,rx,tx,subcarrier`.
///
/// `complex` is an axis that holds the real and the imaginary part, and `first` one of which only
/// the first entry is used. Several axes may be `time`; the last varies fastest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Axes(pub(crate) Vec<Axis>);

impl FromStr for Axes {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let axis = |word: &str| {
            let word = word.trim().to_lowercase();
            let known = NAMES
                .iter()
                .find(|(_, names)| names.contains(&word.as_str()))
                .map(|(axis, _)| *axis);
            known.ok_or_else(|| {
                Error::Input(format!(
                    "`{word}` is not an axis; they are time, subcarrier, rx, tx, complex and first"
                ))
            })
        };

        let axes = text
            .trim_matches(['[', ']'])
            .split(',')
            .map(axis)
            .collect::<Result<Vec<_>, _>>()?;

        let is_repeated = |axis: &Axis| axes.iter().filter(|other| *other == axis).count() > 1;
        if [Subcarrier, Rx, Tx, Complex].iter().any(is_repeated) {
            return Err(Error::Input(
                "only `time` and `first` may stand more than once".to_owned(),
            ));
        }
        Ok(Self(axes))
    }
}

impl fmt::Display for Axes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |axis: &Axis| {
            NAMES
                .iter()
                .find(|(known, _)| known == axis)
                .map_or("", |(_, names)| names[0])
        };
        formatter.write_str(&self.0.iter().map(name).collect::<Vec<_>>().join(","))
    }
}

impl Axes {
    /// `[time, rx, tx]` or `[time, subcarrier, rx, tx]`, whichever has as many axes as `shape`.
    pub(crate) fn usual(shape: &[usize]) -> Self {
        Self(if shape.len() == 3 {
            vec![Time, Rx, Tx]
        } else {
            vec![Time, Subcarrier, Rx, Tx]
        })
    }

    /// The product of the lengths of the axes that are `wanted`; 1 if there is none.
    pub(crate) fn length(&self, wanted: Axis, shape: &[usize]) -> usize {
        self.0
            .iter()
            .zip(shape)
            .filter(|(axis, _)| **axis == wanted)
            .map(|(_, length)| length)
            .product()
    }

    /// The offset in C order of the entry at `index` along the `wanted` axes, and at 0 along all
    /// others.
    pub(crate) fn offset(&self, wanted: Axis, mut index: usize, shape: &[usize]) -> usize {
        let mut offset = 0;
        let mut stride = 1;
        for (axis, &length) in self.0.iter().zip(shape).rev() {
            if *axis == wanted {
                offset += index % length * stride;
                index /= length;
            }
            stride *= length;
        }
        offset
    }

    pub(crate) fn antennas(&self, shape: &[usize]) -> Result<Antennas, Error> {
        Ok(Antennas::new(
            self.length(Tx, shape),
            self.length(Rx, shape),
        )?)
    }

    /// Why an array cannot have these axes, if it cannot.
    pub(crate) fn misfit(&self, shape: &[usize], is_real: bool) -> Option<&'static str> {
        if self.0.len() != shape.len() {
            Some("the number of axes differs")
        } else if shape.contains(&0) {
            Some("the array is empty")
        } else if self.length(Rx, shape).max(self.length(Tx, shape)) > MAX_STREAMS {
            Some("there may be 1 to 8 antennas a side")
        } else if self.0.contains(&Complex) && !(is_real && self.length(Complex, shape) == 2) {
            Some("`complex` must be an axis of length 2 in an array of real numbers")
        } else {
            None
        }
    }

    /// The other layouts that an array may have. Time is taken to be longer than an antenna array,
    /// unless it is first.
    pub(crate) fn others(shape: &[usize], is_real: bool) -> impl Iterator<Item = Self> {
        OTHER_LAYOUTS
            .iter()
            .map(|axes| Self(axes.to_vec()))
            .filter(move |axes| {
                let has_likely_time = axes.0[0] == Time
                    || !axes.0.contains(&Time)
                    || axes.length(Time, shape) > MAX_STREAMS;
                axes.misfit(shape, is_real).is_none() && has_likely_time
            })
    }
}
