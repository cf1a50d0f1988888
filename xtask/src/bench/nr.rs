//! The LDPC code beside `ldpc-toolbox` and IT++, and HD video over the wideband link.

use anyhow::{Result, bail};

use super::itpp::{Itpp, MODULATIONS, RATES};
use super::measure::measure;
use super::report;
use super::video::{decode, full_hd_source};
use crate::lossvis::{Lossvis, number};
use crate::shell::{Run, cargo, scratch};

/// Schemes of table 1, each with the indices of IT++'s nearest modulation and rate. The first two
/// have far lower rates than IT++ has.
const SCHEMES: [(usize, usize, usize); 9] = [
    (0, 1, 0),
    (4, 1, 0),
    (7, 1, 0),
    (9, 1, 1),
    (13, 2, 0),
    (16, 2, 1),
    (19, 3, 0),
    (24, 3, 2),
    (28, 3, 3),
];
const WIDEBAND: &str = "simulate --quiet --code nr-ldpc --harq ir --antennas 4x4 --subcarriers 612 --tdl C \
    --doppler-hz 5 --policy deadline";

fn decoder() -> Result<()> {
    let mut race =
        cargo("run --release --quiet --manifest-path xtask/peers/ldpc/Cargo.toml --target-dir");
    for line in race.arg(scratch("bench/ldpc")?).read()?.lines() {
        let [case, ours, peer] = line.split(';').collect::<Vec<_>>()[..] else {
            bail!("the race printed `{line}`")
        };
        let (ours, peer): (f64, f64) = (ours.parse()?, peer.parse()?);
        let goal = if case.ends_with("Avx2") {
            "target 120, aim 250"
        } else {
            ""
        };
        report(
            &format!("{case}, over ldpc-toolbox"),
            format!("{ours:.0} against {peer:.2} Mb/s"),
            ours / peer,
            goal,
        );
    }
    Ok(())
}

/// The Es/N0 at which one block in a hundred fails, from just below.
fn snr_of_one_per_cent(lossvis: &Lossvis, flags: &str) -> Result<f64> {
    let (mut low, mut high) = (-10.0, 25.0);
    while high - low > 0.02 {
        let middle = f64::midpoint(low, high);
        let document = lossvis.json(
            &format!("per {flags} --packets 3000 --snr-db={middle}"),
            &[],
        )?;
        if number(&document["results"][0]["per"]) > 0.01 {
            low = middle;
        } else {
            high = middle;
        }
    }
    Ok(low)
}

fn whole_chains(lossvis: &Lossvis) -> Result<()> {
    let itpp = Itpp::build()?;
    for (index, modulation, rate) in SCHEMES {
        let (name, bits, peers_snr) = MODULATIONS[modulation];
        let (rate, more) = RATES[rate];
        let flags = format!("--code nr-ldpc --mcs {index}");
        let snr = snr_of_one_per_cent(lossvis, &flags)?;

        // With no flag it takes AVX-512, if the processor has that.
        for kernel in ["--avx2", ""] {
            let race = itpp.race(
                lossvis,
                &format!("{kernel} {flags} --snr-db={snr}"),
                bits,
                rate,
                peers_snr + more,
            )?;
            report(
                &format!("per {kernel}, MCS {index}, over IT++ at {name} {rate}"),
                format!(
                    "{:.0} against {:.2} Mb/s, at {:.1}% errors",
                    race.ours,
                    race.peer,
                    100.0 * race.per
                ),
                race.ratio(),
                if index == 0 {
                    "target 40, aim 50"
                } else {
                    "target 50"
                },
            );
        }
    }
    Ok(())
}

fn hd_video(lossvis: &Lossvis) -> Result<()> {
    let video = full_hd_source(
        lossvis,
        "1080p-6M.264",
        300,
        "--layout packets --bitrate 6M",
    )?;
    for flags in [
        "--snr-db=-8",
        "--snr-db 10",
        "--snr-db 10 --estimation pilots",
    ] {
        let programs = [
            decode(&video),
            lossvis.line(&format!("{WIDEBAND} {flags}"), &[&video]),
        ];
        let [peer, ours] = measure(programs, 1)?;
        report(
            &format!("10 s of 1080p, {flags}, over ffmpeg"),
            format!(
                "{:.1} against {:.2} s, in {:.0} MB",
                ours.seconds, peer.seconds, ours.megabytes
            ),
            ours.seconds / peer.seconds,
            "target under 20 s and 500 MB",
        );
    }
    Ok(())
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    decoder()?;
    whole_chains(lossvis)?;
    hd_video(lossvis)
}
