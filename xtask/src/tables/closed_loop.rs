//! What our live system saves on common practice, and how much of that is visibility's.

use anyhow::Result;

use super::sheet::{Case, Column, against_first, all_and_each, print};
use crate::lossvis::Lossvis;
use crate::streams::Clip;

const LINK: &str = "--antennas 2x2 --deadline-ms 100 --harq chase --link modelled --doppler-hz 2 \
    --round-trip-ms 100 --fps 30 --frames 150 --runs 6";

fn columns(goal: &str) -> Vec<Column> {
    let [common, blind, headers, model] = [
        "common",
        "best,policy=blind-plain",
        "best --scorer headers",
        "best",
    ]
    .map(|system| format!("{goal} --system {system}"));
    let mut columns = against_first(&[
        ("`common` needs", &common),
        ("`best` saves without visibility", &blind),
    ]);
    for (heading, flags) in [("`headers` adds", headers), ("The model adds", model)] {
        columns.push(Column(heading.to_owned(), flags, Some(blind.clone())));
    }
    columns
}

pub(super) fn levers(lossvis: &Lossvis) -> Result<()> {
    let case = |clip: Clip| {
        // 1 Hz for each bit/s that the clip takes at QP 28.
        let hertz = Clip::bit_rate(&clip.x264(lossvis, "packets", 28)?)?;
        let line = format!("compare {LINK} --bandwidth-hz {hertz:.0}");
        Ok(Case {
            clip,
            kind: "live",
            line,
            paths: vec![clip.original()?],
        })
    };
    let cases = Clip::held_out()
        .into_iter()
        .map(case)
        .collect::<Result<Vec<_>>>()?;
    for goal in ["--target 0.97", super::BY_VMAF] {
        println!("\nWith `{goal}`:");
        print(lossvis, &columns(goal), &all_and_each(&cases))?;
    }
    Ok(())
}
