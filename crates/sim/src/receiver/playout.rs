//! A receiver that waits for late packets, and plays their picture late.

use std::collections::VecDeque;
use std::time::Duration;

use lossvis_media::Picture;

/// The times of one frame at such a receiver.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    /// When it can be decoded: its packets have ended, and so have those of all frames before it.
    pub(crate) ready: Duration,
    /// When it should be on screen.
    pub(crate) due: Duration,
}

/// The pictures that were not ready when they were due, each with the time at which it is.
#[derive(Default)]
pub(super) struct Playout(VecDeque<(Duration, Picture)>);

impl Playout {
    /// Takes the next frame's `picture`, if it has one. Gives the newest that is ready when that frame is
    /// due, unless it has been given before. Older ones are passed over, so the screen catches up at once.
    pub(super) fn exchange(
        &mut self,
        picture: Option<Picture>,
        Timing { ready, due }: Timing,
    ) -> Option<Picture> {
        self.0.extend(picture.map(|picture| (ready, picture)));
        let shown = std::iter::from_fn(|| self.0.pop_front_if(|(ready, _)| *ready <= due));
        shown.last().map(|(_, picture)| picture)
    }
}
