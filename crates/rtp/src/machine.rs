//! What tagger and relay have in common: no socket, no thread and no clock.

use std::time::Duration;

use crate::Error;

/// Datagrams and the time go in, and datagrams and the next wake-up come out. Times count from any
/// origin.
///
/// After datagrams have been handed in, or a wake-up is due, call [`advance`](Self::advance), and
/// then [`poll_transmit`](Self::poll_transmit) until it gives `None`.
pub trait Machine {
    /// Takes a datagram that arrived at `now`.
    fn handle(&mut self, now: Duration, datagram: Vec<u8>);

    /// Does all that is due by `now`.
    fn advance(&mut self, now: Duration) -> Result<(), Error>;

    /// The next datagram to send on.
    fn poll_transmit(&mut self) -> Option<Vec<u8>>;

    /// When something is next due, if no datagram comes first.
    fn next_wake_up(&self) -> Option<Duration>;
}
