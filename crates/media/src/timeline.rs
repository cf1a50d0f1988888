//! Frame times, which a bare stream cannot hold.

/// When each picture of a video is shown, in seconds, and then when the last one ends.
pub(crate) struct Timeline(pub(crate) Vec<f64>);

impl Timeline {
    pub(crate) fn frames(&self) -> u64 {
        self.0.len() as u64 - 1
    }

    /// Whether each picture lies within a period of where an even rate would put it.
    pub(crate) fn is_even(&self) -> bool {
        let period = self.0[self.0.len() - 1] / self.frames() as f64;
        self.0
            .iter()
            .enumerate()
            .all(|(index, time)| (time - index as f64 * period).abs() < 0.9 * period)
    }
}
