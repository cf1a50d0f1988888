//! From a file's timestamps to frame times, and what to say when those are in doubt.

use std::ops::RangeInclusive;

use ffmpeg_next::Rational;

/// FFmpeg's rate for a stream that names none.
pub(crate) const DEFAULT_FRAME_RATE: f64 = 25.0;
/// Cameras and screens lie in this range. A rate outside it is more often the tick of some clock.
const PLAUSIBLE_RATES: RangeInclusive<f64> = 0.99..=241.0;
/// A longer step between timestamps is taken for a splice, not a pause.
const LONGEST_GAP_SECONDS: f64 = 60.0;
/// A timestamp up to this many frames behind the newest is taken for jitter, not a splice.
const JITTER_FRAMES: f64 = 8.0;
/// Coarse clocks give a few frames one timestamp. Past this many, the clock counts as stopped.
const MOST_EQUAL_STAMPS: u32 = 16;

/// Gives each frame a time from 0 that follows its timestamp, and never runs backwards.
#[derive(Default)]
pub(crate) struct Clock {
    frames: u64,
    /// The time of the latest frame, in seconds.
    time: f64,
    /// The timestamp that `time` stands for.
    anchor: Option<f64>,
    last_stamp: Option<f64>,
    /// How many frames in a row have repeated `last_stamp`.
    equal_stamps: u32,
    splices: u64,
    stopped: bool,
}

impl Clock {
    /// The time of the next frame. Where its `stamp` is missing or of no use, it comes one `period`
    /// after the last.
    pub(crate) fn next(&mut self, stamp: Option<f64>, period: f64) -> f64 {
        let is_repeated = stamp.is_some() && stamp == self.last_stamp;
        self.equal_stamps = if is_repeated {
            self.equal_stamps.saturating_add(1)
        } else {
            0
        };
        self.last_stamp = stamp;
        self.stopped |= self.equal_stamps >= MOST_EQUAL_STAMPS;
        let stamp = stamp.filter(|_| self.equal_stamps < MOST_EQUAL_STAMPS);

        let step = match (stamp, self.anchor) {
            (Some(stamp), Some(anchor))
                if (-JITTER_FRAMES * period..=LONGEST_GAP_SECONDS).contains(&(stamp - anchor)) =>
            {
                self.anchor = Some(anchor.max(stamp));
                (stamp - anchor).max(0.0)
            }
            (Some(stamp), anchor) => {
                self.splices += u64::from(anchor.is_some());
                self.anchor = Some(stamp);
                period
            }
            (None, anchor) => {
                self.anchor = anchor.map(|anchor| anchor + period);
                period
            }
        };

        if self.frames > 0 {
            self.time += step;
        }
        self.frames += 1;
        self.time
    }

    /// The time of the latest frame.
    pub(crate) fn time(&self) -> f64 {
        self.time
    }

    /// What the user should know of the times so far. `guess` is the frame rate, if nothing in the
    /// file gave one.
    pub(crate) fn doubts(&self, guess: Option<f64>) -> Vec<String> {
        let mut doubts = Vec::new();
        let rate = self.frames.saturating_sub(1) as f64 / self.time;
        if let Some(guess) = guess {
            doubts.push(format!(
                "the video does not tell its frame rate, so {guess} is assumed; --fps \
                 gives the real one"
            ));
        } else if self.stopped || (self.frames > 1 && self.time == 0.0) {
            doubts.push(
                "the timestamps stand still, so frame times are guessed; --fps gives the real rate"
                    .to_owned(),
            );
        } else if self.frames > 1 && !PLAUSIBLE_RATES.contains(&rate) {
            doubts.push(format!(
                "the video claims {} frames a second, which is unlikely; if that is wrong, \
                 --fps gives the real rate",
                (rate * 100.0).round() / 100.0
            ));
        }

        if self.splices > 0 {
            doubts.push(format!(
                "the timestamps jump back, or on by over {LONGEST_GAP_SECONDS} s, in {} \
                 places; those count as splices that take no time, so the length differs \
                 from FFmpeg's, and --fps sets an even rate",
                self.splices
            ));
        }
        doubts
    }
}

/// A frame rate as a fraction. The rates of NTSC come out over 1001.
pub(crate) fn approximate(rate: f64) -> Rational {
    let is_whole = |value: f64| (value - value.round()).abs() < 1e-3;
    let fraction = if !is_whole(rate) && is_whole(rate * 1.001) {
        Rational((rate * 1.001).round() as i32 * 1000, 1001)
    } else {
        Rational(((rate * 1000.0).round() as i32).max(1), 1000)
    };
    fraction.reduce()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(stamps: &[Option<f64>]) -> (Vec<f64>, usize) {
        let mut clock = Clock::default();
        let times = stamps
            .iter()
            .map(|&stamp| clock.next(stamp, 0.25))
            .collect();
        (times, clock.doubts(None).len())
    }

    #[test]
    fn equal_jittered_and_missing_stamps_add_no_time_of_their_own() {
        let stamps = [Some(5.0), Some(5.0), Some(6.0), Some(5.5), None, Some(7.0)];
        assert_eq!(times(&stamps), (vec![0.0, 0.0, 1.0, 1.0, 1.25, 2.0], 0));
    }

    #[test]
    fn a_splice_takes_one_period_and_is_reported() {
        let stamps = [100.0, 100.5, 3.0, 3.5, 900.0].map(Some);
        assert_eq!(times(&stamps), (vec![0.0, 0.5, 0.75, 1.25, 1.5], 1));
    }
}
