//! Demuxer, decoder and scorer in a line.

use std::{collections::VecDeque, sync::mpsc};

use lossvis_app::{Model, Plane, Score, Scorer};
use lossvis_media::{Alignment, CodedFrame, DecodedFrame, Picture, Source};

use crate::{Error, Progress, RawReference};

/// How to score a stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScoreOptions {
    /// The model.
    pub model: Model,
    /// The frames that the scorer sees before it scores one.
    pub look_ahead: usize,
    /// The raw video, to take features from and to measure against.
    pub reference: Option<RawReference>,
    /// Whether a [`Clip`](crate::Clip) will be asked for previews, so that it can start on them.
    pub previews: bool,
    /// Whether to decode nothing, which takes a model that needs no pixels. Features that need them
    /// are then 0, and the display order comes from the headers.
    pub headers_only: bool,
}

impl Default for ScoreOptions {
    fn default() -> Self {
        Self {
            model: Model::default(),
            look_ahead: Scorer::DEFAULT_LOOK_AHEAD,
            reference: None,
            previews: false,
            headers_only: false,
        }
    }
}

/// A coded frame with its scores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScoredFrame {
    /// The frame.
    pub coded: CodedFrame,
    /// Its place in display order. `None` if it is never shown: it lacks its references, or an edit
    /// list hides it.
    pub frame: Option<u64>,
    /// One for each slice.
    pub scores: Vec<Score>,
}

impl ScoreOptions {
    /// Matches the reference, if there is one, with `source`.
    pub(super) fn align(
        &self,
        source: &Source,
        progress: &dyn Progress,
    ) -> Result<Option<Alignment>, Error> {
        let Some(reference) = &self.reference else {
            return Ok(None);
        };
        progress.stage("matching the reference", None);
        reference.align(source).map(Some)
    }
}

/// Scores every slice of `source`, and hands each frame to `take` in decoding order. Memory does
/// not grow with the stream. Where the thread pool has a second thread, decoding runs on one of its
/// own.
pub fn score(
    source: &Source,
    options: &ScoreOptions,
    progress: &dyn Progress,
    take: impl FnMut(ScoredFrame) -> Result<(), Error>,
) -> Result<(), Error> {
    let alignment = options.align(source, progress)?;
    score_and_show(source, options, alignment.as_ref(), progress, |_| {}, take)
}

/// The same, and `show` sees each frame as it is decoded.
pub(super) fn score_and_show(
    source: &Source,
    options: &ScoreOptions,
    alignment: Option<&Alignment>,
    progress: &dyn Progress,
    mut show: impl FnMut(&DecodedFrame),
    mut take: impl FnMut(ScoredFrame) -> Result<(), Error>,
) -> Result<(), Error> {
    if options.headers_only && options.model.needs_pixels() {
        let cause = "the model has features of the pixels, so it cannot score from headers alone";
        return Err(Error::Input(cause.to_owned()));
    }
    progress.stage("scoring", source.expected_frames());
    let mut scorer = Scorer::new(options.model.clone(), options.look_ahead);
    let mut raw = alignment.map(Alignment::pictures).transpose()?;
    let mut waiting = VecDeque::new();
    let mut release = |waiting: &mut VecDeque<(CodedFrame, Option<u64>)>, scores| {
        let (coded, frame) = waiting
            .pop_front()
            .expect("the scorer answers once for each frame");
        take(ScoredFrame {
            coded,
            frame,
            scores,
        })
    };

    let mut push = |decoded: DecodedFrame| {
        show(&decoded);
        let DecodedFrame {
            coded,
            frame,
            mut picture,
            ..
        } = decoded;

        if let (Some(raw), Some(frame), Some(decoded)) = (&mut raw, frame, &picture) {
            picture = Some(raw.take(frame, decoded)?);
        }
        let grey = Plane::new(&[128], 1, 1, 1).expect("one sample is a plane");
        let scores = if options.headers_only {
            scorer.push_headers(coded.unit())
        } else {
            scorer.push(coded.unit(), picture.as_ref().map_or(grey, Picture::luma))
        };
        waiting.push_back((coded, frame));
        progress.advance(1);
        scores.map_or(Ok(()), |scores| release(&mut waiting, scores))
    };

    if options.headers_only {
        source.scan(push)?;
    } else if rayon::current_num_threads() == 1 {
        source.decode(push)?;
    } else {
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(4);
            // Sending fails only once the scorer has failed, and then it is the scorer's error that
            // is returned.
            // Its warnings go where this thread's do.
            let listener = tracing::dispatcher::get_default(Clone::clone);
            let decoding = scope.spawn(move || {
                let _guard = tracing::dispatcher::set_default(&listener);
                source.decode(|decoded| {
                    sender
                        .send(decoded)
                        .map_err(|_| Error::Input(String::new()))
                })
            });

            receiver.into_iter().try_for_each(&mut push)?;
            decoding
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
    }
    std::iter::from_fn(|| scorer.flush()).try_for_each(|scores| release(&mut waiting, scores))
}
