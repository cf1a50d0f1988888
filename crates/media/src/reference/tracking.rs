//! Following a stream through its reference, frame by frame.

use super::fingerprint::{ReferenceFingerprints, StreamFingerprints, StreamFrame};
use super::initial_match::{FrameMapping, InitialMatch};
use crate::Error;

/// A new mapping must fit this many frames in a row. An encoder that repeats a frame does not pass
/// for one.
const CONFIRMING_FRAMES: usize = 4;
/// How many of the reference's frames a new mapping may go back.
const FARTHEST_BACK: usize = 4;
/// How many of them it may skip.
const FARTHEST_ON: usize = 32;
/// Another frame counts as the right one if it brings the mismatch down to this share.
const MUCH_BETTER: f64 = 0.5;
/// Two pictures are unlike if this share of the variance in one is not found in the other.
const UNLIKE: f64 = 0.2;
/// The share of frames that may fit badly before it says something about the whole reference.
const TOLERATED: f64 = 0.1;

/// The frames that fit badly.
#[derive(Default)]
struct PoorMatches {
    /// Those with more error than coding explains.
    distant: usize,
    /// Those of them that show something else.
    unlike: usize,
    first: Option<usize>,
}

impl PoorMatches {
    fn judge(&mut self, index: usize, frame: &StreamFrame, error: f64, mismatch: f64) {
        if error > frame.excessive_error {
            self.distant += 1;
            self.unlike +=
                usize::from(mismatch > UNLIKE * frame.fingerprint.variance + frame.excessive_error);
            self.first.get_or_insert(index);
        }
    }
}

/// A mapping under which each of the next frames fits much better than under `mapping`.
fn better_mapping(
    mapping: FrameMapping,
    frames: &[&StreamFrame],
    reference: &ReferenceFingerprints<'_>,
) -> Option<FrameMapping> {
    let mismatch = |mapping: FrameMapping, frame: &StreamFrame| {
        mapping
            .best_match(frame, reference)
            .map_or(f64::INFINITY, |(_, mismatch)| mismatch)
    };
    let present: Vec<f64> = frames
        .iter()
        .map(|frame| mismatch(mapping, frame))
        .collect();
    let total = |other: FrameMapping| {
        let improved = |(frame, present): (&&StreamFrame, &f64)| {
            Some(mismatch(other, frame)).filter(|mismatch| *mismatch < MUCH_BETTER * present)
        };
        frames
            .iter()
            .zip(&present)
            .map(improved)
            .sum::<Option<f64>>()
    };

    let matched = mapping.position(frames[0], reference).round().max(0.0) as usize;
    let back = if frames.len() == CONFIRMING_FRAMES {
        FARTHEST_BACK
    } else {
        0
    };
    let candidates =
        matched.saturating_sub(back)..(matched + FARTHEST_ON).min(reference.known().end);
    let mappings = candidates.map(|matched| mapping.through(frames[0], matched, reference));
    mappings
        .filter_map(|other| Some((other, total(other)?)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(other, _)| other)
}

/// The reference's frame for each of the stream's, and what the user should know of the match.
pub(super) fn follow(
    stream: &mut StreamFingerprints,
    mut reference: ReferenceFingerprints<'_>,
    initial: &InitialMatch,
) -> Result<(Vec<u32>, Vec<String>), Error> {
    let file = reference.file;
    let mut mapping = initial.mapping;
    let mut matches: Vec<u32> = Vec::new();
    let mut last_mismatch = f64::INFINITY;
    let mut changes = Vec::new();
    let mut poor_matches = PoorMatches::default();

    loop {
        let index = matches.len();
        let end = stream.read_to(index + CONFIRMING_FRAMES)?;
        let frames: Vec<&StreamFrame> = (index..end).map(|frame| stream.get(frame)).collect();
        let (Some(&frame), Some(&farthest)) = (frames.first(), frames.last()) else {
            break;
        };
        while (reference.known().end as f64)
            < mapping.position(farthest, &reference) + FARTHEST_ON as f64
            && reference.read()?
        {}

        let has_ended = mapping.best_match(frame, &reference).is_none();
        if !has_ended && let Some(better) = better_mapping(mapping, &frames, &reference) {
            mapping = better;
            changes.push(index);
        }

        let Some((mut matched, mut mismatch)) = mapping.best_match(frame, &reference) else {
            return Err(file.error(format!(
                "it ends after {} frames, before the stream does",
                reference.known().end
            )));
        };

        // Where the reference has frames to spare, whoever thinned it out may have kept another.
        let last = matches.last().map(|&last| last as usize);
        let unused = last.map_or(0, |last| last + 1);
        for other in unused.max(matched.saturating_sub(FARTHEST_BACK))..=matched.max(unused) {
            let fit = reference.get(other).map_or(f64::INFINITY, |fingerprint| {
                frame.fingerprint.mismatch(fingerprint)
            });
            if fit < MUCH_BETTER * mismatch {
                matched = other;
                mismatch = fit;
            }
        }

        // One picture may serve two frames only if the stream repeats it too.
        let is_alike = mismatch.min(last_mismatch) > MUCH_BETTER * mismatch.max(last_mismatch);
        if last.is_some_and(|last| matched < last || matched == last && !is_alike)
            && !stream.lacks_pictures()
        {
            return Err(file.error(if matched == 0 && initial.start < 0 {
                format!(
                    "it starts {} frame(s) after the stream does, so the stream's first have \
                    no match",
                    -initial.start
                )
            } else {
                format!(
                    "it has no picture for the stream's frame {index} or the one before; it \
                    has lost frames, or has a lower frame rate"
                )
            }));
        }

        let matched = matched.max(last.unwrap_or(0));
        let error = reference
            .get(matched)
            .map_or(0.0, |fingerprint| frame.fingerprint.error(fingerprint));
        poor_matches.judge(index, frame, error, mismatch);
        matches.push(matched as u32);
        last_mismatch = mismatch;
        stream.discard_before(index + 1);
        reference.discard_before(matched.saturating_sub(FARTHEST_BACK));
    }

    let PoorMatches {
        distant,
        unlike,
        first,
    } = poor_matches;
    let frames = matches.len();
    let first = first.unwrap_or(0);
    let tolerated = TOLERATED * frames as f64;
    if unlike as f64 > tolerated && !stream.lacks_pictures() {
        return Err(file.error(format!(
            "it does not show the same video in {unlike} of {frames} frames, from frame \
             {first} on; it is another clip or another part of it, is turned or shifted, or needs \
             another --size or --pixel-format"
        )));
    }

    let mut warnings = Vec::new();
    if let Some(first) = changes.first() {
        warnings.push(format!(
            "it gets out of step with the stream in {} place(s), first at the stream's \
             frame {first}; it is matched by its pictures from there",
            changes.len()
        ));
    }

    if unlike > 0 || distant as f64 > tolerated {
        warnings.push(format!(
            "{distant} of {frames} frames are further from it than their coding explains, \
             from frame {first} on; the stream is damaged, or was made from a shifted, \
             filtered or already coded copy"
        ));
    }
    Ok((matches, warnings))
}
