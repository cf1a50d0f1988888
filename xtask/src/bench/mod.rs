//! `bench`: our speed and memory, as ratios to peers measured in the same run.

mod answer;
mod closed_loop;
mod coverage;
mod criterion;
mod itpp;
mod live;
mod measure;
mod ms_ssim;
mod nr;
mod phy;
mod precision;
mod protection;
mod queue;
mod rate_control;
mod tune;
mod video;

use anyhow::Result;

use crate::lossvis::Lossvis;
use crate::packages::install;

/// One line of the outcome.
fn report(work: &str, figures: String, ratio: f64, target: &str) {
    println!("{work:<52} {figures:<44} {ratio:>8.2}x  {target}");
}

type Part = fn(&Lossvis) -> Result<()>;

pub(crate) const PARTS: [(&str, Part); 17] = [
    ("phy", phy::run),
    ("mimo", phy::mimo),
    ("nr", nr::run),
    ("video", video::run),
    ("answer", answer::run),
    ("precision", precision::run),
    ("mend", protection::mend),
    ("fec", protection::fec),
    ("ms-ssim", ms_ssim::run),
    ("loop", closed_loop::run),
    ("rate-control", rate_control::run),
    ("tune", tune::usual),
    ("tune-grid", tune::grid),
    ("live", live::run),
    ("queue", queue::run),
    ("coverage", coverage::recorded),
    ("live-coverage", coverage::live),
];

pub(crate) fn run(wants: &dyn Fn(&str) -> bool) -> Result<()> {
    install(&["ffmpeg", "time"])?;
    let lossvis = Lossvis::build()?;
    PARTS
        .into_iter()
        .filter(|part| wants(part.0))
        .try_for_each(|part| part.1(&lossvis))
}
