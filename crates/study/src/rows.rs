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

/// A figure with its interval, for reading.
pub(crate) fn with_interval(estimate: Estimate, decimals: usize) -> String {
    let show = |value: f64| {
        let rounds_to_zero = value.abs() < 0.5 / 10f64.powi(decimals as i32);
        format!("{:.decimals$}", if rounds_to_zero { 0.0 } else { value })
    };
    let interval = estimate
        .interval
        .map(|[low, high]| format!(" ({} to {})", show(low), show(high)));
    show(estimate.value) + &interval.unwrap_or_default()
}

/// The decimals that are worth showing of a figure which is known to within `error`: the last one's
/// unit is at least a twentieth of that.
pub(crate) fn earned_decimals(error: f64, most: usize) -> usize {
    if error > 0.0 {
        ((20.0 / error).log10() as usize).min(most)
    } else {
        most
    }
}

/// A figure and its interval, with up to `most` decimals. An interval may be cut short on one side, at
/// a value that cannot be passed, and so the shorter side decides.
pub(crate) fn with_earned_digits(estimate: Estimate, most: usize) -> String {
    let error = estimate.interval.map_or(0.0, |[low, high]| {
        (estimate.value - low).min(high - estimate.value)
    });
    with_interval(estimate, earned_decimals(error, most))
}

/// A figure in decibels, with its interval or a word that it has none.
pub(crate) fn in_decibels(estimate: Estimate) -> String {
    match estimate.interval {
        Some([low, high]) => with_interval(estimate, earned_decimals((high - low) / 2.0, 1)),
        None => format!("about {}", with_interval(estimate, 0)),
    }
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
    /// For a score that is drawn by chance, the best that it can be. With no interval, it is taken to
    /// be no surer than its distance from that.
    best: Option<f64>,
}

impl Column {
    pub(crate) fn plain(heading: &str, key: &str) -> Self {
        Self {
            heading: heading.to_owned(),
            key: key.to_owned(),
            decimals: None,
            best: None,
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

    fn cell(&self, row: &Row) -> Option<String> {
        match (row.get(&self.key)?, self.decimals) {
            (Value::Null, _) => None,
            (Value::Number(_), Some(decimals)) => {
                let value = number(row, &self.key);
                let errors = ["low", "high"]
                    .map(|side| (number(row, &format!("{}_{side}", self.key)) - value).abs());
                // A replay has no SNR, and nothing is drawn in it.
                let best = self.best.filter(|_| !number(row, "snr_db").is_nan());
                let error = Some(errors[0].min(errors[1]))
                    .filter(|error| !error.is_nan())
                    .or(best.map(|best| best - value));
                let decimals = earned_decimals(error.unwrap_or(0.0), decimals);
                Some(format!("{value:.decimals$}"))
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
