//! Unequal protection: which block gets the next parity packet.
//!
//! Where losses take half of what the parity could make good, each further parity packet saves a block half
//! as often as the one before. So the next goes to the highest stake per byte of parity, halved for each
//! packet that the block has had beyond its equal share.

use lossvis_packet::{Header, Role};

use super::FecWeighting;

/// By frame type, an intra slice's byte counts so many times a predicted one's, and that so many times
/// one that nothing refers to.
const TYPE_RATIO: f64 = 4.0;
/// A block can get twice its share, and at least this many packets more.
const LEAST_HEADROOM: usize = 4;

/// What the loss of a packet costs.
pub(super) fn stake(weighting: FecWeighting, header: Header) -> f64 {
    if weighting == FecWeighting::Visibility {
        return header.visibility().value().odds();
    }
    let weight = match header.place().map(|place| place.role()) {
        Some(Role::Intra) => TYPE_RATIO,
        Some(Role::Disposable) => TYPE_RATIO.recip(),
        _ => 1.0,
    };
    weight * f64::from(header.length())
}

/// The most parity packets that a block with this `share` can get.
pub(super) fn most_parity(share: usize) -> usize {
    (share + share.max(LEAST_HEADROOM)).min(u8::MAX.into())
}

/// How much a block is worth one more parity packet of so many `bytes`, when it has had `sent`.
pub(super) fn claim(stake: f64, bytes: usize, share: usize, sent: usize) -> f64 {
    stake / bytes as f64 * 2f64.powi(share as i32 - sent as i32)
}
