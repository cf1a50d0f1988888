//! Finding the Es/N0 at which each system reaches a target, with few decodes.
//!
//! Sending a clip costs a small part of decoding it. So the search sends it at many SNRs, and
//! guesses the damage from the scores of what was lost. It decodes only where that guess crosses the
//! target, and corrects the guess by what it sees. A live sender has no such shortcut, and its points
//! are placed from those before. Every figure that is reported comes from a run that was decoded.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use lossvis_phy::Decibels;
use lossvis_radio::mean;
use rayon::prelude::*;

use super::featured::telling_run;
use super::guesses::modelled;
use super::setup::{Experiment, Point, Results};
use crate::statistics::{Measurement, SLOPE_REACH_DB, mean_score};
use crate::trial::{self, Sent};
use crate::{Clip, Error, Progress, Requirement, System};

/// The range that is searched.
pub const SEARCHED_DB: RangeInclusive<i32> = -40..=60;
/// The points in one decibel where they are cheap.
const FINE_GRID: i32 = 10;
/// A clip is slow to decode from this many luma samples on: 2,000 CIF frames, or 100 of 1080p.
const SLOW_SAMPLES: u64 = 200_000_000;
/// The guess goes by at most this many runs. More would hardly move it, and each round towards a
/// precision would send them all again.
const GUESSED_RUNS: usize = 20;
/// From this many measured points on, every second one is placed without trusting the guess.
const TRUSTED_POINTS: usize = 4;
/// Quality does not rise steadily, since a faster MCS can come too soon. Dips below the target are
/// looked for this far above a crossing.
const DIP_REACH_DB: i32 = 4;
/// The look for dips ends once the guess has been safe for this long.
const SAFE_STRETCH_DB: i32 = 1;
/// A point may dip if its guess is above this share of the damage that the target allows.
const DIP_SHARE: f64 = 0.7;
/// It is safe below this share.
const SAFE_SHARE: f64 = 0.35;
/// With no guess and points on one side only, damage is taken to fall by a factor of e in this many
/// decibels.
const DECIBELS_PER_E_FOLD: f64 = 4.0;
const LONGEST_STEP_DB: f64 = 15.0;

/// The first runs of a clip at one SNR, sent but perhaps not decoded.
struct Probe<'a> {
    /// They leave here when they are measured.
    runs: Vec<Sent<'a>>,
    guessed_damage: f64,
}

/// One system's part of the search. A point is named by its number on the grid, from 0 dB.
struct Track<'a> {
    system: &'a System<'a>,
    probes: BTreeMap<i32, Probe<'a>>,
    measured: BTreeMap<i32, Vec<Measurement>>,
    /// The point that was measured last, or at first where to start.
    latest: i32,
    /// Whether that start is an earlier round's, and so better than the guess.
    is_resumed: bool,
}

/// What all tracks share.
struct Search<'a> {
    experiment: &'a Experiment<'a>,
    progress: &'a dyn Progress,
    target: f64,
    /// The points in one decibel.
    grid: i32,
    /// Whether to go on until each crossing has an interval.
    needs_interval: bool,
}

/// The lowest point in `low + 1 ..= high` that passes, if `low` fails and `high` passes. It is
/// looked for in growing steps from `hint`, and then by halving.
fn first_passing(
    [mut low, mut high]: [i32; 2],
    hint: i32,
    mut passes: impl FnMut(i32) -> Result<bool, Error>,
) -> Result<i32, Error> {
    let (mut next, mut step) = (hint, 1);
    while high - low > 1 {
        let point = if (low + 1..high).contains(&next) {
            next
        } else {
            low.midpoint(high)
        };
        if passes(point)? {
            (high, next) = (point, point - step);
        } else {
            (low, next) = (point, point + step);
        }
        step *= 2;
    }
    Ok(high)
}

impl<'a> Search<'a> {
    fn snr(&self, point: i32) -> Decibels {
        Decibels(f64::from(point) / f64::from(self.grid))
    }

    /// The points just outside the range.
    fn bounds(&self) -> [i32; 2] {
        [
            SEARCHED_DB.start() * self.grid - 1,
            SEARCHED_DB.end() * self.grid + 1,
        ]
    }

    fn damage(&self, runs: &[Measurement]) -> f64 {
        self.experiment.metric.damage(mean_score(runs))
    }

    /// The mean damage that the target allows.
    fn allowed(&self) -> f64 {
        self.experiment.metric.damage(self.target)
    }

    /// Sends the first runs of `system` at `point`. A live sender has no guess, and sends none.
    fn probe<'s>(&self, system: &'s System<'s>, point: i32) -> Result<Probe<'s>, Error> {
        let Some(clip) = system.sender.clip() else {
            return Ok(Probe {
                runs: Vec::new(),
                guessed_damage: 0.0,
            });
        };
        let trials = self.experiment.trials(system, self.snr(point));
        let trials: Vec<_> = trials.take(GUESSED_RUNS).collect();
        let runs = trial::each(&trials, |trial| trial.send(self.progress))?;
        let guesses = runs
            .iter()
            .map(|sent| clip.guess_damage(&sent.account.losses));
        Ok(Probe {
            guessed_damage: mean(guesses),
            runs,
        })
    }

    /// A track that starts where an earlier round has ended, or where the guess crosses the target on the
    /// modelled link, or else at `hint`.
    fn start(&self, system: &'a System<'a>, hint: i32) -> Result<Track<'a>, Error> {
        let modelled = modelled(system);
        let passes = |point| Ok(self.probe(&modelled, point)?.guessed_damage <= self.allowed());
        let resumed = self.experiment.latest_crossing(system, self.target);
        Ok(Track {
            system,
            probes: BTreeMap::new(),
            measured: BTreeMap::new(),
            latest: match (resumed, system.sender.clip()) {
                (Some(snr), _) => (snr.0 * f64::from(self.grid)).round() as i32,
                (None, Some(_)) => first_passing(self.bounds(), i32::MAX, passes)?,
                (None, None) => hint,
            },
            is_resumed: resumed.is_some(),
        })
    }

    /// The guessed damage at `point`, corrected by the nearest point that has been measured.
    fn predict(&self, track: &mut Track<'a>, point: i32) -> Result<f64, Error> {
        if !track.probes.contains_key(&point) {
            track.probes.insert(point, self.probe(track.system, point)?);
        }
        let guess = |point: &i32| track.probes[point].guessed_damage;
        let informative = track
            .measured
            .iter()
            .filter(|(measured, _)| guess(measured) > 0.0);
        let nearest = informative.min_by_key(|(measured, _)| measured.abs_diff(point));
        let correction =
            nearest.map_or(1.0, |(measured, runs)| self.damage(runs) / guess(measured));
        Ok(correction * guess(&point))
    }

    /// The highest measured point that misses the target, and the next measured one above it.
    fn bracket(&self, track: &Track<'_>) -> [i32; 2] {
        let [bottom, top] = self.bounds();
        let missing = track
            .measured
            .iter()
            .rfind(|(_, runs)| self.damage(runs) > self.allowed());
        let low = missing.map_or(bottom, |(&point, _)| point);
        let above = track.measured.range(low + 1..).next();
        [low, above.map_or(top, |(&point, _)| point)]
    }

    /// The next point to measure, if any is needed. It has its probe when this returns.
    fn next_point(&self, track: &mut Track<'a>) -> Result<Option<i32>, Error> {
        let bracket @ [low, high] = self.bracket(track);
        let has_guess = track.system.sender.clip().is_some();
        let point = if track.is_resumed && track.measured.is_empty() {
            Some(track.latest)
        } else if high - low <= 1 {
            let dip = if has_guess && self.grid >= FINE_GRID {
                self.possible_dip(track, high)?
            } else {
                None
            };
            dip.or_else(|| self.widen(track, bracket))
        } else if has_guess {
            Some(
                self.narrow_by_guess(track, bracket)?
                    .clamp(low + 1, high - 1),
            )
        } else {
            Some(
                self.narrow_by_slope(track, bracket)
                    .clamp(low + 1, high - 1),
            )
        };
        // Predicting a point probes it.
        point
            .map(|point| self.predict(track, point).map(|_| point))
            .transpose()
    }

    /// Places the point where the corrected guess crosses the target.
    fn narrow_by_guess(
        &self,
        track: &mut Track<'a>,
        bracket @ [low, high]: [i32; 2],
    ) -> Result<i32, Error> {
        let (measured, latest) = (track.measured.len(), track.latest);
        if measured >= TRUSTED_POINTS && measured.is_multiple_of(2) {
            // Halve the bracket, or step out ever further where it is still open.
            let reach = self.grid << ((measured - TRUSTED_POINTS) / 2).min(8);
            return Ok(low.midpoint(high).clamp(latest - reach, latest + reach));
        }

        let hint = latest + i32::from(latest == low) - i32::from(latest == high);
        let crossing = first_passing(bracket, hint, |point| {
            Ok(self.predict(track, point)? <= self.allowed())
        })?;
        // Aim for the side of the crossing that was not seen last.
        Ok(crossing - i32::from(latest == high && measured > 0))
    }

    /// Places the point by the logarithm of the damage, which is nearly straight in decibels.
    fn narrow_by_slope(&self, track: &Track<'_>, [low, high]: [i32; 2]) -> i32 {
        let excess = |point| {
            Some(
                (self.damage(track.measured.get(&point)?).max(1e-9) / self.allowed().max(1e-9))
                    .ln(),
            )
        };
        // Each step is longer than the last, in case the curve is flat.
        let step = |excess: f64| {
            let decibels = (excess.abs() * DECIBELS_PER_E_FOLD).max(track.measured.len() as f64);
            (decibels.min(LONGEST_STEP_DB) * f64::from(self.grid)).round() as i32
        };
        match (excess(low), excess(high)) {
            (None, None) => track.latest,
            (Some(over), None) => low + step(over),
            (None, Some(under)) => high - step(under),
            (Some(over), Some(under)) => {
                (f64::from(low) + f64::from(high - low) * over / (over - under)).round() as i32
            }
        }
    }

    /// The point above `crossing` that is likeliest to miss the target after all.
    fn possible_dip(&self, track: &mut Track<'a>, crossing: i32) -> Result<Option<i32>, Error> {
        // A mean over runs has no narrow dips.
        let stride = self.experiment.runs.min(4);
        let end = (crossing + DIP_REACH_DB * self.grid).min(self.bounds()[1]);

        let (mut likeliest, mut worst) = (None, DIP_SHARE * self.allowed());
        let mut last_unsafe = crossing;
        for point in (crossing..end).step_by(stride).skip(1) {
            if point - last_unsafe > SAFE_STRETCH_DB * self.grid {
                break;
            }
            let damage = self.predict(track, point)?;
            if damage > SAFE_SHARE * self.allowed() {
                last_unsafe = point;
            }
            if damage > worst && !track.measured.contains_key(&point) {
                (likeliest, worst) = (Some(point), damage);
            }
        }
        Ok(likeliest)
    }

    /// A crossing's interval takes the curve's slope, and so a point some way out on each side. The two
    /// nearest alone would not do: a few runs can fall steeply between them by chance.
    fn widen(&self, track: &Track<'_>, [low, high]: [i32; 2]) -> Option<i32> {
        let [bottom, top] = self.bounds();
        if !self.needs_interval || low == bottom || high == top {
            return None;
        }
        let (near, far) = (self.grid, SLOPE_REACH_DB * self.grid - 1);
        let sides = [[low - far, low - near], [high + near, high + far]];
        let empty = sides
            .into_iter()
            .filter(|&[from, to]| track.measured.range(from..=to).next().is_none());
        empty
            .map(|[from, to]| from.midpoint(to))
            .find(|point| (bottom + 1..top).contains(point))
    }

    /// Searches for `systems` in rounds, so that their receivers can share a decode.
    fn run(&self, systems: &'a [System<'a>], hint: i32) -> Result<Vec<Track<'a>>, Error> {
        let names: Vec<&str> = systems.iter().map(|system| system.name.as_str()).collect();
        self.progress
            .stage(&format!("finding the Es/N0 for {}", names.join(", ")), None);
        let tracks = systems.par_iter().map(|system| self.start(system, hint));
        let mut tracks = tracks.collect::<Result<Vec<_>, _>>()?;

        for round in 1.. {
            let points = tracks.par_iter_mut().map(|track| self.next_point(track));
            let points = points.collect::<Result<Vec<_>, _>>()?;
            let busy: Vec<(&mut Track<'a>, i32)> = tracks
                .iter_mut()
                .zip(points)
                .filter_map(|(track, point)| Some((track, point?)))
                .collect();
            if busy.is_empty() {
                break;
            }
            self.measure(busy, round)?;
        }
        Ok(tracks)
    }

    /// Gives each track all its runs at its point: those that an earlier round towards a precision
    /// has measured, then those that its probe has sent, and then new ones.
    fn measure(&self, busy: Vec<(&mut Track<'a>, i32)>, round: usize) -> Result<(), Error> {
        let (mut sent, mut unsent, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        for (track, point) in busy {
            let (system, snr) = (track.system, self.snr(point));
            let known = self.experiment.known_runs(system, snr);
            let probe = track.probes.get_mut(&point);
            let probed = probe.map_or(Vec::new(), |probe| std::mem::take(&mut probe.runs));
            let first_unsent = probed.len().max(known.len());
            sent.extend(probed.into_iter().skip(known.len()));
            unsent.extend(self.experiment.trials(system, snr).skip(first_unsent));
            track.latest = point;
            wanted.push((
                track.measured.entry(point).or_insert(known),
                first_unsent,
                snr,
                system,
            ));
        }

        let frames = wanted
            .first()
            .map_or(0, |(.., system)| system.sender.frames());
        let steps = frames * (sent.len() + 2 * unsent.len()) as u64;
        self.progress
            .stage(&format!("finding the Es/N0, round {round}"), Some(steps));
        let mut probed = trial::receive(sent, self.progress)?.into_iter();
        let mut new = trial::run(&unsent, self.progress)?.into_iter();
        for (runs, first_unsent, snr, system) in wanted {
            let probed = probed.by_ref().take(first_unsent - runs.len());
            let new = new.by_ref().take(self.experiment.runs - first_unsent);
            runs.extend(probed.chain(new).map(|outcome| outcome.measurement));
            self.experiment
                .add_guesses(system, snr, runs, self.progress)?;
        }
        Ok(())
    }

    /// The point of `track` whose score is nearest to the target.
    fn nearest(&self, track: &Track<'_>) -> i32 {
        let distance = |runs: &[Measurement]| (mean_score(runs) - self.target).abs();
        let nearest = track
            .measured
            .iter()
            .min_by(|a, b| distance(a.1).total_cmp(&distance(b.1)));
        nearest.map_or(0, |(&point, _)| point)
    }
}

impl<'a> Experiment<'a> {
    fn new_search<'s>(
        &'s self,
        target: f64,
        needs_interval: bool,
        progress: &'s dyn Progress,
    ) -> Search<'s> {
        let is_quick = |clip: &Clip| clip.samples as u64 * clip.frames() <= SLOW_SAMPLES;
        // With many runs the curve is smooth, and a finer grid would only cost points.
        let is_fine = self.precision_db.is_none()
            && self
                .systems
                .iter()
                .all(|system| system.sender.clip().is_some_and(is_quick));
        Search {
            experiment: self,
            progress,
            target,
            grid: self
                .points_per_db
                .map_or(if is_fine { FINE_GRID } else { 1 }, i32::from),
            needs_interval,
        }
    }

    /// The points that a search measures, system by system.
    fn searched_points(
        &self,
        target: f64,
        progress: &dyn Progress,
    ) -> Result<Vec<Point<'a>>, Error> {
        let (mut points, mut number) = (Vec::new(), 0);

        // Systems with a guess find their own starts, and go together. The others go in turn, each
        // from where the one before has ended.
        let mut hint = 0;
        for group in self.systems.chunk_by(|a, _| a.sender.clip().is_some()) {
            let supplied = group
                .iter()
                .map(|system| self.encodings.supply(system.clone(), progress));
            let mut systems = supplied.collect::<Result<Vec<_>, _>>()?;
            if let Some(tuning) = self.tuning(&group[0]) {
                let search = tuning.new_search(target, false, progress);
                hint = search.nearest(&search.run(&systems, hint)?[0]);
                systems[0] = self.tuned_at(&group[0], search.snr(hint), progress)?;
            }

            let search = self.new_search(target, self.runs >= Requirement::FEWEST_RUNS, progress);
            for (track, system) in search.run(&systems, hint)?.into_iter().zip(&systems) {
                hint = search.nearest(&track);
                points.extend(track.measured.into_iter().map(|(point, runs)| Point {
                    number,
                    system: system.clone(),
                    snr: search.snr(point),
                    runs,
                }));
                number += 1;
            }
        }
        Ok(points)
    }

    /// Looks for the Es/N0 at which each system's mean score reaches [`Self::target`], from -40 to
    /// 60 dB.
    ///
    /// Each system has SNRs of its own, among them two neighbours on either side of the target.
    pub fn search(&self, progress: &dyn Progress) -> Result<Results, Error> {
        self.check(1)?;
        if self
            .systems
            .iter()
            .any(|system| system.transport.link().is_none())
        {
            return Err(Error::Input(
                "a search needs a radio, since nothing else has an Es/N0".to_owned(),
            ));
        }
        let target = self
            .target
            .ok_or_else(|| Error::Input("a search needs a target".to_owned()))?;
        let grid = self.new_search(target, false, progress).grid;
        // Unless a precision is asked for, there is one round, and `round` is this experiment.
        let points = self.refined(Some(grid as u8), |round| {
            round.searched_points(target, progress)
        })?;

        let mut results = Results {
            summaries: self.summarize(&points),
            is_searched: true,
            ..Results::default()
        };
        if self.record.is_some() {
            let snr = self.featured_snr(&points, Some(grid));
            progress.stage(
                "recording",
                Some(2 * self.systems[0].sender.frames() * self.systems.len() as u64),
            );
            let run = telling_run(&points, snr);
            results.featured_run = run;
            let (featured, preview) = rayon::join(
                || self.feature(&points, snr, run, progress),
                || self.preview(),
            );
            (results.featured, results.clean_preview) = (featured?, preview?);
        }
        Ok(results)
    }
}
