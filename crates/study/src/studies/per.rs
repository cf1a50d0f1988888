//! `lossvis per`, and the measurement of the built-in PER table.

use std::{path::PathBuf, time::Instant};

use anyhow::Result;
use lossvis_phy::{CodeRate, Decibels, Kernel, Mcs, Modulation};
use lossvis_sim::{Progress, count_packet_errors};

use crate::outcome::{Outcome, study};
use crate::rows::{Column, Row, aligned, row, table, write_csv};
use crate::settings::{Field, SnrList, settings};

const COLUMNS: [Column<'static>; 5] = [
    Column::plain("Es/N0 dB", "snr_db"),
    Column::plain("packets", "packets"),
    Column::plain("errors", "packet_errors"),
    Column::rounded("PER", "per", 6),
    Column::rounded("Mb/s", "info_mbps", 1),
];

settings! {
    /// Measures packet error rates of the bit-true link over AWGN.
    pub struct Per {
        /// bpsk, qpsk, 16qam or 64qam
        #[setting(default("qpsk"))]
        modulation: Modulation,
        /// 1/2, 2/3, 3/4 or 5/6
        #[setting(default("1/2"))]
        rate: CodeRate,
        /// Bytes in a packet, up to 4,000,000
        #[setting(default("200"), range(1, 4e6))]
        payload_bytes: usize,
        /// Es/N0: 5, or -4,-2,0, or -10:2:20
        #[setting(signed)]
        snr_db: SnrList,
        /// Packets at each SNR
        #[setting(default("10000"), range(1, 2f64.powi(40)))]
        packets: u64,
        /// Use the portable kernels, even where the processor has AVX2
        portable: bool,
        /// Fixes every random draw
        #[setting(default("1"))]
        seed: u64,
    }
}
study!(Per);

impl Per {
    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        progress.stage(
            "sending packets",
            Some(self.packets * self.snr_db.0.len() as u64),
        );
        let results: Vec<Row> = self
            .snr_db
            .decibels()
            .into_iter()
            .map(|snr| self.measure_at(snr, progress))
            .collect();
        let text = aligned(&table(&COLUMNS, &results));
        Ok(Outcome::new("per", self.config(), results, text))
    }

    fn measure_at(&self, snr: Decibels, progress: &dyn Progress) -> Row {
        let mcs = Mcs {
            modulation: self.modulation,
            rate: self.rate,
        };
        let kernel = if self.portable {
            Kernel::Portable
        } else {
            Kernel::Auto
        };
        let start = Instant::now();
        let errors = count_packet_errors(
            kernel,
            mcs,
            snr,
            self.payload_bytes,
            self.packets,
            self.seed,
            progress,
        );

        let megabits = 8e-6 * self.payload_bytes as f64 * self.packets as f64;
        row! {
            "snr_db": snr.0,
            "packets": self.packets,
            "packet_errors": errors,
            "per": errors as f64 / self.packets as f64,
            "info_mbps": megabits / start.elapsed().as_secs_f64(),
        }
    }
}

settings! {
    /// Measures the PER table that is built in.
    pub struct PerTable {
        /// The table to write
        #[setting(letter('o'))]
        output: PathBuf,
    }
}
study!(PerTable);

impl PerTable {
    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        progress.stage("measuring PER curves", Some(Mcs::ALL.len() as u64));
        let mut rows = Vec::new();
        for &mcs in Mcs::ALL {
            rows.extend(curve(mcs));
            progress.advance(1);
        }

        write_csv(&self.output, &rows)?;
        Ok(Outcome::new(
            "per-table",
            self.config(),
            rows,
            String::new(),
        ))
    }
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
