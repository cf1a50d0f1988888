//! `lossvis per`, and the measurement of the built-in PER table.

use std::{path::PathBuf, time::Instant};

use anyhow::Result;
use lossvis_phy::{CodeRate, Decibels, Kernel, Mcs, Modulation, nr};
use lossvis_sim::{Progress, count_nr_errors, count_packet_errors};

use crate::error::Usage;
use crate::outcome::{Outcome, study};
use crate::rows::{Column, Row, aligned, row, table, write_csv};
use crate::settings::{Field, SnrList, choices, settings};

const COLUMNS: [Column<'static>; 5] = [
    Column::plain("Es/N0 dB", "snr_db"),
    Column::plain("packets", "packets"),
    Column::plain("errors", "packet_errors"),
    Column::rounded("PER", "per", 6),
    Column::rounded("Mb/s", "info_mbps", 1),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Code {
    Conv,
    NrLdpc,
}
choices!(Code { "conv" => Conv, "nr-ldpc" => NrLdpc });

/// A modulation and a code.
#[derive(Clone, Copy)]
enum Scheme {
    Conv(Mcs),
    Nr(nr::Mcs),
}

settings! {
    /// Measures packet error rates of the bit-true link over AWGN.
    pub struct Per {
        /// The K=7 convolutional code; or 5G's LDPC code, with each packet as one code block and no
        /// CRC
        #[setting(default("conv"))]
        code: Code,
        /// For conv: bpsk, qpsk, 16qam or 64qam [default: qpsk]
        modulation: Option<Modulation>,
        /// For conv: 1/2, 2/3, 3/4 or 5/6 [default: 1/2]
        rate: Option<CodeRate>,
        /// For nr-ldpc: the table of TS 38.214; 2 has 256-QAM, and 3 low rates [default: 1]
        #[setting(range(1, 3))]
        mcs_table: Option<u8>,
        /// For nr-ldpc: the index in that table
        #[setting(range(0, 28), shown_as("INDEX"))]
        mcs: Option<u8>,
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
    fn scheme(&mut self) -> Result<Scheme> {
        let refuse = |cause: &str| Err(Usage(cause.to_owned()).into());
        match (self.code, self.mcs) {
            (Code::Conv, None) if self.mcs_table.is_none() => Ok(Scheme::Conv(Mcs {
                modulation: *self.modulation.get_or_insert(Modulation::Qpsk),
                rate: *self.rate.get_or_insert("1/2".parse()?),
            })),
            (Code::Conv, _) => refuse("--mcs and --mcs-table need --code nr-ldpc"),
            (Code::NrLdpc, Some(index)) if self.modulation.is_none() && self.rate.is_none() => {
                let mcs = nr::Mcs::new(*self.mcs_table.get_or_insert(1), index)
                    .map_err(|error| Usage(format!("--mcs: {error}")))?;
                mcs.block(8 * self.payload_bytes)
                    .map_err(|error| Usage(format!("--payload-bytes: {error}")))?;
                Ok(Scheme::Nr(mcs))
            }
            (Code::NrLdpc, _) => {
                refuse("--code nr-ldpc takes an --mcs, and neither --modulation nor --rate")
            }
        }
    }

    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let scheme = self.scheme()?;
        progress.stage(
            "sending packets",
            Some(self.packets * self.snr_db.0.len() as u64),
        );
        let snrs = self.snr_db.decibels().into_iter();
        let results = snrs
            .map(|snr| self.measure_at(scheme, snr, progress))
            .collect::<Result<Vec<Row>>>()?;
        let text = aligned(&table(&COLUMNS, &results));
        Ok(Outcome::new("per", self.config(), results, text))
    }

    fn measure_at(&self, scheme: Scheme, snr: Decibels, progress: &dyn Progress) -> Result<Row> {
        let kernel = if self.portable {
            Kernel::Portable
        } else {
            Kernel::Auto
        };
        let start = Instant::now();
        let Self {
            payload_bytes,
            packets,
            seed,
            ..
        } = *self;
        let errors = match scheme {
            Scheme::Conv(mcs) => {
                count_packet_errors(kernel, mcs, snr, payload_bytes, packets, seed, progress)
            }
            Scheme::Nr(mcs) => {
                count_nr_errors(kernel, mcs, snr, payload_bytes, packets, seed, progress)?
            }
        };

        let megabits = 8e-6 * self.payload_bytes as f64 * self.packets as f64;
        Ok(row! {
            "snr_db": snr.0,
            "packets": self.packets,
            "packet_errors": errors,
            "per": errors as f64 / self.packets as f64,
            "info_mbps": megabits / start.elapsed().as_secs_f64(),
        })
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
