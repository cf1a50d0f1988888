//! `lossvis gain`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use lossvis_app::Packetizer;
use lossvis_media::Source;
use lossvis_packet::{Header, Quantizer};
use lossvis_phy::{Bits, Modulation};
use lossvis_scheduler::{Distribution, Weighting};
use lossvis_sim::{Clip, Gain, Progress, gain};
use serde::Serialize;

use crate::Console;
use crate::flags::{HeaderFlags, LinkFlags, ScoreFlags, SnrList, bit_rate};
use crate::rows::{Row, aligned, bounds, document, row, table};

/// Three GoPs of the built-in clip stand in where no video is given.
const DEMO_FRAMES: u64 = 48;

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// Es/N0: 5, or -4,-2,0, or -10:2:20
    #[arg(long, allow_hyphen_values = true, default_value = "-4:2:26")]
    snr_db: SnrList,
    /// Bytes in a packet
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u16).range(1..))]
    payload_bytes: u16,
    /// Channel draws at each SNR
    #[arg(long, default_value_t = 20_000, value_parser = clap::value_parser!(u64).range(1..=1 << 40))]
    draws: u64,
    /// The video whose visibility G_PP is worked out for [default: the start of the built-in clip]
    #[arg(long, value_name = "VIDEO")]
    #[serde(serialize_with = "crate::files::as_text")]
    input: Option<PathBuf>,
    /// The bits a second that mode selection must carry [default: the video's]
    #[arg(long, value_parser = bit_rate)]
    source_rate: Option<u64>,
    #[command(flatten)]
    #[serde(flatten)]
    link: LinkFlags,
    #[command(flatten)]
    #[serde(flatten)]
    scoring: ScoreFlags,
    #[command(flatten)]
    #[serde(flatten)]
    header: HeaderFlags,
}

/// The header of each of the clip's packets.
pub(crate) fn headers(clip: &Clip, quantizer: Quantizer) -> Result<Vec<Header>> {
    let mut headers = Vec::new();
    clip.for_each_frame(&mut Packetizer::new(quantizer), |_, packets| {
        headers.extend(packets.iter().map(|packet| packet.header));
        Ok(())
    })?;
    Ok(headers)
}

/// The distribution over all of `headers`.
pub(crate) fn distribution(headers: &[Header], weighting: Weighting) -> Result<Distribution> {
    let mut distribution = Distribution::default().with_weighting(weighting).with_window(headers.len())?;
    headers.iter().for_each(|&header| distribution.observe(header));
    distribution.update();
    Ok(distribution)
}

pub(crate) fn result(gain: &Gain, bandwidth_hz: f64) -> Row {
    let mut row = row! { "snr_db": gain.snr.0 };
    row.extend(bounds("g_um", Some(gain.g_um)).into_iter().chain(bounds("g_pp", Some(gain.g_pp))));
    for (name, scheme) in [("prioritized", &gain.prioritized), ("baseline", &gain.baseline)] {
        row.extend(row! {
            format!("{name}_mbps"): scheme.rate * bandwidth_hz / 1e6,
            format!("{name}_weighted_mbps"): scheme.weighted_throughput * bandwidth_hz / 1e6,
            format!("{name}_capacity"): scheme.capacity,
            format!("{name}_streams"): scheme.mode_use.iter().zip(1..).map(|(share, streams)| share * f64::from(streams)).sum::<f64>(),
        });
        row.extend(
            Modulation::ALL
                .iter()
                .zip(&scheme.modulation_use)
                .map(|(modulation, &share)| (format!("{name}_{modulation}"), share.into())),
        );
    }
    row
}

pub(crate) fn run(mut args: Args, console: &Console) -> Result<()> {
    let (mut setup, options) = (args.link.resolve()?, args.scoring.resolve()?);
    let source = args
        .input
        .as_deref()
        .map_or_else(|| Ok(Source::demo(DEMO_FRAMES)?), |path| args.scoring.input.open(path, &console.progress))?;
    let clip = Clip::new(source, &options, &console.progress, |_| {})
        .with_context(|| args.input.clone().unwrap_or_default().display().to_string())?;
    setup.distribution = distribution(&headers(&clip, args.header.resolve()?)?, setup.distribution.weighting())?;
    let (length, source_rate) =
        (Bits::from_bytes(args.payload_bytes.into()), *args.source_rate.get_or_insert(clip.bit_rate() as u64));
    console.progress.stage("drawing channels", Some(args.draws));
    let gains = gain(
        &setup,
        &args.snr_db.decibels(),
        length,
        source_rate as f64,
        args.draws,
        args.link.seed,
        &console.progress,
    )?;
    let results: Vec<Row> = gains.iter().map(|gain| result(gain, setup.bandwidth_hz)).collect();
    let columns = [
        ("Es/N0 dB", "snr_db", None),
        ("G_UM", "g_um", Some(3)),
        ("G_PP", "g_pp", Some(3)),
        ("Mb/s", "prioritized_mbps", Some(3)),
        ("baseline", "baseline_mbps", Some(3)),
        ("weighted", "prioritized_weighted_mbps", Some(4)),
        ("baseline", "baseline_weighted_mbps", Some(4)),
        ("streams", "prioritized_streams", Some(2)),
        ("BPSK", "prioritized_bpsk", Some(2)),
        ("QPSK", "prioritized_qpsk", Some(2)),
        ("16-QAM", "prioritized_16qam", Some(2)),
        ("64-QAM", "prioritized_64qam", Some(2)),
    ];
    console.print(document("gain", &args), &results, &aligned(&table(&columns, &results)))
}
