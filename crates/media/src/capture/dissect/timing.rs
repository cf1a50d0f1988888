//! Pictures' times from their timestamps, held against the capture's own clock.
//!
//! Timestamps are exact and capture times jitter, so timestamps count wherever the capture's clock
//! lets them be true. Only a step that it rules out is replaced.

use std::ops::RangeInclusive;

use super::packet::seconds_between;

/// The time between the frames of cameras and screens, in seconds.
const PLAUSIBLE_PERIODS: RangeInclusive<f64> = 1.0 / 241.0..=1.01;
/// A timestamp may run ahead of the capture's clock by this many seconds, as queues drain.
const JITTER_SECONDS: f64 = 0.25;
/// No picture is sent more than this many places from where it is shown.
const DEEPEST_REORDERING: usize = 16;
/// Where the capture's clock is of no use, a step of up to this many seconds is a pause.
const LONGEST_PAUSE_SECONDS: f64 = 60.0;
/// The offset between the two clocks is taken from the quickest of this many pictures.
const WINDOW: usize = 32;

/// A picture's time by both clocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub(super) timestamp: u32,
    /// In seconds.
    pub(super) captured: f64,
}

fn step(from: &Stamp, to: &Stamp) -> f64 {
    seconds_between(from.timestamp, to.timestamp)
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// The timestamps as seconds from the earliest, in rising order.
fn display_times(stamps: &[Stamp]) -> Vec<f64> {
    // Whole ticks are summed, so that no rounding builds up.
    let mut ticks = vec![0];
    for pair in stamps.windows(2) {
        let step = pair[1].timestamp.wrapping_sub(pair[0].timestamp) as i32;
        ticks.push(ticks[ticks.len() - 1] + i64::from(step));
    }
    ticks.sort_unstable();
    let seconds_a_tick = seconds_between(0, 1);
    ticks
        .iter()
        .map(|tick| (tick - ticks[0]) as f64 * seconds_a_tick)
        .collect()
}

/// What is usual in a stream, by which a step is judged.
struct Pace {
    /// The seconds between pictures by their timestamps.
    period: f64,
    /// The same by the capture's clock, if it has one.
    captured_period: Option<f64>,
    /// By how many seconds a step may exceed the capture's, or go back.
    tolerance: f64,
    /// Whether it has B frames.
    is_reordered: bool,
}

impl Pace {
    /// `None` if the timestamps mostly stand still.
    fn of(stamps: &[Stamp], has_clock: bool) -> Option<Self> {
        let steps = || stamps.windows(2).map(|pair| step(&pair[0], &pair[1]));
        if 4 * steps().filter(|&step| step == 0.0).count() > stamps.len() {
            return None;
        }
        let gaps = |window: &[Stamp]| -> Vec<f64> {
            let times = display_times(window);
            times
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .filter(|&gap| gap > 0.0)
                .collect()
        };
        let period = median(stamps.chunks(WINDOW).flat_map(gaps).collect())?;

        let reach = (stamps.len() - 1).min(8);
        let mean_gap =
            |window: &[Stamp]| (window[reach].captured - window[0].captured) / reach as f64;
        let captured_period = median(stamps.windows(reach + 1).map(mean_gap).collect());

        // One step back is a restart. Several small ones are B frames.
        let deepest = (DEEPEST_REORDERING + 1) as f64 * period;
        let is_reordered = steps()
            .filter(|step| (-deepest..0.0).contains(step))
            .count()
            > (stamps.len() / 16).min(2);
        Some(Self {
            period,
            captured_period: captured_period.filter(|_| has_clock),
            tolerance: JITTER_SECONDS + if is_reordered { deepest } else { 2.0 * period },
            is_reordered,
        })
    }

    /// Whether the sender kept to real time. A file may also be sent as fast as it is read.
    fn is_real_time(&self) -> bool {
        self.captured_period
            .is_some_and(|captured| captured > self.period / 2.0)
    }

    fn is_jump(&self, from: &Stamp, to: &Stamp) -> bool {
        let passed = if self.is_real_time() {
            (to.captured - from.captured).max(0.0)
        } else {
            LONGEST_PAUSE_SECONDS
        };
        !(-self.tolerance..=passed + self.tolerance).contains(&step(from, to))
    }

    /// The seconds for which the capture pauses just after the first of `stamps`. A sender that is
    /// paced by decoding times sends the first pictures that follow a pause before it.
    fn pause_after(&self, stamps: &[Stamp]) -> f64 {
        let next = stamps.iter().take(DEEPEST_REORDERING + 1).enumerate();
        next.map(|(count, stamp)| stamp.captured - stamps[0].captured - count as f64 * self.period)
            .fold(0.0, f64::max)
    }

    /// Whether the first of `rest` is a B frame from before a pause that the last of `sent` follows.
    /// It then lies after some recent picture, and later ones take up where the pause ended.
    fn is_before_pause(&self, sent: &[Stamp], rest: &[Stamp]) -> bool {
        let is_in_order = |from: &Stamp, to: &Stamp| step(from, to) >= 0.0;
        let mut recent = sent.iter().rev().take(DEEPEST_REORDERING + 1);
        let mut next = rest.iter().take(DEEPEST_REORDERING + 1);
        self.is_reordered
            && recent.any(|earlier| is_in_order(earlier, &rest[0]))
            && next.any(|later| is_in_order(&sent[sent.len() - 1], later))
    }

    /// Cuts `stamps` at each jump. The two clocks need not show a pause at the same picture, since
    /// encoders and queues hold pictures back.
    fn stretches<'a>(&self, stamps: &'a [Stamp]) -> Vec<&'a [Stamp]> {
        let mut stretches = Vec::new();
        let mut start = 0;
        // The seconds by which the capture's clock has gained on the timestamps, as a queue's delay
        // does. The timestamps may make them up at once.
        let mut backlog = 0.0;
        for next in 1..stamps.len() {
            let (sent, rest) = stamps[start..].split_at(next - start);
            let (from, to) = (&stamps[next - 1], &stamps[next]);
            let pause = self.pause_after(rest);
            backlog += (to.captured - from.captured).max(0.0) - step(from, to);
            let is_explained = if step(from, to) < 0.0 {
                self.is_before_pause(sent, rest)
            } else {
                self.is_real_time() && backlog + pause >= -self.tolerance
            };

            if self.is_jump(from, to) && !is_explained {
                stretches.push(sent);
                (start, backlog) = (next, 0.0);
            }
            backlog = backlog.max(-pause);
        }
        stretches.push(&stamps[start..]);
        stretches
    }
}

/// Pictures whose timestamps count from one origin.
#[derive(Default)]
struct TimeBase {
    stamps: Vec<Stamp>,
    /// For each picture among them with a stray timestamp, how many of `stamps` came before it.
    strays: Vec<usize>,
}

impl TimeBase {
    /// Seconds from its first picture. A stray one goes into the widest gap near its place.
    fn times(&self, period: f64) -> Vec<f64> {
        let mut known = display_times(&self.stamps).into_iter();
        let mut times: Vec<f64> = Vec::new();
        for (earlier_strays, place) in self.strays.iter().enumerate() {
            let place = place + earlier_strays;
            times.extend(
                known
                    .by_ref()
                    .take((place + DEEPEST_REORDERING).saturating_sub(times.len())),
            );
            let gap = |after: usize| times[after] - times[after - 1];
            // Between gaps that are equal but for rounding, the nearer one wins.
            let merit = |after: usize| gap(after) - 1e-6 * after.abs_diff(place) as f64;
            let near = place.saturating_sub(DEEPEST_REORDERING).max(1)..times.len();
            if let Some(after) = near.max_by(|&a, &b| merit(a).total_cmp(&merit(b))) {
                times.insert(after, times[after - 1] + period.min(gap(after) / 2.0));
            }
        }
        times.extend(known);
        times
    }
}

/// Cuts the pictures at each jump that lasts. Returns the number of all jumps too.
fn time_bases(stamps: &[Stamp], pace: &Pace) -> (Vec<TimeBase>, usize) {
    let stretches = pace.stretches(stamps);
    let mut bases: Vec<TimeBase> = Vec::new();
    for (number, stretch) in stretches.iter().enumerate() {
        let goes_on_with = |base: &TimeBase, next: &[Stamp]| {
            !pace.is_jump(&base.stamps[base.stamps.len() - 1], &next[0])
        };
        let is_stray = |base: &TimeBase| {
            stretch.len() <= DEEPEST_REORDERING
                && stretches
                    .get(number + 1)
                    .is_some_and(|next| goes_on_with(base, next))
        };
        match bases.last_mut() {
            Some(base) if goes_on_with(base, stretch) => base.stamps.extend(*stretch),
            Some(base) if is_stray(base) => {
                base.strays
                    .extend(std::iter::repeat_n(base.stamps.len(), stretch.len()));
            }
            _ => bases.push(TimeBase {
                stamps: stretch.to_vec(),
                strays: Vec::new(),
            }),
        }
    }
    (bases, stretches.len() - 1)
}

/// The least of capture time minus picture time: the clocks' offset and the delay of an empty queue.
fn least_offset<'a>(pairs: impl Iterator<Item = (&'a Stamp, &'a f64)>) -> f64 {
    let offsets = pairs
        .take(WINDOW)
        .map(|(stamp, time)| stamp.captured - time);
    offsets.fold(f64::INFINITY, f64::min)
}

fn by_timestamps(stamps: &[Stamp], pace: &Pace, doubts: &mut Vec<String>) -> Vec<f64> {
    let (bases, jumps) = time_bases(stamps, pace);
    let mut times: Vec<f64> = Vec::with_capacity(stamps.len());
    for base in bases {
        let own = base.times(pace.period);
        let (before, from_here) = stamps.split_at(times.len());
        let start = times.last().map_or(0.0, |&last| {
            let by_capture = least_offset(from_here.iter().zip(&own))
                - least_offset(before.iter().zip(&times).rev());
            let periods = if pace.is_real_time() {
                ((by_capture - last) / pace.period).round()
            } else {
                1.0
            };
            last + periods.max(1.0) * pace.period
        });
        times.extend(own.iter().map(|time| start + time));
    }

    if jumps > 0 {
        let places = if jumps == 1 {
            "once".to_owned()
        } else {
            format!("in {jumps} places")
        };
        let remedy = if pace.is_real_time() {
            "where the capture's own clock does not, so that clock bridges the jumps"
        } else {
            "and each jump is given one frame's time"
        };
        doubts.push(format!("the RTP timestamps jump {places}, {remedy}"));
    }
    times
}

/// For pictures in decoding order, their times in seconds from the first. The nth that is sent
/// takes the time of the nth that is shown. `None` if neither clock runs.
pub(super) fn picture_times(
    stamps: &[Stamp],
    has_clock: bool,
    doubts: &mut Vec<String>,
) -> Option<Vec<f64>> {
    let mut captured: Vec<f64> = stamps.iter().map(|stamp| stamp.captured).collect();
    captured.sort_by(f64::total_cmp);
    let start = *captured.first()?;
    captured.iter_mut().for_each(|time| *time -= start);
    let captured_span = captured[captured.len() - 1];

    let has_other_rate = |pace: &Pace| {
        // Some cameras count microseconds, and their video then only looks slow.
        let counts_microseconds =
            |period: f64| (period / pace.period / (90e3 / 1e6) - 1.0).abs() < 0.05;
        pace.captured_period.is_some_and(|period| {
            PLAUSIBLE_PERIODS.contains(&period)
                && (!PLAUSIBLE_PERIODS.contains(&pace.period) || counts_microseconds(period))
        })
    };
    let Some(pace) = Pace::of(stamps, has_clock).filter(|pace| !has_other_rate(pace)) else {
        return (has_clock && captured_span > 0.0).then(|| {
            doubts.push(
                "the RTP timestamps do not count the frames' times at 90 kHz, so the capture's own \
                 clock is used; --fps sets an even rate"
                    .to_owned(),
            );
            captured
        });
    };

    let times = by_timestamps(stamps, &pace, doubts);
    let span = times[times.len() - 1];
    if has_clock && (span - captured_span).abs() > 0.1 * span + pace.tolerance {
        doubts.push(format!(
            "by its timestamps the video lasts {span:.2} s, but it was captured in \
             {captured_span:.2} s; the timestamps count, unless --fps gives a rate"
        ));
    }
    Some(times)
}

/// How often a clock that ticks at 90 kHz jumps where the capture's does not.
pub(super) fn count_jumps(stamps: &[Stamp], has_clock: bool) -> usize {
    Pace::of(stamps, has_clock).map_or(0, |pace| time_bases(stamps, &pace).1)
}
