//! Many receivers in step, sharing one pass over the stream and its loss-free decode.

use lossvis_media::{AlignedPictures, Alignment, Concealment, Decoder, Frames, Picture};
use rayon::prelude::*;

use super::records::{Clip, FrameRecord};
use crate::receiver::{Frame, Losses, Original, PREVIEW_SECONDS, Propagation, Receiver, Recorder};
use crate::{Error, Objective, Progress, RecordOptions};

/// The decoders of one batch may take 150 MiB, at about 24 bytes for each luma sample of a frame.
const BATCH_SAMPLES: usize = (150 << 20) / 24;
/// The luma samples that receivers work through before they wait for each other.
const CHUNK_SAMPLES: usize = 8 << 20;
const MOST_CHUNK_FRAMES: usize = 80;
/// More than a clip has whose pictures are kept, unless they are small.
const KEPT_CHUNK_FRAMES: usize = 400;

/// The stream's frames, each with its loss-free picture.
pub(super) struct Feed<'a> {
    clip: &'a Clip,
    frames: Frames,
    decoder: Decoder,
    raw: Option<AlignedPictures<'a>>,
    last: Option<Picture>,
}

impl<'a> Feed<'a> {
    pub(super) fn new(clip: &'a Clip, raw: Option<AlignedPictures<'a>>) -> Result<Self, Error> {
        Ok(Self {
            clip,
            frames: clip.source.frames()?,
            decoder: Decoder::new(Concealment::Ffmpeg)?,
            raw,
            last: None,
        })
    }

    fn next(&mut self) -> Result<Option<Frame>, Error> {
        let Some(coded) = self.frames.next().transpose()? else {
            return Ok(None);
        };
        let index = coded.unit().index() as usize;
        let is_as_before =
            |record: &&FrameRecord| record.slices.len() == coded.unit().slices().len();
        let record = self
            .clip
            .coded
            .get(index)
            .filter(is_as_before)
            .ok_or_else(changed)?;

        let decoded = match &self.clip.pictures {
            Some(kept) => kept[index].clone(),
            None => self.decoder.decode(&coded, |_| true),
        };
        // In a damaged stream FFmpeg can show a frame of which it decoded nothing new.
        self.last = decoded.or(self.last.take());

        let mut shown = None;
        if let Some(number) = record.frame {
            let picture = self.last.clone().unwrap_or_else(|| coded.grey());
            let source = self
                .raw
                .as_mut()
                .map(|raw| raw.take(number, &picture))
                .transpose()?;
            shown = Some((number, Original::new(picture, source)));
        }
        Ok(Some(Frame {
            coded,
            first_slice: record.slices.start,
            shown,
        }))
    }

    fn chunk(&mut self) -> Result<Vec<Frame>, Error> {
        // Pictures that are kept anyway cost nothing more, and then nobody need wait.
        if self.clip.has_all_pictures() {
            self.take(KEPT_CHUNK_FRAMES)
        } else {
            self.short_chunk()
        }
    }

    /// As many frames as may be held with pictures of their own.
    pub(super) fn short_chunk(&mut self) -> Result<Vec<Frame>, Error> {
        self.take((CHUNK_SAMPLES / self.clip.samples.max(1)).clamp(2, MOST_CHUNK_FRAMES))
    }

    fn take(&mut self, frames: usize) -> Result<Vec<Frame>, Error> {
        std::iter::from_fn(|| self.next().transpose())
            .take(frames)
            .collect()
    }
}

fn changed() -> Error {
    Error::Input("the file changed while it was being read".to_owned())
}

impl Clip {
    /// How many receivers of it to run at once.
    pub(crate) fn batch_size(&self) -> usize {
        (BATCH_SAMPLES / self.samples.max(1))
            .clamp(4, 64)
            .max(2 * rayon::current_num_threads())
    }

    /// The frame in decoding order that follows the last one which `losses` may change.
    fn end_of_damage(&self, losses: &Losses) -> u64 {
        let mut propagation = Propagation::default();
        let mut end = 0;
        for (index, record) in (1..).zip(&self.coded) {
            if propagation.advance(
                losses.touch(record.slices.clone()),
                record.idr,
                record.reference,
            ) {
                end = index;
            }
        }
        end
    }

    /// Takes each receiver through the whole clip, with its losses. `progress` hears of each frame
    /// that each has taken.
    pub(crate) fn play(
        &self,
        mut receivers: Vec<(&mut Receiver, &Losses)>,
        progress: &dyn Progress,
    ) -> Result<(), Error> {
        for (receiver, losses) in &mut receivers {
            receiver.damage_ends = self.end_of_damage(losses);
        }
        let mut feed = Feed::new(
            self,
            self.reference
                .as_ref()
                .map(Alignment::pictures)
                .transpose()?,
        )?;
        let mut chunk = feed.chunk()?;
        while !chunk.is_empty() {
            let take = |(receiver, losses): &mut (&mut Receiver, &Losses)| {
                chunk
                    .iter()
                    .try_for_each(|frame| receiver.take(frame, losses))?;
                progress.advance(chunk.iter().filter(|frame| frame.shown.is_some()).count() as u64);
                Ok::<(), Error>(())
            };
            let (next, taken) = rayon::join(
                || feed.chunk(),
                || receivers.par_iter_mut().with_max_len(1).try_for_each(take),
            );
            taken?;
            chunk = next?;
        }

        let are_done = receivers
            .iter()
            .all(|(receiver, _)| receiver.shown() == self.frames());
        are_done.then_some(()).ok_or_else(changed)
    }

    /// An MP4 of its start.
    pub(crate) fn loss_free_preview(
        &self,
        options: &RecordOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        if self.preview.is_some() {
            return Ok(self.preview.clone());
        }
        let recorder = Recorder::new(options, None, self.frame_rate());
        let mut receiver =
            Receiver::new(Concealment::Ffmpeg, Objective::default(), Some(recorder))?;
        receiver.damage_ends = 0;
        let mut feed = Feed::new(self, None)?;
        while (receiver.shown() as f64) < PREVIEW_SECONDS * self.frame_rate()
            && let Some(frame) = feed.next()?
        {
            receiver.take(&frame, &Losses::default())?;
        }
        Ok(receiver.finish()?.1.and_then(|recording| recording.preview))
    }
}
