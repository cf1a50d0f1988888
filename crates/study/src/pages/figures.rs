//! The figures that show one run.

use lossvis_phy::Route;
use lossvis_report::{Cell, Chart, Legend, Map};
use lossvis_scheduler::Outcome;
use lossvis_sim::{Featured, PolicyKind, SliceRecord};

/// Longer curves are thinned to about this many points.
const MOST_POINTS: usize = 900;

/// A policy has the same colour in every figure.
pub(crate) fn colour(policy: &str) -> usize {
    PolicyKind::ALL
        .iter()
        .position(|known| known.name() == policy)
        .unwrap_or(PolicyKind::ALL.len())
}

fn cell(slice: &SliceRecord, value: f64, lost: bool) -> Option<Cell> {
    slice.frame.map(|frame| Cell {
        frame,
        span: slice.span.clone(),
        value,
        lost,
    })
}

pub(crate) fn visibility_map(title: &str, slices: &[SliceRecord]) -> Map {
    Map::new(
        title,
        slices
            .iter()
            .filter_map(|slice| cell(slice, slice.visibility.get(), false))
            .collect(),
        Legend::Visibility,
    )
}

pub(crate) fn loss_map(slices: &[SliceRecord], run: &Featured) -> Map {
    let is_lost = |outcome| outcome != Outcome::Delivered;
    let carried = run.packets.iter().flat_map(|packet| {
        slices[packet.slices.clone()]
            .iter()
            .map(|slice| (slice, packet.delivery.outcome))
    });
    let cells = carried
        .filter_map(|(slice, outcome)| cell(slice, slice.visibility.get(), is_lost(outcome)))
        .collect();
    let lost = run
        .packets
        .iter()
        .filter(|packet| is_lost(packet.delivery.outcome))
        .count();
    Map::new(
        &format!(
            "{}: {lost} of {} packets lost",
            run.policy,
            run.packets.len()
        ),
        cells,
        Legend::Losses,
    )
}

pub(crate) fn stream_map(
    title: &str,
    slices: &[SliceRecord],
    run: &Featured,
    streams: usize,
) -> Map {
    let on_streams = run
        .packets
        .iter()
        .filter_map(|packet| match packet.delivery.sent_as {
            Some((Route::Stream(stream), _)) => Some((packet, stream)),
            _ => None,
        });

    let cells = on_streams.flat_map(|(packet, stream)| {
        slices[packet.slices.clone()]
            .iter()
            .filter_map(move |slice| cell(slice, stream as f64, false))
    });
    let name = |stream: usize| {
        format!(
            "stream {}{}",
            stream + 1,
            if stream == 0 { " (strongest)" } else { "" }
        )
    };

    Map::new(
        title,
        cells.collect(),
        Legend::Classes((0..streams).map(name).collect()),
    )
}

/// On a long clip, each point is the worst of several frames.
pub(crate) fn quality_over_time(title: &str, runs: &[Featured]) -> Chart {
    runs.iter().fold(
        Chart::new(title, "Frame (display order)", "MS-SSIM"),
        |chart, run| {
            let step = run.frames.len().div_ceil(MOST_POINTS).max(1);
            let worst = run.frames.chunks(step).map(|frames| {
                frames
                    .iter()
                    .map(|frame| frame.decoded.ms_ssim)
                    .fold(1.0, f64::min)
            });

            chart.curve(
                run.policy.name(),
                colour(run.policy.name()),
                (0..)
                    .step_by(step)
                    .map(|frame: u64| frame as f64)
                    .zip(worst)
                    .collect(),
            )
        },
    )
}

pub(crate) fn delays(runs: &[Featured]) -> Chart {
    let chart = Chart::new(
        "Delay from a frame's arrival to delivery",
        "Delay (ms)",
        "Packets delivered by then (% of all)",
    )
    .y_range(0.0..102.0)
    .log_x();
    runs.iter().fold(chart, |chart, run| {
        let delivered = run
            .packets
            .iter()
            .map(|packet| &packet.delivery)
            .filter(|delivery| delivery.outcome == Outcome::Delivered);
        let mut delays: Vec<f64> = delivered
            .map(|delivery| 1e3 * (delivery.end - delivery.arrival).as_secs_f64())
            .collect();
        delays.sort_by(f64::total_cmp);
        let points = delays
            .iter()
            .enumerate()
            .rev()
            .step_by(delays.len().div_ceil(MOST_POINTS).max(1));
        chart.curve(
            run.policy.name(),
            colour(run.policy.name()),
            points
                .map(|(rank, &delay)| (delay, 100.0 * (rank + 1) as f64 / run.packets.len() as f64))
                .collect(),
        )
    })
}
