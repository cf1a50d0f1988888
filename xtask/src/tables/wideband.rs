//! What the paper's scheme and visibility are worth on a wideband LDPC link.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde_json::Value;

use super::crossing::{Curve, in_parallel, mean};
use super::crowded::FEW_CLIPS;
use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::shell::media;
use crate::streams::{CLIPS, Clip};

const LINK: &str = "--code nr-ldpc --harq ir --deadline-ms 200 --link modelled --look-ahead 0";
const RUNS: u32 = 4;
const TARGET: f64 = 0.95;
/// The band has this width for each bit a second of the video, as the crowded link has.
const HERTZ_PER_BIT: f64 = 0.4;
/// The width of the band that TDL-C is given: 612 subcarriers at 30 kHz.
const TDL_HERTZ: f64 = 18.36e6;
const SUBCARRIERS: f64 = 30.0;
/// The first two are held to two streams, as in the paper. The others choose their mode.
const POLICIES: [&str; 7] = [
    "baseline --streams 2",
    "thresholds --streams 2",
    "baseline",
    "baseline-joint",
    "thresholds",
    "blind",
    "deadline",
];

#[derive(Clone, Copy)]
enum Channel {
    /// With this delay spread in seconds, on the band of `TDL_HERTZ`.
    Tdl(f64),
    /// A file, with the milliseconds between its steps.
    Measured(&'static str, u32),
}

const CHANNELS: [(&str, Channel); 4] = [
    ("One tap", Channel::Tdl(0.0)),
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

struct Case {
    stream: PathBuf,
    channel: Channel,
    seed: usize,
}

impl Case {
    /// The Es/N0 that each policy needs.
    ///
    /// A CIF stream would be lost in a whole band, so it gets a thin share of it: 30 subcarriers
    /// from all across the band. That is a narrow band with a delay spread that is as much longer.
    fn needs(&self, lossvis: &Lossvis) -> Result<Vec<f64>> {
        let hertz = HERTZ_PER_BIT * 8.0 * self.stream.metadata()?.len() as f64 / Clip::SECONDS;
        let (channel, file) = match self.channel {
            Channel::Tdl(spread) => {
                let nanoseconds = 1e9 * spread * TDL_HERTZ / hertz;
                (
                    format!(
                        "--antennas 2x2 --doppler-hz 5 --tdl C --delay-spread-ns {nanoseconds}"
                    ),
                    None,
                )
            }
            Channel::Measured(name, step) => (
                format!("--coherence-ms {step} --channel"),
                Some(media(name)?),
            ),
        };
        let paths: Vec<&Path> = file
            .iter()
            .chain([&self.stream])
            .map(PathBuf::as_path)
            .collect();
        let flags = format!(
            "{LINK} --threads 1 --runs {RUNS} --seed {} --subcarriers {SUBCARRIERS} \
             --subband 1 --spacing-khz {} {channel}",
            self.seed,
            hertz / SUBCARRIERS / 1e3
        );

        let mut needs = Vec::new();
        for policy in POLICIES {
            let mut curve = Curve::new(|snr| {
                let line = format!("simulate --policy {policy} --snr-db={snr} {flags}");
                // The long delays stand for a wide band, so the warning about the prefix does not
                // apply.
                let output = lossvis.line(&line, &paths).arg("--json").output()?;
                ensure!(
                    output.status.success(),
                    "{}",
                    String::from_utf8_lossy(&output.stderr)
                );
                let document: Value = serde_json::from_slice(&output.stdout)?;
                Ok(number(&document["results"][0]["ms_ssim"]))
            });
            needs.push(curve.crossing(TARGET, needs.last().map_or(12.0, |last| last - 1.0))?);
        }
        Ok(needs)
    }
}

pub(super) fn table(lossvis: &Lossvis) -> Result<()> {
    let clips = CLIPS
        .into_iter()
        .filter(|clip| FEW_CLIPS.contains(&clip.name));
    let streams = clips
        .map(|clip| clip.x264(lossvis, "packets", 28))
        .collect::<Result<Vec<_>>>()?;

    print_header(&[&["Channel"], &POLICIES[..]].concat());
    for (name, channel) in CHANNELS {
        let case = |(seed, stream): (usize, &PathBuf)| Case {
            stream: stream.clone(),
            channel,
            seed,
        };
        let cases: Vec<Case> = streams.iter().enumerate().map(case).collect();
        let needs = in_parallel(&cases, |case| case.needs(lossvis))?;

        let cells = (0..POLICIES.len())
            .map(|policy| format!("{:.1}", mean(needs.iter().map(|needs| needs[policy]))));
        print_row(
            &[name.to_owned()]
                .into_iter()
                .chain(cells)
                .collect::<Vec<_>>(),
        );
    }
    Ok(())
}
