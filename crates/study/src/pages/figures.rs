//! The figures that show one run.

use std::time::Duration;

use lossvis_phy::Route;
use lossvis_report::{Cell, Chart, Legend, Map};
use lossvis_scheduler::Outcome;
use lossvis_sim::{Featured, FrameLog, PolicyKind, SliceRecord};

/// Longer curves are thinned to about this many points.
const MOST_POINTS: usize = 900;
/// Colours of the palette that the usual policies and systems leave free.
const LOSS: usize = 4;
const REPAIR: usize = 2;
pub(super) const BLACK: usize = 6;

/// A policy has the same colour in every figure. Anything else has that of its `number`.
pub(crate) fn colour(policy: &str, number: usize) -> usize {
    PolicyKind::ALL
        .iter()
        .position(|known| known.name() == policy)
        .unwrap_or(if policy == PolicyKind::Oracle.name() {
            PolicyKind::ALL.len()
        } else {
            number
        })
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

pub(crate) fn loss_map(run: &Featured) -> Map {
    let is_lost = |outcome| outcome != Outcome::Delivered;
    let carried = run.packets.iter().flat_map(|packet| {
        run.slices[packet.slices.clone()]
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
    let mut title = format!("{}: {lost} of {} packets lost", run.name, run.packets.len());
    let mut outcomes = run.packets.iter().map(|packet| packet.delivery.outcome);
    if outcomes.any(|outcome| outcome == Outcome::Late) {
        title += " or late";
    }
    let recovered = run
        .packets
        .iter()
        .filter(|packet| packet.delivery.is_recovered)
        .count();
    if recovered > 0 {
        title += &format!(", and {recovered} more recovered");
    }
    Map::new(&title, cells, Legend::Losses)
}

pub(crate) fn stream_map(title: &str, run: &Featured, streams: usize) -> Map {
    let on_streams = run
        .packets
        .iter()
        .filter_map(|packet| match packet.delivery.sent_as {
            Some((Route::Stream(stream), _)) => Some((packet, stream)),
            _ => None,
        });

    let cells = on_streams.flat_map(|(packet, stream)| {
        run.slices[packet.slices.clone()]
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
    let metric = runs
        .first()
        .map(|run| run.objective.metric)
        .unwrap_or_default();
    runs.iter().enumerate().fold(
        Chart::new(title, "Frame (display order)", &metric.to_string()),
        |chart, (number, run)| {
            let step = run.frames.len().div_ceil(MOST_POINTS).max(1);
            let worst = run.frames.chunks(step).map(|frames| {
                frames
                    .iter()
                    .map(|frame| run.objective.score(frame))
                    .fold(f64::MAX, f64::min)
            });

            chart.curve(
                &run.name,
                colour(&run.name, number),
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
        "Delay from the sender to the receiver",
        "Delay (ms)",
        "Packets delivered by then (% of all)",
    )
    .y_range(0.0..102.0);
    // With no radio, a packet may take no time at all.
    let chart = if runs.iter().flat_map(|run| &run.packets).any(|packet| {
        packet.delivery.outcome == Outcome::Delivered
            && packet.delivery.end == packet.delivery.arrival
    }) {
        chart
    } else {
        chart.log_x()
    };
    runs.iter().enumerate().fold(chart, |chart, (number, run)| {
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
            &run.name,
            colour(&run.name, number),
            points
                .map(|(rank, &delay)| (delay, 100.0 * (rank + 1) as f64 / run.packets.len() as f64))
                .collect(),
        )
    })
}

/// What the link could carry and what a live sender made of it, in tenths of a second.
pub(crate) fn closed_loop(run: &Featured, number: usize) -> Chart {
    let end = run
        .encoder_log
        .last()
        .map_or(0.0, |last| last.time.as_secs_f64());
    let step = (end / MOST_POINTS as f64).max(0.1);
    let bin = |time: Duration| (time.as_secs_f64() / step + 1e-6) as usize;
    let mut lost_bytes = vec![0.0; (end / step) as usize + 2];
    for packet in run
        .packets
        .iter()
        .filter(|packet| packet.delivery.outcome != Outcome::Delivered)
    {
        let at = bin(packet.delivery.arrival).min(lost_bytes.len() - 1);
        lost_bytes[at] += f64::from(packet.header.length());
    }

    let curve = |bits_a_second: &dyn Fn(&[FrameLog]) -> f64| {
        let bins = run.encoder_log.chunk_by(|a, b| bin(a.time) == bin(b.time));
        bins.map(|frames| (frames[0].time.as_secs_f64(), bits_a_second(frames) / 1e3))
            .collect()
    };
    let sent = |frames: &[FrameLog]| {
        8.0 * frames.iter().map(|frame| frame.bytes as f64).sum::<f64>() / step
    };
    let repairs: Vec<(f64, f64)> = run
        .encoder_log
        .iter()
        .filter(|frame| frame.is_repair)
        .map(|frame| (frame.time.as_secs_f64(), 0.0))
        .collect();

    let plural = if repairs.len() == 1 { "" } else { "s" };
    let mut chart = Chart::new(
        &format!("{}: {} repair{plural}", run.name, repairs.len()),
        "Time (s)",
        "kb/s",
    );
    if !run.snr.0.is_nan() {
        chart = chart.curve("capacity", BLACK, curve(&|frames| frames[0].capacity_bps));
    }
    chart
        .curve("sent", colour(&run.name, number), curve(&sent))
        .curve(
            "asked of the encoder",
            colour(&run.name, number),
            curve(&|frames| frames[0].target_bps),
        )
        .dashed()
        .curve(
            "lost",
            LOSS,
            curve(&|frames| 8.0 * lost_bytes[bin(frames[0].time)] / step),
        )
        .curve("repairs", REPAIR, repairs)
        .markers_only()
}
