//! `lossvis per`.

use std::time::Instant;

use anyhow::Result;
use lossvis_phy::{Code, CodeRate, Decibels, Kernel, Mcs, Modulation, nr};
use lossvis_report::Chart;
use lossvis_sim::{Progress, count_nr_errors, count_packet_errors};

use crate::error::Usage;
use crate::outcome::{Outcome, study};
use crate::rows::{Column, Row, aligned, points, row, table};
use crate::settings::{CodeSettings, Field, SnrList, scheme, settings};

fn columns() -> [Column; 5] {
    [
        Column::plain("Es/N0 dB", "snr_db"),
        Column::plain("packets", "packets"),
        Column::plain("errors", "packet_errors"),
        Column::rounded("PER", "per", 6),
        Column::rounded("simulated Mb/s", "info_mbps", 1),
    ]
}

settings! {
    /// Measures packet error rates of the bit-true link over AWGN.
    pub struct Per {
        coding: CodeSettings,
        /// For conv: bpsk, qpsk, 16qam or 64qam [default: qpsk]
        modulation: Option<Modulation>,
        /// For conv: 1/2, 2/3, 3/4 or 5/6 [default: 1/2]
        rate: Option<CodeRate>,
        /// The index in the table of nr-ldpc, where each packet is one code block with no CRC. For conv, 0
/// to 15: four for each modulation, by rising rate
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
        /// Go no further than AVX2, even where the processor has AVX-512
        #[setting(conflicts(&["portable"]))]
        avx2: bool,
        /// Fixes every random draw
        #[setting(default("1"))]
        seed: u64,
    }
}
study!(Per);

impl Per {
    fn scheme(&mut self) -> Result<Mcs> {
        let refuse = |cause: String| Err(Usage(cause).into());
        let code = self.coding.resolve()?;
        match (code, self.mcs) {
            (Code::Convolutional, None) => Ok(Mcs {
                modulation: *self.modulation.get_or_insert(Modulation::Qpsk),
                rate: *self.rate.get_or_insert(CodeRate::Half),
            }),
            (Code::Convolutional, Some(index))
                if self.modulation.is_none() && self.rate.is_none() =>
            {
                Ok(scheme(code, index)?)
            }
            (Code::Convolutional, Some(_)) => {
                refuse("--mcs stands for both --modulation and --rate".to_owned())
            }
            (_, Some(index)) if self.modulation.is_none() && self.rate.is_none() => {
                let mcs = scheme(code, index)?;
                nr::BlockTrial::new(mcs, 8 * self.payload_bytes, 1)
                    .map_err(|error| Usage(format!("--payload-bytes: {error}")))?;
                Ok(mcs)
            }
            _ => refuse(
                "--code nr-ldpc takes an --mcs, and neither --modulation nor --rate".to_owned(),
            ),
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
        let text = aligned(&table(&columns(), &results));
        let chart = Chart::new("Packet errors over AWGN", "Es/N0 (dB)", "PER").log_curve(
            &scheme.to_string(),
            0,
            points(&results, "snr_db", "per"),
        );
        Ok(Outcome::new("per", self.config(), results, text).with_figures([chart]))
    }

    fn measure_at(&self, mcs: Mcs, snr: Decibels, progress: &dyn Progress) -> Result<Row> {
        let kernel = if self.portable {
            Kernel::Portable
        } else if self.avx2 {
            Kernel::Avx2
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
        let errors = if mcs.rate.is_ldpc() {
            count_nr_errors(kernel, mcs, snr, payload_bytes, packets, seed, progress)?
        } else {
            count_packet_errors(kernel, mcs, snr, payload_bytes, packets, seed, progress)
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
