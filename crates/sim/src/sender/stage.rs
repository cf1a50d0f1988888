//! What the pipeline asks of a sender.

use std::time::Duration;

use lossvis_app::Packet;

use crate::receiver::Captured;
use crate::transport::Transport;
use crate::{Delivery, Error, SliceRecord};

/// What an encoder did at one frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameLog {
    /// The frame's time.
    pub time: Duration,
    /// What the link could carry about then, which the sender does not know.
    pub capacity_bps: f64,
    /// The bit rate that the encoder was given.
    pub target_bps: f64,
    /// The bytes of the frame's slices; 0 if it was skipped.
    pub bytes: usize,
    /// Whether the frame answers a loss.
    pub is_repair: bool,
}

/// What a sender made that no clip has.
#[derive(Default)]
pub(crate) struct SenderLog {
    pub(crate) frames: Vec<FrameLog>,
    /// Kept only for a featured run.
    pub(crate) slices: Vec<SliceRecord>,
}

/// A source of pictures, each as the packets that leave together.
pub(crate) trait Sender {
    /// When the next picture leaves; `None` once all have.
    fn next_time(&self) -> Option<Duration>;

    /// Looks at the `transport` just before that picture, if it stands beside it.
    fn watch(&mut self, _transport: &mut dyn Transport) {}

    /// The packets of that picture, whose `slices` count through the whole stream. With them comes
    /// the frame itself, unless the receiver can have it from a clip.
    fn send(&mut self) -> Result<(Vec<Packet>, Option<Captured>), Error>;

    /// Learns how one of its packets ended, and whether the receiver decodes it. Every packet that has ended by a picture's time is told
    /// before that picture.
    fn hear(&mut self, _packet: &Packet, _delivery: &Delivery, _is_decoded: bool) {}

    fn take_log(&mut self) -> SenderLog {
        SenderLog::default()
    }
}

/// Makes the `slices` of a picture's packets count from the stream's start.
pub(super) fn count_from(first_slice: usize, packets: &mut [Packet]) {
    for Packet { slices, .. } in packets {
        *slices = first_slice + slices.start..first_slice + slices.end;
    }
}
