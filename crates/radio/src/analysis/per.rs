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
    let count = |link: &mut AwgnLink, (packets, seed)| {
        link.reseed(seed);
        link.count_errors(mcs, snr.into(), bytes, packets)
    };
    pieces(mcs, snr, bytes, packets, seed, progress)
        .map_init(|| AwgnLink::new(kernel, 0), count)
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
    let count = |(blocks, seed)| trial.count_errors(kernel, snr.into(), blocks, seed);
    Ok(pieces(mcs, snr, bytes, packets, seed, progress)
        .map(count)
        .sum())
}

/// Each piece's number of packets, and its seed.
fn pieces(
    mcs: Mcs,
    snr: Decibels,
    bytes: usize,
    packets: u64,
    seed: u64,
    progress: &dyn Progress,
) -> impl ParallelIterator<Item = (u64, u64)> {
    let seed = derive_seed(seed, snr.0.to_bits() ^ mcs.index() as u64);
    let each = PIECE_BYTES.div_ceil(bytes.max(1)) as u64;
    let piece = move |index| {
        let packets = each.min(packets - index * each);
        progress.advance(packets);
        (packets, derive_seed(seed, index))
    };
    // A caller who unwinds from `progress` must not wait for all the other pieces.
    (0..packets.div_ceil(each))
        .into_par_iter()
        .panic_fuse()
        .map(piece)
}
