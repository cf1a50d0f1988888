//! A packet in the scheduler's care.

use std::time::Duration;

use lossvis_mac::{FRAME_OVERHEAD, Transfer};
use lossvis_packet::Header;
use lossvis_phy::{Mcs, Route, Snr};

/// Names a packet. Unlike the header's sequence number it never wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PacketId(pub(crate) u64);

impl PacketId {
    /// How many packets were enqueued before this one.
    pub fn index(self) -> u64 {
        self.0
    }
}

/// How a copy was sent. Only copies that agree in this are combined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Format {
    pub(crate) mcs: Mcs,
    /// The route and the mode, if it spanned the streams. A copy on one stream combines with one on
    /// any other.
    pub(crate) span: Option<(Route, usize)>,
}

/// What this crate's policies remember of a packet while it is out of their hands.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Notes {
    /// The number of streams that were in use when it was last sent.
    pub(crate) mode: usize,
    /// Its queue in [`Thresholds`](crate::Thresholds).
    pub(crate) bucket: Option<usize>,
    /// What its loss costs in [`Priced`](crate::Priced).
    pub(crate) stake: Option<f64>,
    /// The chance that its latest copy was given there to fail.
    pub(crate) risk: Option<f64>,
}

/// A waiting packet. It cannot be copied, so a policy can hand it back only once.
#[derive(Debug)]
pub struct Packet {
    pub(crate) id: PacketId,
    pub(crate) first_fragment: PacketId,
    pub(crate) header: Header,
    pub(crate) arrival: Duration,
    pub(crate) transfer: Transfer<Format>,
    /// The sum of the reported SNRs of the copies that the receiver holds.
    pub(crate) stored_snr: Snr,
    /// The copies that went into that sum.
    pub(crate) stored_copies: u32,
    pub(crate) notes: Notes,
}

impl Packet {
    /// The packet's name.
    pub fn id(&self) -> PacketId {
        self.id
    }

    /// The first packet of the same slice, which is this one unless it is a later fragment.
    pub fn first_fragment(&self) -> PacketId {
        self.first_fragment
    }

    /// The header.
    pub fn header(&self) -> Header {
        self.header
    }

    /// When the packet was enqueued.
    pub fn arrival(&self) -> Duration {
        self.arrival
    }

    /// The time by which it must have arrived.
    pub fn deadline(&self) -> Option<Duration> {
        self.header
            .deadline()
            .map(|deadline| self.arrival.saturating_add(deadline))
    }

    /// The bytes that go on the air: header, payload and check sum.
    pub fn frame_bytes(&self) -> usize {
        usize::from(self.header.length()) + FRAME_OVERHEAD
    }

    /// How often it has been sent.
    pub fn transmissions(&self) -> u32 {
        self.transfer.transmissions()
    }

    /// The MCS and the summed SNR of the single-stream copies that the receiver holds for
    /// combining.
    pub fn stored(&self) -> Option<(Mcs, Snr)> {
        self.transfer
            .stored()
            .filter(|format| format.span.is_none())
            .map(|format| (format.mcs, self.stored_snr))
    }

    pub(crate) fn is_late(&self, now: Duration) -> bool {
        self.deadline().is_some_and(|deadline| now > deadline)
    }
}
