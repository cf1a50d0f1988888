//! What visibility saves on the crowded link, in the real-time layouts.

use anyhow::Result;

use super::sheet::{Case, Column, against_first, print, rows_by};
use crate::lossvis::Lossvis;
use crate::streams::{CLIPS, Clip, LAYOUTS};

const LINK: &str =
    "--antennas 2x2 --deadline-ms 200 --harq chase --coherence-ms 250 --link modelled --runs 20";
/// The band has this width for each bit a second of the video.
pub(super) const HERTZ_PER_BIT: f64 = 0.4;

/// Every one of `layouts` for each of `clips`.
fn cases(lossvis: &Lossvis, clips: &[Clip], layouts: &[&'static str]) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (&clip, &kind) in clips
        .iter()
        .flat_map(|clip| layouts.iter().map(move |layout| (clip, layout)))
    {
        let stream = clip.x264(lossvis, kind, 28)?;
        let hertz = HERTZ_PER_BIT * Clip::bit_rate(&stream)?;
        let look_ahead = if kind == "pyramid" { 32 } else { 0 };
        let line = format!("simulate {LINK} --bandwidth-hz {hertz:.0} --look-ahead {look_ahead}");
        cases.push(Case {
            clip,
            kind,
            line,
            paths: vec![stream],
        });
    }
    Ok(cases)
}

/// The scorers side by side in `packets`, on the CIF clips that were trained on or on the others.
fn scorers(lossvis: &Lossvis, is_development: bool, goals: &[&str]) -> Result<()> {
    let is_among = |clip: &Clip| clip.size[0] == 352 && clip.is_development == is_development;
    let clips: Vec<Clip> = CLIPS.into_iter().filter(is_among).collect();
    let cases = cases(lossvis, &clips, &["packets"])?;
    let rows = [
        rows_by(&cases, |_| "All"),
        rows_by(&cases, |case| case.clip.name),
    ]
    .concat();
    for goal in goals {
        let [blind, headers, model] = ["blind", "deadline --scorer headers", "deadline"]
            .map(|policy| format!("{goal} --policy {policy}"));
        let mut columns = against_first(&[
            ("`blind` needs", &blind),
            ("`headers` saves", &headers),
            ("The model saves", &model),
        ]);
        columns.push(Column(
            "The model on `headers`".to_owned(),
            model,
            Some(headers),
        ));
        println!("\nWith `{goal}`:");
        print(lossvis, &columns, &rows)?;
    }
    Ok(())
}

pub(super) fn saving(lossvis: &Lossvis) -> Result<()> {
    scorers(
        lossvis,
        false,
        &["--target 0.95", "--metric vmaf --target 80"],
    )
}

pub(super) fn training(lossvis: &Lossvis) -> Result<()> {
    scorers(lossvis, true, &["--target 0.95"])
}

pub(super) fn dominance(lossvis: &Lossvis) -> Result<()> {
    let cases = cases(lossvis, &Clip::few(), &LAYOUTS)?;
    let column = |(target, other): (f64, &str)| {
        let flags = |policy: &str| format!("--target {target} --policy {policy}");
        Column(
            format!("At {target}, on `{other}`"),
            flags("deadline"),
            Some(flags(other)),
        )
    };
    let columns = [
        (0.95, "blind"),
        (0.95, "blind-plain"),
        (0.99, "blind"),
        (0.99, "blind-plain"),
    ];
    print(
        lossvis,
        &columns.map(column),
        &rows_by(&cases, |case| case.kind),
    )
}

/// What the header's bits and its version are worth.
pub(super) fn bits(lossvis: &Lossvis) -> Result<()> {
    let cases = cases(lossvis, &Clip::few(), &["packets"])?;
    let columns = against_first(&[
        ("Wide, 6 bits, needs", "--target 0.95 --policy deadline"),
        (
            "8 bits save",
            "--target 0.95 --policy deadline --visibility-bits 8",
        ),
        (
            "4 bits",
            "--target 0.95 --policy deadline --visibility-bits 4",
        ),
        (
            "Log-odds, 4 bits",
            "--target 0.95 --policy deadline --quantizer log-odds",
        ),
    ]);
    print(lossvis, &columns, &rows_by(&cases, |case| case.kind))
}
