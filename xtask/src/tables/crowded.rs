//! What visibility saves on the crowded link, in the real-time layouts.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::crossing::{Curve, in_parallel, mean};
use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::streams::{CLIPS, Clip, LAYOUTS};

const LINK: &str =
    "--antennas 2x2 --deadline-ms 200 --harq chase --coherence-ms 250 --link modelled";
const HERTZ_PER_BIT: f64 = 0.4;
const RUNS: u32 = 6;
const SLICED_LAYOUTS: [&str; 3] = ["packets", "refresh", "pyramid"];
/// Two development clips and two others, one calm and one lively of each.
pub(super) const FEW_CLIPS: [&str; 4] = ["Foreman", "News", "Football", "Tennis"];

/// One clip in one layout, on its crowded link.
pub(super) struct Case<'a> {
    lossvis: &'a Lossvis,
    clip: Clip,
    layout: &'static str,
    stream: PathBuf,
    flags: String,
    /// Fixes the channels. Each case has its own.
    seed: usize,
}

impl<'a> Case<'a> {
    fn new(lossvis: &'a Lossvis, clip: Clip, layout: &'static str) -> Result<Self> {
        let stream = clip.x264(lossvis, layout, 28)?;
        let bit_rate = 8.0 * stream.metadata()?.len() as f64 / Clip::SECONDS;
        let look_ahead = if layout == "pyramid" { 32 } else { 0 };
        let flags = format!(
            "{LINK} --bandwidth-hz {:.0} --look-ahead {look_ahead}",
            HERTZ_PER_BIT * bit_rate
        );
        let seed = clip
            .name
            .bytes()
            .chain(layout.bytes())
            .map(usize::from)
            .sum();
        Ok(Self {
            lossvis,
            clip,
            layout,
            stream,
            flags,
            seed,
        })
    }

    /// Every one of `layouts` for each clip that is `wanted`.
    pub(super) fn all(
        lossvis: &'a Lossvis,
        wanted: impl Fn(&Clip) -> bool,
        layouts: &[&'static str],
    ) -> Result<Vec<Self>> {
        let pairs = CLIPS
            .into_iter()
            .filter(wanted)
            .flat_map(|clip| layouts.iter().map(move |layout| (clip, *layout)));
        pairs
            .map(|(clip, layout)| Self::new(lossvis, clip, layout))
            .collect()
    }

    /// The quality with these `flags`, of which the last may take `file`.
    pub(super) fn curve(
        &self,
        flags: &str,
        file: Option<&Path>,
    ) -> Curve<impl FnMut(f64) -> Result<f64>> {
        Curve::new(move |snr| {
            let line = format!(
                "simulate --threads 1 --runs {RUNS} --seed {} --snr-db={snr} {} {flags}",
                self.seed, self.flags
            );
            let paths: Vec<&Path> = file.into_iter().chain([&*self.stream]).collect();
            Ok(number(
                &self.lossvis.json(&line, &paths)?["results"][0]["ms_ssim"],
            ))
        })
    }

    /// The file of the stream's nested scores, which is made once and kept.
    fn nested_scores(&self) -> Result<PathBuf> {
        let path = self.stream.with_extension("nested.csv");
        if !path.exists() {
            let line = "simulate --snr-db 60 --policy blind --coherence-ms 250 --link modelled \
                --scorer nested --save-scores";
            self.lossvis.json(line, &[&path, &self.stream])?;
        }
        Ok(path)
    }

    /// What `blind` needs for MS-SSIM 0.95, and then what each other column saves on that.
    fn savings(&self) -> Result<[f64; 5]> {
        let scores = self.nested_scores()?;
        let needs = |flags, file, hint| self.curve(flags, file).crossing(0.95, hint);
        let blind = needs("--policy blind", None, 7.0)?;
        let by_type = needs("--policy deadline --scorer frame-type", None, blind)?;
        let model = needs("--policy deadline", None, blind - 1.0)?;
        let nested = needs("--policy deadline --scores", Some(&scores), model - 0.3)?;
        let oracle = needs("--policy oracle --scores", Some(&scores), nested - 0.5)?;
        Ok([
            blind,
            blind - by_type,
            blind - model,
            blind - nested,
            blind - oracle,
        ])
    }

    /// What `deadline` saves on `blind` and on `blind-plain`, at MS-SSIM 0.95 and at 0.99.
    fn leads(&self) -> Result<[f64; 4]> {
        let both = |flags, hints: [f64; 2]| -> Result<[f64; 2]> {
            let mut curve = self.curve(flags, None);
            let low = curve.crossing(0.95, hints[0])?;
            Ok([low, curve.crossing(0.99, low + hints[1] - hints[0])?])
        };
        let deadline = both("--policy deadline", [6.0, 8.0])?;
        let blind = both("--policy blind", deadline.map(|snr| snr + 1.0))?;
        let plain = both("--policy blind-plain", blind)?;
        Ok([
            blind[0] - deadline[0],
            plain[0] - deadline[0],
            blind[1] - deadline[1],
            plain[1] - deadline[1],
        ])
    }
}

/// Prints the mean of each column over the `wanted` cases.
fn print_means<const N: usize>(
    name: &str,
    cases: &[Case<'_>],
    figures: &[[f64; N]],
    wanted: impl Fn(&Case<'_>) -> bool,
) {
    let chosen = || cases.iter().zip(figures).filter(|(case, _)| wanted(case));
    let cells = (0..N).map(|column| format!("{:.2}", mean(chosen().map(|(_, row)| row[column]))));
    print_row(
        &[name.to_owned()]
            .into_iter()
            .chain(cells)
            .collect::<Vec<_>>(),
    );
}

pub(super) fn saving(lossvis: &Lossvis) -> Result<()> {
    let is_small = |clip: &Clip| clip.size[0] == 352;
    let cases = Case::all(lossvis, is_small, &SLICED_LAYOUTS)?;
    let savings = in_parallel(&cases, Case::savings)?;

    print_header(&[
        "",
        "`blind` needs",
        "Frame type saves",
        "The model",
        "`nested`",
        "`oracle`",
    ]);
    for clip in CLIPS.into_iter().filter(is_small) {
        print_means(clip.name, &cases, &savings, |case| {
            case.clip.name == clip.name
        });
    }
    for layout in SLICED_LAYOUTS {
        print_means(layout, &cases, &savings, |case| case.layout == layout);
    }
    print_means("Held-out clips", &cases, &savings, |case| {
        !case.clip.is_development
    });
    print_means("All", &cases, &savings, |_| true);
    Ok(())
}

pub(super) fn dominance(lossvis: &Lossvis) -> Result<()> {
    let cases = Case::all(lossvis, |clip| FEW_CLIPS.contains(&clip.name), &LAYOUTS)?;
    let leads = in_parallel(&cases, Case::leads)?;

    print_header(&[
        "Layout",
        "0.95: on `blind`",
        "on `blind-plain`",
        "0.99: on `blind`",
        "on `blind-plain`",
    ]);
    for layout in LAYOUTS {
        print_means(layout, &cases, &leads, |case| case.layout == layout);
    }
    println!(
        "\nThe least lead in any one case: {:.2} dB",
        leads
            .as_flattened()
            .iter()
            .copied()
            .fold(f64::INFINITY, f64::min)
    );
    Ok(())
}
