//! What the tagger has done.

use std::time::Duration;

use crate::ExtensionId;

/// Added delays are counted in steps of this.
const DELAY_STEP: Duration = Duration::from_micros(100);
/// A longer delay counts as this one.
const LONGEST_DELAY: Duration = Duration::from_secs(1);

/// What the tagger has done so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TagStatistics {
    /// RTP packets that left with their score.
    pub scored: u64,
    /// RTP packets that left with the highest visibility, for want of a score in time.
    pub unscored: u64,
    /// Datagrams that left as they came: RTCP, garbage, other payloads, and RTP that could take no
    /// marking.
    pub untouched: u64,
    /// Datagrams that the system refused to send.
    pub send_errors: u64,
    /// The number under which our tag was last written.
    pub lossvis_id: Option<ExtensionId>,
    /// The same for the PDU Set.
    pub pdu_set_id: Option<ExtensionId>,
    /// The packets at each step of delay.
    delays: Vec<u64>,
}

impl TagStatistics {
    /// The added delay that `share` of the RTP packets stayed within.
    pub fn delay_quantile(&self, share: f64) -> Duration {
        let wanted = share * self.delays.iter().sum::<u64>() as f64;
        let mut seen = 0;
        let step = self.delays.iter().position(|count| {
            seen += count;
            seen as f64 >= wanted
        });
        step.map_or(Duration::ZERO, |step| DELAY_STEP * (step as u32 + 1))
    }

    pub(super) fn count_delay(&mut self, delay: Duration) {
        let step = (delay.min(LONGEST_DELAY).as_nanos() / DELAY_STEP.as_nanos()) as usize;
        self.delays.resize(self.delays.len().max(step + 1), 0);
        self.delays[step] += 1;
    }
}
