//! Every system at every one of some SNRs.

use lossvis_phy::Decibels;

use super::setup::{Experiment, Point, Results};
use crate::statistics::{mean_score, most_throughput};
use crate::trial::{self, Trial};
use crate::{Error, Featured, Progress};

impl<'a> Experiment<'a> {
    /// Runs every system at each of `snrs`, which are values of Es/N0.
    pub fn run(&self, snrs: &[Decibels], progress: &dyn Progress) -> Result<Results, Error> {
        self.check(snrs.len())?;
        let mut points = Vec::new();
        for &snr in snrs {
            for (number, system) in self.systems.iter().enumerate() {
                points.push(Point {
                    number,
                    system: self.tuned_at(system, snr, progress)?,
                    snr,
                    runs: Vec::new(),
                });
            }
        }

        // With one SNR, the featured runs are known beforehand. With several, they are run again
        // once the SNRs are compared.
        let features_later = self.record.is_some() && snrs.len() > 1;
        let trials = snrs.len() * self.runs + usize::from(features_later);
        let frames: u64 = self
            .systems
            .iter()
            .map(|system| system.sender.frames())
            .sum();
        progress.stage("simulating", Some(2 * frames * trials as u64));
        let (featured, clean_preview) =
            rayon::join(|| self.fill(&mut points, progress), || self.preview());
        let mut featured = featured?;
        if features_later {
            featured = self.feature(&points, self.telling_snr(&points), progress)?;
        }
        Ok(Results {
            summaries: self.summarize(&points),
            featured,
            clean_preview: clean_preview?,
        })
    }

    /// Runs the trials of `points`. The highest SNR goes first, so that a grid which is too low is
    /// pointed out before most of the work is done.
    fn fill(
        &self,
        points: &mut [Point<'a>],
        progress: &dyn Progress,
    ) -> Result<Vec<Featured>, Error> {
        let highest = points
            .iter()
            .map(|point| point.snr.0)
            .fold(f64::MIN, f64::max);
        let has_one_snr = points.len() == self.systems.len();
        let Some(target) = self.target.filter(|_| !has_one_snr) else {
            return self.run_points(points.iter_mut().collect(), has_one_snr, progress);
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
        self.run_points(rest, false, progress)
    }

    fn run_points(
        &self,
        mut points: Vec<&mut Point<'a>>,
        records_first_runs: bool,
        progress: &dyn Progress,
    ) -> Result<Vec<Featured>, Error> {
        let mut trials: Vec<Trial<'_>> = points
            .iter()
            .flat_map(|point| self.trials(&point.system, point.snr))
            .collect();
        for first_run in trials.iter_mut().step_by(self.runs) {
            first_run.record = self.record.as_ref().filter(|_| records_first_runs);
        }

        let mut featured = Vec::new();
        for (number, outcome) in trial::run(&trials, progress)?.into_iter().enumerate() {
            points[number / self.runs].runs.push(outcome.measurement);
            featured.extend(outcome.featured);
        }
        Ok(featured)
    }
}
