//! What the first frames tell: where in the reference the stream starts, at what pace it goes on,
//! and in what colours.

use super::file::File;
use super::reading::{Conformer, Reading};
use super::sketch::{ReferenceSketches, Sketch, StreamFrame, StreamSketches};
use crate::Error;
use crate::look::Orientation;

/// The stream's frames that are looked at.
const HEAD: usize = 48;
/// The reference's frames that are searched: a few, and then more if nothing fits.
const SEARCHED: [usize; 2] = [5 * HEAD, 1800];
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

/// A rule that gives each of the stream's frames its place in the reference.
#[derive(Clone, Copy, Debug)]
pub(super) struct Course {
    pace: Pace,
    /// Where the stream starts: in seconds or in frames, as the pace has it.
    shift: f64,
}

impl Course {
    fn starting_at(start: i64, pace: Pace, reference: &ReferenceSketches<'_>) -> Self {
        Self {
            pace,
            shift: if pace == Pace::Time {
                reference.time_of(start)
            } else {
                start as f64
            },
        }
    }

    /// The place of `frame` among the reference's, with a fraction between two.
    pub(super) fn position(self, frame: &StreamFrame, reference: &ReferenceSketches<'_>) -> f64 {
        match self.pace {
            Pace::Time => reference.position_of(frame.sketch.time + self.shift),
            Pace::Frames(step) => frame.slot as f64 * step + self.shift,
        }
    }

    /// The same pace, on a course that takes `frame` to the reference's frame `place`.
    pub(super) fn through(
        self,
        frame: &StreamFrame,
        place: usize,
        reference: &ReferenceSketches<'_>,
    ) -> Self {
        let shift = match self.pace {
            Pace::Time => reference.time_of(place as i64) - frame.sketch.time,
            Pace::Frames(step) => place as f64 - frame.slot as f64 * step,
        };
        Self { shift, ..self }
    }

    /// The reference's frame that fits `frame` best, of those between which the course takes it,
    /// with its mismatch.
    pub(super) fn follow(
        self,
        frame: &StreamFrame,
        reference: &ReferenceSketches<'_>,
    ) -> Option<(usize, f64)> {
        // Timestamps are rounded, so a position this near a frame is that frame.
        const SLACK: f64 = 0.1;
        let position = self.position(frame, reference).max(0.0);
        let around =
            [(position + SLACK).floor(), (position - SLACK).ceil()].map(|place| place as usize);
        let judged = around
            .into_iter()
            .filter_map(|place| Some((place, frame.sketch.mismatch(reference.get(place)?))));
        judged.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// One explanation of the first frames.
#[derive(Clone, Copy)]
pub(super) struct Opening {
    pub(super) course: Course,
    pub(super) reading: Reading,
    /// The reference's frame at which the stream starts; negative if the reference starts later.
    pub(super) start: i64,
    /// Whether the pace is the one that the two videos' own word leads to.
    is_expected_pace: bool,
    /// The geometric mean of the frames' mismatches.
    mismatch: f64,
}

impl Opening {
    pub(super) fn find(stream: &mut StreamSketches, file: &File) -> Result<Self, Error> {
        let head = stream.read_to(HEAD)?;
        let like = stream.first_picture()?;
        let search = |is_unturned: bool| {
            let mut reading = Reading::default();
            reading.is_unturned = is_unturned;
            Self::search(
                stream,
                head,
                ReferenceSketches::new(file, reading, like.clone())?,
                reading,
            )
        };

        // Raw video from a camera may lack the rotation that its container would have given it.
        let mut opening = search(false);
        if like.orientation() != Orientation::default()
            && let Ok(unturned) = search(true)
            && opening.as_ref().map_or(true, |turned| {
                unturned.mismatch < CLEARLY_BETTER * turned.mismatch
            })
        {
            opening = Ok(unturned);
        }
        opening?.with_best_colour(stream, file)
    }

    fn search(
        stream: &StreamSketches,
        head: usize,
        mut reference: ReferenceSketches<'_>,
        reading: Reading,
    ) -> Result<Self, Error> {
        // The first third is left out, so that a reference which starts late can still be judged.
        let judged = head / 3..head;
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
        let judge = |start: i64, pace: Pace, reference: &ReferenceSketches<'_>| {
            let course = Course::starting_at(start, pace, reference);
            let logarithm = |frame| {
                course
                    .follow(stream.get(frame), reference)
                    .map(|(_, mismatch)| mismatch.ln())
            };
            let sum = judged
                .clone()
                .map(logarithm)
                .sum::<Option<f64>>()
                .unwrap_or(f64::INFINITY);
            let mismatch = (sum / judged.len() as f64).exp();
            Self {
                course,
                reading,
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
                for opening in std::iter::once(judge(0, pace, &reference)).chain(anywhere) {
                    if opening.mismatch < CLEARLY_BETTER * best.mismatch {
                        best = opening;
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
    fn with_best_colour(self, stream: &StreamSketches, file: &File) -> Result<Self, Error> {
        let frame = stream.pictures.len() - 1;
        let own = stream.get(frame);
        let decoded = &stream.pictures[frame];

        let mut reference = ReferenceSketches::new(file, self.reading, decoded.clone())?;
        while reference.known().end as f64 <= self.course.position(own, &reference) + 1.0
            && reference.read()?
        {}
        let Some((place, _)) = self.course.follow(own, &reference) else {
            return Ok(self);
        };
        let Some(Ok(raw)) = file.open()?.nth(place) else {
            return Ok(self);
        };

        let mut best = (self.reading, f64::INFINITY);
        for reading in self.reading.with_each_colour() {
            let Ok(picture) = Conformer::new(reading).conform(&raw, decoded) else {
                continue;
            };
            let error = 0.1 + own.sketch.error(&Sketch::new(&picture, 0.0));
            if error < CLEARLY_BETTER * best.1 {
                best = (reading, error);
            }
        }

        Ok(Self {
            reading: best.0,
            ..self
        })
    }

    /// What had to be assumed against the videos' own word.
    pub(super) fn remarks(&self) -> Vec<String> {
        let mut remarks: Vec<String> = self.reading.remarks().collect();
        if self.start > 0 {
            remarks.push(format!(
                "the stream starts at its frame {}, so the frames before that are skipped",
                self.start
            ));
        }

        match self.course.pace {
            _ if self.is_expected_pace => {}
            Pace::Time => remarks.push(
                "it has another frame rate than the stream, and is matched by time".to_owned(),
            ),
            Pace::Frames(step) => {
                remarks.push(format!(
                    "the pictures show that it has {step} frame(s) for each of the \
                     stream's, and it is matched so"
                ));
            }
        }
        remarks
    }
}
