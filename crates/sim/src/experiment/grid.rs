//! Every system at every one of some SNRs.

use lossvis_phy::Decibels;

use super::featured::telling_run;
use super::setup::{Experiment, Point, Results};
use crate::statistics::{mean_score, most_throughput};
use crate::trial::{self, Trial};
use crate::{Error, Featured, Progress};

impl<'a> Experiment<'a> {
    /// Runs every system at each of `snrs`, which are values of Es/N0.
    pub fn run(&self, snrs: &[Decibels], progress: &dyn Progress) -> Result<Results, Error> {
        self.check(snrs.len())?;
        let has_one_snr = snrs.len() == 1;
        if self.precision_db.is_some() && (has_one_snr || self.target.is_none()) {
            return Err(Error::Input(
                "a precision in dB takes a target, and several SNRs or `auto`".to_owned(),
            ));
        }

        // With one SNR, the first runs are recorded on the way, since they are mostly the featured ones.
        // Any others are run again.
        let measure = || {
            let (points, first_runs) = if has_one_snr {
                let mut points = self.grid_points(snrs, progress)?;
                let first_runs = self.run_points(points.iter_mut().collect(), true, progress)?;
                (points, first_runs)
            } else {
                // Unless a precision is asked for, there is one round, and `round` is this experiment.
                (
                    self.refined(None, |round| round.measured_points(snrs, progress))?,
                    Vec::new(),
                )
            };
            if self.record.is_none() {
                return Ok((points, first_runs, 0));
            }
            let snr = if has_one_snr {
                snrs[0]
            } else {
                self.featured_snr(&points, None)
            };
            let run = telling_run(&points, snr);
            let featured = if has_one_snr && run == 0 {
                first_runs
            } else {
                self.feature(&points, snr, run, progress)?
            };
            Ok::<_, Error>((points, featured, run))
        };
        let (measured, clean_preview) = rayon::join(measure, || self.preview());
        let (points, featured, featured_run) = measured?;
        Ok(Results {
            summaries: self.summarize(&points),
            featured,
            featured_run,
            clean_preview: clean_preview?,
            is_searched: false,
        })
    }

    /// The grid's points, with the runs that are known already. `progress` hears what is left to do.
    fn grid_points(
        &self,
        snrs: &[Decibels],
        progress: &dyn Progress,
    ) -> Result<Vec<Point<'a>>, Error> {
        let mut points = Vec::new();
        for &snr in snrs {
            for (number, system) in self.systems.iter().enumerate() {
                let system = self.tuned_at(system, snr, progress)?;
                points.push(Point {
                    number,
                    runs: self.known_runs(&system, snr),
                    system,
                    snr,
                });
            }
        }

        let featured = if self.record.is_some() && snrs.len() > 1 {
            self.systems.len()
        } else {
            0
        };
        let trials: usize = points
            .iter()
            .map(|point| self.runs - point.runs.len())
            .sum();
        progress.stage(
            "simulating",
            Some(2 * self.systems[0].sender.frames() * (trials + featured) as u64),
        );
        Ok(points)
    }

    /// Those points with all their runs. The highest SNR goes first, so that a grid which is too low
    /// is pointed out before most of the work is done.
    fn measured_points(
        &self,
        snrs: &[Decibels],
        progress: &dyn Progress,
    ) -> Result<Vec<Point<'a>>, Error> {
        let mut points = self.grid_points(snrs, progress)?;
        let highest = snrs.iter().map(|snr| snr.0).fold(f64::MIN, f64::max);
        let Some(target) = self.target else {
            self.run_points(points.iter_mut().collect(), false, progress)?;
            return Ok(points);
        };

        let (mut top, rest): (Vec<_>, Vec<_>) =
            points.iter_mut().partition(|point| point.snr.0 == highest);
        self.run_points(
            top.iter_mut().map(|point| &mut **point).collect(),
            false,
            progress,
        )?;
        if top.iter().all(|point| mean_score(&point.runs) < target) {
            let [link_bps, video_bps] = most_throughput(top.iter().map(|point| &point.runs[..]));
            tracing::warn!(
                "no policy reaches {} {target} at {highest} dB, where the link delivers about {:.2} \
                 Mb/s and the video has {:.2}; --snr-db auto finds the Es/N0 that it takes, more \
                 --bandwidth-hz, --antennas or --deadline-ms help the link, and `lossvis encode \
                 --bitrate` shrinks the video",
                self.metric,
                link_bps / 1e6,
                video_bps / 1e6
            );
        }
        self.run_points(rest, false, progress)?;
        Ok(points)
    }

    fn run_points(
        &self,
        mut points: Vec<&mut Point<'a>>,
        records_first_runs: bool,
        progress: &dyn Progress,
    ) -> Result<Vec<Featured>, Error> {
        let (mut trials, mut owners) = (Vec::new(), Vec::new());
        for (owner, point) in points.iter().enumerate() {
            for (run, trial) in self
                .trials(&point.system, point.snr)
                .enumerate()
                .skip(point.runs.len())
            {
                let record = self
                    .record
                    .as_ref()
                    .filter(|_| records_first_runs && run == 0);
                trials.push(Trial { record, ..trial });
                owners.push(owner);
            }
        }

        let mut featured = Vec::new();
        for (outcome, owner) in trial::run(&trials, progress)?.into_iter().zip(owners) {
            points[owner].runs.push(outcome.measurement);
            featured.extend(outcome.featured);
        }
        Ok(featured)
    }
}
