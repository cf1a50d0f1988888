//! What the two ends of packet FEC are set to.

use std::time::Duration;

use super::wire::PARITY_OVERHEAD;
use crate::Error;

/// Who gets the parity. All have the same blocks, and send the same bytes of it at the same times, to within one packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FecWeighting {
    /// Every block gets its share.
    #[default]
    Equal,
    /// Intra slices get more, and those that nothing refers to less. It reads the headers' places.
    FrameType,
    /// Visible packets get more.
    Visibility,
}

/// A code of K packets in N, and when its blocks close.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fec {
    packets: usize,
    parity: usize,
    /// A block closes this long after its first packet, if it is not full by then.
    pub wait: Option<Duration>,
    /// Whether it also closes at the end of each picture.
    pub closes_with_picture: bool,
    /// Who gets the parity.
    pub weighting: FecWeighting,
    /// The two ends must agree on this. Parity that was made for another stream restores nothing.
    pub stream: u32,
}

impl Fec {
    /// The most packets in a block, its parity included.
    pub const LARGEST_BLOCK: usize = 255;
    /// The largest payload that can be protected.
    pub const LARGEST_PAYLOAD: usize = u16::MAX as usize - PARITY_OVERHEAD - 1;

    /// Blocks of `k` packets with `n - k` of parity, which wait until they are full.
    pub fn new(k: usize, n: usize) -> Result<Self, Error> {
        if k == 0 || n <= k || n > Self::LARGEST_BLOCK {
            return Err(Error::Fec("K/N needs 1 ≤ K < N ≤ 255"));
        }
        Ok(Self {
            packets: k,
            parity: n - k,
            wait: None,
            closes_with_picture: false,
            weighting: FecWeighting::Equal,
            stream: 0,
        })
    }

    /// K, the packets in a full block.
    pub fn k(&self) -> usize {
        self.packets
    }

    /// N, the same with its parity.
    pub fn n(&self) -> usize {
        self.packets + self.parity
    }

    /// For how long after a packet parity may still be sent for it; `None` if there is no limit. Weighting
    /// may go on for half a wait longer than a block stays open.
    pub fn reach(&self) -> Option<Duration> {
        match self.weighting {
            FecWeighting::Equal => self.wait,
            _ => self.wait.map(|wait| wait.saturating_add(wait / 2)),
        }
    }

    /// The parity of a block that has closed with so many `packets`: in proportion, and rounded up.
    pub(super) fn share(&self, packets: usize) -> usize {
        (packets * self.parity).div_ceil(self.packets)
    }
}
