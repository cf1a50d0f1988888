//! What the first frames tell: where in the reference the stream starts, at what pace it goes on,
//! and in what colours.
//!
//! Every start is tried at each pace, and scored by the mismatch of the frames that it pairs.

use super::file::File;
use super::fingerprint::{Fingerprint, ReferenceFingerprints, StreamFingerprints, StreamFrame};
use super::interpretation::{Conformer, Interpretation};
use crate::Error;
use crate::display::Orientation;

/// The stream's frames that are looked at.
const INITIAL_FRAMES: usize = 48;
/// The reference's frames that are searched: a few, and then more if nothing fits.
const SEARCHED: [usize; 2] = [5 * INITIAL_FRAMES, 1800];
/// An explanation that departs from the expected one must bring the error down to this share.
/// Coding alone makes a frame look a little like the one before it.
const CLEARLY_BETTER: f64 = 0.75;

/// How the stream's frames advance through the reference's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pace {
    /// As their times say.
    Time,
    /// By this many frames each, whatever their times.
    Frames(f64),
}

/// A rule that gives each of the stream's frames its position in the reference.
#[derive(Clone, Copy, Debug)]
pub(super) struct FrameMapping {
    pace: Pace,
    /// Where the stream starts: in seconds or in frames, as the pace has it.
    shift: f64,
}

impl FrameMapping {
    fn starting_at(start: i64, pace: Pace, reference: &ReferenceFingerprints<'_>) -> Self {
        Self {
            pace,
            shift: if pace == Pace::Time {
                reference.time_of(start)
            } else {
                start as f64
            },
        }
    }

    /// The position of `frame` among the reference's, with a fraction between two.
    pub(super) fn position(
        self,
        frame: &StreamFrame,
        reference: &ReferenceFingerprints<'_>,
    ) -> f64 {
        match self.pace {
            Pace::Time => reference.position_of(frame.fingerprint.time + self.shift),
            Pace::Frames(step) => frame.nominal_index as f64 * step + self.shift,
        }
    }

    /// The same pace, shifted to take `frame` to the reference's frame `index`.
    pub(super) fn through(
        self,
        frame: &StreamFrame,
        index: usize,
        reference: &ReferenceFingerprints<'_>,
    ) -> Self {
        let shift = match self.pace {
            Pace::Time => reference.time_of(index as i64) - frame.fingerprint.time,
            Pace::Frames(step) => index as f64 - frame.nominal_index as f64 * step,
        };
        Self { shift, ..self }
    }

    /// Of the reference's two frames around the position of `frame`, the one that fits it better,
    /// with its mismatch.
    pub(super) fn best_match(
        self,
        frame: &StreamFrame,
        reference: &ReferenceFingerprints<'_>,
    ) -> Option<(usize, f64)> {
        // Timestamps are rounded, so a position this near a frame is that frame.
        const SLACK: f64 = 0.1;
        let position = self.position(frame, reference).max(0.0);
        let around =
            [(position + SLACK).floor(), (position - SLACK).ceil()].map(|index| index as usize);
        let judged = around
            .into_iter()
            .filter_map(|index| Some((index, frame.fingerprint.mismatch(reference.get(index)?))));
        judged.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// One explanation of the first frames.
#[derive(Clone, Copy)]
pub(super) struct InitialMatch {
    pub(super) mapping: FrameMapping,
    pub(super) interpretation: Interpretation,
    /// The reference's frame at which the stream starts; negative if the reference starts later.
    pub(super) start: i64,
    /// Whether the pace is the one that the two videos' timing leads one to expect.
    is_expected_pace: bool,
    /// The geometric mean of the frames' mismatches.
    mismatch: f64,
}

impl InitialMatch {
    pub(super) fn find(stream: &mut StreamFingerprints, file: &File) -> Result<Self, Error> {
        let initial_frames = stream.read_to(INITIAL_FRAMES)?;
        let like = stream.first_picture()?;
        let search = |lacks_rotation: bool| {
            let mut interpretation = Interpretation::default();
            interpretation.lacks_rotation = lacks_rotation;
            Self::search(
                stream,
                initial_frames,
                ReferenceFingerprints::new(file, interpretation, like.clone())?,
                interpretation,
            )
        };

        // Raw video from a camera may lack the rotation that its container would have given it.
        let mut initial = search(false);
        if like.orientation() != Orientation::default()
            && let Ok(unrotated) = search(true)
            && initial.as_ref().map_or(true, |turned| {
                unrotated.mismatch < CLEARLY_BETTER * turned.mismatch
            })
        {
            initial = Ok(unrotated);
        }
        initial?.with_best_colour(stream, file)
    }

    fn search(
        stream: &StreamFingerprints,
        initial_frames: usize,
        mut reference: ReferenceFingerprints<'_>,
        interpretation: Interpretation,
    ) -> Result<Self, Error> {
        // The first third is left out, so that a reference which starts late can still be judged.
        let judged = initial_frames / 3..initial_frames;
        let excessive = judged
            .clone()
            .map(|frame| stream.get(frame).excessive_error)
            .fold(0.0, f64::max);

        reference.read_to(SEARCHED[0])?;
        let expected_pace = if stream.is_timed && reference.is_timed() {
            Pace::Time
        } else {
            Pace::Frames(1.0)
        };
        let judge = |start: i64, pace: Pace, reference: &ReferenceFingerprints<'_>| {
            let mapping = FrameMapping::starting_at(start, pace, reference);
            let logarithm = |frame| {
                mapping
                    .best_match(stream.get(frame), reference)
                    .map(|(_, mismatch)| mismatch.ln())
            };
            let sum = judged
                .clone()
                .map(logarithm)
                .sum::<Option<f64>>()
                .unwrap_or(f64::INFINITY);
            let mismatch = (sum / judged.len() as f64).exp();
            Self {
                mapping,
                interpretation,
                start,
                is_expected_pace: pace == expected_pace,
                mismatch,
            }
        };

        let mut best = judge(0, expected_pace, &reference);
        for frames in SEARCHED {
            reference.read_to(frames)?;
            // Each pace in turn must beat the plainer ones clearly, and so must each start beat the
            // first frame.
            for pace in [expected_pace, Pace::Time]
                .into_iter()
                .chain([1.0, 2.0, 3.0, 4.0, 0.5].map(Pace::Frames))
            {
                let starts = -(judged.start as i64)..reference.known().end as i64;
                let anywhere = starts.map(|start| judge(start, pace, &reference));
                let anywhere = anywhere.min_by(|a, b| a.mismatch.total_cmp(&b.mismatch));
                for initial in std::iter::once(judge(0, pace, &reference)).chain(anywhere) {
                    if initial.mismatch < CLEARLY_BETTER * best.mismatch {
                        best = initial;
                    }
                }
            }

            if best.mismatch < excessive {
                break;
            }
        }
        Ok(best)
    }

    /// Tries each relation of colours on the last of the stream's pictures that were kept.
    fn with_best_colour(self, stream: &StreamFingerprints, file: &File) -> Result<Self, Error> {
        let frame = stream.pictures.len() - 1;
        let own = stream.get(frame);
        let decoded = &stream.pictures[frame];

        let mut reference = ReferenceFingerprints::new(file, self.interpretation, decoded.clone())?;
        while reference.known().end as f64 <= self.mapping.position(own, &reference) + 1.0
            && reference.read()?
        {}
        let Some((index, _)) = self.mapping.best_match(own, &reference) else {
            return Ok(self);
        };
        let Some(Ok(raw)) = file.open()?.nth(index) else {
            return Ok(self);
        };

        let mut best = (self.interpretation, f64::INFINITY);
        for interpretation in self.interpretation.with_each_colour() {
            let Ok(picture) = Conformer::new(interpretation).conform(&raw, decoded) else {
                continue;
            };
            // The 0.1 keeps rounding from deciding between two near-perfect fits.
            let error = 0.1 + own.fingerprint.error(&Fingerprint::new(&picture, 0.0));
            if error < CLEARLY_BETTER * best.1 {
                best = (interpretation, error);
            }
        }

        Ok(Self {
            interpretation: best.0,
            ..self
        })
    }

    /// What had to be assumed against what the videos declare.
    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self.interpretation.warnings().collect();
        if self.start > 0 {
            warnings.push(format!(
                "the stream starts at its frame {}, so the frames before that are skipped",
                self.start
            ));
        }

        match self.mapping.pace {
            _ if self.is_expected_pace => {}
            Pace::Time => warnings.push(
                "it has another frame rate than the stream, and is matched by time".to_owned(),
            ),
            Pace::Frames(step) => {
                warnings.push(format!(
                    "the pictures show that it has {step} frame(s) for each of the \
                     stream's, and it is matched so"
                ));
            }
        }
        warnings
    }
}
