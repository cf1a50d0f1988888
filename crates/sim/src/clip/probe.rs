//! Measuring what many single losses add to a video's damage, in few decodes.
//!
//! A loss is followed through a window of frames. Then its decoder's reference frames are
//! overwritten with those of a decoder that did not have the loss, and it goes on to the next. So
//! one decode measures a whole row of windows. Where frames cannot be restored, a decoder waits for
//! the next whole IDR picture instead.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use lossvis_media::{CodedFrame, Concealment, Decoder, Picture};
use lossvis_quality::{Meter, Metric, Vmaf, VmafError};
use rayon::prelude::*;

use super::feed::Feed;
use super::records::{Clip, FrameRecord};
use crate::receiver::{Losses, Screen, or_grey, refusal};
use crate::{Error, Progress};

/// The first frames of a window, which change most.
const ONSET: usize = 4;

/// What to measure.
pub(super) struct Probing<'a> {
    /// The losses that are there anyway.
    pub(super) base: &'a Losses,
    pub(super) concealment: Concealment,
    /// What [`Added::total`] goes by. VMAF takes every frame, whatever the `stride`.
    pub(super) metric: Metric,
    /// The most frames for which a loss is followed. A window still ends only with a whole group of
    /// B frames.
    pub(super) frames: usize,
    /// After the onset, only one frame in this many is measured, and stands for them all.
    pub(super) stride: usize,
}

/// What one loss adds to the damage, summed over frames.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Added {
    pub(super) total: f64,
    /// The part of it in the window of the first [`Probing::ONSET_ONLY`] frames, by MS-SSIM.
    pub(super) onset: f64,
}

/// One loss, and the frames in decoding order for which it is followed.
#[derive(Clone)]
struct Window {
    /// Its position among the slices that were asked for.
    position: usize,
    slice: usize,
    frames: Range<usize>,
    onset_end: usize,
    /// The first frame in which its decoder can start on another.
    next_start: usize,
}

/// A frame as it is with the base losses alone.
struct Baseline {
    coded: Arc<CodedFrame>,
    picture: Option<Picture>,
    /// The frames that come on screen once this one is decoded.
    shown: Vec<Shown>,
}

struct Shown {
    /// Its place in decoding order.
    index: usize,
    clean: Picture,
    base: Picture,
    base_ms_ssim: f64,
}

/// The decoder that has only the base losses.
struct Base<'a> {
    decoder: Decoder,
    meter: Meter,
    losses: &'a Losses,
    /// Each frame has its place in decoding order, and its loss-free picture.
    screen: Screen<(usize, Picture)>,
}

impl Base<'_> {
    fn chunk(&mut self, feed: &mut Feed<'_>) -> Result<Vec<Baseline>, Error> {
        let mut chunk = Vec::new();
        for frame in feed.short_chunk()? {
            let picture = self.decoder.decode(&frame.coded, |slice| {
                !self.losses.contains(frame.first_slice + slice)
            });
            if let Some((number, original)) = frame.shown {
                let tag = (
                    frame.coded.unit().index() as usize,
                    original.loss_free.clone(),
                );
                self.screen
                    .push(number, picture.clone(), &original.loss_free, tag);
            }
            let shown = std::iter::from_fn(|| self.screen.pop()).map(|shown| Shown {
                index: shown.tag.0,
                base_ms_ssim: ms_ssim(&mut self.meter, &shown.tag.1, &shown.picture),
                clean: shown.tag.1,
                base: shown.picture,
            });
            chunk.push(Baseline {
                coded: frame.coded,
                picture,
                shown: shown.collect(),
            });
        }
        Ok(chunk)
    }
}

fn ms_ssim(meter: &mut Meter, clean: &Picture, shown: &Picture) -> f64 {
    meter
        .compare(clean.luma(), shown.luma())
        .expect("the sizes were made equal")
        .ms_ssim
}

/// A decoder that works through windows which do not overlap.
struct Lane {
    windows: VecDeque<Window>,
    decoder: Decoder,
    meter: Meter,
    /// The base pictures of the reference frames that are held.
    references: BTreeMap<u64, Picture>,
    /// The pictures of the window in progress that are not on screen yet.
    waiting: BTreeMap<usize, Option<Picture>>,
    on_screen: Option<Picture>,
    /// The window in progress without its loss and with it, if damage goes by VMAF.
    vmaf: Option<[Vmaf; 2]>,
    added: Added,
    results: Vec<(usize, Added)>,
}

impl Lane {
    fn take(
        &mut self,
        clip: &Clip,
        probing: &Probing<'_>,
        frame: &Baseline,
    ) -> Result<(), VmafError> {
        let Some(window) = self.windows.front().cloned() else {
            return Ok(());
        };
        let unit = frame.coded.unit();
        let index = unit.index() as usize;
        let first = clip.coded[index].slices.start;

        let keep = |slice| first + slice != window.slice && !probing.base.contains(first + slice);
        let picture = self.decoder.decode(&frame.coded, keep);
        self.references
            .extend(frame.picture.clone().map(|picture| (unit.index(), picture)));
        self.references
            .retain(|held, _| unit.held_references().contains(held));
        if window.frames.contains(&index) {
            self.waiting.insert(index, picture);
        }
        for shown in &frame.shown {
            self.show(&window, probing.stride, shown)?;
        }

        if index + 1 >= window.frames.end
            && self
                .waiting
                .keys()
                .all(|&index| clip.coded[index].frame.is_none())
        {
            if let Some(meters) = std::mem::replace(&mut self.vmaf, probing.vmaf()?) {
                let [without, with] =
                    meters.map(|meter| Ok::<f64, VmafError>(meter.finish()?.iter().sum()));
                self.added.total = (without? - with?) / Metric::Vmaf.best();
            }
            self.results
                .push((window.position, std::mem::take(&mut self.added)));
            self.windows.pop_front();
            self.waiting.clear();
            self.on_screen = frame.shown.last().map(|shown| shown.base.clone());
        }
        // FFmpeg's concealment depends a little on what its buffers held before, so a lane can
        // drift between windows too.
        if self.waiting.is_empty()
            && self
                .windows
                .front()
                .is_some_and(|next| index < next.frames.start)
        {
            for (&held, picture) in &self.references {
                self.decoder.restore(held, picture);
            }
        }
        Ok(())
    }

    fn show(&mut self, window: &Window, stride: usize, shown: &Shown) -> Result<(), VmafError> {
        let Some(picture) = self.waiting.remove(&shown.index) else {
            self.on_screen = Some(shown.base.clone());
            return Ok(());
        };
        let picture = or_grey(picture.or(self.on_screen.take()), &shown.clean);
        for (meter, picture) in self.vmaf.iter_mut().flatten().zip([&shown.base, &picture]) {
            meter.push(shown.clean.luma(), picture.luma())?;
        }

        let (weight, is_onset) = match shown.index.checked_sub(window.onset_end) {
            None => (1, true),
            Some(past) if past.is_multiple_of(stride) => {
                (stride.min(window.frames.end - shown.index), false)
            }
            Some(_) => (0, false),
        };
        if weight > 0 {
            let added = shown.base_ms_ssim - ms_ssim(&mut self.meter, &shown.clean, &picture);
            self.added.total += weight as f64 * added;
            self.added.onset += if is_onset { added } else { 0.0 };
        }
        self.on_screen = Some(picture);
        Ok(())
    }
}

impl Probing<'_> {
    /// The `frames` that measure [`Added::onset`] alone.
    pub(super) const ONSET_ONLY: usize = ONSET;

    /// What the loss of each of `slices` adds to the base losses.
    pub(super) fn measure(
        &self,
        clip: &Clip,
        slices: &[usize],
        progress: &dyn Progress,
    ) -> Result<Vec<Added>, Error> {
        self.concealment.check(clip.codec())?;
        let rows = assign_lanes(self.windows(clip, slices));
        let mut added = vec![Added::default(); slices.len()];
        for batch in rows.chunks(clip.batch_size()) {
            let mut lanes = batch
                .iter()
                .map(|windows| self.lane(windows))
                .collect::<Result<Vec<_>, _>>()?;
            self.run(clip, &mut lanes, progress)?;
            for (position, result) in lanes.into_iter().flat_map(|lane| lane.results) {
                added[position] = result;
            }
        }
        Ok(added)
    }

    fn vmaf(&self) -> Result<Option<[Vmaf; 2]>, VmafError> {
        let meters = || Ok([Vmaf::new()?, Vmaf::new()?]);
        (self.metric == Metric::Vmaf).then(meters).transpose()
    }

    fn lane(&self, windows: &VecDeque<Window>) -> Result<Lane, Error> {
        Ok(Lane {
            windows: windows.clone(),
            decoder: Decoder::new(self.concealment)?,
            meter: Meter::default(),
            references: BTreeMap::new(),
            waiting: BTreeMap::new(),
            on_screen: None,
            vmaf: self.vmaf().map_err(refusal)?,
            added: Added::default(),
            results: Vec::new(),
        })
    }

    fn run(&self, clip: &Clip, lanes: &mut [Lane], progress: &dyn Progress) -> Result<(), Error> {
        let mut feed = Feed::new(clip)?;
        let mut base = Base {
            decoder: Decoder::new(self.concealment)?,
            meter: Meter::default(),
            losses: self.base,
            screen: Screen::new(),
        };

        let mut chunk = base.chunk(&mut feed)?;
        while !chunk.is_empty() && lanes.iter().any(|lane| !lane.windows.is_empty()) {
            let work = |lane: &mut Lane| {
                let before = lane.results.len();
                chunk
                    .iter()
                    .try_for_each(|frame| lane.take(clip, self, frame))?;
                progress.advance((lane.results.len() - before) as u64);
                Ok(())
            };
            let (next, worked) = rayon::join(
                || base.chunk(&mut feed),
                || lanes.par_iter_mut().with_max_len(1).try_for_each(work),
            );
            worked.map_err(refusal)?;
            chunk = next?;
        }
        Ok(())
    }

    fn windows(&self, clip: &Clip, slices: &[usize]) -> Vec<Window> {
        let starts_group = group_starts(clip);
        let group_end = |from: usize| {
            (from..clip.coded.len())
                .find(|&index| starts_group[index])
                .unwrap_or(clip.coded.len())
        };

        let window = |(position, &slice): (usize, &usize)| {
            let start = clip
                .coded
                .partition_point(|record| record.slices.end <= slice);
            let record = &clip.coded[start];
            let next_idr = (start + 1..clip.coded.len())
                .take(2 * self.frames + 16)
                .find(|&index| clip.coded[index].idr);
            let length = |frames: usize| if record.reference { frames } else { 1 };
            let end = |frames: usize| {
                group_end(start + length(frames)).min(next_idr.unwrap_or(usize::MAX))
            };
            let is_whole_idr =
                |later: &FrameRecord| later.idr && !self.base.touch(later.slices.clone());
            let next_start = if record.can_be_restored {
                end(self.frames)
            } else {
                // A hole in that picture would show the one before it.
                let ahead = clip.coded[start + 1..].iter().position(is_whole_idr);
                ahead
                    .map_or(usize::MAX, |ahead| start + ahead + 2)
                    .max(end(self.frames))
            };
            Window {
                next_start,
                position,
                slice,
                frames: start..end(self.frames),
                onset_end: end(ONSET.min(self.frames)),
            }
        };
        slices.iter().enumerate().map(window).collect()
    }
}

/// For each frame in decoding order, whether it is shown after all that were decoded before it.
fn group_starts(clip: &Clip) -> Vec<bool> {
    let mut latest = None;
    let starts = |record: &FrameRecord| {
        let is_later = record.frame.is_none() || record.frame > latest;
        latest = latest.max(record.frame);
        is_later
    };
    clip.coded.iter().map(starts).collect()
}

/// Puts the windows into as few rows as keep them apart.
fn assign_lanes(mut windows: Vec<Window>) -> Vec<VecDeque<Window>> {
    windows.sort_by_key(|window| window.frames.start);
    let mut rows: Vec<VecDeque<Window>> = Vec::new();
    for window in windows {
        let is_free = |row: &&mut VecDeque<Window>| {
            row.back()
                .is_none_or(|last| last.next_start <= window.frames.start)
        };
        match rows.iter_mut().find(is_free) {
            Some(row) => row.push_back(window),
            None => rows.push(VecDeque::from([window])),
        }
    }
    rows
}
