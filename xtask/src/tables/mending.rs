//! What the viewer sees of HEVC that has lost slices at random.

use anyhow::Result;

use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::streams::Clip;

const RUNS: usize = 20;
/// Student's factor for a 95% interval from that many.
const STUDENT: f64 = 2.093;
/// Whether there are temporal motion vectors, and the concealment.
const COLUMNS: [(&str, &str); 5] = [
    ("on", "ffmpeg"),
    ("on", "freeze"),
    ("on", "mend"),
    ("off", "ffmpeg"),
    ("off", "mend"),
];

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Half the 95% interval of the mean.
fn half_width(values: &[f64]) -> f64 {
    let squares: Vec<f64> = values
        .iter()
        .map(|value| (value - mean(values)).powi(2))
        .collect();
    STUDENT * (mean(&squares) / (values.len() - 1) as f64).sqrt()
}

fn flags(slices: u32, temporal_motion: &str) -> String {
    format!("--layout packets --slices {slices} --qp 28 --temporal-mv {temporal_motion}")
}

/// Each run's MS-SSIM, as a mean over the clips. Every slice is one packet.
fn scores(lossvis: &Lossvis, flags: &str, loss: &str, concealment: &str) -> Result<Vec<f64>> {
    let (clips, mut means) = (Clip::held_out(), vec![0.0; RUNS]);
    for (seed, clip) in clips.iter().enumerate() {
        let line = format!(
            "simulate --loss {loss} --mtu 65535 --concealment {concealment} --runs {RUNS} --seed {seed}"
        );
        let mut document = lossvis.json(&line, &[&clip.x265(lossvis, flags)?])?;
        let runs: Vec<f64> =
            serde_json::from_value(document["results"][0]["ms_ssim_by_run"].take())?;
        means
            .iter_mut()
            .zip(runs)
            .for_each(|(sum, run)| *sum += run / clips.len() as f64);
    }
    Ok(means)
}

pub(super) fn table(lossvis: &Lossvis) -> Result<()> {
    let headings = COLUMNS.map(|(motion, concealment)| format!("`{concealment}`, {motion}"));
    print_header(
        &[
            &["Slices", "Lost"],
            &headings.each_ref().map(String::as_str)[..],
            &["Damage of `mend` over `ffmpeg`, off"],
        ]
        .concat(),
    );
    for (slices, loss) in [(1, "1%"), (1, "5%"), (4, "1%"), (4, "5%")] {
        let of_column =
            |(motion, concealment)| scores(lossvis, &flags(slices, motion), loss, concealment);
        let columns = COLUMNS
            .into_iter()
            .map(of_column)
            .collect::<Result<Vec<_>>>()?;
        let mut cells = vec![slices.to_string(), loss.to_owned()];
        cells.extend(
            columns
                .iter()
                .map(|runs| format!("{:.3} ± {:.3}", mean(runs), half_width(runs))),
        );

        // The two have lost the same slices, and the ratio's error is that of the delta method.
        let (plain, mended) = (&columns[3], &columns[4]);
        let ratio = (1.0 - mean(mended)) / (1.0 - mean(plain));
        let residuals: Vec<f64> = mended
            .iter()
            .zip(plain)
            .map(|(mended, plain)| (1.0 - mended) - ratio * (1.0 - plain))
            .collect();
        cells.push(format!(
            "{ratio:.2} ± {:.2}",
            half_width(&residuals) / (1.0 - mean(plain))
        ));
        print_row(&cells);
    }

    println!();
    print_header(&[
        "Bits over one slice with temporal motion vectors",
        "Four slices",
        "Without them",
        "Both",
    ]);
    for clip in Clip::held_out() {
        let rate = |(slices, motion)| {
            let document = lossvis.json(
                "simulate --loss 0",
                &[&clip.x265(lossvis, &flags(slices, motion))?],
            )?;
            anyhow::Ok(number(&document["video"]["bit_rate"]))
        };
        let mut cells = vec![clip.name.to_owned()];
        for other in [(4, "on"), (1, "off"), (4, "off")] {
            cells.push(format!(
                "{:+.1}%",
                100.0 * (rate(other)? / rate((1, "on"))? - 1.0)
            ));
        }
        print_row(&cells);
    }
    Ok(())
}
