//! What is on screen, frame by frame.

use std::collections::BTreeMap;

use lossvis_media::Picture;

/// One frame in display order.
pub(crate) struct Shown<T> {
    pub(crate) picture: Picture,
    /// Whether nothing new came on screen.
    pub(crate) is_frozen: bool,
    /// What the frame was pushed with.
    pub(crate) tag: T,
}

/// Puts frames into display order. One without a picture leaves the one before on screen.
pub(crate) struct Screen<T> {
    /// Each with its picture and its loss-free one.
    waiting: BTreeMap<u64, (Option<Picture>, Picture, T)>,
    on_screen: Option<Picture>,
    shown: u64,
}

/// What is left on screen from before a change of size cannot be compared, and counts as grey.
pub(crate) fn or_grey(picture: Option<Picture>, loss_free: &Picture) -> Picture {
    picture
        .filter(|picture| picture.size() == loss_free.size())
        .unwrap_or_else(|| loss_free.grey())
}

impl<T> Screen<T> {
    pub(crate) fn new() -> Self {
        Self::starting_at(0)
    }

    pub(crate) fn starting_at(shown: u64) -> Self {
        Self {
            waiting: BTreeMap::new(),
            on_screen: None,
            shown,
        }
    }

    /// Takes what was decoded of the frame that has `number` in display order.
    pub(crate) fn push(
        &mut self,
        number: u64,
        picture: Option<Picture>,
        loss_free: &Picture,
        tag: T,
    ) {
        self.waiting
            .insert(number, (picture, loss_free.clone(), tag));
    }

    /// The next frame, if it has been pushed.
    pub(crate) fn pop(&mut self) -> Option<Shown<T>> {
        let (picture, loss_free, tag) = self.waiting.remove(&self.shown)?;
        let is_frozen = picture.is_none();
        let picture = or_grey(picture.or(self.on_screen.take()), &loss_free);
        self.on_screen = Some(picture.clone());
        self.shown += 1;
        Some(Shown {
            picture,
            is_frozen,
            tag,
        })
    }
}
