//! What the mender has done.

use lossvis_app::MendStatistics;

/// What a [`Mender`](crate::Mender) has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MenderStatistics {
    /// The packets of HEVC senders that came.
    pub packets: u64,
    /// Those that did not, or not in time.
    pub missing: u64,
    /// Those that came twice or too late, and were dropped.
    pub late: u64,
    /// Datagrams of anything else, which went on at once.
    pub untouched: u64,
    /// Datagrams that the system refused to send.
    pub send_errors: u64,
    /// What has become of the pictures.
    pub video: MendStatistics,
}

impl MenderStatistics {
    /// Adds what one sender's mender has done from `before` to `after`.
    pub(super) fn add(&mut self, before: MendStatistics, after: MendStatistics) {
        let video = &mut self.video;
        video.pictures += after.pictures - before.pictures;
        video.filled += after.filled - before.filled;
        video.made_up += after.made_up - before.made_up;
        video.renumbered += after.renumbered - before.renumbered;
        video.slices_given_up += after.slices_given_up - before.slices_given_up;
        video.units_left_out += after.units_left_out - before.units_left_out;
    }
}
