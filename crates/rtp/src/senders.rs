//! What is kept for each of the latest senders.

use std::collections::VecDeque;

/// A value for each of up to `MOST` senders. One more takes the place of the one that has been
/// silent longest.
pub(crate) struct Senders<T, const MOST: usize>(VecDeque<(u32, T)>);

impl<T, const MOST: usize> Default for Senders<T, MOST> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T, const MOST: usize> Senders<T, MOST> {
    #[cfg(feature = "relay")]
    pub(crate) fn latest(&self) -> Option<u32> {
        self.0.front().map(|(ssrc, _)| *ssrc)
    }

    #[cfg(feature = "mender")]
    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|(_, value)| value)
    }

    #[cfg(feature = "mender")]
    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().map(|(_, value)| value)
    }

    /// Takes a sender's value out. [`Self::put`] brings it back as the latest.
    pub(crate) fn take(&mut self, ssrc: u32) -> Option<T> {
        let index = self.0.iter().position(|(sender, _)| *sender == ssrc)?;
        self.0.remove(index).map(|(_, value)| value)
    }

    /// Keeps the value of a sender that is new, or whose value has been taken.
    pub(crate) fn put(&mut self, ssrc: u32, value: T) -> &mut T {
        self.0.truncate(MOST - 1);
        self.0.push_front((ssrc, value));
        &mut self.0[0].1
    }
}
