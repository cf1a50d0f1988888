//! What the paper's scheme and visibility are worth on a wideband LDPC link.

use anyhow::Result;

use super::crowded::HERTZ_PER_BIT;
use super::sheet::{Case, Column, print, rows_by};
use crate::lossvis::Lossvis;
use crate::shell::media;
use crate::streams::Clip;

const LINK: &str = "--code nr-ldpc --harq ir --deadline-ms 200 --link modelled --look-ahead 0 --target 0.95 --runs 10";
/// The width of the band that TDL-C is given: 612 subcarriers at 30 kHz.
const TDL_HERTZ: f64 = 18.36e6;
const SUBCARRIERS: f64 = 30.0;
/// A heading, a policy, and the one that it is set against.
const COLUMNS: [(&str, &str, Option<&str>); 5] = [
    ("`blind` needs", "blind", None),
    (
        "`headers` saves",
        "deadline --scorer headers",
        Some("blind"),
    ),
    ("The model saves", "deadline", Some("blind")),
    (
        "`thresholds` on `baseline`, 2 streams",
        "thresholds --streams 2",
        Some("baseline --streams 2"),
    ),
    (
        "The same with mode selection",
        "thresholds",
        Some("baseline"),
    ),
];

#[derive(Clone, Copy)]
enum Channel {
    /// With this delay spread in seconds, on the band of `TDL_HERTZ`.
    Tdl(f64),
    /// A file, with the milliseconds between its steps.
    Measured(&'static str, u32),
}

const CHANNELS: [(&str, Channel); 3] = [
    ("TDL-C, 100 ns", Channel::Tdl(100e-9)),
    (
        "Wi-Fi 2x2",
        Channel::Measured("channels/intel5300_2x2_10ms.npy", 10),
    ),
    (
        "Wi-Fi 2x3",
        Channel::Measured("channels/intel5300_2x3_100ms.npy", 100),
    ),
];

/// A CIF stream would be lost in a whole band, so it gets a thin share of it: 30 subcarriers from
/// all across the band. That is a narrow band with a delay spread that is as much longer, and the
/// warning that it exceeds the cyclic prefix does not apply.
fn case(lossvis: &Lossvis, clip: Clip, (kind, channel): (&'static str, Channel)) -> Result<Case> {
    let mut paths = vec![clip.x264(lossvis, "packets", 28)?];
    let hertz = HERTZ_PER_BIT * Clip::bit_rate(&paths[0])?;
    let channel = match channel {
        Channel::Tdl(spread) => {
            let nanoseconds = 1e9 * spread * TDL_HERTZ / hertz;
            format!("--antennas 2x2 --doppler-hz 5 --tdl C --delay-spread-ns {nanoseconds}")
        }
        Channel::Measured(name, step) => {
            paths.insert(0, media(name)?);
            format!("--coherence-ms {step} --channel")
        }
    };
    let spacing = hertz / SUBCARRIERS / 1e3;
    let line = format!(
        "simulate {LINK} --subcarriers {SUBCARRIERS} --subband 1 --spacing-khz {spacing} {channel}"
    );
    Ok(Case {
        clip,
        kind,
        line,
        paths,
    })
}

pub(super) fn table(lossvis: &Lossvis) -> Result<()> {
    let pairs = CHANNELS.into_iter().flat_map(|channel| {
        Clip::held_out()
            .into_iter()
            .map(move |clip| (clip, channel))
    });
    let cases = pairs
        .map(|(clip, channel)| case(lossvis, clip, channel))
        .collect::<Result<Vec<_>>>()?;
    let flags = |policy: &str| format!("--policy {policy}");
    let columns = COLUMNS.map(|(heading, policy, other)| {
        Column(heading.to_owned(), flags(policy), other.map(flags))
    });
    print(lossvis, &columns, &rows_by(&cases, |case| case.kind))
}
