//! The link and the scheduler, beside IT++ and VOLK.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use super::report;
use crate::lossvis::{Lossvis, number};
use crate::shell::{Run, cargo, command, root, scratch, target};

/// Each modulation with its bits, and the Es/N0 near 10% PER at rate 1/2. Each rate needs about
/// this much more.
const MODULATIONS: [(&str, u32, f64); 4] = [
    ("bpsk", 1, 0.0),
    ("qpsk", 2, 3.0),
    ("16qam", 4, 8.7),
    ("64qam", 6, 13.5),
];
const RATES: [(&str, f64); 4] = [("1/2", 0.0), ("2/3", 2.0), ("3/4", 3.0), ("5/6", 4.0)];

/// The nanoseconds that a criterion benchmark took for each element.
fn nanoseconds(results: &Path, name: &str) -> Result<f64> {
    let read = |file: &str| -> Result<Value> {
        let path = results.join(name).join("new").join(file);
        Ok(serde_json::from_slice(
            &std::fs::read(&path).with_context(|| path.display().to_string())?,
        )?)
    };
    Ok(number(&read("estimates.json")?["median"]["point_estimate"])
        / number(&read("benchmark.json")?["throughput"]["Elements"]))
}

/// VOLK's fastest K=7 kernel, in Mb/s. Its test decodes half as many bits as its vectors are long.
fn volk() -> Result<(String, f64)> {
    const LENGTH: f64 = 131_071.0;
    const ROUNDS: f64 = 1000.0;
    let output = command(&format!(
        "volk_profile -n -R conv_k7 -v {LENGTH} -i {ROUNDS}"
    ))
    .read()?;
    let kernel = |line: &str| {
        let (name, rest) = line.split_once(" completed in ")?;
        Some((
            name.trim().to_owned(),
            (LENGTH / 2.0).floor() * ROUNDS
                / rest.trim_end_matches(['m', 's', ' ']).parse::<f64>().ok()?
                / 1e3,
        ))
    };

    output
        .lines()
        .filter_map(kernel)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .context("volk_profile timed no kernel")
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    cargo(
        "bench --workspace --bench phy --bench scheduler --bench quality -- --noplot \
        --warm-up-time 0.3 --measurement-time 1 --sample-size 20",
    )
    .run()?;
    let results = target()?.join("criterion");
    let driver = scratch("bench")?.join("itpp_per");
    command("g++ -O3 -o")
        .arg(&driver)
        .arg(root().join("xtask/peers/itpp_per.cpp"))
        .arg("-litpp")
        .run()?;
    let mbps = |name: &str| Ok::<f64, anyhow::Error>(1e3 / nanoseconds(&results, name)?);
    println!();

    for (modulation, bits, snr) in MODULATIONS {
        for (rate, more) in RATES {
            let flags = format!(
                "per --threads 1 --modulation {modulation} --rate {rate} --snr-db {}",
                snr + more
            );
            let per = |more: &str| {
                Ok::<f64, anyhow::Error>(number(
                    &lossvis.json(&format!("{flags} {more}"), &[])?["results"][0]["info_mbps"],
                ))
            };
            let peer: f64 = Command::new(&driver)
                .args([
                    bits.to_string(),
                    rate.to_owned(),
                    (snr + more).to_string(),
                    "500".to_owned(),
                ])
                .read()?
                .split(' ')
                .next()
                .unwrap_or("")
                .parse()?;

            let ours = per("--packets 50000")?;
            let portable = per("--packets 10000 --portable")?;
            let mimo = mbps(&format!(
                "mimo-4x4/{modulation}-{}",
                rate.replace('/', "of")
            ))?;
            report(
                &format!("per, {modulation} {rate}, over IT++"),
                format!("{ours:.0} against {peer:.2} Mb/s"),
                ours / peer,
                "target 60, aim 100",
            );

            report(
                "  portable kernels, over IT++",
                format!("{portable:.0} Mb/s"),
                portable / peer,
                "",
            );

            report(
                "  4x4 bit-true link, over per",
                format!("{mimo:.0} Mb/s"),
                mimo / ours,
                "target 0.5, and 25 Mb/s",
            );
        }
    }

    let (kernel, peer) = volk()?;
    for (ours, goal) in [("auto", "target 2"), ("portable", "")] {
        let rate = mbps(&format!("{ours}/viterbi"))?;
        report(
            &format!("Viterbi, {ours} kernel, over VOLK's {kernel}"),
            format!("{rate:.0} against {peer:.0} Mb/s"),
            rate / peer,
            goal,
        );
    }

    let cycle = nanoseconds(&results, "clock/cycle")?;
    println!(
        "\nCycles for each information bit, at a measured clock of {:.2} GHz:",
        1.0 / cycle
    );
    for stage in [
        "modulate-bpsk-1of2",
        "modulate-64qam-5of6",
        "noise",
        "demodulate-bpsk-1of2",
        "demodulate-64qam-5of6",
        "viterbi",
    ] {
        let [fast, portable] =
            ["auto", "portable"].map(|kernel| nanoseconds(&results, &format!("{kernel}/{stage}")));
        println!(
            "  {stage:<24} {:>6.2} auto {:>7.2} portable",
            fast? / cycle,
            portable? / cycle
        );
    }

    println!("\nScheduling, in microseconds a packet (target: under 5):");
    for policy in ["baseline", "thresholds", "blind", "deadline"] {
        let [roomy, overloaded] =
            ["roomy", "overloaded"].map(|load| nanoseconds(&results, &format!("{load}/{policy}")));
        println!(
            "  {policy:<24} {:>6.2} roomy {:>6.2} overloaded",
            roomy? / 1e3,
            overloaded? / 1e3
        );
    }
    Ok(())
}
