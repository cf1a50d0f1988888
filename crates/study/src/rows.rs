//! Results as rows of named values, and their three forms: a table, CSV and JSON.

use std::{borrow::Cow, io::Write, path::Path};

use anyhow::Result;
use lossvis_sim::Estimate;
use serde_json::{Map, Value};

use crate::files::Output;

/// The version, and a digest of the source that tells releases of one version apart.
pub const RELEASE: &str = env!("LOSSVIS_RELEASE");

/// Named values, in order.
pub type Row = Map<String, Value>;

/// Builds a [`Row`] as `json!` builds an object.
macro_rules! row {
    ($($fields:tt)*) => {
        $crate::rows::fields(serde_json::json!({ $($fields)* }))
    };
}
pub(crate) use row;

/// The fields of an object.
pub(crate) fn fields(object: Value) -> Row {
    if let Value::Object(fields) = object {
        fields
    } else {
        Row::new()
    }
}

/// The fields of each part in turn.
pub(crate) fn joined<const N: usize>(parts: [Row; N]) -> Row {
    parts.into_iter().flatten().collect()
}

/// `NAME`, `NAME_low` and `NAME_high`, each null where it is not known.
pub(crate) fn bounds(name: &str, estimate: Option<Estimate>) -> Row {
    let bound = |side: usize| {
        estimate
            .and_then(|estimate| estimate.interval)
            .map(|interval| interval[side])
    };
    row! {
        name: estimate.map(|estimate| estimate.value),
        format!("{name}_low"): bound(0),
        format!("{name}_high"): bound(1),
    }
}

/// A figure for reading. It is displayed with its interval in brackets.
pub(crate) struct Figure {
    pub(crate) value: String,
    pub(crate) interval: Option<[String; 2]>,
}

/// The decimals that are worth showing of a figure which is known to within `error`: the last one's
/// unit is at least a twentieth of that.
fn earned_decimals(error: f64, most: usize) -> usize {
    if error > 0.0 {
        ((20.0 / error).log10() as usize).min(most)
    } else {
        most
    }
}

impl Figure {
    pub(crate) fn rounded(estimate: Estimate, decimals: usize) -> Self {
        let show = |value: f64| {
            let rounds_to_zero = value.abs() < 0.5 / 10f64.powi(decimals as i32);
            format!("{:.decimals$}", if rounds_to_zero { 0.0 } else { value })
        };
        Self {
            value: show(estimate.value),
            interval: estimate.interval.map(|bounds| bounds.map(show)),
        }
    }

    /// With up to `most` decimals. An interval may be cut short on one side, at a value that cannot be
    /// passed, and so the shorter side decides. A score with none is taken to be no surer than its
    /// distance from the `best`.
    pub(crate) fn earned(estimate: Estimate, best: Option<f64>, most: usize) -> Self {
        let error = match estimate.interval {
            Some([low, high]) => (estimate.value - low).min(high - estimate.value),
            None => best.map_or(0.0, |best| best - estimate.value),
        };
        Self::rounded(estimate, earned_decimals(error, most))
    }

    /// Decibels, with their interval or a word that they have none.
    pub(crate) fn decibels(estimate: Estimate) -> Self {
        match estimate.interval {
            Some([low, high]) => Self::rounded(estimate, earned_decimals((high - low) / 2.0, 1)),
            None => Self::words(format!("about {}", Self::rounded(estimate, 0))),
        }
    }

    pub(crate) fn words(value: String) -> Self {
        Self {
            value,
            interval: None,
        }
    }
}

impl std::fmt::Display for Figure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.interval {
            Some([low, high]) => write!(out, "{} ({low} to {high})", self.value),
            None => out.write_str(&self.value),
        }
    }
}

/// [`Figure::decibels`] as text.
pub(crate) fn in_decibels(estimate: Estimate) -> String {
    Figure::decibels(estimate).to_string()
}

/// A column's number; NaN where it has none.
pub(crate) fn number(row: &Row, key: &str) -> f64 {
    row.get(key).and_then(Value::as_f64).unwrap_or(f64::NAN)
}

/// A value without quotes. Null is empty, and a list has commas between its items.
pub(crate) fn text(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Null => "".into(),
        Value::String(text) => text.into(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(",").into(),
        Value::Number(number) => number
            .as_f64()
            .filter(|_| number.is_f64())
            .map_or_else(|| number.to_string(), |float| float.to_string())
            .into(),
        other => other.to_string().into(),
    }
}

/// A spreadsheet would run text that starts like a formula, so that gets an apostrophe in front.
pub(crate) fn csv_cell(value: &Value) -> Cow<'_, str> {
    let cell = text(value);
    if value.is_string() && cell.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{cell}").into()
    } else {
        cell
    }
}

/// Writes `rows`, which all have the keys of the first.
pub(crate) fn write_csv(path: &Path, rows: &[Row]) -> Result<()> {
    let fill = |out: &mut dyn Write| {
        let mut csv = csv::Writer::from_writer(out);
        csv.write_record(rows.iter().take(1).flat_map(Row::keys))?;
        rows.iter().try_for_each(|row| {
            csv.write_record(row.values().map(|value| csv_cell(value).into_owned()))
        })?;
        Ok(csv.flush()?)
    };
    Output::create(path)?.filled(fill)?.finish()
}

/// A column of a table for reading.
#[derive(Clone)]
pub(crate) struct Column {
    heading: String,
    key: String,
    /// `None` leaves numbers as they are. A figure with a wide interval gets fewer.
    decimals: Option<usize>,
    /// For a score that is drawn by chance, the best that it can be.
    best: Option<f64>,
    /// A field that must be above 0 in a row for it to have this column.
    condition: Option<&'static str>,
}

impl Column {
    pub(crate) fn plain(heading: &str, key: &str) -> Self {
        Self {
            heading: heading.to_owned(),
            key: key.to_owned(),
            decimals: None,
            best: None,
            condition: None,
        }
    }

    pub(crate) fn rounded(heading: &str, key: &str, decimals: usize) -> Self {
        Self {
            decimals: Some(decimals),
            ..Self::plain(heading, key)
        }
    }

    pub(crate) fn short_of(self, best: f64) -> Self {
        Self {
            best: Some(best),
            ..self
        }
    }

    pub(crate) fn only_with(self, key: &'static str) -> Self {
        Self {
            condition: Some(key),
            ..self
        }
    }

    fn cell(&self, row: &Row) -> Option<String> {
        self.condition
            .is_none_or(|key| number(row, key) > 0.0)
            .then_some(())?;
        match (row.get(&self.key)?, self.decimals) {
            (Value::Null, _) => None,
            (Value::Number(_), Some(decimals)) => {
                let bounds =
                    ["low", "high"].map(|side| number(row, &format!("{}_{side}", self.key)));
                let interval = Some(bounds).filter(|[low, _]| !low.is_nan());
                // A replay counts no transmissions, and nothing is drawn in it.
                let best = self.best.filter(|_| !number(row, "transmissions").is_nan());
                let estimate = Estimate::new(number(row, &self.key), interval);
                Some(Figure::earned(estimate, best, decimals).value)
            }
            (value, _) => Some(text(value).into_owned()),
        }
    }
}

/// The header and the cells. Columns that no row has a value for are left out.
pub(crate) fn table(columns: &[Column], rows: &[Row]) -> Vec<Vec<String>> {
    let shown: Vec<_> = columns
        .iter()
        .filter(|column| rows.iter().any(|row| column.cell(row).is_some()))
        .collect();
    let header = shown.iter().map(|column| column.heading.clone()).collect();
    let cells = |row| {
        shown
            .iter()
            .map(|column| column.cell(row).unwrap_or("-".to_owned()))
            .collect()
    };
    std::iter::once(header)
        .chain(rows.iter().map(cells))
        .collect()
}

/// A table in aligned columns: the first to the left, the others to the right.
pub(crate) fn aligned(table: &[Vec<String>]) -> String {
    let width = |column: usize| {
        table
            .iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };

    let widths: Vec<usize> = (0..table.first().map_or(0, Vec::len)).map(width).collect();
    let pad = |(column, (cell, &width)): (usize, (&String, &usize))| {
        if column == 0 {
            format!("{cell:width$}")
        } else {
            format!("  {cell:>width$}")
        }
    };

    table
        .iter()
        .map(|row| {
            row.iter()
                .zip(&widths)
                .enumerate()
                .map(pad)
                .collect::<String>()
                + "\n"
        })
        .collect()
}

/// The points of a curve through `rows`, by rising `x`.
pub(crate) fn points(rows: &[Row], x: &str, y: &str) -> Vec<(f64, f64)> {
    let mut points: Vec<_> = rows
        .iter()
        .map(|row| (number(row, x), number(row, y)))
        .collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}
