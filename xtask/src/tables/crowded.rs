//! What visibility saves on the crowded link, in the real-time layouts.

use anyhow::Result;

use super::sheet::{Case, Column, against_first, all_and_each, print, rows_by, scorers};
use crate::lossvis::Lossvis;
use crate::streams::{Clip, HEVC_LAYOUTS, LAYOUTS};

const LINK: &str =
    "--antennas 2x2 --deadline-ms 200 --harq chase --coherence-ms 250 --link modelled";
const BY_MS_SSIM: &str = "--target 0.95";
const BLIND: (&str, &str) = ("`blind`", "--policy blind");
const DEADLINE: &str = "--policy deadline";
/// In the place of a layout of H.264, the first of HEVC.
const HEVC: &str = "HEVC";
/// The band has this width for each bit a second of the video.
pub(super) const HERTZ_PER_BIT: f64 = 0.4;

/// Every one of `layouts` for each of `clips`.
fn cases(
    lossvis: &Lossvis,
    clips: &[Clip],
    layouts: &[&'static str],
    runs: u32,
) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (&clip, &kind) in clips
        .iter()
        .flat_map(|clip| layouts.iter().map(move |layout| (clip, layout)))
    {
        let stream = if kind == HEVC {
            clip.x265(lossvis, HEVC_LAYOUTS[0].1)?
        } else {
            clip.x264(lossvis, kind, 28)?
        };
        let hertz = HERTZ_PER_BIT * Clip::bit_rate(&stream)?;
        let look_ahead = if kind == "pyramid" { 32 } else { 0 };
        let line = format!(
            "simulate {LINK} --runs {runs} --bandwidth-hz {hertz:.0} --look-ahead {look_ahead}"
        );
        cases.push(Case {
            clip,
            kind,
            line,
            paths: vec![stream],
        });
    }
    Ok(cases)
}

pub(super) fn saving(lossvis: &Lossvis) -> Result<()> {
    saving_in(lossvis, "packets")
}

pub(super) fn hevc_saving(lossvis: &Lossvis) -> Result<()> {
    saving_in(lossvis, HEVC)
}

fn saving_in(lossvis: &Lossvis, layout: &'static str) -> Result<()> {
    let cases = cases(lossvis, &Clip::held_out(), &[layout], 20)?;
    for goal in [BY_MS_SSIM, super::BY_VMAF] {
        println!("\nWith `{goal}`:");
        print(
            lossvis,
            &scorers(goal, BLIND, DEADLINE),
            &all_and_each(&cases),
        )?;
    }
    Ok(())
}

pub(super) fn training(lossvis: &Lossvis) -> Result<()> {
    let cases = cases(lossvis, &Clip::small(true), &["packets"], 10)?;
    print(
        lossvis,
        &scorers(BY_MS_SSIM, BLIND, DEADLINE),
        &all_and_each(&cases),
    )
}

/// The layouts that `saving` leaves out, and whether `blind` is the stronger opponent in them.
pub(super) fn dominance(lossvis: &Lossvis) -> Result<()> {
    let cases = cases(lossvis, &Clip::held_out(), &LAYOUTS[1..], 10)?;
    let mut columns = scorers(BY_MS_SSIM, BLIND, DEADLINE);
    let [plain, blind] =
        ["--policy blind-plain", BLIND.1].map(|policy| format!("{BY_MS_SSIM} {policy}"));
    columns.push(Column("`blind-plain` saves".to_owned(), plain, Some(blind)));
    print(lossvis, &columns, &rows_by(&cases, |case| case.kind))
}

/// What the header's bits and its version are worth.
pub(super) fn bits(lossvis: &Lossvis) -> Result<()> {
    let cases = cases(lossvis, &Clip::held_out(), &["packets"], 10)?;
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

/// What late acknowledgements cost.
pub(super) fn acks(lossvis: &Lossvis) -> Result<()> {
    let cases = cases(lossvis, &Clip::held_out(), &["packets"], 10)?;
    for (name, policy) in [BLIND, ("`deadline`", DEADLINE)] {
        let at_once = format!("{BY_MS_SSIM} {policy}");
        let mut columns = vec![Column("At once, needs".to_owned(), at_once.clone(), None)];
        // What is saved on the late one is what that costs.
        let cost = |delay| {
            Column(
                format!("{delay} ms cost"),
                at_once.clone(),
                Some(format!("{at_once} --ack-delay-ms {delay}")),
            )
        };
        columns.extend([1, 4, 8].map(cost));
        println!();
        print(lossvis, &columns, &rows_by(&cases, |_| name))?;
    }
    Ok(())
}
