//! The best system for one SNR or for the target, and those that it is set against. All figures here are from
//! draws that had no part in any choice.

use anyhow::Result;
use lossvis_sim::{Curve, Estimate, Requirement, quietly};

use super::climb::{Climb, DECIBELS, Limits};
use super::space::{Candidate, Space, Texts};
use super::trials::{Judged, Place, Trials, Voice};
use crate::pages::legend::{self, Definitions};
use crate::rows::{Row, number};
use crate::settings::Field;

/// What results call the system that was chosen.
pub(super) const TUNED: &str = "tuned";

/// What a system is tuned for.
#[derive(Clone, Copy)]
pub(super) enum Goal {
    /// The best quality at this SNR.
    At(f64),
    /// The target at the least SNR, which is looked for from this one on.
    Target { from_db: f64, allowed_damage: f64 },
}

/// Why a system stands beside the chosen one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    RunnerUp,
    Opponent,
    /// It is the best that does without one lever.
    WithoutLever,
}

/// A candidate of some space.
#[derive(Clone)]
pub(super) struct Choice {
    /// All of `simulate`'s settings that it is given.
    pub(super) texts: Texts,
    /// Those that were varied, with their values as `config` has them.
    pub(super) settings: Row,
}

pub(super) struct Alternative {
    pub(super) role: Role,
    /// That of the opponent, or the lever's key.
    pub(super) name: &'static str,
    pub(super) choice: Choice,
    pub(super) judged: Judged,
    /// By how much the chosen system is better: in its score at one SNR, and else in decibels. `None` unless both
    /// reach the target.
    pub(super) gap: Option<Estimate>,
}

pub(super) struct Profile {
    pub(super) candidate: Candidate,
    pub(super) choice: Choice,
    /// Where it was tuned.
    pub(super) snr_db: f64,
    pub(super) judged: Judged,
    pub(super) alternatives: Vec<Alternative>,
    /// From where on it does better than the profile before it, if that is another.
    pub(super) switch_db: Option<f64>,
}

impl Profile {
    /// The chosen system and its opponents, with their names.
    pub(super) fn contenders(&self) -> impl Iterator<Item = (&'static str, &Choice, &Judged)> {
        let opponents = self
            .in_role(Role::Opponent)
            .map(|opponent| (opponent.name, &opponent.choice, &opponent.judged));
        std::iter::once((TUNED, &self.choice, &self.judged)).chain(opponents)
    }

    /// Their settings.
    pub(super) fn shown(&self) -> Vec<(&'static str, &Texts)> {
        self.contenders()
            .map(|(name, choice, _)| (name, &choice.texts))
            .collect()
    }

    pub(super) fn in_role(&self, role: Role) -> impl Iterator<Item = &Alternative> {
        self.alternatives
            .iter()
            .filter(move |alternative| alternative.role == role)
    }
}

impl Alternative {
    /// Whether the runs cannot show that the chosen system is better. `None` if they give no interval.
    pub(super) fn is_as_good(&self) -> Option<bool> {
        Some(self.gap?.interval?[0] <= 0.0)
    }

    /// Whether they show that it is worse.
    pub(super) fn is_better(&self) -> bool {
        self.gap
            .and_then(|gap| gap.interval)
            .is_some_and(|[_, high]| high < 0.0)
    }
}

pub(super) struct Tuner<'a> {
    pub(super) trials: Trials<'a>,
    pub(super) space: Space,
    pub(super) opponents: Vec<(&'static str, Space)>,
    pub(super) limits: Limits,
}

impl Tuner<'_> {
    pub(super) fn climb<'s>(&'s self, space: &'s Space, name: &'s str) -> Climb<'s> {
        Climb {
            trials: &self.trials,
            space,
            limits: self.limits,
            name,
        }
    }

    pub(super) fn curve(&self, name: &str, judged: &Judged) -> Curve {
        judged.curve(name, self.trials.experiment.objective())
    }

    /// The row of the lowest SNR from which `judged` stays at the target and within the limits, or else of its highest.
    pub(super) fn main_row<'j>(&self, judged: &'j Judged) -> &'j Row {
        let misses = |(_, mean): (f64, Estimate)| {
            self.trials
                .experiment
                .target
                .is_some_and(|target| mean.value < target)
        };
        let misses: Vec<bool> = self.curve("", judged).means().map(misses).collect();
        let above = misses
            .iter()
            .rposition(|&misses| misses)
            .map_or(0, |below| below + 1);
        judged
            .within_limits
            .as_ref()
            .unwrap_or(&judged.rows[above.min(judged.rows.len() - 1)])
    }

    /// What the systems of `profile` are.
    pub(super) fn legend(&self, profile: &Profile) -> Result<Definitions> {
        let system = |(name, texts)| quietly(|| self.trials.system(name, texts));
        Ok(legend::systems(
            &profile
                .shown()
                .into_iter()
                .map(system)
                .collect::<Result<Vec<_>>>()?,
            false,
        ))
    }

    fn is_within_limits(&self, row: &Row) -> bool {
        self.limits.excess(
            number(row, "longest_freeze_ms"),
            row["delay_p95_ms"].as_f64(),
        ) == 0.0
    }

    pub(super) fn meets_limits(&self, judged: &Judged) -> bool {
        self.is_within_limits(self.main_row(judged))
    }

    /// A search goes by quality alone. If the system of `texts` passes a limit at its crossing, this looks higher up.
    fn with_limits(&self, texts: &Texts, mut judged: Judged, goal: Goal) -> Result<Judged> {
        if matches!(goal, Goal::At(_)) || self.meets_limits(&judged) {
            return Ok(judged);
        }
        let row_at = |snr_db: f64| {
            let mut judged =
                self.trials
                    .judge(&[(TUNED, texts)], Place::At(snr_db), Voice::Quiet)?;
            anyhow::Ok(judged.remove(0).rows.remove(0))
        };
        // In growing steps until the limits hold, and then by halving.
        let (mut low, mut high, mut step) = (
            number(self.main_row(&judged), "snr_db").floor(),
            DECIBELS[1] + 1.0,
            1.0,
        );
        while high - low > 1.0 {
            let snr_db = (low + step).min(low.midpoint(high).floor()) + 0.0;
            let row = row_at(snr_db)?;
            if self.is_within_limits(&row) {
                (high, judged.within_limits) = (snr_db, Some(row));
            } else {
                (low, step) = (snr_db, 2.0 * step);
            }
        }
        Ok(judged)
    }

    fn choice(&self, space: &Space, candidate: &Candidate) -> Result<Choice> {
        let texts = space.texts(candidate);
        let config = quietly(|| self.trials.simulate(&texts))?.config();
        let varied = space
            .axes
            .iter()
            .map(|axis| axis.key)
            .filter(|key| texts.contains_key(key));
        // `simulate` has a list of policies, and a system one.
        let value = |key: &str| config[key].get(0).unwrap_or(&config[key]).clone();
        Ok(Choice {
            settings: varied.map(|key| (key.to_owned(), value(key))).collect(),
            texts,
        })
    }

    fn best(
        &self,
        space: &Space,
        name: &str,
        start: &Candidate,
        goal: Goal,
    ) -> Result<(f64, Vec<Candidate>)> {
        let climb = self.climb(space, name);
        match goal {
            Goal::At(snr_db) => Ok((snr_db, climb.best(start, snr_db)?)),
            Goal::Target {
                from_db,
                allowed_damage,
            } => climb.best_for_target(start, from_db, allowed_damage),
        }
    }

    /// For each lever that `chosen` makes use of, the best system without it.
    fn without_levers(
        &self,
        chosen: &Candidate,
        goal: Goal,
    ) -> Result<Vec<(Role, &'static str, Choice)>> {
        let mut all = Vec::new();
        let texts = self.space.texts(chosen);
        for (number, axis) in self.space.axes.iter().enumerate() {
            if chosen[number] == axis.plain || !texts.contains_key(axis.key) {
                continue;
            }
            let (space, mut start, name) = (
                self.space.without(number),
                chosen.clone(),
                format!("without {}", axis.key),
            );
            start[number] = 0;
            if self.climb(&space, &name).first(&start).is_ok() {
                let (_, best) = self.best(&space, &name, &start, goal)?;
                all.push((Role::WithoutLever, axis.key, self.choice(&space, &best[0])?));
            }
        }
        Ok(all)
    }

    fn gap(&self, chosen: &Judged, other: &Judged, goal: Goal) -> Option<Estimate> {
        let curves = [chosen, other].map(|judged| self.curve("", judged));
        if matches!(goal, Goal::At(_)) {
            return curves[0].lead(&curves[1]);
        }
        let found = |pair| {
            Some(Requirement::of_pairs(
                &[pair],
                self.trials.experiment.target?,
            ))
        };
        if !self.meets_limits(chosen) || !self.meets_limits(other) {
            return None;
        }
        if chosen.within_limits.is_none() && other.within_limits.is_none() {
            return found(curves.each_ref())?.saving_db;
        }
        // Where a limit decides, the SNR is a whole one, and has no interval.
        let needed = |judged: &Judged, curve| match &judged.within_limits {
            Some(row) => row["snr_db"].as_f64(),
            None => Some(found([curve, curve])?.snr_db?.value),
        };
        Some(Estimate::new(
            needed(other, &curves[1])? - needed(chosen, &curves[0])?,
            None,
        ))
    }

    /// The steps that a profile takes if it weighs no levers: a search for each system, and one to judge them all.
    pub(super) fn steps_of_profile(opponents: usize) -> usize {
        opponents + 2
    }

    /// Tunes from `start` on, and judges the choice. It also `weighs_levers`, which takes several times as long.
    pub(super) fn profile(
        &self,
        start: &Candidate,
        goal: Goal,
        weighs_levers: bool,
    ) -> Result<Profile> {
        self.trials.progress.next_step();
        let (snr_db, finalists) = self.best(&self.space, "the system", start, goal)?;
        let goal = match goal {
            Goal::Target { allowed_damage, .. } => Goal::Target {
                from_db: snr_db,
                allowed_damage,
            },
            at => at,
        };
        let choice = self.choice(&self.space, &finalists[0])?;
        let mut others = Vec::new();
        for (name, space) in &self.opponents {
            self.trials.progress.next_step();
            let (_, best) = self.best(space, name, &space.start(), goal)?;
            others.push((Role::Opponent, *name, self.choice(space, &best[0])?));
        }
        for candidate in &finalists[1..] {
            others.push((
                Role::RunnerUp,
                "runner-up",
                self.choice(&self.space, candidate)?,
            ));
        }
        if weighs_levers {
            self.trials.progress.next_step();
            others.extend(self.without_levers(&finalists[0], goal)?);
        }
        self.trials.progress.next_step();

        // A precision is for the savings on the opponents, who therefore run together with the chosen system.
        let (opponents, rest) = others.split_at(self.opponents.len());
        let is_precise = self.trials.experiment.precision_db.is_some();
        let place = if let Goal::At(snr_db) = goal {
            Place::At(snr_db)
        } else {
            Place::Crossing
        };
        let named = opponents
            .iter()
            .map(|(_, name, choice)| (*name, &choice.texts));
        let headline: Vec<(&str, &Texts)> = std::iter::once((TUNED, &choice.texts))
            .chain(named)
            .collect();
        let judged = self.trials.judge(
            &headline,
            if is_precise {
                Place::PreciseCrossing
            } else {
                place
            },
            Voice::Aloud,
        )?;
        let bounded = headline
            .iter()
            .zip(judged)
            .map(|((_, texts), judged)| self.with_limits(texts, judged, goal));
        let mut judged = bounded.collect::<Result<Vec<_>>>()?;
        let tuned = judged.remove(0);

        let alone = |texts: &Texts| {
            let mut judged = self.trials.judge(&[(TUNED, texts)], place, Voice::Quiet)?;
            self.with_limits(texts, judged.remove(0), goal)
        };
        let plain = if is_precise && !rest.is_empty() {
            alone(&choice.texts)?
        } else {
            tuned.clone()
        };
        judged.extend(
            self.trials
                .each("judging the others", rest, |(.., choice)| {
                    alone(&choice.texts)
                })?,
        );
        let alternative =
            |((role, name, choice), judged): ((Role, &'static str, Choice), Judged)| Alternative {
                gap: self.gap(
                    if role == Role::Opponent {
                        &tuned
                    } else {
                        &plain
                    },
                    &judged,
                    goal,
                ),
                role,
                name,
                choice,
                judged,
            };
        Ok(Profile {
            candidate: finalists[0].clone(),
            alternatives: others.into_iter().zip(judged).map(alternative).collect(),
            choice,
            snr_db,
            judged: tuned,
            switch_db: None,
        })
    }
}
