//! Scene cuts, from the residual between frames that follow each other on screen.

use std::collections::BTreeMap;

use super::picture::Picture;
use crate::motion::sad;

/// Thumbnails are at most this many samples on their longer side.
const SIDE: usize = 64;
/// The motion searched, in thumbnail samples: a tenth of the picture's width or so.
const SEARCH_RANGE: usize = 4;
/// A cut leaves at least this mean absolute residual, in grey levels.
const LEAST_RESIDUAL: f32 = 9.0;
/// A cut's residual is also at least this share of the two pictures' mean detail.
const LEAST_SHARE: f32 = 0.9;
/// The frames that are kept beside those that wait to be scored.
const HISTORY_FRAMES: usize = 48;

struct Thumbnail {
    width: usize,
    height: usize,
    samples: Vec<u8>,
}

impl Thumbnail {
    fn new(picture: &Picture) -> Self {
        let full_width = 2 * picture.columns;
        let full_height = 2 * picture.rows;
        let factor = full_width.max(full_height).div_ceil(SIDE);
        let width = (full_width / factor).max(8);
        let height = (full_height / factor).max(8);
        let mean = |at: usize| {
            let span = |index: usize, size: usize, full: usize| {
                index * full / size..((index + 1) * full / size).max(index * full / size + 1)
            };
            let across = span(at % width, width, full_width);
            let down = span(at / width, height, full_height);
            let count = across.len() * down.len();
            let rows = down.map(|y| {
                picture.means[y * full_width..][across.clone()]
                    .iter()
                    .map(|&mean| usize::from(mean))
                    .sum::<usize>()
            });
            (rows.sum::<usize>() / count) as u8
        };

        let samples = if (width, height) == (full_width, full_height) {
            picture.means.clone()
        } else {
            (0..width * height).map(mean).collect()
        };
        Self {
            width,
            height,
            samples,
        }
    }

    fn block(&self, x: usize, y: usize) -> [u8; 64] {
        let mut block = [0; 64];
        for (row, eight) in block.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            eight.copy_from_slice(&self.samples[(y + row) * self.width + x..][..8]);
        }
        block
    }

    /// The top left samples of the whole 8 by 8 blocks, on a centred grid.
    fn corners(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let across = self.width / 8;
        let down = self.height / 8;
        let left = self.width % 8 / 2;
        let top = self.height % 8 / 2;
        (0..across * down).map(move |at| (left + at % across * 8, top + at / across * 8))
    }

    /// The sum over all blocks of the SAD from their own means: what intra coding would leave.
    fn detail(&self) -> u32 {
        let deviation = |block: [u8; 64]| sad(&block, &[(sad(&block, &[0; 64]) / 64) as u8; 64]);
        self.corners()
            .map(|(x, y)| deviation(self.block(x, y)))
            .sum()
    }

    fn starts_scene_after(&self, before: &Self) -> bool {
        if (self.width, self.height) != (before.width, before.height) {
            return true;
        }
        let least = LEAST_RESIDUAL * 64.0 * self.corners().count() as f32;
        let threshold = least.max(LEAST_SHARE * (self.detail() + before.detail()) as f32 / 2.0);
        let residual = |search_range: usize| -> u32 {
            let best = |(x, y): (usize, usize)| {
                let block = self.block(x, y);
                let near = |at: usize, size: usize| {
                    at.saturating_sub(search_range)..=(at + search_range).min(size - 8)
                };
                let candidates =
                    near(y, self.height).flat_map(|y| near(x, self.width).map(move |x| (x, y)));
                candidates
                    .map(|(x, y)| sad(&block, &before.block(x, y)))
                    .min()
                    .unwrap_or(0)
            };
            self.corners().map(best).sum()
        };
        // Most pairs pass with no search at all.
        residual(0) as f32 > threshold && residual(SEARCH_RANGE) as f32 > threshold
    }
}

struct Frame {
    thumbnail: Thumbnail,
    /// Its latest comparison. A frame that is decoded later may come between the two.
    compared: Option<Compared>,
}

#[derive(Clone, Copy)]
struct Compared {
    /// The frame that was then the one before on screen.
    with: DisplayOrder,
    is_cut: bool,
}

/// Sorts frames into display order: by picture order count, and then by index.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct DisplayOrder {
    pub(super) order: i64,
    pub(super) index: u64,
}

/// The recent and the coming frames, in display order.
#[derive(Default)]
pub(super) struct SceneCuts {
    frames: BTreeMap<DisplayOrder, Frame>,
}

impl SceneCuts {
    /// Adds a frame. Of those before it, `waiting` have not been scored yet.
    pub(super) fn add(&mut self, key: DisplayOrder, picture: &Picture, waiting: usize) {
        while self.frames.len() > HISTORY_FRAMES + waiting {
            self.frames.pop_first();
        }
        self.frames.insert(
            key,
            Frame {
                thumbnail: Thumbnail::new(picture),
                compared: None,
            },
        );
    }

    /// Whether a cut lies between this frame and the one known to be shown before it.
    pub(super) fn starts_scene(&mut self, key: DisplayOrder) -> bool {
        let mut back = self.frames.range_mut(..=key).rev();
        let (Some((&found, frame)), Some((&before, other))) = (back.next(), back.next()) else {
            return false;
        };

        let known = frame
            .compared
            .filter(|compared| compared.with == before)
            .map(|compared| compared.is_cut);
        let cut = known.unwrap_or_else(|| frame.thumbnail.starts_scene_after(&other.thumbnail));
        frame.compared = Some(Compared {
            with: before,
            is_cut: cut,
        });
        cut && found == key
    }

    pub(super) fn ends_scene(&mut self, key: DisplayOrder) -> bool {
        let next = self
            .frames
            .range(key..)
            .map(|(&next, _)| next)
            .find(|&next| next != key);
        next.is_some_and(|next| self.starts_scene(next))
    }

    /// Whether a cut lies between the frame of index `reference` and this one.
    pub(super) fn lies_between(&mut self, reference: u64, key: DisplayOrder) -> bool {
        let since: Vec<DisplayOrder> = self
            .frames
            .range(..=key)
            .rev()
            .map(|(&key, _)| key)
            .take_while(|key| key.index != reference)
            .collect();
        since.into_iter().any(|key| self.starts_scene(key))
    }
}
