//! What each part of a live system saves on common practice.

use anyhow::Result;
use serde_json::Value;

use super::crossing::{in_parallel, mean};
use super::crowded::FEW_CLIPS;
use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::streams::{CLIPS, Clip};

const LINK: &str = "--antennas 2x2 --deadline-ms 100 --harq chase --link modelled";
/// Each system has one lever more than the one before.
const LEVERS: [(&str, &str); 5] = [
    ("Common practice", "common"),
    ("Concealment", "common,name=conceal,concealment=ffmpeg"),
    (
        "500-byte slices",
        "best,name=slices,repair=keyframe,policy=blind-plain",
    ),
    ("Reference repair", "best,name=reference,policy=blind-plain"),
    ("Visibility", "best"),
];
const ROUND_TRIPS_MS: [u32; 3] = [20, 100, 500];
const DOPPLERS_HZ: [f64; 3] = [0.5, 5.0, 50.0];

/// `compare` on `clip`, with 1 Hz for each bit/s that it takes at QP 28.
fn compare(lossvis: &Lossvis, clip: Clip, flags: &str, systems: &[(&str, &str)]) -> Result<Value> {
    let bandwidth =
        8.0 * clip.x264(lossvis, "packets", 28)?.metadata()?.len() as f64 / Clip::SECONDS;
    let systems: String = systems
        .iter()
        .map(|(_, system)| format!(" --system {system}"))
        .collect();
    let seed: u32 = clip.name.bytes().map(u32::from).sum();
    let line = format!(
        "compare --threads 1 --fps 30 --frames 150 --seed {seed} {LINK} --bandwidth-hz \
         {bandwidth:.0} {flags}{systems}"
    );
    lossvis.json(&line, &[&clip.original()?])
}

fn clips(names: &[&str]) -> Vec<Clip> {
    CLIPS
        .into_iter()
        .filter(|clip| names.contains(&clip.name))
        .collect()
}

pub(super) fn levers(lossvis: &Lossvis) -> Result<()> {
    let clips = clips(&FEW_CLIPS);
    let flags = "--doppler-hz 2 --round-trip-ms 100 --target 0.97 --runs 4";
    let documents = in_parallel(&clips, |&clip| compare(lossvis, clip, flags, &LEVERS))?;
    let needs = |document: &Value, lever: usize| number(&document["required_snr"][lever]["snr_db"]);

    let names = clips.iter().map(|clip| clip.name);
    print_header(
        &["System"]
            .into_iter()
            .chain(names)
            .chain(["Mean saving", "Mean load"])
            .collect::<Vec<_>>(),
    );
    for (lever, (name, _)) in LEVERS.iter().enumerate() {
        let load = |document: &Value| {
            let mut rows = document["results"].as_array().into_iter().flatten();
            rows.find(|row| row["system"] == document["required_snr"][lever]["policy"])
                .map_or(f64::NAN, |row| number(&row["load"]))
        };
        let mut cells = vec![(*name).to_owned()];
        cells.extend(
            documents
                .iter()
                .map(|document| format!("{:.1}", needs(document, lever))),
        );
        cells.push(format!(
            "{:.1}",
            mean(
                documents
                    .iter()
                    .map(|document| needs(document, 0) - needs(document, lever))
            )
        ));
        cells.push(format!("{:.2}", mean(documents.iter().map(load))));
        print_row(&cells);
    }
    Ok(())
}

/// The last two systems of the levers, on Foreman at one SNR.
pub(super) fn map(lossvis: &Lossvis) -> Result<()> {
    let foreman = clips(&["Foreman"])[0];
    let points: Vec<(u32, f64)> = ROUND_TRIPS_MS
        .iter()
        .flat_map(|&trip| DOPPLERS_HZ.map(|doppler| (trip, doppler)))
        .collect();
    let cells = in_parallel(&points, |(trip, doppler)| {
        let flags = format!("--round-trip-ms {trip} --doppler-hz {doppler} --snr-db=-2 --runs 4");
        let document = compare(lossvis, foreman, &flags, &LEVERS[LEVERS.len() - 2..])?;
        let [without, with] = [0, 1].map(|system| &document["results"][system]);
        let is_sure =
            number(&with["ms_ssim_lead_low"]) > 0.0 || number(&with["ms_ssim_lead_high"]) < 0.0;
        Ok(format!(
            "{:.4} {:+.4}{}",
            number(&without["ms_ssim_raw"]),
            number(&with["ms_ssim_lead"]),
            if is_sure { " *" } else { "" }
        ))
    })?;

    let dopplers = DOPPLERS_HZ.map(|doppler| format!("{doppler} Hz"));
    print_header(
        &["Round trip"]
            .into_iter()
            .chain(dopplers.iter().map(String::as_str))
            .collect::<Vec<_>>(),
    );
    for (trip, cells) in ROUND_TRIPS_MS.iter().zip(cells.chunks(DOPPLERS_HZ.len())) {
        print_row(&[&[format!("{trip} ms")], cells].concat());
    }
    Ok(())
}
