//! `tables`: the comparisons of the docs, printed as Markdown.

mod crowded;
mod mending;
mod one_way;
mod paper;
mod ranks;
mod sheet;
mod tuned;
mod wideband;

use anyhow::Result;

use crate::lossvis::Lossvis;

const BY_VMAF: &str = "--metric vmaf --target 80";

type Table = fn(&Lossvis) -> Result<()>;

pub(crate) const TABLES: [(&str, Table); 14] = [
    ("saving", crowded::saving),
    ("paper", paper::table),
    ("ranks", ranks::tables),
    ("training", crowded::training),
    ("dominance", crowded::dominance),
    ("bits", crowded::bits),
    ("tuned", tuned::by_ms_ssim),
    ("tuned-vmaf", tuned::by_vmaf),
    ("wideband", wideband::table),
    ("mending", mending::table),
    ("hevc-ranks", ranks::hevc),
    ("hevc-saving", crowded::hevc_saving),
    ("fec", one_way::table),
    ("acks", crowded::acks),
];

pub(crate) fn run(wants: &dyn Fn(&str) -> bool) -> Result<()> {
    let lossvis = Lossvis::build()?;
    TABLES
        .iter()
        .filter(|(name, _)| wants(name))
        .try_for_each(|(_, table)| table(&lossvis))
}
