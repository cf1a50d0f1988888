//! What the paper's scheme saves on its baseline, in its main case.

use anyhow::Result;

use super::sheet::{Case, Column, all_and_each, print, scorers};
use crate::lossvis::Lossvis;
use crate::streams::Clip;

/// As in `lossvis paper`, but on the modelled link.
const LINE: &str = "simulate --antennas 4x4 --streams 3 --deadline-ms none --concealment motion-copy \
    --quantizer log-odds --link modelled --runs 10";
const BASELINE: &str = "--policy baseline";
const SCHEME: &str = "--policy thresholds --weighting count";

pub(super) fn table(lossvis: &Lossvis) -> Result<()> {
    let case = |clip: Clip| {
        Ok(Case {
            clip,
            kind: "paper",
            line: LINE.to_owned(),
            paths: vec![clip.x264(lossvis, "paper", 28)?],
        })
    };
    let cases = Clip::held_out()
        .into_iter()
        .map(case)
        .collect::<Result<Vec<_>>>()?;
    for goal in ["--target 0.9", super::BY_VMAF] {
        let mut columns = scorers(goal, ("`baseline`", BASELINE), SCHEME);
        columns.push(Column(
            "`blind` saves".to_owned(),
            format!("{goal} --policy blind"),
            Some(format!("{goal} {BASELINE}")),
        ));
        println!("\nWith `{goal}`:");
        print(lossvis, &columns, &all_and_each(&cases))?;
    }
    Ok(())
}
