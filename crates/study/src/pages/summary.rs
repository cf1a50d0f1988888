//! A simulation's summary as a row.

use lossvis_sim::Summary;

use crate::rows::{Column, Row, bounds, row};

pub(crate) const COLUMNS: [Column<'static>; 12] = [
    Column::plain("policy", "policy"),
    Column::plain("Es/N0 dB", "snr_db"),
    Column::plain("packets", "packets"),
    Column::rounded("lost", "lost", 0),
    Column::rounded("late", "late", 0),
    Column::rounded("MS-SSIM", "ms_ssim", 4),
    Column::rounded("PSNR dB", "psnr_db", 1),
    Column::rounded("raw MS-SSIM", "ms_ssim_raw", 4),
    Column::rounded("raw PSNR dB", "psnr_raw_db", 1),
    Column::rounded("Mb/s", "throughput_mbps", 3),
    Column::rounded("delay ms", "delay_mean_ms", 1),
    Column::rounded("95% ms", "delay_p95_ms", 1),
];

/// The columns for a live sender, whose quality is that against the source.
pub(crate) const LIVE_COLUMNS: [Column<'static>; 13] = [
    Column::plain("system", "system"),
    Column::plain("Es/N0 dB", "snr_db"),
    Column::rounded("load", "load", 2),
    Column::rounded("Mb/s", "bitrate_mbps", 3),
    Column::plain("packets", "packets"),
    Column::rounded("lost", "lost", 0),
    Column::rounded("repairs", "repairs", 1),
    Column::rounded("MS-SSIM", "ms_ssim_raw", 4),
    Column::rounded("5%", "ms_ssim_p5", 4),
    Column::rounded("PSNR dB", "psnr_raw_db", 1),
    Column::rounded("frozen", "frozen_share", 3),
    Column::rounded("longest ms", "longest_freeze_ms", 0),
    Column::rounded("delay ms", "delay_mean_ms", 1),
];

/// The figures of a summary that do not depend on the other policies.
pub(crate) fn result(summary: &Summary) -> Row {
    let [delay_mean, delay_95, delay_longest] = summary
        .delay_seconds
        .map_or([None; 3], |delays| delays.map(|delay| Some(1e3 * delay)));
    let (ms_ssim_raw, psnr_raw_db) = summary.against_raw.unzip();

    let mut row = row! {
        "policy": summary.policy.name(),
        "snr_db": summary.snr.0,
        "frames": summary.frames,
        "packets": summary.packets,
    };
    row.extend(bounds("lost", Some(summary.lost)));
    row.extend(row! { "late": summary.late, "transmissions": summary.transmissions });
    row.extend(bounds("ms_ssim", Some(summary.ms_ssim)));
    row.extend(row! {
        "psnr_db": summary.psnr_db,
        "ms_ssim_raw": ms_ssim_raw,
        "psnr_raw_db": psnr_raw_db,
        "throughput_mbps": summary.throughput_bps / 1e6,
        "busy_throughput_mbps": summary.busy_throughput_bps / 1e6,
        "delay_mean_ms": delay_mean,
        "delay_p95_ms": delay_95,
        "delay_max_ms": delay_longest,
        "ms_ssim_p5": summary.low_ms_ssim,
        "frozen_share": summary.frozen_share,
        "longest_freeze_ms": 1e3 * summary.longest_freeze_seconds,
        "bitrate_mbps": summary.offered_bps / 1e6,
        "repairs": summary.repairs,
    });
    row
}
