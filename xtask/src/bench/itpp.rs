//! Our `per` beside the same chain in IT++.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::lossvis::{Lossvis, number};
use crate::packages::install;
use crate::shell::{Run, command, root, scratch};

/// Each modulation with its bits, and the Es/N0 near 10% PER at rate 1/2. Each rate needs about
/// this much more.
pub(super) const MODULATIONS: [(&str, u32, f64); 4] = [
    ("bpsk", 1, 0.0),
    ("qpsk", 2, 3.0),
    ("16qam", 4, 8.7),
    ("64qam", 6, 13.5),
];
pub(super) const RATES: [(&str, f64); 4] = [("1/2", 0.0), ("2/3", 2.0), ("3/4", 3.0), ("5/6", 4.0)];
/// The two take so many turns, and the median ratio counts.
const ROUNDS: usize = 5;

pub(super) struct Itpp(PathBuf);

/// Information Mb/s on one thread.
#[derive(Clone, Copy)]
pub(super) struct Race {
    pub(super) ours: f64,
    pub(super) peer: f64,
    /// Our packet error rate.
    pub(super) per: f64,
}

impl Race {
    pub(super) fn ratio(self) -> f64 {
        self.ours / self.peer
    }
}

impl Itpp {
    pub(super) fn build() -> Result<Self> {
        install(&["g++", "libitpp-dev"])?;
        let driver = scratch("bench")?.join("itpp_per");
        command("g++ -O3 -o")
            .arg(&driver)
            .arg(root().join("xtask/peers/itpp_per.cpp"))
            .arg("-litpp")
            .run()?;
        Ok(Self(driver))
    }

    /// Its information Mb/s with so many `bits` a symbol, at this `rate` and `snr`.
    pub(super) fn mbps(&self, bits: u32, rate: &str, snr: f64) -> Result<f64> {
        let printed = Command::new(&self.0)
            .args([&bits.to_string(), rate, &snr.to_string(), "100"])
            .read()?;
        Ok(printed.split(' ').next().unwrap_or("").parse()?)
    }

    /// `per` with these `flags`, against IT++ with so many `bits` a symbol at this `rate` and
    /// `snr`.
    pub(super) fn race(
        &self,
        lossvis: &Lossvis,
        flags: &str,
        bits: u32,
        rate: &str,
        snr: f64,
    ) -> Result<Race> {
        let mut races = Vec::new();
        for _ in 0..ROUNDS {
            let peer = self.mbps(bits, rate, snr)?;
            let row = &lossvis.json(&format!("per --threads 1 --packets 30000 {flags}"), &[])?["results"]
                [0];
            races.push(Race {
                ours: number(&row["info_mbps"]),
                peer,
                per: number(&row["per"]),
            });
        }
        races.sort_by(|a, b| a.ratio().total_cmp(&b.ratio()));
        Ok(races[ROUNDS / 2])
    }
}
