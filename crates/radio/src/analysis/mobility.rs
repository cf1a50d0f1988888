//! The throughput gain that is really achieved when the channel changes every few packets.

use std::time::Duration;

use lossvis_packet::Header;
use lossvis_phy::Decibels;
use lossvis_scheduler::{Outcome, RateMetric};
use rayon::prelude::*;

use crate::{Error, Estimate, PolicyKind, Radio, RadioSetup, derive_seed};

/// Each block's packets are handed over at once, and the channel is held far longer than they need.
const HOLD: Duration = Duration::from_secs(10_000);
/// Enough to fill the window of the visibility estimate.
const WARM_UP_PACKETS: usize = 2048;
/// The blocks are shared out over at least this many radios, whose scatter gives the interval.
const RADIOS: usize = 20;
/// One radio takes at most this many blocks, which bounds how far its clock runs.
const BLOCKS_PER_RADIO: usize = 400;

/// Both of the paper's schemes at one coherence time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mobility {
    /// The mean throughput of `thresholds`, in bits a second.
    pub prioritized_bps: f64,
    /// That of `baseline`.
    pub baseline_bps: f64,
    /// Their ratio.
    pub gain: Estimate,
}

/// Sends about `blocks` blocks of `packets_per_block` consecutive `headers`, each block over a
/// channel of its own.
///
/// As in the paper, a block lasts until its slowest stream is done. The fewer packets it has, the
/// further they are from the distribution that the thresholds were set for, and the longer some
/// streams stand idle. Under [`RateMetric::Printed`] dropped packets count as throughput, as they
/// do there.
pub fn mobility(
    setup: &RadioSetup,
    snr: Decibels,
    headers: &[Header],
    packets_per_block: usize,
    blocks: usize,
    seed: u64,
) -> Result<Mobility, Error> {
    if headers.is_empty() || packets_per_block == 0 {
        return Err(Error::Input("a block needs at least one packet".to_owned()));
    }
    let setup = RadioSetup {
        coherence: HOLD,
        ..setup.clone()
    };
    let zeros = vec![0; usize::from(u16::MAX)];
    let radios = RADIOS.max(blocks.div_ceil(BLOCKS_PER_RADIO));
    let throughput = |policy: PolicyKind, index: usize| {
        let mut radio = Radio::new(&setup, policy, snr, derive_seed(seed, index as u64))?;
        let mut packets = headers
            .iter()
            .cycle()
            .skip(index * headers.len() / radios)
            .map(|&header| (header, &zeros[..header.length().into()]));
        let mut total = 0.0;
        let own_blocks = blocks.div_ceil(radios).max(1);
        let mut sent = 0;

        // Block 0 only fills the window of the visibility estimate.
        for block in 0..=own_blocks {
            let batch: Vec<_> = packets
                .by_ref()
                .take(if block == 0 {
                    WARM_UP_PACKETS
                } else {
                    packets_per_block
                })
                .collect();

            let start = HOLD * block as u32;
            radio.send(start + Duration::from_secs(1), batch.iter().copied())?;
            radio.drain()?;
            let mut bits = 0.0;
            let mut seconds = 0f64;
            while let Some(delivery) = radio.pop() {
                let counts = delivery.outcome == Outcome::Delivered
                    || setup.rate_metric == RateMetric::Printed;
                bits += if counts {
                    8.0 * batch[delivery.index as usize - sent].1.len() as f64
                } else {
                    0.0
                };
                seconds = seconds.max((delivery.end - delivery.arrival).as_secs_f64());
            }
            sent += batch.len();
            total += if block == 0 { 0.0 } else { bits / seconds };
        }
        Ok::<f64, Error>(total / own_blocks as f64)
    };

    let pair = |index| {
        Ok([
            throughput(PolicyKind::Thresholds, index)?,
            throughput(PolicyKind::Baseline, index)?,
        ])
    };

    let pairs: Vec<[f64; 2]> = (0..radios)
        .into_par_iter()
        .map(pair)
        .collect::<Result<_, Error>>()?;
    let [prioritized_bps, baseline_bps] =
        [0, 1].map(|side| crate::statistics::mean(pairs.iter().map(|pair| pair[side])));
    Ok(Mobility {
        prioritized_bps,
        baseline_bps,
        gain: Estimate::of_ratio(&pairs),
    })
}
