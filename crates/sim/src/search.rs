//! Finding the Es/N0 at which each policy reaches a target, with few decodes.
//!
//! Sending a clip costs a small part of watching it. So the search first sends it at many SNRs, and
//! guesses the damage from the scores of what was lost. It watches only where that guess crosses
//! the target, and corrects the guess by what it sees. Every figure that it reports comes from a
//! run that was watched in full.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use lossvis_phy::Decibels;
use lossvis_radio::mean;
use rayon::prelude::*;

use crate::session::Sent;
use crate::simulation::{Job, even_batch_size, steps};
use crate::summary::{Summary, Trial};
use crate::{
    Clip, Error, Estimate, LinkKind, PolicyKind, Progress, RadioSetup, Results, Simulation,
};

/// The range that is searched.
pub(crate) const DECIBELS: RangeInclusive<i32> = -40..=60;
/// The points of the search's grid in one decibel, and the same for a clip that is slow to watch.
const FINE_GRID: i32 = 10;
const COARSE_GRID: i32 = 1;
/// A clip is slow to watch from this many luma samples on: 2,000 CIF frames, or 100 of 1080p.
const SLOW_SAMPLES: u64 = 200_000_000;
/// From this many watched points on, every second one is placed without trusting the guess.
const TRUSTED_POINTS: usize = 4;
/// Quality does not rise steadily: a faster MCS can come too soon. Above a crossing, the search
/// looks for dips below the target for up to this many decibels, until it has been safe for the
/// second figure.
const DIP_REACH_DB: i32 = 4;
const SAFE_STRETCH_DB: i32 = 1;
/// As shares of the damage that the target allows, the guesses above which a point may dip, and
/// below which it is safe.
const DIP_SHARE: f64 = 0.7;
const SAFE_SHARE: f64 = 0.35;

/// How the link stands to the video at the highest SNR of a simulation.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outlook {
    /// That SNR.
    pub snr: Decibels,
    /// The most that any policy delivers while it is sending.
    pub link_bps: f64,
    /// Whether every policy is sure to miss the target there. If not, they still may.
    pub is_hopeless: bool,
}

/// The runs of one policy at one SNR, sent but not watched.
struct Probe {
    runs: Vec<Sent>,
    guessed_damage: f64,
}

/// What all policies' searches share.
struct Search<'a> {
    simulation: &'a Simulation,
    clip: &'a Clip,
    progress: &'a dyn Progress,
    /// The grid's points in one decibel. A point is named by its number from 0 dB.
    grid: i32,
    /// The mean damage that the target allows.
    allowed: f64,
}

/// One policy's search.
struct Curve {
    policy: PolicyKind,
    probes: BTreeMap<i32, Probe>,
    watched: BTreeMap<i32, Vec<Trial>>,
    /// The point that was watched last, or at first one that the modelled link suggests.
    latest: i32,
}

fn quality(trials: &[Trial]) -> Estimate {
    Estimate::of_mean(&trials.iter().map(Trial::ms_ssim).collect::<Vec<_>>())
}

/// The lowest point in `low + 1 ..= high` that passes, if `low` fails and `high` passes. It is
/// looked for in growing steps from `hint`, and then by halving.
fn first_passing(
    [mut low, mut high]: [i32; 2],
    hint: i32,
    mut passes: impl FnMut(i32) -> Result<bool, Error>,
) -> Result<i32, Error> {
    let mut next = hint;
    let mut step = 1;
    while high - low > 1 {
        let point = if (low + 1..high).contains(&next) {
            next
        } else {
            low.midpoint(high)
        };
        if passes(point)? {
            high = point;
            next = point - step;
        } else {
            low = point;
            next = point + step;
        }
        step *= 2;
    }
    Ok(high)
}

impl Search<'_> {
    fn snr(&self, point: i32) -> Decibels {
        Decibels(f64::from(point) / f64::from(self.grid))
    }

    /// The points just outside the range.
    fn bounds(&self) -> [i32; 2] {
        [
            DECIBELS.start() * self.grid - 1,
            DECIBELS.end() * self.grid + 1,
        ]
    }

    fn start(&self, policy: PolicyKind) -> Result<Curve, Error> {
        let link = self.simulation.modelled_link();
        let passes = |point| {
            let probe = self.simulation.probe(
                self.clip,
                &link,
                policy,
                self.snr(point),
                self.simulation.runs,
                self.progress,
            )?;
            Ok(probe.guessed_damage <= self.allowed)
        };

        let latest = first_passing(self.bounds(), i32::MAX, passes)?;
        Ok(Curve {
            policy,
            probes: BTreeMap::new(),
            watched: BTreeMap::new(),
            latest,
        })
    }

    /// The guessed damage at `point`, corrected by the nearest point that has been watched.
    fn predict(&self, curve: &mut Curve, point: i32) -> Result<f64, Error> {
        if !curve.probes.contains_key(&point) {
            let Simulation { radio, runs, .. } = self.simulation;
            curve.probes.insert(
                point,
                self.simulation.probe(
                    self.clip,
                    radio,
                    curve.policy,
                    self.snr(point),
                    *runs,
                    self.progress,
                )?,
            );
        }

        let informative = curve
            .watched
            .iter()
            .filter(|(watched, _)| curve.probes[watched].guessed_damage > 0.0);
        let nearest = informative.min_by_key(|(watched, _)| watched.abs_diff(point));
        let correction = nearest.map_or(1.0, |(watched, trials)| {
            (1.0 - quality(trials).value) / curve.probes[watched].guessed_damage
        });
        Ok(correction * curve.probes[&point].guessed_damage)
    }

    /// The highest watched point that misses the target, and the next watched one above it.
    fn bracket(&self, curve: &Curve) -> [i32; 2] {
        let [bottom, top] = self.bounds();
        let misses = |(_, trials): &(&i32, &Vec<Trial>)| 1.0 - quality(trials).value > self.allowed;
        let low = curve
            .watched
            .iter()
            .rfind(misses)
            .map_or(bottom, |(&point, _)| point);
        [
            low,
            curve
                .watched
                .range(low + 1..)
                .next()
                .map_or(top, |(&point, _)| point),
        ]
    }

    /// The next point to watch, if any is needed. It has been sent when this returns.
    fn next_point(&self, curve: &mut Curve) -> Result<Option<i32>, Error> {
        let [low, high] = self.bracket(curve);
        let point = if high - low > 1 {
            Some(self.narrow(curve, [low, high])?)
        } else {
            self.possible_dip(curve, high)?
                .or_else(|| self.widen(curve, [low, high]))
        };
        point
            .map(|point| self.predict(curve, point).map(|_| point))
            .transpose()
    }

    fn narrow(&self, curve: &mut Curve, bracket @ [low, high]: [i32; 2]) -> Result<i32, Error> {
        let watched = curve.watched.len();
        if watched >= TRUSTED_POINTS && watched.is_multiple_of(2) {
            // Halve the bracket, or step out ever further where it is still open.
            let reach = self.grid << ((watched - TRUSTED_POINTS) / 2).min(8);
            return Ok(low
                .midpoint(high)
                .clamp(curve.latest - reach, curve.latest + reach)
                .clamp(low + 1, high - 1));
        }

        let crossing = first_passing(
            bracket,
            curve.latest + i32::from(curve.latest == low) - i32::from(curve.latest == high),
            |point| Ok(self.predict(curve, point)? <= self.allowed),
        )?;

        // Aim for the side of the crossing that was not seen last.
        let point = if curve.latest == high && watched > 0 {
            crossing - 1
        } else {
            crossing
        };
        Ok(point.clamp(low + 1, high - 1))
    }

    /// The point above `crossing` that is likeliest to miss the target after all. Slow clips are
    /// not searched for one.
    fn possible_dip(&self, curve: &mut Curve, crossing: i32) -> Result<Option<i32>, Error> {
        if self.grid == COARSE_GRID {
            return Ok(None);
        }
        // A mean over runs has no narrow dips.
        let stride = self.simulation.runs.min(4);
        let end = (crossing + DIP_REACH_DB * self.grid).min(self.bounds()[1]);

        let mut worst = (None, DIP_SHARE * self.allowed);
        let mut last_unsafe = crossing;
        for point in (crossing..end).step_by(stride).skip(1) {
            if point - last_unsafe > SAFE_STRETCH_DB * self.grid {
                break;
            }
            let damage = self.predict(curve, point)?;
            if damage > SAFE_SHARE * self.allowed {
                last_unsafe = point;
            }
            if damage > worst.1 && !curve.watched.contains_key(&point) {
                worst = (Some(point), damage);
            }
        }
        Ok(worst.0)
    }

    /// A crossing has an interval only if the curve goes on until the runs agree on which side of
    /// the target it is.
    fn widen(&self, curve: &Curve, [low, high]: [i32; 2]) -> Option<i32> {
        let [bottom, top] = self.bounds();
        if self.simulation.runs < crate::requirement::FEWEST_RUNS || low == bottom || high == top {
            return None;
        }
        let target = 1.0 - self.allowed;
        let (&lowest, below) = curve.watched.first_key_value()?;
        let (&highest, above) = curve.watched.last_key_value()?;

        let further = |distance: i32| distance.max(self.grid);
        let down = (quality(below).interval?[1] > target).then(|| lowest - further(low - lowest));
        let up = (quality(above).interval?[0] < target).then(|| highest + further(highest - high));
        down.into_iter()
            .chain(up)
            .find(|point| (bottom + 1..top).contains(point))
    }

    /// Watches one more point of each curve that needs one, and returns whether any did.
    fn advance(&self, curves: &mut [Curve]) -> Result<bool, Error> {
        let points = curves
            .par_iter_mut()
            .map(|curve| self.next_point(curve))
            .collect::<Result<Vec<_>, _>>()?;

        let mut jobs = Vec::new();
        for (curve, &point) in curves.iter_mut().zip(&points) {
            let Some(point) = point else { continue };
            curve.latest = point;
            for (run, sent) in curve.probes[&point].runs.iter().enumerate() {
                jobs.push((
                    Job {
                        policy: curve.policy,
                        snr: self.snr(point),
                        run,
                        recorded: false,
                    },
                    sent.clone(),
                ));
            }
        }

        let round = curves
            .iter()
            .map(|curve| curve.watched.len())
            .max()
            .unwrap_or(0)
            + 1;

        self.progress.stage(
            &format!("searching, round {round}"),
            Some(self.clip.frames() * jobs.len() as u64),
        );
        let mut trials = Vec::new();
        for batch in jobs.chunks(even_batch_size(self.clip, jobs.len())) {
            trials.extend(
                self.simulation
                    .watch(self.clip, batch.to_vec(), self.progress)?
                    .into_iter()
                    .map(|watched| watched.trial),
            );
        }

        for (curve, point) in curves.iter_mut().zip(points) {
            if let Some(point) = point {
                curve
                    .watched
                    .insert(point, trials.drain(..self.simulation.runs).collect());
            }
        }
        Ok(!jobs.is_empty())
    }

    fn summarize(&self, curves: &[Curve]) -> Vec<Summary> {
        let mut summaries = Vec::new();
        for curve in curves {
            let first_policy = |point| curves[0].watched.get(point).map(Vec::as_slice);
            summaries.extend(
                curve
                    .watched
                    .iter()
                    .map(|(point, runs)| Summary::new(runs, first_policy(point))),
            );
        }
        summaries
    }
}

impl Simulation {
    /// Looks for the Es/N0 at which each policy's mean MS-SSIM reaches `target`, from -40 to 60 dB.
    /// [`Self::snrs`] plays no part.
    ///
    /// The summaries come by policy and then by SNR. Each policy has SNRs of its own, among them
    /// two neighbours on either side of the target: 0.1 dB apart, or 1 dB for a clip of over 200
    /// million luma samples. The featured runs are half way between the lowest and the highest
    /// crossing.
    pub fn search(
        &self,
        clip: &Clip,
        target: f64,
        progress: &dyn Progress,
    ) -> Result<Results, Error> {
        self.check(1)?;
        if !(0.0..=1.0).contains(&target) {
            return Err(Error::Input(
                "the target is an MS-SSIM, from 0 to 1".to_owned(),
            ));
        }

        let is_slow = clip.samples as u64 * clip.frames() > SLOW_SAMPLES;
        let grid = if is_slow { COARSE_GRID } else { FINE_GRID };
        let search = Search {
            simulation: self,
            clip,
            progress,
            grid,
            allowed: 1.0 - target,
        };

        progress.stage("placing the first points", None);
        let mut curves = self
            .policies
            .par_iter()
            .map(|&policy| search.start(policy))
            .collect::<Result<Vec<_>, _>>()?;
        while search.advance(&mut curves)? {}
        let mut results = Results {
            summaries: search.summarize(&curves),
            ..Results::default()
        };

        if self.record.is_some() {
            let crossings = curves
                .iter()
                .map(|curve| search.bracket(curve)[1].min(DECIBELS.end() * grid));
            let middle = crossings
                .clone()
                .min()
                .unwrap_or(0)
                .midpoint(crossings.max().unwrap_or(0));
            progress.stage("recording", Some(steps(clip, self.policies.len())));
            let (featured, preview) = rayon::join(
                || self.feature(clip, search.snr(middle), progress),
                || self.clean_preview(clip),
            );
            results.featured = featured?;
            results.clean_preview = preview?;
        }
        Ok(results)
    }

    /// Looks ahead at whether the highest of [`Self::snrs`] can reach `target`. `None` if there is
    /// no SNR.
    #[doc(hidden)]
    pub fn outlook(
        &self,
        clip: &Clip,
        target: f64,
        progress: &dyn Progress,
    ) -> Result<Option<Outlook>, Error> {
        /// A proof takes decoding, so it is tried only where the guessed damage is this many times
        /// what the target allows.
        const MARGIN: f64 = 1.5;
        let Some(&snr) = self.snrs.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else {
            return Ok(None);
        };

        let link = self.modelled_link();
        let probe = |&policy| self.probe(clip, &link, policy, snr, self.runs.min(3), progress);
        let probes = self
            .policies
            .par_iter()
            .map(probe)
            .collect::<Result<Vec<_>, _>>()?;

        let rate = |probe: &Probe| {
            mean(
                probe
                    .runs
                    .iter()
                    .map(|sent| sent.carried.busy_throughput_bps),
            )
        };

        // Scores are for single losses. The less arrives, the more they understate.
        let delivered = |probe: &Probe| {
            mean(probe.runs.iter().map(|sent| sent.carried.throughput_bps)) / clip.bit_rate()
        };
        let seems_hopeless = probes
            .iter()
            .all(|probe| probe.guessed_damage > MARGIN * (1.0 - target) * delivered(probe));
        Ok(Some(Outlook {
            snr,
            link_bps: probes.iter().map(rate).fold(0.0, f64::max),
            is_hopeless: seems_hopeless && self.all_miss(clip, snr, target, progress)?,
        }))
    }

    /// Whether the mean MS-SSIM that [`Self::run`] will find at `snr` is below `target` for every
    /// policy.
    ///
    /// It watches those very runs, but no more than it must. No run scores above 1, so a policy has
    /// missed once the sum of 1 - MS-SSIM over its first runs exceeds runs × (1 - `target`).
    fn all_miss(
        &self,
        clip: &Clip,
        snr: Decibels,
        target: f64,
        progress: &dyn Progress,
    ) -> Result<bool, Error> {
        let allowed = self.runs as f64 * (1.0 - target);
        // The policies that may yet reach the target, each with its damage so far.
        let mut open: Vec<(PolicyKind, f64)> =
            self.policies.iter().map(|&policy| (policy, 0.0)).collect();

        for run in 0..self.runs {
            let job = |&(policy, _): &(PolicyKind, f64)| Job {
                policy,
                snr,
                run,
                recorded: false,
            };
            let jobs: Vec<Job> = open.iter().map(job).collect();
            progress.stage("checking the highest SNR", Some(steps(clip, jobs.len())));
            for ((_, damage), watched) in open.iter_mut().zip(self.run_jobs(clip, &jobs, progress)?)
            {
                *damage += 1.0 - watched.trial.ms_ssim();
            }
            open.retain(|&(_, damage)| damage <= allowed);
            if open.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn modelled_link(&self) -> RadioSetup {
        let mut link = self.radio.clone();
        link.link = LinkKind::Modelled;
        link
    }

    fn probe(
        &self,
        clip: &Clip,
        link: &RadioSetup,
        policy: PolicyKind,
        snr: Decibels,
        runs: usize,
        progress: &dyn Progress,
    ) -> Result<Probe, Error> {
        let send = |run| {
            self.send(
                clip,
                link,
                Job {
                    policy,
                    snr,
                    run,
                    recorded: false,
                },
                progress,
            )
        };

        let runs = (0..runs)
            .into_par_iter()
            .panic_fuse()
            .map(send)
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Probe {
            guessed_damage: mean(runs.iter().map(|sent| clip.guess_damage(&sent.losses))),
            runs,
        })
    }
}
