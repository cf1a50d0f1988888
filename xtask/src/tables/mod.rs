//! `tables`: the comparisons of the docs, printed as Markdown.

mod bits;
mod closed_loop;
mod crossing;
mod crowded;
mod wideband;

use anyhow::Result;

use crate::lossvis::Lossvis;

type Table = fn(&Lossvis) -> Result<()>;

pub(crate) const TABLES: [(&str, Table); 6] = [
    ("saving", crowded::saving),
    ("dominance", crowded::dominance),
    ("bits", bits::table),
    ("levers", closed_loop::levers),
    ("map", closed_loop::map),
    ("wideband", wideband::table),
];

pub(crate) fn run(wants: &dyn Fn(&str) -> bool) -> Result<()> {
    let lossvis = Lossvis::build()?;
    TABLES
        .iter()
        .filter(|(name, _)| wants(name))
        .try_for_each(|(_, table)| table(&lossvis))
}
