//! Packet errors over AWGN, on all threads.

use lossvis_phy::{AwgnLink, Decibels, Kernel, Mcs, nr};
use rayon::prelude::*;

use crate::{Error, Progress, derive_seed};

/// The payload in one piece of work. Each piece has a seed of its own, so the thread count changes
/// nothing.
const PIECE_BYTES: usize = 50_000;

/// Sends `packets` random payloads of `bytes` through the bit-true link over AWGN, and counts those
/// that fail.
pub fn count_packet_errors(
    kernel: Kernel,
    mcs: Mcs,
    snr: Decibels,
    bytes: usize,
    packets: u64,
    seed: u64,
    progress: &dyn Progress,
) -> u64 {
    let count =
        |packets, seed| AwgnLink::new(kernel, seed).count_errors(mcs, snr.into(), bytes, packets);
    in_pieces(
        bytes,
        packets,
        derive_seed(seed, snr.0.to_bits() ^ mcs.index() as u64),
        progress,
        count,
    )
    .sum()
}

/// The same with the LDPC code: each payload is one code block, with no CRC.
pub fn count_nr_errors(
    kernel: Kernel,
    mcs: Mcs,
    snr: Decibels,
    bytes: usize,
    packets: u64,
    seed: u64,
    progress: &dyn Progress,
) -> Result<u64, Error> {
    let trial = nr::BlockTrial::new(mcs, 8 * bytes, 1)?;
    let count = |blocks, seed| trial.count_errors(kernel, snr.into(), blocks, seed);
    let seed = derive_seed(seed, snr.0.to_bits() ^ mcs.index() as u64);
    Ok(in_pieces(bytes, packets, seed, progress, count).sum())
}

/// What `count` makes of each piece's number of packets and its seed.
fn in_pieces<T: Send>(
    bytes: usize,
    packets: u64,
    seed: u64,
    progress: &dyn Progress,
    count: impl Fn(u64, u64) -> T + Sync + Send,
) -> impl ParallelIterator<Item = T> {
    let each = PIECE_BYTES.div_ceil(bytes.max(1)) as u64;
    (0..packets.div_ceil(each))
        .into_par_iter()
        // A caller who unwinds from `progress` must not wait for all the other pieces.
        .panic_fuse()
        .map(move |index| {
            let packets = each.min(packets - index * each);
            let counted = count(packets, derive_seed(seed, index));
            progress.advance(packets);
            counted
        })
}
