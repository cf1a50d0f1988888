//! `bench`: our speed and memory, as ratios to peers measured in the same run.

mod closed_loop;
mod live;
mod phy;
mod queue;
mod video;

use anyhow::Result;

use crate::lossvis::Lossvis;
use crate::packages::install;

/// One line of the outcome.
fn report(work: &str, figures: String, ratio: f64, target: &str) {
    println!("{work:<52} {figures:<44} {ratio:>8.2}x  {target}");
}

pub(crate) fn run(wants: &dyn Fn(&str) -> bool) -> Result<()> {
    install(&["g++", "libitpp-dev", "libvolk2-bin", "ffmpeg", "time"])?;
    let lossvis = Lossvis::build()?;
    let parts = [
        ("phy", phy::run as fn(&Lossvis) -> Result<()>),
        ("video", video::run),
        ("loop", closed_loop::run),
        ("live", live::run),
        ("queue", queue::run),
    ];
    parts
        .into_iter()
        .filter(|part| wants(part.0))
        .try_for_each(|part| part.1(&lossvis))
}
