//! A scored stream, ready to be sent any number of times.

use std::fs::File;
use std::io::{BufReader, BufWriter, Write};
use std::{ops::Range, sync::OnceLock, time::Duration};

use lossvis_app::{Codec, Nested, SliceType};
use lossvis_media::{Alignment, DecodedFrame, Picture, Source};
use lossvis_packet::{Place, Visibility};
use tempfile::NamedTempFile;

use super::early_preview::EarlyPreview;
use super::scoring::score_and_show;
use super::stretch::Measured;
use crate::{Error, Progress, ScoreOptions, ScoredFrame};

/// The loss-free pictures of a clip are kept up to this many luma samples, 330 CIF frames. A longer
/// clip is decoded again beside each batch of runs.
const KEPT_SAMPLES: usize = 32 << 20;

/// What is remembered of a slice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SliceRecord {
    /// Its frame in display order, if that is shown.
    pub frame: Option<u64>,
    /// How it is predicted.
    pub slice_type: SliceType,
    /// The size of its NAL unit.
    pub bytes: u32,
    /// Its score.
    pub visibility: Visibility,
    /// The part of the picture that it covers in raster order, from 0 at the top to 1.
    pub span: Range<f32>,
    /// Its score once the cheaper slices are lost, which a header on the wide scale carries.
    pub nested: Visibility,
    pub(crate) place: Place,
    /// Its macroblocks, in rows' worth.
    height: f32,
}

impl SliceRecord {
    /// The records of a frame's slices.
    pub fn of(scored: &ScoredFrame) -> impl Iterator<Item = Self> {
        let unit = scored.coded.unit();
        let [columns, rows] = unit.macroblocks();
        unit.slices()
            .iter()
            .zip(&scored.scores)
            .zip(unit.places())
            .map(move |((slice, score), place)| {
                let places = unit
                    .macroblocks_of(slice)
                    .map(|(column, row)| row * columns + column);
                let (first, last) = places.fold((usize::MAX, 0), |(first, last), place| {
                    (first.min(place), last.max(place + 1))
                });
                let span = first.min(last) as f32 / (columns * rows) as f32
                    ..last as f32 / (columns * rows) as f32;
                Self {
                    frame: scored.frame,
                    slice_type: slice.slice_type,
                    bytes: slice.bytes as u32,
                    visibility: score.visibility,
                    span,
                    nested: score.nested,
                    place,
                    height: last.saturating_sub(first) as f32 / columns as f32,
                }
            })
    }
}

/// What is remembered of a coded frame.
pub(crate) struct FrameRecord {
    pub(crate) time: Duration,
    pub(super) frame: Option<u64>,
    pub(crate) slices: Range<usize>,
    pub(super) idr: bool,
    /// Whether decoding can start here, with no frame on screen that was decoded earlier.
    pub(super) starts_gop: bool,
    pub(super) reference: bool,
    pub(super) can_be_restored: bool,
}

/// The frames over the time from the start of the first to the end of the last.
fn mean_frame_rate(coded: &[FrameRecord], last_duration: Duration) -> f64 {
    /// Timestamps in whole milliseconds make durations differ by up to this many seconds.
    const ROUNDING: f64 = 1.001e-3;
    let span = coded.last().map_or(0.0, |last| last.time.as_secs_f64());
    let mean_step = span / (coded.len() - 1).max(1) as f64;
    let is_even = span > 0.0 && (mean_step - last_duration.as_secs_f64()).abs() <= ROUNDING;

    let rate = if is_even {
        1.0 / mean_step
    } else {
        coded.len() as f64 / (span + last_duration.as_secs_f64())
    };
    (rate * 1e6).round() / 1e6
}

/// Marks the IDR pictures that are shown after all frames before them, and before all others.
fn mark_gops(coded: &mut [FrameRecord]) {
    let (mut shown, mut end) = (0, 0);
    for record in coded {
        record.starts_gop = record.idr && record.frame == Some(shown) && end == shown;
        shown += u64::from(record.frame.is_some());
        end = end.max(record.frame.map_or(0, |frame| frame + 1));
    }
}

/// A stream and its scores. The slices themselves wait in a temporary file; memory holds 56 bytes
/// for each.
pub struct Clip {
    pub(super) source: Source,
    pub(super) reference: Option<Alignment>,
    /// In decoding order.
    pub(crate) coded: Vec<FrameRecord>,
    /// Each coded frame's loss-free picture, if the clip is short enough to keep them. After a scan they are
    /// decoded when first needed.
    pub(super) pictures: Option<OnceLock<Vec<Option<Picture>>>>,
    /// Whether only its headers have been read, so that nobody has looked for damage inside its slices.
    pub(super) is_scanned: bool,
    /// The preview of the loss-free video, if it was made along with the scores.
    pub(super) preview: Option<Vec<u8>>,
    /// The most luma samples in a frame.
    pub(crate) samples: usize,
    /// What receivers have made of its stretches so far.
    pub(super) measured: Measured,
    slices: Vec<SliceRecord>,
    is_clean: bool,
    frames: u64,
    frame_rate: f64,
    payloads: NamedTempFile,
}

impl Clip {
    /// Scores `source`. `inspect` sees each frame with its features, which are not kept.
    pub fn new(
        source: Source,
        options: &ScoreOptions,
        progress: &dyn Progress,
        inspect: impl FnMut(&ScoredFrame),
    ) -> Result<Self, Error> {
        Self::keeping(KEPT_SAMPLES, source, options, progress, inspect)
    }

    /// The same, with its loss-free pictures if they have at most `kept_samples`.
    pub(crate) fn keeping(
        kept_samples: usize,
        source: Source,
        options: &ScoreOptions,
        progress: &dyn Progress,
        mut inspect: impl FnMut(&ScoredFrame),
    ) -> Result<Self, Error> {
        let payloads = NamedTempFile::with_prefix("lossvis-")?;
        let mut out = BufWriter::with_capacity(1 << 16, payloads.as_file());
        let reference = options.align(&source, progress)?;
        let mut coded = Vec::new();
        let mut slices = Vec::new();
        let mut last_duration = Duration::ZERO;
        let mut pictures = Some(Vec::new());
        let (mut samples, mut is_clean) = (0, false);
        let mut preview = options.previews.then(EarlyPreview::default);
        let keep = |decoded: &DecodedFrame| {
            is_clean = decoded.is_clean;
            if let Some(preview) = &mut preview {
                preview.take(decoded);
            }
            samples =
                samples.max(256 * decoded.coded.unit().macroblocks().iter().product::<usize>());
            let frames = |kept: &Vec<Option<Picture>>| {
                (kept.len() + 1).max(source.expected_frames().unwrap_or(0) as usize)
            };
            match &mut pictures {
                Some(kept) if frames(kept).saturating_mul(samples) <= kept_samples => {
                    kept.push(decoded.picture.clone())
                }
                _ => pictures = None,
            }
        };

        score_and_show(
            &source,
            options,
            reference.as_ref(),
            progress,
            keep,
            |scored| {
                inspect(&scored);
                let unit = scored.coded.unit();
                let first = slices.len();
                slices.extend(SliceRecord::of(&scored));
                last_duration = scored.coded.duration();
                let time = scored.coded.time();
                let idr = unit.is_idr();
                let reference = unit.is_reference();
                coded.push(FrameRecord {
                    time,
                    frame: scored.frame,
                    slices: first..slices.len(),
                    idr,
                    starts_gop: false,
                    reference,
                    can_be_restored: scored.coded.can_be_restored(),
                });
                Ok(unit.slice_data().try_for_each(|nal| out.write_all(nal))?)
            },
        )?;

        out.flush()?;
        drop(out);
        // What FFmpeg makes of a damaged stream depends on all that it has seen.
        if is_clean {
            mark_gops(&mut coded);
        }
        let frames = coded.iter().filter(|record| record.frame.is_some()).count() as u64;
        let frame_rate = mean_frame_rate(&coded, last_duration);
        Ok(Self {
            source,
            reference,
            coded,
            pictures: pictures.map(|kept| {
                if options.headers_only {
                    OnceLock::new()
                } else {
                    kept.into()
                }
            }),
            is_scanned: options.headers_only,
            preview: preview.and_then(|preview| preview.finish(frames, frame_rate)),
            samples,
            measured: Measured::default(),
            slices,
            is_clean,
            frames,
            frame_rate,
            payloads,
        })
    }

    /// That of its stream.
    pub fn codec(&self) -> Codec {
        self.source.codec()
    }

    /// Whether its stream has shown no damage. A scan of its headers sees only missing slices and pictures.
    // Hidden: it serves the `fit` command.
    #[doc(hidden)]
    pub fn is_clean(&self) -> bool {
        self.is_clean
    }

    /// The slices in bitstream order.
    pub fn slices(&self) -> &[SliceRecord] {
        &self.slices
    }

    /// Replaces each slice's score by what `rescore` makes of its number and record.
    pub fn rescore(&mut self, rescore: impl Fn(usize, &SliceRecord) -> Visibility) {
        self.rescore_nested(rescore);
        for record in &self.coded {
            let picture = &mut self.slices[record.slices.clone()];
            let alone = |slice: &SliceRecord| Nested {
                visibility: slice.visibility,
                bytes: slice.bytes as f32,
                height: slice.height,
                is_intra: slice.slice_type == SliceType::I,
            };
            let nested = Nested::visibilities(&picture.iter().map(alone).collect::<Vec<_>>());
            for (slice, nested) in picture.iter_mut().zip(nested) {
                slice.nested = nested;
            }
        }
    }

    /// The same for scores that count the cheaper slices' loss in already, as those of
    /// [`Self::nested_damage`] do.
    pub fn rescore_nested(&mut self, rescore: impl Fn(usize, &SliceRecord) -> Visibility) {
        for (index, slice) in self.slices.iter_mut().enumerate() {
            slice.visibility = rescore(index, slice);
            slice.nested = slice.visibility;
        }
    }

    /// The frames that are shown.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// The mean frames a second.
    pub fn frame_rate(&self) -> f64 {
        self.frame_rate
    }

    /// How long the stream lasts.
    pub fn duration(&self) -> Duration {
        Duration::from_secs_f64(self.coded.len() as f64 / self.frame_rate)
    }

    /// The slices' bits a second.
    pub fn bit_rate(&self) -> f64 {
        8.0 * self.bytes() as f64 / self.duration().as_secs_f64()
    }

    /// The median time from one intra frame to the next, or all of the stream if it has only one.
    pub fn gop(&self) -> Duration {
        let is_intra =
            |record: &FrameRecord| self.slices[record.slices.start].slice_type == SliceType::I;
        let starts: Vec<usize> = (0..self.coded.len())
            .filter(|&index| is_intra(&self.coded[index]))
            .collect();
        let mut lengths: Vec<usize> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
        lengths.sort_unstable();
        Duration::from_secs_f64(
            lengths
                .get(lengths.len() / 2)
                .copied()
                .unwrap_or(self.coded.len()) as f64
                / self.frame_rate,
        )
    }

    /// Whether all that receivers compare with is in memory.
    pub(crate) fn has_all_pictures(&self) -> bool {
        self.pictures.is_some() && self.reference.is_none()
    }

    /// The bytes of the slices.
    pub(crate) fn bytes(&self) -> u64 {
        self.slices.iter().map(|slice| u64::from(slice.bytes)).sum()
    }

    /// The slices' NAL units, one after the other.
    pub(crate) fn open_payloads(&self) -> Result<BufReader<File>, Error> {
        Ok(BufReader::with_capacity(1 << 16, self.payloads.reopen()?))
    }
}
