//! What packet FEC is worth on a link with no way back, at equal air time.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::sheet::{Case, Column, SHUFFLED, against_first, print, rows_by, shuffled_scores};
use crate::lossvis::{Lossvis, number};
use crate::shell::Run;
use crate::streams::Clip;

const LINK: &str =
    "simulate --feedback none --code nr-ldpc --link modelled --look-ahead 0 --deadline-ms 200";
/// The scheme of the link with no FEC: QPSK at a rate of 0.44.
const PLAIN_MCS: u8 = 6;
const CHANNELS: [(&str, &str); 4] = [
    ("2x1, 2 Hz", "--antennas 2x1 --doppler-hz 2"),
    ("2x1, 20 Hz", "--antennas 2x1 --doppler-hz 20"),
    (
        "2x1, 100 Hz",
        "--antennas 2x1 --doppler-hz 100 --coherence-ms 0.5",
    ),
    ("1x1, 20 Hz", "--antennas 1x1 --doppler-hz 20"),
];

/// The row of a run in which no transmission fails.
fn clear_run(lossvis: &Lossvis, stream: &Path, flags: &str) -> Result<serde_json::Value> {
    let line = format!("{LINK} --snr-db 80 --coherence-ms 1e6 {flags}");
    Ok(lossvis.json(&line, &[stream])?["results"][0].take())
}

/// For how long the link sends under these `flags`, in a band with room for all.
fn air_time(lossvis: &Lossvis, stream: &Path, flags: &str) -> Result<f64> {
    Ok(number(
        &clear_run(lossvis, stream, &format!("{flags} --bandwidth-hz 1e8"))?["air_share"],
    ))
}

/// The flags of `code` with the scheme at which it takes the air time nearest to that of `plain`.
fn at_equal_air_time(
    lossvis: &Lossvis,
    streams: &[PathBuf],
    plain: &str,
    code: &str,
) -> Result<String> {
    let air_times = |flags: &str| {
        streams
            .iter()
            .map(|stream| air_time(lossvis, stream, flags))
            .collect::<Result<Vec<f64>>>()
    };
    let plain = air_times(plain)?;
    let mut nearest = (f64::INFINITY, String::new(), Vec::new());
    for mcs in PLAIN_MCS + 1..=PLAIN_MCS + 5 {
        let flags = format!("--fec {code} --mcs {mcs}");
        let percents: Vec<f64> = air_times(&flags)?
            .iter()
            .zip(&plain)
            .map(|(own, plain)| 100.0 * (own / plain - 1.0))
            .collect();
        let miss = percents.iter().sum::<f64>().abs();
        if miss < nearest.0 {
            nearest = (miss, flags, percents);
        }
    }
    println!(
        "`{}` takes {:+.1?} per cent more air time.",
        nearest.1, nearest.2
    );
    Ok(nearest.1)
}

/// The narrowest band, to 2%, in which each of `systems` brings every packet in time.
fn narrowest_band(lossvis: &Lossvis, stream: &Path, systems: [&str; 3]) -> Result<f64> {
    let mut low = Clip::bit_rate(stream)?;
    let mut high = 8.0 * low;
    while high > 1.02 * low {
        let hertz = (low * high).sqrt().round();
        let lost = |flags| {
            Ok(number(
                &clear_run(lossvis, stream, &format!("{flags} --bandwidth-hz {hertz}"))?["lost"],
            ))
        };
        let is_too_narrow = systems.into_iter().map(lost).sum::<Result<f64>>()? > 0.0;
        *(if is_too_narrow { &mut low } else { &mut high }) = hertz;
    }
    Ok(high)
}

/// The control for weighting by visibility: it moves parity about as much, and knows nothing.
fn shuffle_scores(lossvis: &Lossvis, stream: &Path) -> Result<()> {
    let path = shuffled_scores(stream);
    lossvis
        .line(
            "trace --quiet --look-ahead 0 --save-scores",
            &[&path, stream],
        )
        .read()?;
    let table = std::fs::read_to_string(&path)?;
    let mut rows: Vec<(&str, &str)> = table
        .lines()
        .skip(1)
        .filter_map(|row| row.split_once(','))
        .collect();
    rows.sort_by_key(|(slice, _)| BuildHasherDefault::<DefaultHasher>::default().hash_one(slice));
    let lines = rows
        .iter()
        .enumerate()
        .map(|(slice, (_, score))| format!("{slice},{score}\n"));
    Ok(std::fs::write(
        &path,
        "slice,visibility\n".to_owned() + &lines.collect::<String>(),
    )?)
}

/// What each of `weightings` adds to `equal`, which has the flags of a code.
fn weighted(equal: &str, weightings: &[(&str, &str)]) -> Vec<Column> {
    let column = |(name, flags): &(&str, &str)| {
        Column(
            format!("{name} adds"),
            format!("{equal} --fec-weighting {flags}"),
            Some(equal.to_owned()),
        )
    };
    weightings.iter().map(column).collect()
}

pub(super) fn table(lossvis: &Lossvis) -> Result<()> {
    let clips = Clip::held_out();
    let streams = clips
        .iter()
        .map(|clip| clip.x264(lossvis, "packets", 28))
        .collect::<Result<Vec<_>>>()?;
    let plain = format!("--mcs {PLAIN_MCS}");
    let [usual, long] =
        ["8/12", "64/80"].map(|code| at_equal_air_time(lossvis, &streams, &plain, code));
    let (usual, long) = (usual?, long?);

    let mut cases = Vec::new();
    for (clip, stream) in clips.into_iter().zip(streams) {
        let hertz = narrowest_band(lossvis, &stream, [&plain, &usual, &long])?;
        shuffle_scores(lossvis, &stream)?;
        cases.extend(CHANNELS.map(|(kind, channel)| Case {
            clip,
            kind,
            line: format!("{LINK} {channel} --bandwidth-hz {hertz}"),
            paths: vec![stream.clone()],
        }));
    }
    let rows = rows_by(&cases, |case| case.kind);
    let shuffled = format!("visibility --scores {SHUFFLED}");
    let weightings = [
        ("`visibility`", "visibility"),
        ("`frame-type`", "frame-type"),
        ("With `headers`", "visibility --scorer headers"),
        ("With shuffled scores", &shuffled),
    ];

    // VMAF is slow, so it gets fewer runs, channels and weightings.
    let by_vmaf = format!("{} --runs 10", super::BY_VMAF);
    for (goal, rows, weightings) in [
        ("--target 0.95 --runs 20", &rows[..], &weightings[..]),
        (&by_vmaf, &rows[2..3], &weightings[..1]),
    ] {
        let [plain, long, usual] = [&plain, &long, &usual].map(|system| format!("{goal} {system}"));
        let mut columns = against_first(&[
            ("No FEC needs", &plain),
            ("64/80 saves", &long),
            ("8/12 saves", &usual),
        ]);
        columns.extend(weighted(&usual, weightings));
        println!("\nWith `{goal}`:");
        print(lossvis, &columns, rows)?;
    }
    Ok(())
}
