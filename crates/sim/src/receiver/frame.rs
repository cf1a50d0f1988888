//! Frames as receivers are given them.

use std::collections::VecDeque;
use std::sync::Arc;

use lossvis_media::CodedFrame;

use super::metrics::Original;

/// No [lead-in](lossvis_media::Concealment::lead_in) is longer.
const RECENT_FRAMES: usize = 16;

/// A frame as it was sent.
pub(crate) struct Frame {
    pub(crate) coded: Arc<CodedFrame>,
    /// If it starts a GoP, the frames just before it. Decoding can start there, and no frame that was
    /// decoded earlier comes on screen later.
    pub(crate) before_gop: Option<Vec<Arc<CodedFrame>>>,
    /// The number of its first slice in the stream.
    pub(crate) first_slice: usize,
    /// Its place in display order and what it should look like, unless it is never shown.
    pub(crate) shown: Option<(u64, Arc<Original>)>,
}

/// What a live sender has made of one picture of its source.
pub(crate) enum Captured {
    Coded(Frame),
    /// Nothing was sent for the picture of this number. Without loss, the one before stays on screen.
    Skipped(u64, Arc<Original>),
}

/// The latest frames of a stream.
#[derive(Default)]
pub(crate) struct Recent(VecDeque<Arc<CodedFrame>>);

impl Recent {
    /// Takes the next frame, and gives its [`Frame::before_gop`].
    pub(crate) fn push(
        &mut self,
        coded: &Arc<CodedFrame>,
        starts_gop: bool,
    ) -> Option<Vec<Arc<CodedFrame>>> {
        let before = starts_gop.then(|| self.0.iter().cloned().collect());
        if self.0.len() == RECENT_FRAMES {
            self.0.pop_front();
        }
        self.0.push_back(coded.clone());
        before
    }
}
