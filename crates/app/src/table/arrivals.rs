//! Logs of the packets that came through someone else's network.

use super::cells;
use super::evalvid::{self, DumpRow};
use crate::Error;

/// One row of a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Arrival {
    /// The packet's number in the trace, from 0.
    pub packet: usize,
    /// When it arrived, in milliseconds.
    pub time_ms: Option<f64>,
    /// Its size, if the log counts it as the trace does.
    pub bytes: Option<f64>,
}

/// The packets that arrived, in any order and perhaps repeated.
#[derive(Clone, Debug, PartialEq)]
pub enum ArrivalLog {
    /// A table, whose numbers and times are the trace's.
    Table(Vec<Arrival>),
    /// EvalVid's dump, whose ids and clock are its own.
    Dump(Vec<DumpRow>),
}

fn csv(bytes: &[u8]) -> Result<Vec<Arrival>, Error> {
    let (head, rows) = cells::read(
        bytes,
        "packet",
        "this is neither EvalVid's dump nor a table with a column `packet`",
    )?;
    // `Arrival (ms)` is `arrival_ms`.
    let letters = |name: &str| {
        name.replace(|letter: char| !letter.is_alphanumeric(), "")
            .to_lowercase()
    };
    let column = |name: &str| {
        head.cells
            .iter()
            .position(|cell| letters(cell) == letters(name))
    };
    let packet = column("packet")
        .ok_or_else(|| head.error("the header row must name the column `packet`"))?;
    // In the packets.csv of `simulate`, `arrival_ms` is when a packet reached the sender's radio.
    let time = column("end_ms").or(column("arrival_ms"));
    let [size, outcome, policy] = ["bytes", "outcome", "policy"].map(column);

    let mut arrivals = Vec::new();
    for row in &rows {
        if row.cells.len() > head.cells.len() {
            return Err(row.error(
                "the row has more cells than the header; with decimal commas, separate cells \
                by semicolons",
            ));
        }
        if policy.is_some_and(|policy| row.cell(policy) != rows[0].cell(policy)) {
            return Err(
                row.error("the table holds the runs of several policies; keep the rows of one")
            );
        }

        // Where times are given, a packet that has none did not come.
        let is_delivered =
            outcome.is_none_or(|outcome| row.cell(outcome).eq_ignore_ascii_case("delivered"));
        let is_missing = |time| ["", "nan", "na"].contains(&&*row.cell(time).to_ascii_lowercase());
        if is_delivered && !time.is_some_and(is_missing) {
            let cell = row.cell(packet);
            let not_whole = || {
                row.error(format!(
                    "`{cell:.40}` is not a packet number; write digits only, with no grouping"
                ))
            };
            arrivals.push(Arrival {
                packet: cells::whole_number(cell).ok_or_else(not_whole)?,
                time_ms: time.map(|time| row.number(time)).transpose()?,
                bytes: size
                    .filter(|&size| !row.cell(size).is_empty())
                    .map(|size| row.number(size))
                    .transpose()?,
            });
        }
    }
    Ok(arrivals)
}

impl ArrivalLog {
    /// Reads EvalVid's dump, or a table with the column `packet` and perhaps `arrival_ms` and
    /// `bytes`. It may be saved in all the ways that [`Model::parse`](crate::Model::parse) takes.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        match evalvid::parse(&cells::decode(bytes)) {
            Some(rows) => rows.map(Self::Dump),
            None => csv(bytes).map(Self::Table),
        }
    }
}
