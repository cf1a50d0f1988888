//! The loss-free decode of a stream, with each frame's number in display order.

use std::collections::{BTreeMap, VecDeque};

use lossvis_app::Codec;

use crate::display_order::DisplayOrder;
use crate::mend::is_cut_short;
use crate::{CodedFrame, Concealment, Decoder, Error, Frames, Picture, Source};

/// A frame that FFmpeg has not shown this many frames later never will be. Reordering is far
/// shallower.
const MOST_WAITING: usize = 48;
/// The frames at the end that are read through. The others show that this stream can be read at all.
const TAIL_FRAMES: usize = 3;
/// Steps of the picture order count are told apart up to this size.
const LARGEST_STEP: i64 = 64;

/// A frame of the loss-free decode, from [`Source::decode`].
#[non_exhaustive]
pub struct DecodedFrame {
    /// The frame as it is coded.
    pub coded: CodedFrame,
    /// Its number in display order. `None` if it is never shown: it lacks its references, or an
    /// edit list hides it.
    pub frame: Option<u64>,
    /// What it decodes to; `None` if it cannot be decoded.
    pub picture: Option<Picture>,
    /// Whether the stream up to here has shown no damage: to FFmpeg, or in a [scan](Source::scan) in its headers.
    pub is_clean: bool,
    /// The pictures that are known to be missing from the stream just before it on screen.
    pub(crate) missing_before: u64,
    /// Whether FFmpeg has output it, so that `frame` is final.
    is_output: bool,
}

/// Finds missing pictures by the steps between the order counts of those that are shown.
#[derive(Default)]
struct Gaps {
    last_order: Option<i64>,
    /// How often each step occurs.
    steps: BTreeMap<i64, u64>,
    /// The gaps in `frame_num`, which prove that reference pictures are missing.
    frame_num_gaps: u64,
    /// Whether there is such a gap since the last IDR picture.
    has_open_gap: bool,
}

impl Gaps {
    /// The most frequent step, and how often it occurs.
    fn usual_step(&self) -> Option<(i64, u64)> {
        self.steps
            .iter()
            .rev()
            .map(|(&step, &count)| (step, count))
            .max_by_key(|&(_, count)| count)
    }

    /// Takes the next frame on screen, and returns how many pictures are sure to be missing before
    /// it.
    fn show(&mut self, coded: &CodedFrame) -> u64 {
        let order = coded.unit.picture_order();
        let step = self.last_order.replace(order).map(|last| order - last);
        let Some(step) =
            step.filter(|step| (1..=LARGEST_STEP).contains(step) && !coded.unit.is_idr())
        else {
            return 0;
        };

        let usual = self.usual_step().map_or(2, |(usual, _)| usual);
        *self.steps.entry(step).or_default() += 1;
        if self.has_open_gap {
            (step / usual - 1).max(0) as u64
        } else {
            0
        }
    }

    /// How many runs of pictures are missing. Some encoders count unevenly, and then only
    /// `frame_num` tells.
    fn count(&self) -> u64 {
        let Some((usual, regular)) = self.usual_step() else {
            return self.frame_num_gaps;
        };
        let wide: u64 = self.steps.range(2 * usual..).map(|(_, count)| count).sum();
        let is_regular = 4 * regular >= 3 * self.steps.values().sum::<u64>();
        self.frame_num_gaps.max(if is_regular { wide } else { 0 })
    }
}

/// Decodes a whole stream, and gives its frames in decoding order.
pub(crate) struct Playback {
    frames: Frames,
    codec: Codec,
    /// Without one, `order` says what would be shown.
    decoder: Option<Decoder>,
    order: DisplayOrder,
    waiting: VecDeque<DecodedFrame>,
    gaps: Gaps,
    coded: u64,
    shown: u64,
    hidden: u64,
    has_several_slices: bool,
    /// The frames with holes that FFmpeg would not tell of.
    incomplete: u64,
    /// The latest frames of HEVC that were decoded.
    tail: VecDeque<CodedFrame>,
    ended: bool,
}

impl Playback {
    /// Starts at the first frame of `source`.
    pub(crate) fn new(source: &Source) -> Result<Self, Error> {
        Self::with_decoder(source, Some(Decoder::new(Concealment::Ffmpeg)?))
    }

    fn with_decoder(source: &Source, decoder: Option<Decoder>) -> Result<Self, Error> {
        Ok(Self {
            frames: source.frames()?,
            codec: source.codec(),
            decoder,
            order: DisplayOrder::default(),
            waiting: VecDeque::new(),
            gaps: Gaps::default(),
            coded: 0,
            shown: 0,
            hidden: 0,
            has_several_slices: false,
            incomplete: 0,
            tail: VecDeque::new(),
            ended: false,
        })
    }

    /// What the user should know of the stream, once all of it has been played.
    fn warnings(&self) -> Vec<String> {
        let Self {
            coded,
            shown,
            hidden,
            ..
        } = *self;
        let mut warnings = self.frames.warnings();

        let skipped = self.frames.skipped();
        if skipped > 0 {
            warnings.push(format!(
                "{skipped} NAL units are damaged or come before their parameter sets, and \
                    are left out"
            ));
        }

        if self.frames.is_damaged() || self.decoder.as_ref().map_or(0, Decoder::damaged) > 0 {
            warnings.push(format!(
                "the stream is damaged or truncated; the {shown} frames that FFmpeg makes \
                 of it count as the loss-free video"
            ));
        }
        if let count @ 1.. = self.incomplete {
            warnings.push(format!("slices are missing from {count} picture(s), whose holes count as FFmpeg leaves them; `lossvis mend` fills them"));
        }
        if let count @ 1.. = self.gaps.count() {
            warnings.push(format!(
                "whole pictures are missing from the stream, in {count} place(s); the \
                 {shown} frames that remain count as the loss-free video"
            ));
        }

        if hidden > 0 {
            warnings.push(format!(
                "an edit list hides {hidden} of the {coded} frames; they are sent, but \
                 left out of the quality"
            ));
        }

        if let unshown @ 1.. = coded - shown - hidden {
            warnings.push(format!(
                "{unshown} of the {coded} frames lack their references or are out of \
                 order; they are sent, but left out of the quality"
            ));
        }

        if !self.has_several_slices {
            warnings.push(
                "each picture is a single slice, so one lost packet takes all of it, and a policy \
                 has little to work with; `lossvis encode` makes several"
                    .to_owned(),
            );
        }
        warnings
    }

    fn decode_next(&mut self) -> Result<(), Error> {
        let Some(coded) = self.frames.next().transpose()? else {
            match &mut self.decoder {
                Some(decoder) => decoder.finish(),
                None => self.order.finish(),
            }
            let is_counted = self.tail.back().is_none_or(|last| last.unit.lacks_slices());
            self.incomplete += u64::from(!is_counted && is_cut_short(&self.tail));
            self.ended = true;
            return Ok(());
        };

        let follows_gap = coded.unit.follows_gap();
        self.gaps.frame_num_gaps += u64::from(follows_gap);
        self.gaps.has_open_gap = follows_gap || (self.gaps.has_open_gap && !coded.unit.is_idr());
        self.has_several_slices |= coded.unit.slices().iter().any(|slice| slice.first_mb > 0);
        self.incomplete += u64::from(coded.unit.lacks_slices());
        self.coded += 1;
        self.hidden += u64::from(coded.hidden);

        if self.codec == Codec::Hevc && self.decoder.is_some() {
            self.tail
                .drain(..usize::from(self.tail.len() == TAIL_FRAMES));
            self.tail.push_back(coded.clone());
        }
        let picture = match &mut self.decoder {
            Some(decoder) => decoder.decode(&coded, |_| true),
            None => {
                self.order.push(&coded);
                None
            }
        };
        self.waiting.push_back(DecodedFrame {
            coded,
            frame: None,
            picture,
            is_clean: false,
            missing_before: 0,
            is_output: false,
        });
        Ok(())
    }

    fn next_shown(&mut self) -> Option<u64> {
        match &mut self.decoder {
            Some(decoder) => decoder.next_shown(),
            None => self.order.next_shown(),
        }
    }

    /// Numbers the frames that FFmpeg has shown meanwhile.
    fn number_output(&mut self) {
        while let Some(index) = self.next_shown() {
            let is_it = |decoded: &&mut DecodedFrame| {
                decoded.coded.unit.index() == index && !decoded.is_output
            };
            let Some(decoded) = self.waiting.iter_mut().find(is_it) else {
                continue;
            };

            decoded.is_output = true;
            decoded.missing_before = self.gaps.show(&decoded.coded);
            if !decoded.coded.hidden {
                decoded.frame = Some(self.shown);
                self.shown += 1;
            }
        }
    }

    /// The next frame in decoding order. A stream of which nothing can be shown ends in an error.
    pub(crate) fn next_frame(&mut self) -> Result<Option<DecodedFrame>, Error> {
        while !self.ended
            && self.waiting.len() <= MOST_WAITING
            && !self
                .waiting
                .front()
                .is_some_and(|decoded| decoded.is_output)
        {
            self.decode_next()?;
            self.number_output();
        }

        if self.ended && self.shown == 0 {
            return Err(Error::Input(format!(
                "no {} picture in it can be decoded; it is damaged, cut short or not video",
                self.codec
            )));
        }
        let is_decoded_cleanly = self
            .decoder
            .as_ref()
            .is_none_or(|decoder| decoder.damaged() == 0);
        let is_clean = is_decoded_cleanly
            && self.incomplete + self.gaps.frame_num_gaps + self.frames.skipped() == 0;
        Ok(self.waiting.pop_front().map(|decoded| DecodedFrame {
            is_clean,
            ..decoded
        }))
    }

    fn play<E: From<Error>>(
        mut self,
        mut take: impl FnMut(DecodedFrame) -> Result<(), E>,
    ) -> Result<(), E> {
        while let Some(decoded) = self.next_frame()? {
            take(decoded)?;
        }
        for warning in self.warnings() {
            tracing::warn!("{warning}");
        }
        Ok(())
    }
}

impl Source {
    /// Decodes the whole stream without loss, and hands each frame to `take` in decoding order.
    /// Then it warns of whatever was odd. A stream of which nothing can be shown is an error.
    ///
    /// ```
    /// let mut display_order = Vec::new();
    /// lossvis_media::Source::demo(3)?.decode(|decoded| {
    ///     display_order.extend(decoded.frame);
    ///     Ok::<(), lossvis_media::Error>(())
    /// })?;
    /// assert_eq!(display_order, [0, 2, 1]); // I, P, B.
    /// # Ok::<(), lossvis_media::Error>(())
    /// ```
    pub fn decode<E: From<Error>>(
        &self,
        take: impl FnMut(DecodedFrame) -> Result<(), E>,
    ) -> Result<(), E> {
        Playback::new(self)?.play(take)
    }

    /// [`Self::decode`] with no decoder, so no frame has a picture. The display order comes from
    /// the headers, and damage inside a slice goes unnoticed.
    // Hidden: it serves `lossvis_sim::score`, which is the way to scores from headers.
    #[doc(hidden)]
    pub fn scan<E: From<Error>>(
        &self,
        take: impl FnMut(DecodedFrame) -> Result<(), E>,
    ) -> Result<(), E> {
        Playback::with_decoder(self, None)?.play(take)
    }
}
