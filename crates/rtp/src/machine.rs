//! What tagger, relay and mender have in common: no socket, no thread and no clock.

use std::time::Duration;

use crate::Error;

/// A UDP payload, with what is kept of its IP header.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Datagram {
    /// The payload.
    pub bytes: Vec<u8>,
    /// The DSCP in the upper six bits, and ECN in the lower two.
    pub traffic_class: u8,
}

/// Datagrams and the time go in, and datagrams and the next wake-up come out. Times count from any
/// origin.
///
/// After datagrams have been handed in, or a wake-up is due, call [`advance`](Self::advance), and
/// then [`poll_datagram`](Self::poll_datagram) until it gives `None`.
pub trait Machine {
    /// Takes a datagram that arrived at `now`.
    fn handle_datagram(&mut self, now: Duration, datagram: Datagram);

    /// Does all that is due by `now`.
    fn advance(&mut self, now: Duration) -> Result<(), Error>;

    /// The next datagram to send on.
    fn poll_datagram(&mut self) -> Option<Datagram>;

    /// When something is next due, if no datagram comes first.
    fn next_wake_up(&self) -> Option<Duration>;

    /// [`Self::handle_datagram`], for a caller that does not see IP headers.
    fn handle(&mut self, now: Duration, bytes: Vec<u8>) {
        self.handle_datagram(
            now,
            Datagram {
                bytes,
                traffic_class: 0,
            },
        );
    }

    /// [`Self::poll_datagram`], for the same.
    fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.poll_datagram().map(|datagram| datagram.bytes)
    }
}
