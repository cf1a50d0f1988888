//! The paper's figures on throughput.

use anyhow::Result;
use lossvis_phy::{Bits, CodingGainFit, Decibels, ErrorModel, Mcs, Modulation, PerTable};
use lossvis_report::Chart;
use lossvis_scheduler::RateMetric;
use lossvis_sim::{Estimate, Gain, LinkKind, Progress, RadioSetup, Requirement};
use rayon::prelude::*;

use super::context::{Context, METRICS, by_size};
use crate::rows::{Column, Row, bounds, joined, row, table};
use crate::settings::designed_codebook;
use crate::studies::gain::result;

const PACKET: Bits = Bits(1600);
/// Under `delivered` the ratio grows without bound where the baseline delivers next to nothing.
const SHOWN_GAINS: std::ops::Range<f64> = 0.9..4.0;

/// The gains from -10 to 30 dB, which also go into `rows` under `name`.
fn sweep(
    context: &Context<'_>,
    link: &RadioSetup,
    name: &str,
    rows: &mut Vec<Row>,
) -> Result<Vec<Gain>> {
    let snrs: Vec<_> = (-10..=30)
        .map(|decibels| Decibels(decibels.into()))
        .collect();
    let progress = context.progress(name);
    progress.stage("drawing channels", Some(context.draws));
    let gains = lossvis_sim::gain(
        link,
        &snrs,
        PACKET,
        context.clip.bit_rate(),
        context.draws,
        context.seed,
        &progress,
    )?;

    let metric = METRICS
        .iter()
        .find(|metric| metric.1 == link.rate_metric)
        .map(|metric| metric.0);
    let key = row! { "setup": name, "rate_metric": metric };
    rows.extend(
        gains
            .iter()
            .map(|gain| joined([key.clone(), result(gain, link.bandwidth_hz)])),
    );
    Ok(gains)
}

fn curve(gains: &[Gain], figure: impl Fn(&Gain) -> f64) -> Vec<(f64, f64)> {
    gains
        .iter()
        .map(|gain| (gain.snr.0, figure(gain)))
        .collect()
}

/// Sets the highest G_UM beside the `paper`'s. Only under the printed metric does it have one.
fn claim_peak(
    context: &mut Context<'_>,
    claim: &str,
    paper: Option<&str>,
    metric: RateMetric,
    gains: &[Gain],
) {
    let peak = gains
        .iter()
        .map(|gain| gain.g_um)
        .max_by(|a, b| a.value.total_cmp(&b.value));
    if let Some(paper) = paper.filter(|_| metric == RateMetric::Printed) {
        context.claim(claim, paper, "printed", peak, 2);
    }
}

fn gain_chart(title: &str) -> Chart {
    Chart::new(title, "Es/N0 (dB)", "G_UM (ratio of throughputs)")
}

pub(super) fn unequal_modulation(context: &mut Context<'_>) -> Result<()> {
    let by_antennas = (
        "antennas",
        [("2x2", 2, Some("2")), ("4x2", 2, None), ("4x4", 2, None)],
    );
    let by_streams = (
        "streams",
        [
            ("4x4", 2, None),
            ("4x4", 3, Some("2.4")),
            ("4x4", 4, Some("-")),
        ],
    );

    let mut rows = Vec::new();
    for (name, metric) in METRICS {
        for (what, setups) in [by_antennas, by_streams] {
            let mut chart = gain_chart(&format!("G_UM by {what} ({name})"));
            let mut rates = Chart::new(
                &format!("The throughputs behind it, by {what}"),
                "Es/N0 (dB)",
                "Delivered rate (Mb/s at 1 MHz)",
            );

            for (colour, (antennas, streams, paper)) in setups.into_iter().enumerate() {
                let setup = format!("{antennas}, {streams} streams");
                let gains = sweep(
                    context,
                    &context.informed_link(antennas, streams, metric)?,
                    &setup,
                    &mut rows,
                )?;

                chart = chart.curve(&setup, colour, curve(&gains, |gain| gain.g_um.value));
                rates = rates
                    .curve(&setup, colour, curve(&gains, |gain| gain.prioritized.rate))
                    .curve(
                        "its baseline",
                        colour,
                        curve(&gains, |gain| gain.baseline.rate),
                    )
                    .dashed();

                claim_peak(
                    context,
                    &format!("Peak G_UM; {setup}"),
                    paper,
                    metric,
                    &gains,
                );

                if streams == 4 {
                    let usage = Chart::new(
                        &format!("Use of each modulation; {setup} ({name})"),
                        "Es/N0 (dB)",
                        "Share of the streams (%)",
                    );
                    let add = |chart: Chart, (index, modulation): (usize, &Modulation)| {
                        chart.curve(
                            &modulation.to_string(),
                            index,
                            curve(&gains, |gain| {
                                100.0 * gain.prioritized.modulation_use[index]
                            }),
                        )
                    };

                    context.report.figure(
                        &format!("modulation-use-{name}"),
                        Modulation::ALL.iter().enumerate().fold(usage, add),
                        "Under `printed`, dead streams pick 64-QAM.",
                    )?;
                }
            }

            if metric == RateMetric::Delivered {
                context.report.figure(
                    &format!("g-um-by-{what}-{name}"),
                    chart.y_range(SHOWN_GAINS),
                    "The ratio leaves the chart where the baseline delivers next to nothing.",
                )?;
                context.report.figure(
                    &format!("throughput-by-{what}"),
                    rates,
                    "Packets of 200 bytes.",
                )?;
            } else {
                context.report.figure(
                    &format!("g-um-by-{what}-{name}"),
                    chart,
                    "The metric as printed also counts packets that are dropped.",
                )?;
            }
        }
    }
    context.csv("unequal-modulation", &rows)
}

pub(super) fn modes(context: &mut Context<'_>) -> Result<()> {
    let mut rows = Vec::new();
    for (name, metric) in METRICS {
        let mut chart = Chart::new(
            &format!("Weighted throughput, 4x4 ({name})"),
            "Es/N0 (dB)",
            "Visibility-weighted rate (Mb/s at 1 MHz)",
        );
        for streams in [1, 2, 3, 4, 0] {
            let setup = if streams == 0 {
                "mode selection".to_owned()
            } else {
                format!("S = {streams}")
            };
            let gains = sweep(
                context,
                &context.informed_link("4x4", streams, metric)?,
                &setup,
                &mut rows,
            )?;

            let colour = (streams + 6) % 7;
            let own = curve(&gains, |gain| gain.prioritized.weighted_throughput);
            let other = curve(&gains, |gain| gain.baseline.weighted_throughput);
            for (snr, paper) in [(0.0, "3"), (20.0, "6")]
                .into_iter()
                .filter(|_| streams == 0)
            {
                let [own, other] = [&own, &other].map(|curve| {
                    curve
                        .iter()
                        .map(|&(snr, rate)| (snr, vec![rate]))
                        .collect::<Vec<_>>()
                });

                let saving = other
                    .iter()
                    .find(|point| point.0 == snr)
                    .and_then(|point| Requirement::new(&own, &other, point.1[0]).saving_db);
                context.claim(
                    &format!(
                        "dB saved in weighted throughput at {snr} dB, both selecting their \
                        mode; 4x4"
                    ),
                    paper,
                    name,
                    saving,
                    1,
                );
            }

            chart = chart
                .curve(&setup, colour, own)
                .curve("its baseline", colour, other)
                .dashed();
        }
        context.report.figure(
            &format!("weighted-throughput-{name}"),
            chart,
            "With one stream the two schemes are the same.",
        )?;
    }
    context.csv("weighted-throughput", &rows)
}

pub(super) fn limited_feedback(context: &mut Context<'_>) -> Result<()> {
    // Transmit antennas, streams and receive antennas, bits, and the paper's peak.
    let setups = [
        (4, 2, 3, Some("1.27")),
        (4, 2, 6, None),
        (6, 3, 4, None),
        (7, 4, 4, Some("1.56")),
    ];

    let codebooks = setups
        .par_iter()
        .map(|&(tx, streams, bits, _)| designed_codebook(tx, streams, bits))
        .collect::<Result<Vec<_>>>()?;
    let mut rows = Vec::new();
    for (name, metric) in METRICS {
        let mut chart = gain_chart(&format!("G_UM with limited feedback ({name})"));
        for (colour, (&(tx, streams, bits, paper), codebook)) in
            setups.iter().zip(&codebooks).enumerate()
        {
            let mut link = context.informed_link(&format!("{tx}x{streams}"), streams, metric)?;
            let setup = format!("{tx}x{streams}, {bits} bits");
            link.codebooks = vec![codebook.clone()];
            let gains = sweep(context, &link, &setup, &mut rows)?;
            chart = chart.curve(&setup, colour, curve(&gains, |gain| gain.g_um.value));
            claim_peak(
                context,
                &format!("Peak G_UM with limited feedback; {setup}"),
                paper,
                metric,
                &gains,
            );
        }

        let chart = if metric == RateMetric::Delivered {
            chart.y_range(0.9..2.0)
        } else {
            chart
        };
        context.report.figure(
            &format!("limited-feedback-{name}"),
            chart,
            "As many streams as receive antennas. The choice of codeword evens the streams \
            out, which leaves little to gain.",
        )?;
    }
    context.csv("limited-feedback", &rows)
}

pub(super) fn mobility(context: &mut Context<'_>) -> Result<()> {
    let per_second = context.headers.len() as f64 / context.clip.duration().as_secs_f64();
    let gop = ((context.clip.gop().as_secs_f64() * per_second).round() as usize).clamp(1, 2000);
    let mut blocks = vec![
        4,
        8,
        gop.div_ceil(16),
        gop.div_ceil(8),
        gop.div_ceil(4),
        gop,
        4 * gop,
        16 * gop,
    ];

    blocks.sort_unstable();
    blocks.dedup();
    let mut rows = Vec::new();
    for (name, metric) in METRICS {
        let mut chart = Chart::new(
            &format!("Achieved throughput gain ({name})"),
            "Coherence time (ms)",
            "Throughput over the baseline's",
        )
        .log_x();

        // Each set-up runs at the SNR where its printed G_UM peaks.
        for (colour, (antennas, streams, snr, paper)) in
            [("2x2", 2, 12.0, "1.5"), ("4x4", 3, 8.0, "1.25")]
                .into_iter()
                .enumerate()
        {
            let mut link = context.informed_link(antennas, streams, metric)?;
            let setup = format!("{antennas}, {streams} streams, {snr} dB");
            link.link = LinkKind::Modelled;
            let bound = lossvis_sim::gain(
                &link,
                &[Decibels(snr)],
                PACKET,
                0.0,
                context.draws,
                context.seed,
                &(),
            )?[0]
                .g_um
                .value;

            let progress = context.progress(&setup);
            let mut points: Vec<(f64, Estimate)> = Vec::new();
            progress.stage(name, Some(blocks.len() as u64));
            for &packets in &blocks {
                let count = (100 * context.draws as usize / packets).min(context.draws as usize);
                let mobility = |link| {
                    lossvis_sim::mobility(
                        link,
                        Decibels(snr),
                        &context.headers,
                        packets,
                        count,
                        context.seed,
                    )
                };
                let (achieved, variant_link) = (mobility(&link)?, by_size(&link));
                let variant = (packets == gop)
                    .then(|| mobility(&variant_link))
                    .transpose()?;

                let ms = 1e3 * packets as f64 / per_second;
                let key = row! {
                    "setup": setup,
                    "rate_metric": name,
                    "packets": packets,
                    "coherence_ms": ms,
                    "g_um": bound,
                };
                let rates = row! {
                    "prioritized_mbps": achieved.prioritized_bps / 1e6,
                    "baseline_mbps": achieved.baseline_bps / 1e6,
                };
                rows.push(joined([key, bounds("gain", Some(achieved.gain)), rates]));

                points.push((ms, achieved.gain));
                if let Some(variant) = variant {
                    let claim = format!("Throughput gain at a coherence of one GoP; {setup}");
                    context.claim(&claim, paper, name, Some(achieved.gain), 2);
                    context.add_variant(Some(variant.gain), 2);
                }
                progress.advance(1);
            }

            let ends = vec![(points[0].0, bound), (points[points.len() - 1].0, bound)];
            let band = points
                .iter()
                .filter_map(|(ms, gain)| Some((*ms, gain.interval?)))
                .collect();
            chart = chart
                .curve(
                    &setup,
                    colour,
                    points.iter().map(|(ms, gain)| (*ms, gain.value)).collect(),
                )
                .band(band)
                .curve("its G_UM", colour, ends)
                .dashed();
        }

        context.report.figure(
            &format!("mobility-{name}"),
            chart,
            "The clip's own packets on the modelled link. A block lasts until its slowest \
             stream is done.",
        )?;
    }
    context.csv("mobility", &rows)
}

pub(super) fn coding_gain(context: &mut Context<'_>) -> Result<()> {
    let curves = PerTable::measured();
    let fit = CodingGainFit::new(&curves, PACKET);
    let row = |&mcs: &Mcs| {
        let [measured, fitted] =
            [&curves as &dyn ErrorModel, &fit].map(|model| model.required_snr(mcs, PACKET, 0.1).0);
        row! {
            "mcs": mcs.to_string(),
            "coding_gain_db": fit.gain(mcs.rate).0,
            "measured_db": measured,
            "fitted_db": fitted,
            "error_db": fitted - measured,
        }
    };
    let rows: Vec<Row> = Mcs::ALL.iter().map(row).collect();
    context.report.page.paragraph(
        "The Es/N0 at which 10% of 200-byte packets fail, measured and by the paper's one \
        coding gain for each code rate.",
    );
    let columns = [
        Column::plain("MCS", "mcs"),
        Column::rounded("g(C) (dB)", "coding_gain_db", 2),
        Column::rounded("Measured (dB)", "measured_db", 2),
        Column::rounded("Fitted (dB)", "fitted_db", 2),
        Column::rounded("Error (dB)", "error_db", 2),
    ];
    context.report.page.table(&table(&columns, &rows));
    context.csv("coding-gain", &rows)
}
