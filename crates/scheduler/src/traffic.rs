//! Running estimates of the traffic, from arrivals alone.

use std::time::Duration;

use crate::Packet;

/// The time over which old arrivals fade by a factor of e: about two GoPs, so that I pictures are
/// averaged in.
const MEMORY_SECONDS: f64 = 1.0;
/// The first picture arrives in no time at all. Rates are never taken over less than this.
const MIN_SECONDS: f64 = 0.2;

/// What a share of the traffic is a share of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Weighting {
    /// Of its bytes. Visible packets are larger, so only this balances the streams' air time.
    #[default]
    Size,
    /// Of its packets, as in the paper.
    Count,
}

/// The rate and mean packet size of recent arrivals, from sums in which an arrival of age t has the
/// weight exp(-t / [`MEMORY_SECONDS`]).
#[derive(Clone, Debug, Default)]
pub(crate) struct Traffic {
    last: Option<Duration>,
    /// The integral of that weight since the first arrival.
    seconds: f64,
    bits: f64,
    packets: f64,
    squared_bits: f64,
}

impl Traffic {
    pub(crate) fn observe(&mut self, packet: &Packet) {
        let gap = self
            .last
            .replace(packet.arrival())
            .map_or(Duration::ZERO, |last| packet.arrival() - last);
        let decay = if gap.is_zero() {
            1.0
        } else {
            (-gap.as_secs_f64() / MEMORY_SECONDS).exp()
        };
        self.seconds = self.seconds * decay + MEMORY_SECONDS * (1.0 - decay);
        let bits = 8.0 * packet.frame_bytes() as f64;
        self.bits = self.bits * decay + bits;
        self.squared_bits = self.squared_bits * decay + bits * bits;
        self.packets = self.packets * decay + 1.0;
    }

    /// The time that the weighted sums stand for.
    fn seconds(&self) -> f64 {
        self.seconds.max(MIN_SECONDS)
    }

    pub(crate) fn bits_per_second(&self) -> f64 {
        self.bits / self.seconds()
    }

    /// The frame size to plan for: that of the mean packet, or by size that of the packet around
    /// the mean bit. An MCS that suits the mean packet fails the large ones, which hold most of the
    /// bits. 200 bytes before any arrival.
    pub(crate) fn typical_bits(&self, weighting: Weighting) -> f64 {
        match weighting {
            _ if self.packets == 0.0 => 1600.0,
            Weighting::Size => self.squared_bits / self.bits,
            Weighting::Count => self.bits / self.packets,
        }
    }
}
