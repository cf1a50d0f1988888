//! Results as rows of named values, and their three forms: a table, CSV and JSON.

use std::io::{self, Write};
use std::{borrow::Cow, path::Path};

use anyhow::Result;
use lossvis_sim::Estimate;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::{Console, files::Output};

/// The version, and a digest of the source that tells releases of one version apart.
pub(crate) const RELEASE: &str = env!("LOSSVIS_RELEASE");

pub(crate) type Row = Map<String, Value>;

/// Builds a [`Row`] as `json!` builds an object.
macro_rules! row {
    ($($fields:tt)*) => {
        $crate::rows::fields(serde_json::json!({ $($fields)* }))
    };
}
pub(crate) use row;

/// The fields of a struct.
pub(crate) fn fields(value: impl Serialize) -> Row {
    match serde_json::to_value(value) {
        Ok(Value::Object(fields)) => fields,
        _ => Row::new(),
    }
}

/// `NAME`, `NAME_low` and `NAME_high`, each null where it is not known.
pub(crate) fn bounds(name: &str, estimate: Option<Estimate>) -> Row {
    let bound = |side: usize| estimate.and_then(|estimate| estimate.interval).map(|interval| interval[side]);
    row! { name: estimate.map(|estimate| estimate.value), format!("{name}_low"): bound(0), format!("{name}_high"): bound(1) }
}

/// A figure with its interval, for reading.
pub(crate) fn with_interval(estimate: Estimate, decimals: usize) -> String {
    let show = |value: f64| {
        let rounds_to_zero = value.abs() < 0.5 / 10f64.powi(decimals as i32);
        format!("{:.decimals$}", if rounds_to_zero { 0.0 } else { value })
    };
    let interval = estimate.interval.map(|[low, high]| format!(" ({} to {})", show(low), show(high)));
    show(estimate.value) + &interval.unwrap_or_default()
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
        rows.iter().try_for_each(|row| csv.write_record(row.values().map(|value| csv_cell(value).into_owned())))?;
        Ok(csv.flush()?)
    };
    Output::create(path)?.filled(fill)?.finish()
}

/// A column of a table for reading: its heading, its key, and the decimals of its numbers or `None` to leave them be.
pub(crate) type Column<'a> = (&'a str, &'a str, Option<usize>);

/// The header and the cells. Columns that no row has a value for are left out.
pub(crate) fn table(columns: &[Column<'_>], rows: &[Row]) -> Vec<Vec<String>> {
    let columns = || {
        columns.iter().filter(|column| rows.iter().any(|row| row.get(column.1).is_some_and(|value| !value.is_null())))
    };
    let cell = |row: &Row, &(_, key, decimals): &Column<'_>| match (row.get(key), decimals) {
        (None | Some(Value::Null), _) => "-".to_owned(),
        (Some(Value::Number(_)), Some(decimals)) => format!("{:.decimals$}", number(row, key)),
        (Some(value), _) => text(value).into_owned(),
    };
    let header = columns().map(|column| column.0.to_owned()).collect();
    std::iter::once(header).chain(rows.iter().map(|row| columns().map(|column| cell(row, column)).collect())).collect()
}

/// A table in aligned columns: the first to the left, the others to the right.
pub(crate) fn aligned(table: &[Vec<String>]) -> String {
    let width = |column: usize| table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..table.first().map_or(0, Vec::len)).map(width).collect();
    let pad = |(column, (cell, &width)): (usize, (&String, &usize))| {
        if column == 0 { format!("{cell:width$}") } else { format!("  {cell:>width$}") }
    };
    table.iter().map(|row| row.iter().zip(&widths).enumerate().map(pad).collect::<String>() + "\n").collect()
}

/// The fields that every JSON document starts with.
pub(crate) fn document(command: &str, config: &impl Serialize) -> Row {
    row! { "schema": 1, "version": env!("CARGO_PKG_VERSION"), "release": RELEASE, "command": command, "config": fields(config) }
}

impl Console {
    /// Prints the outcome of a command: `document` with `results` under `--json`, and `text` otherwise.
    pub(crate) fn print(&self, mut document: Row, results: &[Row], text: &str) -> Result<()> {
        self.progress.clear();
        document.insert("results".to_owned(), json!(results));
        let output = if self.json { serde_json::to_string_pretty(&document)? + "\n" } else { text.to_owned() };
        Ok(io::stdout().lock().write_all(output.as_bytes())?)
    }
}
