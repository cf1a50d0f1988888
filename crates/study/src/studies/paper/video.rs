//! The paper's figures that show or decode video.

use anyhow::Result;
use lossvis_packet::{QuantizedVisibility, Quantizer};
use lossvis_phy::{Bits, Decibels, Snr};
use lossvis_report::Chart;
use lossvis_scheduler::{Distribution, Planner, RateMetric, Weighting};
use lossvis_sim::PolicyKind::{Baseline, BaselineJoint, Blind, Thresholds};
use lossvis_sim::{Curve, Metric, PolicyKind, RadioSetup, Requirement, Simulation, Summary};

use super::context::{Context, METRICS, WEIGHTINGS, by_size, weighting_name};
use crate::pages::summary::{self, columns};
use crate::pages::{Comparison, figures, stills, write_tables};
use crate::rows::{Column, Row, row, table};

pub(super) fn saving_claim(opponent: PolicyKind, goal: &str, setup: &str) -> String {
    format!("dB saved against {opponent} at {goal}; {setup}")
}

fn simulation(
    context: &Context<'_>,
    link: RadioSetup,
    policies: &[PolicyKind],
    snrs: Vec<Decibels>,
) -> Simulation {
    let mut simulation = Simulation::new(link, policies.to_vec(), snrs);
    simulation.runs = context.runs;
    simulation.seed = context.seed;
    simulation.metric = context.metric;
    simulation.concealment = context.concealment;
    simulation
}

pub(super) fn visibility(context: &mut Context<'_>) -> Result<()> {
    let slices = context.clip.slices();
    let row = |(index, slice): (usize, &lossvis_sim::SliceRecord)| {
        row! {
            "slice": index,
            "frame": slice.frame,
            "type": slice.slice_type.to_string(),
            "bytes": slice.bytes,
            "visibility": slice.visibility.get(),
        }
    };
    context.csv(
        "visibility-map",
        &slices.iter().enumerate().map(row).collect::<Vec<_>>(),
    )?;
    let caption =
        "Each slice's score, from a model that is fitted to measured damage and not to viewers.";
    context.report.figure(
        "visibility-map",
        figures::visibility_map("Loss visibility", slices),
        caption,
    )?;

    let link = context.informed_link("4x4", 3, RateMetric::Delivered)?;
    let mean_bytes = context
        .headers
        .iter()
        .map(|header| usize::from(header.length()) + lossvis_mac::FRAME_OVERHEAD)
        .sum::<usize>()
        / context.headers.len();

    let snr = [10.1, 5.2, 3.7].map(|decibels| Snr::from(Decibels(decibels)));
    let plan = Planner::new(
        link.error_model.clone(),
        link.arq,
        link.rate_metric,
        Bits::from_bytes(mean_bytes),
    )
    .prioritized(&snr);
    let levels = (0..Quantizer::default().levels())
        .map(|level| Quantizer::default().level(level as u8))
        .collect::<Result<Vec<_>, _>>()?;
    let by_bytes = crate::studies::gain::distribution(&context.headers, Weighting::Size)?;
    let percent = |of: &Distribution, level| (of.ranks(level).end - of.ranks(level).start) * 100.0;
    let points: Vec<(f64, f64)> = levels
        .iter()
        .map(|&level| (level.value().get(), percent(&link.distribution, level)))
        .collect();
    let top = points.iter().fold(0f64, |top, point| top.max(point.1));
    let shares = |&level: &QuantizedVisibility| {
        row! {
            "visibility": level.value().get(),
            "percent_of_bytes": percent(&by_bytes, level),
            "percent_of_packets": percent(&link.distribution, level),
        }
    };

    context.csv(
        "distribution",
        &levels.iter().map(shares).collect::<Vec<_>>(),
    )?;
    let mut chart = Chart::new(
        "Distribution of visibility, with the thresholds of Theorem 1",
        "Loss visibility",
        "Share of the packets in each level (%)",
    )
    .log_x()
    .curve("kernel estimate", 1, points);
    let mut classes = Vec::new();

    for (number, class) in plan.classes.iter().enumerate() {
        let from = if number == 0 {
            0.0
        } else {
            link.distribution.quantile(class.ranks.start).get()
        };
        if number > 0 {
            chart = chart
                .curve(
                    &format!("class {} from {from:.3}", number + 1),
                    2 * (number - 1),
                    vec![(from, 0.0), (from, top)],
                )
                .dashed();
        }
        let stream_snr = Decibels::from(snr[class.route.streams(snr.len()).start]).0;
        classes.push(row! {
            "class": number + 1,
            "snr_db": stream_snr,
            "mcs": class.mcs.to_string(),
            "per": class.packet_error_rate,
            "from": from,
            "share": class.ranks.end - class.ranks.start,
        });
    }

    context.csv("thresholds", &classes)?;
    context.report.figure(
        "distribution",
        chart,
        "For the paper's stream SNRs of 10.1, 5.2 and 3.7 dB. Classes are in order of reliability.",
    )?;
    let columns = [
        Column::plain("Class", "class"),
        Column::rounded("Stream SNR (dB)", "snr_db", 1),
        Column::plain("MCS", "mcs"),
        Column::rounded("PER", "per", 5),
        Column::rounded("From visibility", "from", 3),
        Column::rounded("Share", "share", 3),
    ];
    context.report.page.table(&table(&columns, &classes));
    Ok(())
}

pub(super) fn case_study(context: &mut Context<'_>) -> Result<()> {
    context.report.page.paragraph(
        "4x4 antennas, 3 streams, Es/N0 = 5 dB and one channel for each GoP. The table has the \
        mean over all runs, and the rest shows one of them.",
    );
    for (name, metric) in METRICS {
        let link = context.link("4x4", 3, metric)?;
        let variant = simulation(context, by_size(&link), &[Thresholds], vec![Decibels(5.0)]);
        let variant = variant
            .run(&context.clip, &context.progress(name))?
            .summaries
            .remove(0);
        let mut simulation = simulation(
            context,
            link,
            &[Baseline, Thresholds, Blind],
            vec![Decibels(5.0)],
        );

        let record = simulation.record.get_or_insert_default();
        record.still = Some(223.min(context.clip.frames() * 3 / 4));
        record.previews = true;
        let results = simulation.run(&context.clip, &context.progress(name))?;
        for (summary, paper) in results.summaries.iter().zip(["0.802", "0.997"]) {
            context.claim(
                &format!("MS-SSIM of {} at 5 dB; 4x4, 3 streams", summary.policy),
                paper,
                name,
                Some(summary.ms_ssim),
                3,
            );
        }

        context.add_variant(Some(variant.ms_ssim), 3);
        context.claim(
            "Packets that thresholds loses there",
            "460",
            name,
            Some(results.summaries[1].lost),
            0,
        );

        context.add_variant(Some(variant.lost), 0);
        let rows: Vec<Row> = results.summaries.iter().map(summary::row).collect();
        let runs = &results.featured;
        let folder = context.folder.join(format!("case-study-{name}"));
        context.csv(&format!("case-study-{name}"), &rows)?;
        crate::files::prepare_folder(&folder, context.input, crate::pages::writes)?;
        write_tables(&folder, runs, false)?;

        let report = &mut context.report;
        report
            .page
            .paragraph(&format!("With the rate metric `{name}`:"));
        report
            .page
            .table(&table(&columns(results.summaries[0].objective), &rows));
        crate::pages::present_videos(&mut report.page, runs, None);
        let shown = runs.iter().flat_map(|run| {
            run.recording
                .stills
                .iter()
                .map(move |still| (run.policy, still))
        });

        let pictures = stills(shown.map(|(policy, still)| {
            (
                format!(
                    "{policy}, frame {}: MS-SSIM {:.3}",
                    still.frame, still.ms_ssim
                ),
                &still.shown,
            )
        }))?;

        for (run, (_, png)) in runs.iter().zip(&pictures) {
            crate::files::write(&folder.join(format!("{}.png", run.policy)), png)?;
        }
        report.page.pictures(&pictures);
        let map = figures::stream_map(&format!("The stream of each packet ({name})"), &runs[1], 3);

        report.figure(
            &format!("stream-map-{name}"),
            map,
            "Visible packets go to the most reliable stream, which after the choice of MCS \
             need not be the strongest.",
        )?;
        report.figure(
            &format!("losses-{name}"),
            figures::loss_map(&runs[1]),
            "Lost slices in colour, over the visibility map in grey.",
        )?;
        report.figure(
            &format!("quality-per-frame-{name}"),
            figures::quality_over_time(&format!("Quality of each frame ({name})"), runs),
            "The same channel for every policy.",
        )?;
    }
    Ok(())
}

/// Lowers the SNR from `highest` in steps of 2 dB, and follows each policy until its video is past
/// watching.
fn descend(
    context: &Context<'_>,
    link: &RadioSetup,
    policies: &[PolicyKind],
    highest: i32,
    name: &str,
) -> Result<Vec<Summary>> {
    const UNWATCHABLE: f64 = 0.8;
    const LOWEST_DB: i32 = -14;
    let mut left = policies.to_vec();
    let mut summaries = Vec::new();
    for snr in (LOWEST_DB..=highest).rev().step_by(2) {
        let point = simulation(context, link.clone(), &left, vec![Decibels(snr.into())]);
        let point = point
            .run(
                &context.clip,
                &context.progress(&format!("{name}, {snr} dB")),
            )?
            .summaries;

        left = point
            .iter()
            .filter(|summary| summary.ms_ssim.value > UNWATCHABLE)
            .map(|summary| summary.policy)
            .collect();
        summaries.extend(point);
        if left.is_empty() {
            break;
        }
    }
    Ok(summaries)
}

pub(super) fn quality(context: &mut Context<'_>) -> Result<()> {
    let all = [Baseline, Thresholds, Blind, BaselineJoint];
    // Antennas, streams, rate metric, the highest SNR, policies, and the paper's saving.
    let setups = [
        ("4x4", 3, 0, 8, &all[..], "8"),
        ("2x2", 2, 0, 18, &all[..], "17"),
        ("4x4", 2, 0, 2, &all[..2], "less than with 3"),
        ("4x4", 4, 0, 22, &all[..2], "over 10"),
        ("4x4", 3, 1, 14, &all[..2], "8"),
        ("2x2", 2, 1, 24, &all[..2], "17"),
    ];

    let mut rows = Vec::new();
    for (antennas, streams, metric, highest, policies, paper) in setups {
        let (name, metric) = METRICS[metric];
        let setup = format!("{antennas}, {streams} streams");
        let link = context.link(antennas, streams, metric)?;
        let summaries = descend(
            context,
            &link,
            policies,
            highest,
            &format!("{setup}, {name}"),
        )?;

        let variant = descend(
            context,
            &by_size(&link),
            &[Thresholds],
            highest,
            &format!("{setup}, {name}, by size"),
        )?;

        for (summaries, weighting) in [&summaries, &variant].into_iter().zip(WEIGHTINGS) {
            for summary in summaries {
                let mut row =
                    row! { "antennas": antennas, "streams": streams, "rate_metric": name };
                row.extend(summary::row(summary));
                row.extend(row! { "weighting": weighting_name(weighting) });
                rows.push(row);
            }
        }

        // The variant's curve comes last, after the policies'.
        let mut curves = Curve::all_of(&summaries);
        curves.extend(Curve::all_of(&variant));
        curves[policies.len()].name = "thresholds by size".to_owned();

        let comparison = Comparison::new(curves, context.target);
        let decimals = usize::from(context.runs >= Requirement::FEWEST_RUNS);
        for (number, opponent) in policies
            .iter()
            .enumerate()
            .filter(|(_, policy)| **policy != Thresholds)
        {
            let is_the_papers = *opponent == Baseline && context.metric == Metric::MsSsim;
            let paper = if is_the_papers { paper } else { "-" };
            let claim = saving_claim(*opponent, &context.goal(), &setup);
            context.claim(&claim, paper, name, comparison.saving(1, number), decimals);
            context.add_variant(comparison.saving(policies.len(), number), decimals);
        }

        let chart = comparison.chart(&format!("{setup} ({name})"));
        context.report.figure(
            &format!("quality-{antennas}-{streams}-{name}"),
            chart,
            &format!(
                "Mean {} with its 95% interval. `blind` may use fewer streams.",
                context.metric
            ),
        )?;
    }
    context.csv("quality", &rows)
}
