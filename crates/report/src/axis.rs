//! A chart's axis, with round numbers at its ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use crate::style::tick;

pub(crate) struct Axis {
    linear: RangedCoordf64,
    /// Whether its coordinates are base-10 logarithms.
    is_logarithmic: bool,
}

impl Axis {
    pub(crate) fn new(range: Range<f64>, is_logarithmic: bool) -> Self {
        Self {
            linear: range.into(),
            is_logarithmic,
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        self.linear.map(value, pixels)
    }

    fn range(&self) -> Range<f64> {
        self.linear.range()
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if !self.is_logarithmic {
            return self.linear.key_points(hint);
        }
        let Range { start, end } = self.range();
        let ticks = |factors: &[f64]| -> Vec<f64> {
            let decades = start.floor() as i32..=end.ceil() as i32;
            let all = decades.flat_map(|decade| {
                factors
                    .iter()
                    .map(move |factor| f64::from(decade) + factor.log10())
            });
            all.filter(|tick| (start..=end).contains(tick)).collect()
        };
        // The finest that fit.
        let choices = [
            &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0][..],
            &[1.0, 2.0, 5.0],
            &[1.0],
        ];
        let fitting = choices
            .into_iter()
            .map(ticks)
            .find(|ticks| ticks.len() <= hint.max_num_points());
        fitting.unwrap_or_else(|| self.linear.key_points(hint))
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &value: &f64) -> String {
        match self.is_logarithmic {
            true if value < -6.0 => format!("{:.0e}", 10f64.powf(value)),
            true => tick(10f64.powf(value)),
            false => tick(value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logarithmic_axis_has_round_ticks() {
        let labels = |range| {
            let axis = Axis::new(range, true);
            axis.key_points(12)
                .iter()
                .map(|tick| axis.format_ext(tick))
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(labels(0.1..2.1), "2 5 10 20 50 100");
        assert_eq!(
            labels(-7.0..0.0),
            "1e-7 0.000001 0.00001 0.0001 0.001 0.01 0.1 1"
        );
    }
}
