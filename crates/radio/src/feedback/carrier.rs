//! What one carrier and a band have in common.

use std::time::Duration;

use lossvis_phy::{Link, Snr};

use crate::Error;

/// The block that `time` falls in.
pub(super) fn block_at(time: Duration, coherence: Duration) -> u64 {
    (time.as_nanos() / coherence.as_nanos()) as u64
}

/// One run's channels, with the precoders that the transmitter has for them.
pub(super) trait Carrier: Send {
    /// Chooses each mode's precoding for `block`, and tells the SNRs that its streams have there.
    fn report(&mut self, block: u64) -> Result<Vec<Vec<Snr>>, Error>;

    /// Sets `link` to the reported precoder of `mode`, with the true channel of `block` and the
    /// receiver for both. A mode that is not on offer changes nothing. With no feedback there is no precoder.
    ///
    /// Returns for how many channel uses from `channel_use` on that receiver holds.
    fn set_precoder(
        &mut self,
        link: &mut Link,
        mode: usize,
        block: u64,
        channel_use: u64,
    ) -> Result<u64, Error>;
}
