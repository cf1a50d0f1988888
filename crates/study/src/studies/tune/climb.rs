//! Finding the best candidate: a local search, whose every step is a race.
//!
//! A candidate's neighbours run on the same draws as it does, a few at first. The poor ones drop out, and the
//! rest get more. Where the stream does not depend on the link, its MCS and FEC are chosen beforehand from its
//! losses alone, with no decoding.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use anyhow::Result;
use lossvis_sim::{SEARCHED_DB, quietly};

use super::space::{Axis, Candidate, Space};
use super::trials::{BATCHES, Sample, Trials};
use crate::error::Usage;

/// After each batch but the last of a step: how many challengers stay, and how many times the least damage they may have.
const CUTS: [(usize, f64); 2] = [(4, 1.5), (2, 1.15)];
/// With so many times the least damage, a leader drops out too, and a candidate is no finalist.
const HOPELESS: f64 = 3.0;
/// A system that loses more than this share of its packets may be on a plateau, where no near rates do any better.
const OVERLOADED: f64 = 0.1;
/// From there, rates that are lower by so many places are tried.
const RETREATS: [usize; 3] = [2, 4, 8];
/// The batches of a step. Only the finalists get more.
const STEP_BATCHES: usize = 3;
/// The best, and those that it is set against.
const FINALISTS: usize = 3;
/// A step must leave at most this share of the damage, so that the search does not wander on a plateau.
const WORTH_A_STEP: f64 = 0.99;
/// The places on each side within which link settings are guessed at once.
const GUESS_REACH: usize = 2;
/// The most that are.
const MOST_GUESSED: usize = 64;
/// So many of the best by their guess are run for the stream that leads.
const GUESSED_RIVALS: usize = 3;
/// How many candidates are looked at for one that makes sense, if the first does not.
const MOST_STARTS: usize = 4096;
/// Against the source, damage is taken to fall by a factor of e in this many decibels, until two SNRs enclose the target.
const DECIBELS_PER_E_FOLD: f64 = 6.0;
const LONGEST_STEP_DB: f64 = 8.0;
pub(super) const DECIBELS: [f64; 2] = [*SEARCHED_DB.start() as f64, *SEARCHED_DB.end() as f64];

/// What a system must keep to.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) freeze_ms: Option<f64>,
    pub(super) delay_ms: Option<f64>,
}

impl Limits {
    /// By how many milliseconds these figures pass them.
    pub(super) fn excess(self, freeze_ms: f64, delay_ms: Option<f64>) -> f64 {
        let over =
            |limit: Option<f64>, figure: f64| limit.map_or(0.0, |limit| (figure - limit).max(0.0));
        over(self.freeze_ms, freeze_ms) + over(self.delay_ms, delay_ms.unwrap_or(f64::MAX))
    }
}

/// A candidate that has run.
#[derive(Clone)]
pub(super) struct Entrant {
    pub(super) candidate: Candidate,
    excess: f64,
    damage: f64,
    lost_share: f64,
}

impl Entrant {
    /// One that keeps to the limits comes before any that does not.
    fn compare(&self, other: &Self) -> Ordering {
        self.excess
            .total_cmp(&other.excess)
            .then(self.damage.total_cmp(&other.damage))
    }

    /// Whether it is within `ratio` of the `best`: in what it passes the limits by, or else in its damage.
    fn is_near(&self, best: &Self, ratio: f64) -> bool {
        self.excess <= ratio * best.excess
            && (best.excess > 0.0 || self.damage <= ratio * best.damage)
    }

    fn is_step_from(&self, other: &Self) -> bool {
        self.excess < other.excess
            || self.excess == other.excess && self.damage < WORTH_A_STEP * other.damage
    }
}

pub(super) struct Climb<'a> {
    pub(super) trials: &'a Trials<'a>,
    pub(super) space: &'a Space,
    pub(super) limits: Limits,
    /// What progress calls the system.
    pub(super) name: &'a str,
}

impl Climb<'_> {
    fn stage(&self, snr_db: f64) -> String {
        let at = if snr_db.is_nan() {
            String::new()
        } else {
            format!(" at {snr_db} dB")
        };
        format!("tuning {}{at}", self.name)
    }

    /// Those of `candidates` that make sense, each once.
    fn sensible(&self, mut candidates: Vec<Candidate>) -> Vec<Candidate> {
        let mut seen = BTreeSet::new();
        candidates.retain(|candidate| {
            let texts = self.space.texts(candidate);
            seen.insert(texts.clone())
                && quietly(|| self.trials.system("candidate", &texts)).is_ok()
        });
        candidates
    }

    /// The candidate nearest to `start` that makes sense. If there is none, the error says what is wrong with that.
    pub(super) fn first(&self, start: &Candidate) -> Result<Candidate> {
        let Err(cause) = quietly(|| self.trials.system("candidate", &self.space.texts(start)))
        else {
            return Ok(start.clone());
        };
        let mut others = self
            .space
            .around(start, |_| true, usize::MAX, MOST_STARTS)
            .into_iter();
        let found = others.find(|other| !self.sensible(vec![other.clone()]).is_empty());
        Ok(found.ok_or_else(|| {
            Usage(format!(
                "no combination of the settings of {} makes sense: {cause:#}",
                self.name
            ))
        })?)
    }

    /// `candidates` on the first so many `batches`, the best first.
    pub(super) fn ranked(
        &self,
        candidates: &[Candidate],
        snr_db: f64,
        batches: usize,
    ) -> Result<Vec<Entrant>> {
        let mut entrants = self
            .trials
            .each(&self.stage(snr_db), candidates, |candidate| {
                let Sample {
                    damages,
                    longest_freeze_ms,
                    lost_share,
                    delay_ms,
                } = self
                    .trials
                    .sample(&self.space.texts(candidate), snr_db, batches)?;
                Ok(Entrant {
                    candidate: candidate.clone(),
                    lost_share,
                    excess: self.limits.excess(longest_freeze_ms, delay_ms),
                    damage: damages.iter().sum::<f64>() / damages.len() as f64,
                })
            })?;
        entrants.sort_by(Entrant::compare);
        Ok(entrants)
    }

    /// The best of `leader` and its `challengers`, the best first. The leader stays unless it is hopeless.
    fn race(
        &self,
        leader: &Candidate,
        challengers: Vec<Candidate>,
        snr_db: f64,
    ) -> Result<Vec<Entrant>> {
        let mut field = self.sensible([vec![leader.clone()], challengers].concat());
        for (batch, (most, ratio)) in CUTS.into_iter().enumerate() {
            let ranked = self.ranked(&field, snr_db, batch + 1)?;
            let near = |is_leader: bool, ratio: f64| {
                let own = ranked
                    .iter()
                    .filter(move |entrant| (entrant.candidate == *leader) == is_leader);
                let best = &ranked[0];
                own.filter(move |entrant| entrant.is_near(best, ratio))
                    .map(|entrant| entrant.candidate.clone())
            };
            field = near(true, HOPELESS)
                .chain(near(false, ratio).take(most))
                .collect();
        }
        self.ranked(&field, snr_db, STEP_BATCHES)
    }

    /// The link settings for the stream of `centre` whose losses are guessed to cost least, the best first. `None` if
    /// there are no guesses.
    fn by_guess(&self, centre: &Candidate, snr_db: f64) -> Result<Option<Vec<Candidate>>> {
        let mut centre = centre.clone();
        loop {
            let options = self.sensible(self.space.around(
                &centre,
                Axis::is_on_link,
                GUESS_REACH,
                MOST_GUESSED,
            ));
            if options.len() < 2 {
                return Ok(None);
            }
            let guesses = options.iter().map(|option| {
                self.trials
                    .guess(&self.space.texts(option), snr_db)
                    .transpose()
            });
            let Some(guesses) = guesses.collect::<Option<Result<Vec<f64>>>>().transpose()? else {
                return Ok(None);
            };
            // Among equals the centre stays first, so this ends.
            let mut ranked: Vec<(f64, Candidate)> = guesses.into_iter().zip(options).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            let is_at_edge = ranked[0]
                .1
                .iter()
                .zip(&centre)
                .zip(&self.space.axes)
                .any(|((a, b), axis)| axis.is_ordered && a.abs_diff(*b) == GUESS_REACH);
            if !is_at_edge {
                return Ok(Some(
                    ranked.into_iter().map(|(_, candidate)| candidate).collect(),
                ));
            }
            centre = ranked.swap_remove(0).1;
        }
    }

    /// The candidates one step from `leader`, on the axes of rates or on the others.
    fn neighbours(
        &self,
        leader: &Candidate,
        of_rates: bool,
        snr_db: f64,
    ) -> Result<Vec<Candidate>> {
        if !of_rates {
            // Other levers leave the bit rate as it is, and so the link settings that suit it.
            let numbers = (0..leader.len()).filter(|&number| !self.space.axes[number].is_rate());
            let moves = |number: usize| {
                let mut without = leader.clone();
                without[number] = self.space.axes[number].plain;
                self.space.along(leader, number, 1).chain([without])
            };
            let with_load = |moved: Candidate| {
                let reloaded = self.space.with_load_of_sender(leader, moved.clone());
                std::iter::once(moved).chain(reloaded)
            };
            return Ok(numbers.flat_map(moves).flat_map(with_load).collect());
        }

        // A higher bit rate may need a faster MCS at once.
        let mut moves = self.space.around(leader, Axis::is_rate, 1, usize::MAX);
        let keeps_link = |candidate: &Candidate| {
            self.space
                .axes
                .iter()
                .zip(candidate.iter().zip(leader))
                .all(|(axis, (a, b))| a == b || !axis.is_on_link())
        };
        let streams = self.sensible(
            moves
                .iter()
                .filter(|candidate| keeps_link(candidate))
                .cloned()
                .collect(),
        );
        let guessed = self.trials.each(&self.stage(snr_db), &streams, |stream| {
            self.by_guess(stream, snr_db)
        })?;

        for (stream, best) in streams.iter().zip(guessed) {
            let Some(best) = best else { continue };
            let is_same_stream = |candidate: &Candidate| {
                self.space
                    .axes
                    .iter()
                    .zip(candidate.iter().zip(stream))
                    .all(|(axis, (a, b))| a == b || axis.is_on_link())
            };
            // A guess knows nothing of limits, so under those the near link settings run as well.
            let has_limits = self.limits.freeze_ms.or(self.limits.delay_ms).is_some();
            moves.retain(|candidate| has_limits || !is_same_stream(candidate));
            moves.extend(
                best.into_iter()
                    .take(if stream == leader { GUESSED_RIVALS } else { 1 }),
            );
        }
        Ok(moves)
    }

    /// `leader` with a far lower bit rate, at its own MCS and at a slower one, and at the one that is guessed best.
    fn retreats(&self, leader: &Candidate, snr_db: f64) -> Result<Vec<Candidate>> {
        let lowered = |places: usize, mcs_places: usize| -> Candidate {
            let by = |axis: &Axis| match (axis.is_rate(), axis.is_on_link()) {
                (true, false) => places,
                (true, true) => mcs_places,
                _ => 0,
            };
            self.space
                .axes
                .iter()
                .zip(leader)
                .map(|(axis, place)| place.saturating_sub(by(axis)))
                .collect()
        };
        let moves = self.sensible(
            RETREATS
                .iter()
                .flat_map(|&places| [lowered(places, 0), lowered(places, places)])
                .collect(),
        );
        let guessed = self.trials.each(&self.stage(snr_db), &moves, |stream| {
            self.by_guess(stream, snr_db)
        })?;
        let best = |(own, guessed): (Candidate, Option<Vec<Candidate>>)| {
            guessed.map_or(own, |mut ranked| ranked.swap_remove(0))
        };
        Ok(moves.into_iter().zip(guessed).map(best).collect())
    }

    /// Takes steps on the axes of rates, or on the others, for as long as they pay. `seen` gets all that ran to a race's end.
    fn ascend(
        &self,
        start: &Candidate,
        of_rates: bool,
        snr_db: f64,
        seen: &mut Vec<Entrant>,
    ) -> Result<Entrant> {
        let (mut leader, mut left) = (start.clone(), BTreeSet::new());
        let mut challengers = self.neighbours(&leader, of_rates, snr_db)?;
        let mut may_retreat = of_rates;
        loop {
            let mut ranked = self.race(&leader, challengers, snr_db)?;
            seen.extend(ranked.iter().cloned());
            let own = ranked
                .iter()
                .position(|entrant| entrant.candidate == leader);
            // Few draws and many may rank differently, so a step could lead back to where it came from.
            let is_step = own.is_none_or(|own| ranked[0].is_step_from(&ranked[own]))
                && !left.contains(&ranked[0].candidate);
            let best = ranked.swap_remove(own.filter(|_| !is_step).unwrap_or(0));
            challengers = if is_step {
                left.insert(std::mem::replace(&mut leader, best.candidate));
                self.neighbours(&leader, of_rates, snr_db)?
            } else if best.lost_share > OVERLOADED && std::mem::take(&mut may_retreat) {
                self.retreats(&leader, snr_db)?
            } else {
                return Ok(best);
            };
        }
    }

    /// The best candidates at one SNR, the best first.
    pub(super) fn best(&self, start: &Candidate, snr_db: f64) -> Result<Vec<Candidate>> {
        let mut seen = Vec::new();
        let mut leader = self
            .ascend(&self.first(start)?, true, snr_db, &mut seen)?
            .candidate;
        // Rates and levers take turns, until one of them finds nothing new.
        let mut leaders = BTreeSet::from([leader.clone()]);
        for of_rates in [false, true].into_iter().cycle() {
            leader = self.ascend(&leader, of_rates, snr_db, &mut seen)?.candidate;
            if !leaders.insert(leader.clone()) {
                break;
            }
        }

        seen.sort_by(Entrant::compare);
        let best = seen[0].clone();
        seen.retain(|entrant| entrant.is_near(&best, HOPELESS));
        let mut finalists =
            self.sensible(seen.into_iter().map(|entrant| entrant.candidate).collect());
        finalists.truncate(FINALISTS);
        let ranked = self.ranked(&finalists, snr_db, BATCHES.len())?;
        Ok(ranked
            .into_iter()
            .map(|entrant| entrant.candidate)
            .collect())
    }

    /// The lowest whole SNR at which some rates of `start` keep to the limits and to the `allowed` damage, with those rates.
    /// Or else the highest that was tried.
    fn lowest_passing(
        &self,
        start: &Candidate,
        mut snr_db: f64,
        allowed: f64,
    ) -> Result<(f64, Candidate)> {
        let (mut fails, mut passes): (Option<f64>, Option<(f64, Candidate)>) = (None, None);
        let (mut latest, mut least_step) = (start.clone(), 1.0_f64);
        loop {
            let Entrant {
                candidate,
                excess,
                damage,
                ..
            } = self.ascend(&latest, true, snr_db, &mut Vec::new())?;
            latest = candidate;
            let is_passing = excess == 0.0 && damage <= allowed;
            if is_passing {
                passes = Some((snr_db, latest.clone()));
            } else {
                fails = Some(snr_db);
            }

            let low = fails.map_or(DECIBELS[0], |snr_db| snr_db + 1.0);
            let high = passes
                .as_ref()
                .map_or(DECIBELS[1], |(snr_db, _)| snr_db - 1.0);
            if low > high {
                return Ok(passes.unwrap_or((snr_db, latest)));
            }
            let by_slope = DECIBELS_PER_E_FOLD * (damage.max(1e-9) / allowed.max(1e-9)).ln().abs();
            // Until the target is enclosed the steps grow, in case the curve is flat.
            let is_enclosed = fails.is_some() && passes.is_some();
            let step = by_slope.round().min(LONGEST_STEP_DB).max(if is_enclosed {
                1.0
            } else {
                least_step
            });
            least_step *= 2.0;
            let next = if is_passing {
                snr_db - step
            } else {
                snr_db + step
            };
            // Adding 0 turns -0 into 0.
            snr_db = next.clamp(low, high) + 0.0;
        }
    }

    /// The SNR at which the best system has just the `allowed` damage, about, and the best candidates there.
    pub(super) fn best_for_target(
        &self,
        start: &Candidate,
        snr_db: f64,
        allowed: f64,
    ) -> Result<(f64, Vec<Candidate>)> {
        let (mut snr_db, mut leader) = self.lowest_passing(&self.first(start)?, snr_db, allowed)?;
        loop {
            let finalists = self.best(&leader, snr_db)?;
            // Better levers may reach the target at a lower SNR, where others are best again.
            let lower = self.lowest_passing(&finalists[0], snr_db, allowed)?;
            if lower.0 >= snr_db {
                return Ok((snr_db, finalists));
            }
            (snr_db, leader) = lower;
        }
    }

    /// The SNR from which `upper` does better than `lower`, to within 1 dB. Each is the best at its end of `range`.
    pub(super) fn switch(
        &self,
        [lower, upper]: [&Candidate; 2],
        [mut low, mut high]: [f64; 2],
    ) -> Result<f64> {
        while high - low > 1.0 {
            let middle = (2.0 * low.midpoint(high)).round() / 2.0 + 0.0;
            let ranked = self.ranked(&[lower.clone(), upper.clone()], middle, BATCHES.len())?;
            *if ranked[0].candidate == *upper {
                &mut high
            } else {
                &mut low
            } = middle;
        }
        Ok(high)
    }
}
