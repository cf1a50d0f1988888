//! Packet errors over AWGN, on all threads.

use lossvis_phy::{AwgnLink, Decibels, Kernel, Mcs};
use rayon::prelude::*;

use crate::{Progress, derive_seed};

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
    let each = PIECE_BYTES.div_ceil(bytes.max(1)) as u64;
    let seed = derive_seed(seed, snr.0.to_bits() ^ mcs.index() as u64);
    let piece = |index: u64| {
        let count = each.min(packets - index * each);
        let errors = AwgnLink::new(kernel, derive_seed(seed, index)).count_errors(
            mcs,
            snr.into(),
            bytes,
            count,
        );
        progress.advance(count);
        errors
    };
    (0..packets.div_ceil(each)).into_par_iter().map(piece).sum()
}
