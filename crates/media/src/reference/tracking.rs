//! Following a stream through its reference, frame by frame.

use super::opening::{Course, Opening};
use super::sketch::{ReferenceSketches, StreamFrame, StreamSketches};
use crate::Error;

/// A change of course must fit this many frames in a row. An encoder that repeats a frame does not
/// pass for one.
const WITNESSES: usize = 4;
/// How many of the reference's frames a change of course may go back, and skip.
const FARTHEST_BACK: usize = 4;
const FARTHEST_ON: usize = 32;
/// Another frame counts as the right one if it brings the mismatch down to this share.
const MUCH_BETTER: f64 = 0.5;
/// Two pictures are unlike if this share of the variance in one is not found in the other.
const UNLIKE: f64 = 0.2;
/// The share of frames that may fit badly before it says something about the whole reference.
const TOLERATED: f64 = 0.1;

/// The frames that fit badly.
#[derive(Default)]
struct Misfits {
    /// Those with more error than coding explains, and those of them that show something else.
    distant: usize,
    unlike: usize,
    first: Option<usize>,
}

impl Misfits {
    fn judge(&mut self, index: usize, frame: &StreamFrame, error: f64, mismatch: f64) {
        if error > frame.excessive_error {
            self.distant += 1;
            self.unlike +=
                usize::from(mismatch > UNLIKE * frame.sketch.variance + frame.excessive_error);
            self.first.get_or_insert(index);
        }
    }
}

/// A course on which each of the next frames fits much better than on `course`.
fn better_course(
    course: Course,
    frames: &[&StreamFrame],
    reference: &ReferenceSketches<'_>,
) -> Option<Course> {
    let mismatch = |course: Course, frame: &StreamFrame| {
        course
            .follow(frame, reference)
            .map_or(f64::INFINITY, |(_, mismatch)| mismatch)
    };
    let present: Vec<f64> = frames.iter().map(|frame| mismatch(course, frame)).collect();
    let total = |other: Course| {
        let improved = |(frame, present): (&&StreamFrame, &f64)| {
            Some(mismatch(other, frame)).filter(|mismatch| *mismatch < MUCH_BETTER * present)
        };
        frames
            .iter()
            .zip(&present)
            .map(improved)
            .sum::<Option<f64>>()
    };

    let place = course.position(frames[0], reference).round().max(0.0) as usize;
    let back = if frames.len() == WITNESSES {
        FARTHEST_BACK
    } else {
        0
    };
    let places = place.saturating_sub(back)..(place + FARTHEST_ON).min(reference.known().end);
    let courses = places.map(|place| course.through(frames[0], place, reference));
    courses
        .filter_map(|other| Some((other, total(other)?)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(other, _)| other)
}

/// The reference's frame for each of the stream's, and what the user should know of the match.
pub(super) fn follow(
    stream: &mut StreamSketches,
    mut reference: ReferenceSketches<'_>,
    opening: &Opening,
) -> Result<(Vec<u32>, Vec<String>), Error> {
    let file = reference.file;
    let mut course = opening.course;
    let mut matches: Vec<u32> = Vec::new();
    let mut last_mismatch = f64::INFINITY;
    let mut changes = Vec::new();
    let mut misfits = Misfits::default();

    loop {
        let index = matches.len();
        let end = stream.read_to(index + WITNESSES)?;
        let frames: Vec<&StreamFrame> = (index..end).map(|frame| stream.get(frame)).collect();
        let (Some(&frame), Some(&farthest)) = (frames.first(), frames.last()) else {
            break;
        };
        while (reference.known().end as f64)
            < course.position(farthest, &reference) + FARTHEST_ON as f64
            && reference.read()?
        {}

        let has_ended = course.follow(frame, &reference).is_none();
        if !has_ended && let Some(better) = better_course(course, &frames, &reference) {
            course = better;
            changes.push(index);
        }

        let Some((mut place, mut mismatch)) = course.follow(frame, &reference) else {
            return Err(file.blame(format!(
                "it ends after {} frames, before the stream does",
                reference.known().end
            )));
        };

        // Where the reference has frames to spare, whoever thinned it out may have kept another.
        let last = matches.last().map(|&last| last as usize);
        let unused = last.map_or(0, |last| last + 1);
        for other in unused.max(place.saturating_sub(FARTHEST_BACK))..=place.max(unused) {
            let fit = reference
                .get(other)
                .map_or(f64::INFINITY, |sketch| frame.sketch.mismatch(sketch));
            if fit < MUCH_BETTER * mismatch {
                place = other;
                mismatch = fit;
            }
        }

        // One picture may serve two frames only if the stream repeats it too.
        let is_alike = mismatch.min(last_mismatch) > MUCH_BETTER * mismatch.max(last_mismatch);
        if last.is_some_and(|last| place < last || place == last && !is_alike)
            && !stream.is_broken()
        {
            return Err(file.blame(if place == 0 && opening.start < 0 {
                format!(
                    "it starts {} frame(s) after the stream does, so the stream's first have \
                    no match",
                    -opening.start
                )
            } else {
                format!(
                    "it has no picture for the stream's frame {index} or the one before; it \
                    has lost frames, or has a lower frame rate"
                )
            }));
        }

        let place = place.max(last.unwrap_or(0));
        let error = reference
            .get(place)
            .map_or(0.0, |sketch| frame.sketch.error(sketch));
        misfits.judge(index, frame, error, mismatch);
        matches.push(place as u32);
        last_mismatch = mismatch;
        stream.forget_before(index + 1);
        reference.forget_before(place.saturating_sub(FARTHEST_BACK));
    }

    let Misfits {
        distant,
        unlike,
        first,
    } = misfits;
    let frames = matches.len();
    let first = first.unwrap_or(0);
    let tolerated = TOLERATED * frames as f64;
    if unlike as f64 > tolerated && !stream.is_broken() {
        return Err(file.blame(format!(
            "it does not show the same video in {unlike} of {frames} frames, from frame \
             {first} on; it is another clip or another part of it, is turned or shifted, or needs \
             another --size or --pixel-format"
        )));
    }

    let mut remarks = Vec::new();
    if let Some(first) = changes.first() {
        remarks.push(format!(
            "it gets out of step with the stream in {} place(s), first at the stream's \
             frame {first}; it is matched by its pictures from there",
            changes.len()
        ));
    }

    if unlike > 0 || distant as f64 > tolerated {
        remarks.push(format!(
            "{distant} of {frames} frames are further from it than their coding explains, \
             from frame {first} on; the stream is damaged, or was made from a shifted, \
             filtered or already coded copy"
        ));
    }
    Ok((matches, remarks))
}
