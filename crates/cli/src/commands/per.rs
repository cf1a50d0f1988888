//! `lossvis per`, and the measurement of the built-in PER table.

use std::{path::PathBuf, time::Instant};

use anyhow::Result;
use lossvis_phy::{CodeRate, Decibels, Kernel, Mcs, Modulation};
use lossvis_sim::{Progress, count_packet_errors};
use serde::Serialize;

use crate::flags::{SnrList, Text};
use crate::rows::{Row, aligned, document, row, write_csv};
use crate::{Console, rows};

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// bpsk, qpsk, 16qam or 64qam
    #[arg(long, default_value = "qpsk")]
    modulation: Text<Modulation>,
    /// 1/2, 2/3, 3/4 or 5/6
    #[arg(long, default_value = "1/2")]
    rate: Text<CodeRate>,
    /// Bytes in a packet, up to 4,000,000
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..=4_000_000))]
    payload_bytes: u32,
    /// Es/N0: 5, or -4,-2,0, or -10:2:20
    #[arg(long, allow_hyphen_values = true)]
    snr_db: SnrList,
    /// Packets at each SNR
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=1 << 40))]
    packets: u64,
    /// Use the portable kernels, even where the processor has AVX2
    #[arg(long)]
    portable: bool,
    /// Fixes every random draw
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    let (mcs, packets) = (Mcs { modulation: args.modulation.0, rate: args.rate.0 }, args.packets);
    let kernel = if args.portable { Kernel::Portable } else { Kernel::Auto };
    console.progress.stage("sending packets", Some(packets * args.snr_db.0.len() as u64));
    let measure = |snr: Decibels| {
        let start = Instant::now();
        let errors =
            count_packet_errors(kernel, mcs, snr, args.payload_bytes as usize, packets, args.seed, &console.progress);
        let info_mbps = 8e-6 * f64::from(args.payload_bytes) * packets as f64 / start.elapsed().as_secs_f64();
        row! { "snr_db": snr.0, "packets": packets, "packet_errors": errors, "per": errors as f64 / packets as f64, "info_mbps": info_mbps }
    };
    let results: Vec<Row> = args.snr_db.decibels().into_iter().map(measure).collect();
    let columns = [
        ("Es/N0 dB", "snr_db", None),
        ("packets", "packets", None),
        ("errors", "packet_errors", None),
        ("PER", "per", Some(6)),
        ("Mb/s", "info_mbps", Some(1)),
    ];
    console.print(document("per", &args), &results, &aligned(&rows::table(&columns, &results)))
}

#[derive(clap::Args)]
pub(crate) struct TableArgs {
    #[arg(short, long)]
    output: PathBuf,
}

/// Follows each curve in steps of 0.25 dB. Where packets of 200 bytes all fail, short ones still tell the hazard.
pub(crate) fn table(args: TableArgs, console: &Console) -> Result<()> {
    const BATCH: u64 = 5000;
    const ENOUGH_ERRORS: u64 = 3000;
    const MOST_PACKETS: u64 = 300_000;
    console.progress.stage("measuring PER curves", Some(Mcs::ALL.len() as u64));
    let mut rows = Vec::new();
    for &mcs in Mcs::ALL {
        let mut bytes = 25;
        for snr in (-32..).map(|step| f64::from(step) / 4.0) {
            let count =
                |bytes, packets, seed| count_packet_errors(Kernel::Auto, mcs, Decibels(snr), bytes, packets, seed, &());
            if bytes < 200 && count(200, 1000, 0) < 950 {
                bytes = 200;
            }
            let (mut packets, mut errors) = (0, 0);
            while errors < ENOUGH_ERRORS && packets < MOST_PACKETS {
                packets += BATCH;
                errors += count(bytes, BATCH, packets);
            }
            if errors < packets - packets / 50 {
                rows.push(row! { "modulation": Text(mcs.modulation), "rate": Text(mcs.rate), "bytes": bytes, "snr_db": snr, "packets": packets, "errors": errors });
            }
            if errors < 200 {
                break;
            }
        }
        console.progress.advance(1);
    }
    write_csv(&args.output, &rows)
}
