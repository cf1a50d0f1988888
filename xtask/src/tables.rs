//! `tables`: the comparisons of the docs, printed as Markdown.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::lossvis::{Lossvis, number};
use crate::shell::{Run, clips, media, scratch};

/// The link on which visibility is judged against the strong opponent, less its bandwidth.
const CROWDED: &str = "--antennas 2x2 --streams auto --deadline-ms 200 --harq chase";
const HERTZ_PER_BIT: f64 = 0.4;
/// The clips on which the constants of `blind` and `deadline` were chosen.
const DEVELOPMENT: [&str; 5] = [
    "akiyo_cif",
    "bus_cif",
    "container_cif",
    "foreman_cif",
    "news_cif",
];

fn print_row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

fn print_header(cells: &[&str]) {
    println!(
        "\n| {} |\n|{}",
        cells.join(" | "),
        "---|".repeat(cells.len())
    );
}

/// The bandwidth for `video` at `hertz_per_bit`, as a flag.
fn bandwidth(lossvis: &Lossvis, video: &Path, hertz_per_bit: f64) -> Result<String> {
    let facts = lossvis.json(
        "simulate --snr-db 60 --policy blind --link modelled",
        &[video],
    )?;
    Ok(format!(
        "--bandwidth-hz {:.0}",
        hertz_per_bit * number(&facts["video"]["bit_rate"])
    ))
}

fn required(document: &Value, policy: usize) -> f64 {
    number(&document["required_snr"][policy]["snr_db"])
}

/// Quality against the header's bits, for both quantizers and for perfect knowledge.
fn bits(lossvis: &Lossvis) -> Result<()> {
    let video = media("foreman_paper.264")?;
    let links = [
        "--antennas 4x4 --streams 3 --deadline-ms none --policy thresholds --snr-db=-3".to_owned(),
        format!(
            "{CROWDED} {} --policy deadline --snr-db 2",
            bandwidth(lossvis, &video, HERTZ_PER_BIT)?
        ),
    ];

    print_header(&[
        "Bits",
        "thresholds, log-odds",
        "thresholds, uniform",
        "deadline, log-odds",
        "deadline, uniform",
    ]);

    let measure = |link: &String, flags: String| {
        Ok(format!(
            "{:.4}",
            number(
                &lossvis.json(&format!("simulate {link} {flags} --runs 20"), &[&video])?["results"]
                    [0]["ms_ssim"]
            )
        ))
    };

    for bits in 1..=8 {
        let cells = links.iter().flat_map(|link| {
            ["log-odds", "uniform"].map(|scale| {
                measure(
                    link,
                    format!("--visibility-bits {bits} --quantizer {scale}"),
                )
            })
        });

        print_row(
            &std::iter::once(Ok(bits.to_string()))
                .chain(cells)
                .collect::<Result<Vec<_>>>()?,
        );
    }

    let perfect = |link| measure(link, "--visibility-bits 8 --scorer measured".to_owned());
    print_row(&[
        "8, measured damage".to_owned(),
        perfect(&links[0])?,
        String::new(),
        perfect(&links[1])?,
        String::new(),
    ]);
    Ok(())
}

/// A clip's first 300 frames in the paper's layout.
fn encoded(lossvis: &Lossvis, clip: &Path) -> Result<PathBuf> {
    let path = scratch("clips")?
        .join(clip.file_name().context("a clip has no name")?)
        .with_extension("264");
    if !path.exists() {
        lossvis
            .line("encode --quiet --frames 300 -o", &[&path, clip])
            .read()?;
    }
    Ok(path)
}

/// The Es/N0 that `deadline` saves against `blind` and `blind-plain` on each clip.
fn saving(lossvis: &Lossvis) -> Result<()> {
    print_header(&[
        "Clip",
        "deadline needs",
        "Saved against blind",
        "by frame type alone",
        "Saved against blind-plain",
    ]);

    let mut savings = Vec::new();
    for clip in clips()? {
        let video = encoded(lossvis, &clip)?;
        let name = clip
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let link = format!(
            "simulate {CROWDED} {}",
            bandwidth(lossvis, &video, HERTZ_PER_BIT)?
        );

        // A coarse look finds where the curves cross the target.
        let coarse = format!(
            "{link} --policy deadline,blind-plain --snr-db=-14:4:14 --runs 2 --link modelled"
        );
        let coarse = lossvis.json(&coarse, &[&video])?;
        let [first, last] = [
            required(&coarse, 0).floor() - 3.0,
            required(&coarse, 1).ceil() + 3.0,
        ];

        if first.is_nan() {
            let floor = number(&coarse["results"][0]["ms_ssim"]);
            print_row(&[
                name,
                format!("nothing: it has {floor:.2} with next to no packet"),
                "-".into(),
                "-".into(),
                "-".into(),
            ]);
            continue;
        }

        let fine = format!("{link} --snr-db={first}:1.5:{last} --runs 10");
        let all = lossvis.json(
            &format!("{fine} --policy deadline,blind,blind-plain"),
            &[&video],
        )?;
        let by_type = lossvis.json(
            &format!("{fine} --policy deadline --scorer frame-type"),
            &[&video],
        )?;

        // The document has what the others save against `deadline`.
        let saved = |policy: usize, key: &str| -number(&all["required_snr"][policy][key]);
        let [blind, plain] = [1, 2].map(|policy| {
            let [value, low, high] =
                ["saving_db", "saving_db_high", "saving_db_low"].map(|key| saved(policy, key));
            format!("{value:.1} ({low:.1} to {high:.1})")
        });
        let is_development = DEVELOPMENT.contains(&name.as_str());
        let by_type = required(&all, 1) - required(&by_type, 0);
        let name = name + if is_development { " *" } else { "" };
        print_row(&[
            name,
            format!("{:.1}", required(&all, 0)),
            blind,
            format!("{by_type:.1}"),
            plain,
        ]);

        savings.push((
            is_development,
            [saved(1, "saving_db"), by_type, saved(2, "saving_db")],
        ));
    }

    for (name, only) in [
        ("Mean of development clips (*)", Some(true)),
        ("Mean of the others", Some(false)),
        ("Mean of all", None),
    ] {
        let chosen: Vec<_> = savings
            .iter()
            .filter(|saving| only.is_none_or(|only| saving.0 == only))
            .collect();
        let mean = |part: usize| {
            format!(
                "{:.1}",
                chosen.iter().map(|saving| saving.1[part]).sum::<f64>() / chosen.len() as f64
            )
        };
        print_row(&[name.to_owned(), String::new(), mean(0), mean(1), mean(2)]);
    }
    Ok(())
}

/// Whether the first row is worse than the second beyond sampling error, by a paired t-test on ten
/// runs.
fn is_worse(own: &Value, other: &Value) -> bool {
    const STUDENT: f64 = 2.262;
    let leads: Vec<f64> = (0..10)
        .map(|run| number(&own["ms_ssim_by_run"][run]) - number(&other["ms_ssim_by_run"][run]))
        .collect();
    let mean = leads.iter().sum::<f64>() / 10.0;
    mean + STUDENT * (leads.iter().map(|lead| (lead - mean).powi(2)).sum::<f64>() / 90.0).sqrt()
        < 0.0
}

/// All four policies over antennas, loads, deadlines and measured channels.
fn dominance(lossvis: &Lossvis) -> Result<()> {
    let video = media("foreman_paper.264")?;
    let fast = media("channels/intel5300_2x2_10ms.npy")?;
    let slow = media("channels/intel5300_2x3_100ms.npy")?;

    // Each channel with its flags and file, and the two SNRs for a crowded and for a roomy link.
    let channels: [(&str, &str, Option<&Path>, [&str; 2]); 4] = [
        ("2x2", "--antennas 2x2", None, ["2,8", "-6,0"]),
        ("4x4", "--antennas 4x4", None, ["-3,2", "-10,-5"]),
        (
            "2x2 trace, 10 ms",
            "--coherence-ms 10 --channel",
            Some(&fast),
            ["2,8", "-6,0"],
        ),
        (
            "2x3 trace, 100 ms",
            "--coherence-ms 100 --channel",
            Some(&slow),
            ["0,6", "-8,-2"],
        ),
    ];

    print_header(&[
        "Channel",
        "Hz per bit/s",
        "Deadline (ms)",
        "Es/N0 (dB)",
        "baseline",
        "thresholds",
        "blind",
        "frame type",
        "deadline",
        "Exceptions",
    ]);

    for (name, flags, file, snrs) in channels {
        for (hertz_per_bit, snrs) in [HERTZ_PER_BIT, 2.0].into_iter().zip(snrs) {
            let bandwidth = bandwidth(lossvis, &video, hertz_per_bit)?;
            let paths: Vec<&Path> = file.into_iter().chain([&*video]).collect();
            for deadline in [50, 200, 500] {
                let link = format!(
                    "{bandwidth} --deadline-ms {deadline} --harq chase --snr-db={snrs} \
                     --runs 10 {flags}"
                );
                let all = lossvis.json(
                    &format!("simulate --policy baseline,thresholds,blind,deadline {link}"),
                    &paths,
                )?;
                let by_type = lossvis.json(
                    &format!("simulate --policy deadline --scorer frame-type {link}"),
                    &paths,
                )?;

                for point in 0..2 {
                    let row = |policy: usize| &all["results"][4 * point + policy];
                    let worse = [(2, 0), (3, 2), (3, 1)]
                        .into_iter()
                        .filter(|&(own, other)| is_worse(row(own), row(other)));
                    let exceptions: Vec<String> = worse
                        .map(|(own, other)| {
                            format!("{} < {}", row(own)["policy"], row(other)["policy"])
                                .replace('"', "")
                        })
                        .collect();

                    let quality = [row(0), row(1), row(2), &by_type["results"][point], row(3)]
                        .map(|row| format!("{:.3}", number(&row["ms_ssim"])));
                    let setting = [
                        name.to_owned(),
                        hertz_per_bit.to_string(),
                        deadline.to_string(),
                        number(&row(0)["snr_db"]).to_string(),
                    ];
                    print_row(&[&setting[..], &quality, &[exceptions.join(", ")]].concat());
                }
            }
        }
    }
    Ok(())
}

pub(crate) fn run(wants: &dyn Fn(&str) -> bool) -> Result<()> {
    let lossvis = Lossvis::build()?;
    let tables = [
        ("bits", bits as fn(&Lossvis) -> Result<()>),
        ("saving", saving),
        ("dominance", dominance),
    ];
    tables
        .into_iter()
        .filter(|table| wants(table.0))
        .try_for_each(|table| table.1(&lossvis))
}
