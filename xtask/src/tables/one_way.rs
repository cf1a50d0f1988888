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
const CHANNELS: [(&str, &str); 3] = [
    ("2x1, 2 Hz", "--antennas 2x1 --doppler-hz 2"),
    ("2x1, 20 Hz", "--antennas 2x1 --doppler-hz 20"),
    ("1x1, 20 Hz", "--antennas 1x1 --doppler-hz 20"),
];

/// The row of a run in which no transmission fails.
fn clear_run(lossvis: &Lossvis, stream: &Path, flags: &str) -> Result<serde_json::Value> {
    let line = format!("{LINK} --snr-db 80 --coherence-ms 1e6 --scorer headers {flags}");
    Ok(lossvis.json(&line, &[stream])?["results"][0].take())
}

/// The narrowest band, to 2%, in which [`PLAIN_MCS`] brings every packet in time. No slower scheme would.
fn narrowest_band(lossvis: &Lossvis, stream: &Path) -> Result<f64> {
    let mut low = Clip::bit_rate(stream)?;
    let mut high = 8.0 * low;
    while high > 1.02 * low {
        let hertz = (low * high).sqrt().round();
        let row = clear_run(
            lossvis,
            stream,
            &format!("--mcs {PLAIN_MCS} --bandwidth-hz {hertz}"),
        )?;
        *(if number(&row["lost"]) > 0.0 {
            &mut low
        } else {
            &mut high
        }) = hertz;
    }
    Ok(high)
}

/// The flags of `code` with the scheme at which it takes the air time nearest to that of no FEC.
fn at_equal_air_time(
    lossvis: &Lossvis,
    streams: &[(Clip, PathBuf, f64)],
    code: &str,
) -> Result<String> {
    let air_time = |flags: &str| -> Result<f64> {
        let share = |(_, stream, hertz): &(Clip, PathBuf, f64)| {
            Ok(number(
                &clear_run(lossvis, stream, &format!("{flags} --bandwidth-hz {hertz}"))?["air_share"],
            ))
        };
        streams.iter().map(share).sum()
    };
    let plain = air_time(&format!("--mcs {PLAIN_MCS}"))?;
    let mut nearest = (f64::INFINITY, String::new());
    for mcs in PLAIN_MCS + 1..PLAIN_MCS + 8 {
        let flags = format!("--fec {code} --mcs {mcs}");
        let excess = air_time(&flags)? / plain - 1.0;
        if excess.abs() < nearest.0.abs() {
            nearest = (excess, flags);
        }
    }
    for (clip, stream, hertz) in streams {
        let [plain, coded] = [&format!("--mcs {PLAIN_MCS}"), &nearest.1]
            .map(|flags| clear_run(lossvis, stream, &format!("{flags} --bandwidth-hz {hertz}")));
        let (plain, coded) = (plain?, coded?);
        let excess = 100.0 * (number(&coded["air_share"]) / number(&plain["air_share"]) - 1.0);
        println!(
            "{}: `{}` takes {excess:+.1}% of air time, and has {} packets late.",
            clip.name, nearest.1, coded["late"]
        );
    }
    Ok(nearest.1)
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

pub(super) fn table(lossvis: &Lossvis) -> Result<()> {
    let (mut streams, mut cases) = (Vec::new(), Vec::new());
    for clip in Clip::held_out() {
        let stream = clip.x264(lossvis, "packets", 28)?;
        let hertz = narrowest_band(lossvis, &stream)?;
        shuffle_scores(lossvis, &stream)?;
        cases.extend(CHANNELS.map(|(kind, channel)| Case {
            clip,
            kind,
            line: format!("{LINK} {channel} --bandwidth-hz {hertz} --runs 20"),
            paths: vec![stream.clone()],
        }));
        streams.push((clip, stream, hertz));
    }
    let [light, usual] = ["8/10", "8/12"].map(|code| at_equal_air_time(lossvis, &streams, code));
    let (light, usual) = (light?, usual?);

    let rows = rows_by(&cases, |case| case.kind);
    // VMAF is slow, so it gets only one channel.
    for (goal, rows) in [("--target 0.95", &rows[..]), (super::BY_VMAF, &rows[1..2])] {
        let [plain, light, usual] = [&format!("--mcs {PLAIN_MCS}"), &light, &usual]
            .map(|system| format!("{goal} {system}"));
        let mut columns = against_first(&[
            ("No FEC needs", &plain),
            ("8/10 saves", &light),
            ("8/12 saves", &usual),
        ]);
        let shuffled = format!("visibility --scores {SHUFFLED}");
        let weightings = [
            ("`frame-type`", "frame-type"),
            ("`visibility`", "visibility"),
            ("With `headers`", "visibility --scorer headers"),
            ("With shuffled scores", &shuffled),
        ];
        columns.extend(weightings.map(|(name, flags)| {
            Column(
                format!("{name} adds"),
                format!("{usual} --fec-weighting {flags}"),
                Some(usual.clone()),
            )
        }));
        println!("\nWith `{goal}`:");
        print(lossvis, &columns, rows)?;
    }
    Ok(())
}
