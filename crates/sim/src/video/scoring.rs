//! Demuxer, decoder and scorer in a line.

use std::{collections::VecDeque, sync::mpsc};

use lossvis_app::{Model, Plane, Score, Scorer};
use lossvis_media::{CodedFrame, Concealment, Decoder, Picture, Source};

use crate::{Error, Progress, RawReference};

/// A frame that FFmpeg has not shown this many frames later never will be. Reordering is far shallower.
const PATIENCE: usize = 48;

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
}

impl Default for ScoreOptions {
    fn default() -> Self {
        Self { model: Model::default(), look_ahead: Scorer::DEFAULT_LOOK_AHEAD, reference: None }
    }
}

/// A coded frame with its scores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScoredFrame {
    /// The frame.
    pub coded: CodedFrame,
    /// Its place in display order. `None` if it is never shown: it lacks its references, or an edit list hides it.
    pub frame: Option<u64>,
    /// One for each slice.
    pub scores: Vec<Score>,
}

pub(super) struct Decoded {
    pub(super) coded: CodedFrame,
    pub(super) frame: Option<u64>,
    pub(super) picture: Option<Picture>,
    /// Whether its place in display order, or the lack of one, is known.
    settled: bool,
}

/// Decodes the whole stream, and hands the frames on in decoding order, each with its place in display order.
fn decode(source: &Source, mut take: impl FnMut(Decoded) -> Result<(), Error>) -> Result<(), Error> {
    let (mut frames, mut decoder) = (source.frames()?, Decoder::new(Concealment::Ffmpeg)?);
    let (mut waiting, mut shown, mut ended) = (VecDeque::new(), 0, false);
    let (mut pictures, mut slices) = (0, 0);
    while !ended {
        match frames.next().transpose()? {
            Some(coded) => {
                let starts = coded.unit().slices().iter().filter(|slice| slice.first_mb == 0).count();
                (pictures, slices) = (pictures + starts.max(1), slices + coded.unit().slices().len());
                waiting.push_back(Decoded {
                    picture: decoder.decode(&coded, |_| true),
                    coded,
                    frame: None,
                    settled: false,
                });
            }
            None => {
                decoder.finish();
                ended = true;
            }
        }
        while let Some(index) = decoder.next_shown() {
            if let Some(decoded) =
                waiting.iter_mut().find(|decoded| decoded.coded.unit().index() == index && !decoded.settled)
            {
                decoded.settled = true;
                decoded.frame = (!decoded.coded.is_hidden()).then_some(shown);
                shown += u64::from(decoded.frame.is_some());
            }
        }
        while waiting.front().is_some_and(|decoded| decoded.settled || ended || waiting.len() > PATIENCE) {
            waiting.pop_front().map_or(Ok(()), &mut take)?;
        }
    }
    if shown == 0 {
        return Err(Error::Input(
            "no H.264 picture in it can be decoded; it is damaged, cut short or not video".to_owned(),
        ));
    }
    if frames.skipped() > 0 {
        tracing::warn!(
            "{} NAL units are damaged or come before their parameter sets, and are left out",
            frames.skipped()
        );
    }
    if frames.is_damaged() || decoder.damaged() > 0 {
        tracing::warn!(
            "the stream is damaged or truncated; the {shown} frames that FFmpeg makes of it count as the loss-free video"
        );
    }
    if slices == pictures {
        tracing::warn!(
            "each picture is a single slice, so prioritization has little to work with; `lossvis encode` makes one slice a row"
        );
    }
    Ok(())
}

/// Scores every slice of `source`, and hands each frame to `take` in decoding order. Memory does not grow with the
/// stream. Where the thread pool has a second thread, decoding runs on one of its own.
pub fn score(
    source: &Source,
    options: &ScoreOptions,
    progress: &dyn Progress,
    take: impl FnMut(ScoredFrame) -> Result<(), Error>,
) -> Result<(), Error> {
    score_and_show(source, options, progress, |_| {}, take)
}

/// The same, and `show` sees each frame as it is decoded.
pub(super) fn score_and_show(
    source: &Source,
    options: &ScoreOptions,
    progress: &dyn Progress,
    mut show: impl FnMut(&Decoded),
    mut take: impl FnMut(ScoredFrame) -> Result<(), Error>,
) -> Result<(), Error> {
    progress.stage("scoring", source.expected_frames());
    let mut scorer = Scorer::new(options.model.clone(), options.look_ahead);
    let mut raw = options.reference.as_ref().map(RawReference::open).transpose()?;
    let mut waiting = VecDeque::new();
    let mut release = |waiting: &mut VecDeque<(CodedFrame, Option<u64>)>, scores| {
        let (coded, frame) = waiting.pop_front().expect("the scorer answers once for each frame");
        take(ScoredFrame { coded, frame, scores })
    };
    let mut push = |decoded: Decoded| {
        show(&decoded);
        let Decoded { coded, frame, mut picture, .. } = decoded;
        if let (Some(raw), Some(frame), Some(decoded)) = (&mut raw, frame, &picture) {
            picture = Some(raw.take(frame, decoded)?);
        }
        let grey = Plane::new(&[128], 1, 1, 1).expect("one sample is a plane");
        let scores = scorer.push(coded.unit(), picture.as_ref().map_or(grey, Picture::luma));
        waiting.push_back((coded, frame));
        progress.advance(1);
        scores.map_or(Ok(()), |scores| release(&mut waiting, scores))
    };
    if rayon::current_num_threads() == 1 {
        decode(source, push)?;
    } else {
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(4);
            // Sending fails only once the scorer has failed, and then it is the scorer's error that is returned.
            let decoding = scope
                .spawn(move || decode(source, |decoded| sender.send(decoded).map_err(|_| Error::Input(String::new()))));
            receiver.into_iter().try_for_each(&mut push)?;
            decoding.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
    }
    std::iter::from_fn(|| scorer.flush()).try_for_each(|scores| release(&mut waiting, scores))
}
