//! `calibrate`: the two tables that are built into the crates.

use anyhow::Result;

use crate::lossvis::Lossvis;
use crate::shell::{Run, clips, root};

/// Every clip is encoded in each of these, so that the model has seen several quantizers, GoPs and
/// slice layouts.
const LAYOUTS: [&str; 5] = [
    "qp=28,gop=16,b-frames=1,references=1,slice-rows=1",
    "qp=22,gop=30,b-frames=0,references=1,slice-rows=2",
    "qp=34,gop=32,b-frames=3,references=3,slice-rows=1",
    "qp=26,gop=12,b-frames=2,references=2,slice-rows=4",
    "qp=30,gop=24,b-frames=1,references=1,slice-rows=0",
];

pub(crate) fn run(wants: &dyn Fn(&str) -> bool) -> Result<()> {
    let lossvis = Lossvis::build()?;
    if wants("per") {
        lossvis
            .line("per-table -o", &[&root().join("crates/phy/data/per.csv")])
            .run()?;
    }

    if wants("model") {
        let layouts = LAYOUTS.map(|layout| format!("--layout={layout},frames=300"));
        lossvis
            .line(
                "fit --slices 250 -o",
                &[&root().join("crates/app/data/model.csv")],
            )
            .args(layouts)
            .args(clips()?)
            .run()?;
    }
    Ok(())
}
