//! One pass over a clip's frames, with their loss-free pictures.

use std::sync::Arc;

use lossvis_media::{
    AlignedPictures, CodedFrame, Concealment, Decoder, Frames, Picture, SourceFrame, SourceVideo,
};

use super::records::{Clip, FrameRecord};
use crate::Error;
use crate::receiver::{Frame, Original, Recent};

/// The luma samples that receivers work through before they wait for each other.
const CHUNK_SAMPLES: usize = 8 << 20;
const MOST_CHUNK_FRAMES: usize = 80;
/// More than a clip has whose pictures are kept, unless they are small.
const KEPT_CHUNK_FRAMES: usize = 400;

/// The video that the clip was encoded from.
enum Sources<'a> {
    None,
    Aligned(Box<AlignedPictures<'a>>),
    /// A live sender's, which has the clip's own order.
    Live(Box<dyn Iterator<Item = Result<SourceFrame, lossvis_media::Error>> + Send + 'a>),
}

pub(super) struct Feed<'a> {
    clip: &'a Clip,
    frames: Frames,
    kept: Option<&'a [Option<Picture>]>,
    /// For each frame in decoding order, whether it is given. It ends with the last that is.
    wanted: std::vec::IntoIter<bool>,
    /// It is closed while frames are passed over.
    decoder: Option<Decoder>,
    sources: Sources<'a>,
    last: Option<Picture>,
    recent: Recent,
}

pub(super) fn changed() -> Error {
    Error::Input("the file changed while it was being read".to_owned())
}

impl Clip {
    fn decode_loss_free(&self, decoder: &mut Decoder, coded: &CodedFrame) -> Option<Picture> {
        let damaged = decoder.damaged();
        let picture = decoder.decode(coded, |_| true);
        if self.is_scanned && damaged == 0 && decoder.damaged() > 0 {
            tracing::warn!(
                "the stream has damage that its headers do not show; what FFmpeg makes of it counts as the loss-free video"
            );
        }
        picture
    }

    fn kept_pictures(&self) -> Result<Option<&[Option<Picture>]>, Error> {
        let Some(kept) = &self.pictures else {
            return Ok(None);
        };
        if kept.get().is_none() {
            let mut decoder = Decoder::new(Concealment::Ffmpeg)?;
            let pictures = self
                .source
                .frames()?
                .map(|coded| Ok(self.decode_loss_free(&mut decoder, &coded?)));
            // Another thread may have been quicker.
            _ = kept.set(pictures.collect::<Result<_, Error>>()?);
        }
        Ok(kept.get().map(Vec::as_slice))
    }
}

impl<'a> Feed<'a> {
    /// Every frame, without its source.
    pub(super) fn new(clip: &'a Clip) -> Result<Self, Error> {
        let wanted = vec![true; clip.coded.len()].into_iter();
        Ok(Self {
            clip,
            frames: clip.source.frames()?,
            kept: clip.kept_pictures()?,
            wanted,
            decoder: None,
            sources: Sources::None,
            last: None,
            recent: Recent::default(),
        })
    }

    /// The frames that are `wanted`, with their pictures of the clip's reference or of `source`. Each run of
    /// them must start a GoP.
    pub(super) fn with_sources(
        clip: &'a Clip,
        mut wanted: Vec<bool>,
        source: Option<&'a SourceVideo>,
    ) -> Result<Self, Error> {
        wanted.truncate(
            wanted
                .iter()
                .rposition(|&is_wanted| is_wanted)
                .map_or(0, |last| last + 1),
        );
        let sources = match (&clip.reference, source) {
            (Some(alignment), _) => {
                // A reference is read in step with the stream.
                wanted.fill(true);
                Sources::Aligned(Box::new(alignment.pictures()?))
            }
            (None, Some(video)) => Sources::Live(Box::new(video.read_frames()?)),
            (None, None) => Sources::None,
        };
        Ok(Self {
            wanted: wanted.into_iter(),
            sources,
            ..Self::new(clip)?
        })
    }

    pub(super) fn next(&mut self) -> Result<Option<Frame>, Error> {
        for is_wanted in self.wanted.by_ref() {
            let coded = Arc::new(self.frames.next().ok_or_else(changed)??);
            let live_source = match &mut self.sources {
                Sources::Live(frames) => Some(frames.next().ok_or_else(changed)??.picture),
                _ => None,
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
            let before_gop = self.recent.push(&coded, record.starts_gop);
            if !is_wanted {
                self.decoder = None;
                continue;
            }

            let decoded = match (self.kept, &mut self.decoder) {
                (Some(kept), _) => kept.get(index).ok_or_else(changed)?.clone(),
                (None, Some(decoder)) => self.clip.decode_loss_free(decoder, &coded),
                (None, closed) => self
                    .clip
                    .decode_loss_free(closed.insert(Decoder::new(Concealment::Ffmpeg)?), &coded),
            };
            // In a damaged stream FFmpeg can show a frame of which it decoded nothing new.
            self.last = decoded.or(self.last.take());

            let mut shown = None;
            if let Some(number) = record.frame {
                let picture = self.last.clone().unwrap_or_else(|| coded.grey());
                let source = match &mut self.sources {
                    Sources::Aligned(raw) => Some(raw.take(number, &picture)?),
                    _ => live_source,
                };
                shown = Some((number, Original::new(picture, source)));
            }
            return Ok(Some(Frame {
                coded,
                before_gop,
                first_slice: record.slices.start,
                shown,
            }));
        }
        Ok(None)
    }

    pub(super) fn chunk(&mut self) -> Result<Vec<Frame>, Error> {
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
