//! Many viewers in step, sharing one pass over the stream and its loss-free decode.

use lossvis_media::{
    AlignedPictures, Alignment, CodedFrame, Concealment, Decoder, Frames, Picture,
};
use lossvis_quality::{Meter, Quality};
use rayon::prelude::*;

use crate::{Clip, Error, Progress};

/// The memory that the decoders of one batch may take, at about 24 bytes for each luma sample of a
/// frame.
const BATCH_SAMPLES: usize = (150 << 20) / 24;
/// The luma samples that viewers work through before they wait for each other.
const CHUNK_SAMPLES: usize = 8 << 20;
const MOST_CHUNK_FRAMES: usize = 80;
/// More than a clip has whose pictures are kept, unless they are small.
const KEPT_CHUNK_FRAMES: usize = 400;

/// A frame as it would be without loss.
#[derive(Clone)]
pub(crate) struct Clean {
    pub(super) picture: Picture,
    /// The raw picture, and the loss-free decode's quality against it.
    pub(super) raw: Option<(Picture, Quality)>,
}

/// The quality against a raw picture, which lacks the padding of an odd side.
pub(super) fn against_raw(meter: &mut Meter, raw: &Picture, shown: &Picture) -> Quality {
    let [width, height] = raw.size();
    let cropped = shown.luma().cropped(width, height);
    cropped
        .and_then(|shown| meter.compare(raw.luma(), shown))
        .expect("the raw picture's size was checked")
}

/// Whoever watches a clip: a receiver with its decoder and screen, or a recorder.
pub(crate) trait Watcher: Send {
    /// Takes the next frame in decoding order. `clean` is `None` for one that is never shown.
    fn take(&mut self, clip: &Clip, coded: &CodedFrame, clean: Option<&Clean>)
    -> Result<(), Error>;

    /// How many frames have been on its screen.
    fn shown(&self) -> u64;
}

/// How many viewers of this clip to run at once.
pub(crate) fn batch_size(clip: &Clip) -> usize {
    (BATCH_SAMPLES / clip.samples.max(1))
        .clamp(4, 64)
        .max(2 * rayon::current_num_threads())
}

/// The stream's frames, each with its loss-free picture.
pub(super) struct Feed<'a> {
    clip: &'a Clip,
    frames: Frames,
    decoder: Decoder,
    raw: Option<AlignedPictures<'a>>,
    meter: Meter,
    last: Option<Picture>,
}

impl<'a> Feed<'a> {
    pub(super) fn new(clip: &'a Clip, raw: Option<AlignedPictures<'a>>) -> Result<Self, Error> {
        let frames = clip.source.frames()?;
        let decoder = Decoder::new(Concealment::Ffmpeg)?;
        Ok(Self {
            clip,
            frames,
            decoder,
            raw,
            meter: Meter::default(),
            last: None,
        })
    }

    fn next(&mut self) -> Result<Option<(CodedFrame, Option<Clean>)>, Error> {
        let Some(coded) = self.frames.next().transpose()? else {
            return Ok(None);
        };
        let index = coded.unit().index() as usize;
        let record = self
            .clip
            .coded
            .get(index)
            .filter(|record| record.slices.len() == coded.unit().slices().len())
            .ok_or_else(changed)?;

        let decoded = match &self.clip.pictures {
            Some(kept) => kept[index].clone(),
            None => self.decoder.decode(&coded, |_| true),
        };

        // In a damaged stream FFmpeg can show a frame of which it decoded nothing new.
        self.last = decoded.or(self.last.take());
        let Some(frame) = record.frame else {
            return Ok(Some((coded, None)));
        };

        let picture = self.last.clone().unwrap_or_else(|| coded.grey());
        let raw = self
            .raw
            .as_mut()
            .map(|raw| raw.take(frame, &picture))
            .transpose()?;
        let raw = raw.map(|raw| (raw.clone(), against_raw(&mut self.meter, &raw, &picture)));
        Ok(Some((coded, Some(Clean { picture, raw }))))
    }

    fn chunk(&mut self) -> Result<Vec<(CodedFrame, Option<Clean>)>, Error> {
        // Pictures that are kept anyway cost nothing more, and then nobody need wait.
        let is_kept = self.clip.pictures.is_some() && self.raw.is_none();
        if is_kept {
            self.take(KEPT_CHUNK_FRAMES)
        } else {
            self.short_chunk()
        }
    }

    /// As many frames as may be held with pictures of their own.
    pub(super) fn short_chunk(&mut self) -> Result<Vec<(CodedFrame, Option<Clean>)>, Error> {
        self.take((CHUNK_SAMPLES / self.clip.samples.max(1)).clamp(2, MOST_CHUNK_FRAMES))
    }

    fn take(&mut self, frames: usize) -> Result<Vec<(CodedFrame, Option<Clean>)>, Error> {
        std::iter::from_fn(|| self.next().transpose())
            .take(frames)
            .collect()
    }
}

fn changed() -> Error {
    Error::Input("the file changed while it was being read".to_owned())
}

/// Takes one watcher through the start of the clip, until it has shown at least `frames`.
pub(super) fn watch_start(
    clip: &Clip,
    watcher: &mut impl Watcher,
    frames: f64,
) -> Result<(), Error> {
    let mut feed = Feed::new(clip, None)?;
    while (watcher.shown() as f64) < frames
        && let Some((coded, clean)) = feed.next()?
    {
        watcher.take(clip, &coded, clean.as_ref())?;
    }
    Ok(())
}

/// Takes every viewer through the whole clip. `progress` hears of each frame that each has taken.
pub(crate) fn watch<W: Watcher>(
    clip: &Clip,
    viewers: &mut [W],
    progress: &dyn Progress,
) -> Result<(), Error> {
    let mut feed = Feed::new(
        clip,
        clip.reference
            .as_ref()
            .map(Alignment::pictures)
            .transpose()?,
    )?;

    let mut chunk = feed.chunk()?;
    while !chunk.is_empty() {
        let view = |viewer: &mut W| {
            chunk
                .iter()
                .try_for_each(|(coded, clean)| viewer.take(clip, coded, clean.as_ref()))?;
            progress.advance(chunk.iter().filter(|frame| frame.1.is_some()).count() as u64);
            Ok::<(), Error>(())
        };

        let (next, viewed) = rayon::join(
            || feed.chunk(),
            || viewers.par_iter_mut().with_max_len(1).try_for_each(view),
        );
        viewed?;
        chunk = next?;
    }

    if viewers.iter().all(|viewer| viewer.shown() == clip.frames()) {
        Ok(())
    } else {
        Err(changed())
    }
}
