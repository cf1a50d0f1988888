//! What each part of a live system saves on common practice.

use anyhow::Result;

use super::sheet::{Case, against_first, print, rows_by};
use crate::lossvis::Lossvis;
use crate::streams::Clip;

const LINK: &str = "--antennas 2x2 --deadline-ms 100 --harq chase --link modelled --doppler-hz 2 \
    --round-trip-ms 100 --fps 30 --frames 150 --target 0.97 --runs 4";
/// Each system has one lever more than the one before.
const LEVERS: [(&str, &str); 5] = [
    ("Common practice needs", "--system common"),
    ("Concealment saves", "--system common,concealment=ffmpeg"),
    (
        "With slices",
        "--system best,repair=keyframe,policy=blind-plain",
    ),
    ("With reference repair", "--system best,policy=blind-plain"),
    ("With visibility", "--system best"),
];

pub(super) fn levers(lossvis: &Lossvis) -> Result<()> {
    let case = |clip: Clip| {
        // 1 Hz for each bit/s that the clip takes at QP 28.
        let hertz = Clip::bit_rate(&clip.x264(lossvis, "packets", 28)?)?;
        let line = format!("compare {LINK} --bandwidth-hz {hertz:.0}");
        Ok(Case {
            clip,
            kind: "All",
            line,
            paths: vec![clip.original()?],
        })
    };
    let cases = Clip::few()
        .into_iter()
        .map(case)
        .collect::<Result<Vec<_>>>()?;
    let rows = [
        rows_by(&cases, |case| case.kind),
        rows_by(&cases, |case| case.clip.name),
    ];
    print(lossvis, &against_first(&LEVERS), &rows.concat())
}
