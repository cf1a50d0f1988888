//! The link and the scheduler, beside IT++ and VOLK.

use anyhow::{Context, Result};

use super::criterion::Results;
use super::itpp::{Itpp, MODULATIONS, RATES};
use super::measure::median;
use super::report;
use crate::lossvis::Lossvis;
use crate::packages::install;
use crate::shell::{Run, command};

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

fn whole_chains(lossvis: &Lossvis) -> Result<()> {
    let itpp = Itpp::build()?;
    for (modulation, bits, snr) in MODULATIONS {
        for (rate, more) in RATES {
            let race = |kernel: &str| {
                let flags = format!(
                    "--modulation {modulation} --rate {rate} --snr-db {} {kernel}",
                    snr + more
                );
                itpp.race(lossvis, &flags, bits, rate, snr + more)
            };
            let fast = race("--avx2")?;
            let portable = race("--portable")?;

            for (work, race, goal) in [
                (
                    &*format!("per, {modulation} {rate}, over IT++"),
                    fast,
                    "target 140, aim 200",
                ),
                (
                    "  portable kernels, over IT++",
                    portable,
                    "target 45, aim 60",
                ),
            ] {
                report(
                    work,
                    format!("{:.0} against {:.2} Mb/s", race.ours, race.peer),
                    race.ratio(),
                    goal,
                );
            }
        }
    }
    Ok(())
}

/// The 4x4 link with four streams. The two kernels are the same unless the processor has AVX-512.
pub(super) fn mimo(_: &Lossvis) -> Result<()> {
    let itpp = Itpp::build()?;
    for (modulation, bits, snr) in MODULATIONS {
        let results = Results::measure(&format!("mimo.*-{modulation}"))?;
        for (rate, more) in RATES {
            let peer = median(
                (0..5)
                    .map(|_| itpp.mbps(bits, rate, snr + more))
                    .collect::<Result<Vec<_>>>()?,
            );
            for (way, goal) in [("feedback", ""), ("one-way", "target 100, aim 140")] {
                for kernel in ["avx2", "auto"] {
                    let ours = results.mbps(&format!(
                        "mimo-{kernel}/{way}-{modulation}-{}",
                        rate.replace('/', "of")
                    ))?;
                    report(
                        &format!("4x4, {modulation} {rate}, {way}, {kernel}, over IT++"),
                        format!("{ours:.0} against {peer:.2} Mb/s"),
                        ours / peer,
                        goal,
                    );
                }
            }
        }
    }
    Ok(())
}

fn viterbi(results: &Results) -> Result<()> {
    install(&["libvolk2-bin"])?;
    let (kernel, peer) = volk()?;
    for (ours, goal) in [
        ("auto/viterbi-many", ""),
        ("avx2/viterbi-many", "target 4, aim 6"),
        ("portable/viterbi-many", ""),
        ("avx2/viterbi", ""),
        ("portable/viterbi", ""),
    ] {
        let rate = results.mbps(ours)?;
        report(
            &format!("{ours}, over VOLK's {kernel}"),
            format!("{rate:.0} against {peer:.0} Mb/s"),
            rate / peer,
            goal,
        );
    }
    Ok(())
}

fn stages(results: &Results) -> Result<()> {
    let cycle = results.nanoseconds("clock/cycle")?;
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
        "viterbi-many",
    ] {
        let [fast, portable] =
            ["avx2", "portable"].map(|kernel| results.nanoseconds(&format!("{kernel}/{stage}")));
        println!(
            "  {stage:<24} {:>6.2} AVX2 {:>7.2} portable",
            fast? / cycle,
            portable? / cycle
        );
    }
    Ok(())
}

fn scheduling(results: &Results) -> Result<()> {
    println!("\nScheduling, in microseconds a packet (target: under 5):");
    for policy in ["baseline", "thresholds", "blind", "deadline"] {
        let [roomy, overloaded] =
            ["roomy", "overloaded"].map(|load| results.nanoseconds(&format!("{load}/{policy}")));
        println!(
            "  {policy:<24} {:>6.2} roomy {:>6.2} overloaded",
            roomy? / 1e3,
            overloaded? / 1e3
        );
    }
    Ok(())
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let results = Results::measure("clock|noise|modulate|viterbi|roomy|overloaded")?;
    viterbi(&results)?;
    whole_chains(lossvis)?;
    stages(&results)?;
    scheduling(&results)
}
