//! The K=7 code's curves, point by point.

use lossvis_phy::{Decibels, Kernel, Mcs};
use lossvis_sim::{Progress, count_packet_errors};

use crate::rows::{Row, row};

pub(super) fn curves(progress: &dyn Progress) -> Vec<Row> {
    progress.stage("measuring PER curves", Some(Mcs::ALL.len() as u64));
    let mut rows = Vec::new();
    for &mcs in Mcs::ALL {
        rows.extend(curve(mcs));
        progress.advance(1);
    }
    rows
}

/// Follows one curve from -8 dB, in steps of 0.25 dB. Where long packets all fail, short ones still
/// tell the hazard.
fn curve(mcs: Mcs) -> Vec<Row> {
    const SHORT_BYTES: usize = 25;
    const LONG_BYTES: usize = 200;
    const BATCH: u64 = 5000;
    const ENOUGH_ERRORS: u64 = 3000;
    const FEWEST_ERRORS: u64 = 200;
    const MOST_PACKETS: u64 = 300_000;

    let mut rows = Vec::new();
    let mut bytes = SHORT_BYTES;
    for snr in (-32..).map(|step| f64::from(step) / 4.0) {
        let count = |bytes, packets, seed| {
            count_packet_errors(Kernel::Auto, mcs, Decibels(snr), bytes, packets, seed, &())
        };
        if bytes == SHORT_BYTES && count(LONG_BYTES, 1000, 0) < 950 {
            bytes = LONG_BYTES;
        }

        let mut packets = 0;
        let mut errors = 0;
        while errors < ENOUGH_ERRORS && packets < MOST_PACKETS {
            packets += BATCH;
            errors += count(bytes, BATCH, packets);
        }

        // Above 98% of errors, the hazard is too uncertain to keep.
        if errors < packets - packets / 50 {
            rows.push(row! {
                "modulation": mcs.modulation.to_string(),
                "rate": mcs.rate.to_string(),
                "bytes": bytes,
                "snr_db": snr,
                "packets": packets,
                "errors": errors,
            });
        }

        if errors < FEWEST_ERRORS {
            break;
        }
    }
    rows
}
