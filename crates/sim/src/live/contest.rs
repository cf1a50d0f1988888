//! Live systems side by side: on a grid of SNRs or by a search, each at its own best rate.

use std::collections::BTreeMap;

use lossvis_phy::Decibels;
use lossvis_radio::{derive_seed, mean};

use super::{Call, Rate, System};
use crate::search::DECIBELS;
use crate::summary::Trial;
use crate::{Error, Featured, Progress, RecordOptions, Summary};

/// Rates are tried in steps of this factor, up to this many steps from the given one.
const RATE_STEP: f64 = 1.25;
const MOST_RATE_STEPS: i32 = 12;
/// Rates are chosen on draws from this branch of the seed, which no reported run has.
const TUNING_BRANCH: u64 = u64::MAX;
/// Until a search has points on both sides, it takes damage to fall by a factor of e in this many
/// decibels, and moves by at most the second figure.
const DECIBELS_A_NEPER: f64 = 4.0;
const LONGEST_STEP_DB: f64 = 15.0;
/// A fixed sender that makes from this share of its bit rate up to the next has kept to it.
const LEAST_RATE_SHARE: f64 = 0.75;
/// A full buffer comes on top of this.
const MOST_RATE_SHARE: f64 = 1.1;

/// What to compare.
#[derive(Clone)]
pub struct Contest<'a> {
    /// The video and the link.
    pub call: Call<'a>,
    /// The systems. Differences are taken against the first.
    pub systems: Vec<System>,
    /// The values of Es/N0. With none, each system's is searched for on a grid of 1 dB.
    pub snrs: Vec<Decibels>,
    /// The MS-SSIM against the source that a search looks for.
    pub target: f64,
    /// Whether each system gets its best rate: at each SNR of a grid, or where it crosses the
    /// target.
    pub is_tuned: bool,
    /// Whether to keep the details of one run for each system, and which.
    pub record: Option<RecordOptions>,
}

/// One system at one SNR.
#[derive(Clone)]
pub struct Entry {
    /// The system, with the rate that it had there.
    pub system: System,
    /// Its figures.
    pub summary: Summary,
}

/// What a [`Contest`] found.
#[derive(Clone, Default)]
pub struct Findings {
    /// By SNR and then by system for a grid; the other way round for a search.
    pub entries: Vec<Entry>,
    /// One for each system, if a recording was asked for.
    pub featured: Vec<Featured>,
    /// An MP4 of the source, if previews were asked for.
    pub source_preview: Option<Vec<u8>>,
}

fn quality(trials: &[Trial]) -> f64 {
    mean(trials.iter().map(Trial::judged))
}

/// `system` at the rate that gives the best quality at `snr`. It climbs from the given rate.
fn tuned(
    call: &Call<'_>,
    system: &System,
    snr: Decibels,
    progress: &dyn Progress,
) -> Result<System, Error> {
    let at = |step: i32| System {
        rate: system.rate.scaled(RATE_STEP.powi(step)),
        ..system.clone()
    };
    let measure = |step| Ok::<_, Error>(quality(&call.trials(&[(&at(step), snr)], progress)?[0]));

    let mut best = 0;
    let mut highest = measure(best)?;
    for direction in [1, -1] {
        while best.abs() < MOST_RATE_STEPS && best * direction >= 0 {
            let next = measure(best + direction)?;
            if next <= highest {
                break;
            }
            best += direction;
            highest = next;
        }
    }
    Ok(at(best))
}

/// One system's runs at whole decibels.
#[derive(Default)]
struct Curve(BTreeMap<i32, Vec<Trial>>);

impl Curve {
    /// The point to run next, until two neighbours lie on either side of `target` or the range
    /// ends.
    fn next_point(&self, target: f64, start: i32) -> Option<i32> {
        // The logarithm of the damage over that allowed, which is nearly straight in decibels.
        let excess = |(&point, trials): (&i32, &Vec<Trial>)| {
            (
                point,
                ((1.0 - quality(trials)).max(1e-9) / (1.0 - target).max(1e-9)).ln(),
            )
        };
        let below = self.0.iter().map(excess).rfind(|&(_, excess)| excess > 0.0);
        let above = self
            .0
            .range(below.map_or(i32::MIN, |(point, _)| point + 1)..)
            .map(excess)
            .next();
        let step = |excess: f64| {
            (excess.abs() * DECIBELS_A_NEPER)
                .max(self.0.len() as f64)
                .min(LONGEST_STEP_DB)
                .round() as i32
        };

        let next = match (below, above) {
            (None, None) => start,
            (Some((low, excess)), None) => (low + step(excess)).min(*DECIBELS.end()),
            (None, Some((high, excess))) => (high - step(excess)).max(*DECIBELS.start()),
            (Some((low, over)), Some((high, under))) => {
                let crossing = f64::from(low) + f64::from(high - low) * over / (over - under);
                (crossing.round() as i32).min(high - 1).max(low + 1)
            }
        };
        Some(next).filter(|next| !self.0.contains_key(next))
    }

    fn search(
        call: &Call<'_>,
        system: &System,
        target: f64,
        start: i32,
        progress: &dyn Progress,
    ) -> Result<Self, Error> {
        let mut curve = Self::default();
        while let Some(point) = curve.next_point(target, start) {
            curve.0.insert(
                point,
                call.trials(&[(system, Decibels(point.into()))], progress)?
                    .remove(0),
            );
        }
        Ok(curve)
    }

    /// The point whose quality is nearest to `target`.
    fn nearest(&self, target: f64) -> i32 {
        let distance = |trials: &[Trial]| (quality(trials) - target).abs();
        self.0
            .iter()
            .min_by(|a, b| distance(a.1).total_cmp(&distance(b.1)))
            .map_or(0, |(&point, _)| point)
    }
}

impl Contest<'_> {
    /// Runs on rayon's current thread pool. The thread count changes no result.
    pub fn run(&self, progress: &dyn Progress) -> Result<Findings, Error> {
        self.call.radio.check()?;
        self.systems.iter().try_for_each(System::check)?;
        let entries = if self.snrs.is_empty() {
            self.search(progress)?
        } else {
            self.grid(progress)?
        };
        entries
            .iter()
            .for_each(|entry| self.warn_of_missed_rate(entry));
        let Some(record) = &self.record else {
            return Ok(Findings {
                entries,
                ..Findings::default()
            });
        };

        progress.stage("recording", None);
        let snr = self.telling_snr(&entries);
        let nearest = |system: &System| {
            let own = entries
                .iter()
                .filter(|entry| entry.system.name == system.name);
            let distance = |entry: &Entry| (entry.summary.snr.0 - snr.0).abs();
            own.min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .map_or(system, |entry| &entry.system)
                .clone()
        };
        let systems: Vec<System> = self.systems.iter().map(nearest).collect();
        let (featured, preview) = rayon::join(
            || self.call.feature(&systems, snr, record, progress),
            || self.call.source_preview(record),
        );
        Ok(Findings {
            entries,
            featured: featured?,
            source_preview: preview?,
        })
    }

    /// The texts hold no figure, so that a grid or a sweep gives each once.
    fn warn_of_missed_rate(&self, Entry { system, summary }: &Entry) {
        let Rate::Fixed(rate) = system.rate else {
            return;
        };
        let share = summary.offered_bps / rate;
        if share > MOST_RATE_SHARE + system.buffer.div_duration_f64(self.call.footage.duration()) {
            tracing::warn!(
                "a fixed sender made more than its bit rate, which is too low for x264 with these \
                 pictures and key frames; `bitrate_mbps` has what it made"
            );
        } else if share < LEAST_RATE_SHARE {
            tracing::warn!(
                "a fixed sender stayed well below its bit rate, as x264 does with a short \
                 --buffer-ms, a very low rate or one past the quality of CRF 10; `bitrate_mbps` \
                 has what it made"
            );
        }
    }

    /// The lowest SNR at which any system reaches the target, or else the highest that was run.
    fn telling_snr(&self, entries: &[Entry]) -> Decibels {
        let reaches =
            |entry: &&Entry| mean(entry.summary.judged_by_run.iter().copied()) >= self.target;
        let snr = |entry: &Entry| entry.summary.snr.0;
        let highest = entries.iter().map(snr).fold(f64::MIN, f64::max);
        Decibels(
            entries
                .iter()
                .filter(reaches)
                .map(snr)
                .fold(highest, f64::min),
        )
    }

    fn tuning_call(&self) -> Call<'_> {
        Call {
            seed: derive_seed(self.call.seed, TUNING_BRANCH),
            ..self.call.clone()
        }
    }

    fn grid(&self, progress: &dyn Progress) -> Result<Vec<Entry>, Error> {
        let mut points = Vec::new();
        for &snr in &self.snrs {
            for system in &self.systems {
                points.push(match self.is_tuned {
                    true => {
                        progress.stage(&format!("tuning {} at {} dB", system.name, snr.0), None);
                        (tuned(&self.tuning_call(), system, snr, progress)?, snr)
                    }
                    false => (system.clone(), snr),
                });
            }
        }

        progress.stage(
            "simulating",
            Some(self.call.footage.frames() * (points.len() * self.call.runs) as u64),
        );
        let borrowed: Vec<(&System, Decibels)> =
            points.iter().map(|(system, snr)| (system, *snr)).collect();
        let trials = self.call.trials(&borrowed, progress)?;
        let entry = |(place, (system, _)): (usize, (System, Decibels))| {
            let first = &trials[place - place % self.systems.len()];
            Entry {
                system,
                summary: Summary::new(&trials[place], Some(first)),
            }
        };
        Ok(points.into_iter().enumerate().map(entry).collect())
    }

    fn search(&self, progress: &dyn Progress) -> Result<Vec<Entry>, Error> {
        let mut curves: Vec<(System, Curve)> = Vec::new();
        let mut start = 0;
        for given in &self.systems {
            let mut system = given.clone();
            if self.is_tuned {
                progress.stage(&format!("tuning {}", system.name), None);
                let call = self.tuning_call();
                start =
                    Curve::search(&call, given, self.target, start, progress)?.nearest(self.target);
                system = tuned(&call, given, Decibels(start.into()), progress)?;
            }

            progress.stage(&format!("searching for {}", system.name), None);
            let curve = Curve::search(&self.call, &system, self.target, start, progress)?;
            start = curve.nearest(self.target);
            curves.push((system, curve));
        }

        let mut entries = Vec::new();
        for (system, curve) in &curves {
            for (point, trials) in &curve.0 {
                let first = curves[0].1.0.get(point).map(Vec::as_slice);
                entries.push(Entry {
                    system: system.clone(),
                    summary: Summary::new(trials, first),
                });
            }
        }
        Ok(entries)
    }
}
