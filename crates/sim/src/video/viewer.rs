//! One receiver's decoder and screen.

use std::collections::BTreeMap;

use lossvis_media::{CodedFrame, Concealment, Decoder, Picture};
use lossvis_quality::{Meter, Quality};

use super::recorder::{PREVIEW_SECONDS, RecordOptions};
use super::watch::{Clean, Watcher, against_raw, watch_start};
use super::{Clip, Losses, Recorder};
use crate::Error;

/// The quality of one frame on screen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameQuality {
    /// Against the loss-free decode.
    pub decoded: Quality,
    /// Against the raw reference, if there is one.
    pub raw: Option<Quality>,
    /// Whether nothing new came on screen.
    pub is_frozen: bool,
}

/// What to do with a coded frame.
#[derive(Clone, Copy, PartialEq)]
enum Task {
    /// Loss touches neither it nor any later frame.
    Skip,
    /// Loss does not touch it, but the decoder must go through it to reach what follows.
    Prepare,
    Decode,
}

/// What reached the screen of a frame.
enum Arrived {
    Intact,
    Decoded(Picture),
    Nothing,
}

pub(crate) struct Viewer {
    losses: Losses,
    tasks: Vec<Task>,
    decoder: Decoder,
    meter: Meter,
    /// Frames that wait for their turn in display order.
    waiting: BTreeMap<u64, (Arrived, Clean)>,
    on_screen: Option<Picture>,
    shown: u64,
    /// Each frame's quality, in display order.
    pub(crate) quality: Vec<FrameQuality>,
    pub(crate) recorder: Option<Recorder>,
}

/// Frames are exact until a reference frame is hit, and again from the next intact IDR picture.
/// Those need no measuring, and after the last damage no decoding. Before it they do: FFmpeg's
/// concealment reads motion vectors that earlier frames left in its buffers, so skipping those
/// frames would change its result.
fn plan(clip: &Clip, losses: &Losses) -> Vec<Task> {
    let mut spreading = false;
    let task = |record: &super::clip::FrameRecord| {
        let hit = losses.touch(record.slices.clone());
        let differs = hit || spreading && !record.idr;
        spreading = differs && (spreading || record.reference);
        if differs { Task::Decode } else { Task::Prepare }
    };

    let mut tasks: Vec<Task> = clip.coded.iter().map(task).collect();
    tasks
        .iter_mut()
        .rev()
        .take_while(|task| **task == Task::Prepare)
        .for_each(|task| *task = Task::Skip);
    tasks
}

impl Viewer {
    pub(crate) fn new(
        clip: &Clip,
        losses: Losses,
        concealment: Concealment,
        recorder: Option<Recorder>,
    ) -> Result<Self, Error> {
        let tasks = plan(clip, &losses);
        let decoder = Decoder::new(concealment)?;
        Ok(Self {
            losses,
            tasks,
            decoder,
            meter: Meter::default(),
            waiting: BTreeMap::new(),
            on_screen: None,
            shown: 0,
            quality: Vec::new(),
            recorder,
        })
    }

    fn show(&mut self, arrived: Arrived, clean: &Clean) -> Result<(), Error> {
        let intact = matches!(arrived, Arrived::Intact);
        let is_frozen = matches!(arrived, Arrived::Nothing);
        let candidate = match arrived {
            Arrived::Intact => Some(clean.picture.clone()),
            Arrived::Decoded(picture) => Some(picture),
            Arrived::Nothing => self.on_screen.take(),
        };

        // What is left on screen from before a change of size cannot be compared, and counts as
        // grey.
        let picture = candidate
            .filter(|picture| picture.size() == clean.picture.size())
            .unwrap_or_else(|| clean.picture.grey());
        let meter = &mut self.meter;
        let mut measure = || {
            let decoded = if intact {
                None
            } else {
                meter.compare(clean.picture.luma(), picture.luma())
            };
            let decoded = decoded.unwrap_or(Quality::PERFECT);
            let against_raw = |(raw, of_clean): &(Picture, Quality)| {
                if decoded.mse == 0.0 {
                    *of_clean
                } else {
                    against_raw(meter, raw, &picture)
                }
            };

            FrameQuality {
                decoded,
                raw: clean.raw.as_ref().map(against_raw),
                is_frozen,
            }
        };

        let quality = match &mut self.recorder {
            None => measure(),
            // Recorded viewers are few and slow, so a thread that has run out of work can help
            // here.
            Some(recorder) => {
                let (recorded, measured) =
                    rayon::join(|| recorder.record(self.shown, &picture), measure);
                recorded?;
                recorder.offer_still(
                    self.shown,
                    &picture,
                    &clean.picture,
                    measured.decoded.ms_ssim,
                );
                measured
            }
        };

        self.quality.push(quality);
        self.on_screen = Some(picture);
        self.shown += 1;
        Ok(())
    }
}

impl Watcher for Viewer {
    fn take(
        &mut self,
        clip: &Clip,
        coded: &CodedFrame,
        clean: Option<&Clean>,
    ) -> Result<(), Error> {
        let index = coded.unit().index() as usize;
        let record = &clip.coded[index];
        let task = self.tasks[index];
        let picture = if task == Task::Skip {
            None
        } else {
            self.decoder.decode(coded, |slice| {
                !self.losses.contains(record.slices.start + slice)
            })
        };

        let arrived = if task == Task::Decode {
            picture.map_or(Arrived::Nothing, Arrived::Decoded)
        } else {
            Arrived::Intact
        };
        if let Some((frame, clean)) = record.frame.zip(clean) {
            self.waiting.insert(frame, (arrived, clean.clone()));
        }

        while let Some((arrived, clean)) = self.waiting.remove(&self.shown) {
            self.show(arrived, &clean)?;
        }
        Ok(())
    }

    fn shown(&self) -> u64 {
        self.shown
    }
}

/// The preview of the loss-free video.
pub(crate) fn clean_preview(
    clip: &Clip,
    options: &RecordOptions,
) -> Result<Option<Vec<u8>>, Error> {
    if clip.preview.is_some() {
        return Ok(clip.preview.clone());
    }
    let recorder = Recorder::new(options, None, clip.frame_rate());
    let mut viewer = Viewer::new(clip, Losses::default(), Concealment::Ffmpeg, Some(recorder))?;
    watch_start(clip, &mut viewer, PREVIEW_SECONDS * clip.frame_rate())?;
    viewer
        .recorder
        .map_or(Ok(None), |recorder| Ok(recorder.finish()?.preview))
}
