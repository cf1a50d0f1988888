//! Policies, SNRs and runs: the whole grid on one clip.

use lossvis_app::Packetizer;
use lossvis_media::Concealment;
use lossvis_packet::Quantizer;
use lossvis_phy::Decibels;
use rayon::prelude::*;

use crate::summary::{Summary, Trial};
use crate::transport::carry;
use crate::video::{Recorder, Viewer, batch_size, clean_preview, watch};
use crate::{
    Clip, Error, FrameQuality, PacketRecord, PolicyKind, Progress, Radio, RadioSetup, RecordOptions, Recording,
    derive_seed,
};

/// What to simulate. Every policy and SNR meets the same channel draws, and the thread count changes no result.
#[derive(Clone)]
#[non_exhaustive]
pub struct Simulation {
    /// The link.
    pub radio: RadioSetup,
    /// The policies. Differences are taken against the first.
    pub policies: Vec<PolicyKind>,
    /// The values of Es/N0.
    pub snrs: Vec<Decibels>,
    /// The independent channel draws for each policy and SNR.
    pub runs: usize,
    /// Fixes every draw.
    pub seed: u64,
    /// How slices become packets, with their deadline.
    pub packetizer: Packetizer,
    /// How the receiver fills holes.
    pub concealment: Concealment,
    /// Whether to keep the details of one run for each policy, and which.
    pub record: Option<RecordOptions>,
}

/// One policy's first run at the SNR where the policies differ most, in detail.
#[derive(Clone)]
#[non_exhaustive]
pub struct Featured {
    /// The policy.
    pub policy: PolicyKind,
    /// The SNR.
    pub snr: Decibels,
    /// Every packet.
    pub packets: Vec<PacketRecord>,
    /// Every frame.
    pub frames: Vec<FrameQuality>,
    /// The pictures.
    pub recording: Recording,
}

/// What a [`Simulation`] found.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Results {
    /// One for each SNR and policy, in that order.
    pub summaries: Vec<Summary>,
    /// One for each policy, if a recording was asked for.
    pub featured: Vec<Featured>,
    /// An MP4 of the loss-free video, if previews were asked for.
    pub clean_preview: Option<Vec<u8>>,
}

#[derive(Clone, Copy)]
struct Job {
    policy: PolicyKind,
    snr: Decibels,
    run: usize,
    recorded: bool,
}

impl Simulation {
    /// One run of each of `policies` at each of `snrs`, with default packets that have no deadline.
    pub fn new(radio: RadioSetup, policies: Vec<PolicyKind>, snrs: Vec<Decibels>) -> Self {
        let (packetizer, concealment) = (Packetizer::new(Quantizer::default()), Concealment::default());
        Self { radio, policies, snrs, runs: 1, seed: 1, packetizer, concealment, record: None }
    }

    /// Runs the grid on rayon's current thread pool.
    pub fn run(&self, clip: &Clip, progress: &dyn Progress) -> Result<Results, Error> {
        self.radio.check()?;
        if self.policies.is_empty() || self.snrs.is_empty() || self.runs == 0 {
            return Err(Error::Input("a simulation needs a policy, an SNR and a run".to_owned()));
        }
        // With one SNR, the featured run is known beforehand. With several, it is run again once they are compared.
        let (at_once, again) =
            (self.record.is_some() && self.snrs.len() == 1, self.record.is_some() && self.snrs.len() > 1);
        let points = self.snrs.iter().flat_map(|&snr| self.policies.iter().map(move |&policy| (snr, policy)));
        let jobs: Vec<Job> = points
            .flat_map(|(snr, policy)| {
                (0..self.runs).map(move |run| Job { policy, snr, run, recorded: at_once && run == 0 })
            })
            .collect();
        progress.stage(
            "simulating",
            Some(2 * clip.frames() * (jobs.len() + usize::from(again) * self.policies.len()) as u64),
        );
        let mut results = Results::default();
        let preview =
            || self.record.as_ref().filter(|options| options.previews).map(|options| clean_preview(clip, options));
        let (trials, preview) = rayon::join(|| self.run_jobs(clip, &jobs, &mut results, progress), preview);
        let trials = trials?;
        results.clean_preview = preview.transpose()?.flatten();
        for at_one_snr in trials.chunks(self.runs * self.policies.len()) {
            results
                .summaries
                .extend(at_one_snr.chunks(self.runs).map(|runs| Summary::new(clip, runs, &at_one_snr[..self.runs])));
        }
        if again {
            let spread = |rows: &[Summary]| {
                let values = || rows.iter().map(|row| row.ms_ssim_by_run[0]);
                let (best, worst) = (values().fold(0.0, f64::max), values().fold(1.0, f64::min));
                // A gap shows little where even the best policy is not worth watching, or the worst shows nothing.
                best - worst - 4.0 * (0.97 - best).max(0.0) - 2.0 * (0.6 - worst).max(0.0)
            };
            let widest = results.summaries.chunks(self.policies.len()).max_by(|a, b| spread(a).total_cmp(&spread(b)));
            let snr = widest.map_or(self.snrs[0], |rows| rows[0].snr);
            let jobs: Vec<Job> =
                self.policies.iter().map(|&policy| Job { policy, snr, run: 0, recorded: true }).collect();
            self.run_jobs(clip, &jobs, &mut results, progress)?;
        }
        Ok(results)
    }

    fn run_jobs(
        &self,
        clip: &Clip,
        jobs: &[Job],
        results: &mut Results,
        progress: &dyn Progress,
    ) -> Result<Vec<Trial>, Error> {
        let mut trials = Vec::with_capacity(jobs.len());
        for batch in jobs.chunks(jobs.len().div_ceil(jobs.len().div_ceil(batch_size(clip)))) {
            let send = |job: &Job| {
                let radio = Radio::new(&self.radio, job.policy, job.snr, derive_seed(self.seed, job.run as u64))?;
                let mut packets = Vec::new();
                let (carried, losses) =
                    carry(clip, self.packetizer.clone(), radio, job.recorded.then_some(&mut packets))?;
                progress.advance(clip.frames());
                let options = self.record.as_ref().filter(|_| job.recorded);
                let recorder =
                    options.map(|options| Recorder::new(options, Some(job.policy.name()), clip.frame_rate()));
                Ok((Viewer::new(clip, losses, self.concealment, recorder)?, (carried, packets)))
            };
            let (mut viewers, sent): (Vec<_>, Vec<_>) =
                batch.par_iter().with_max_len(1).map(send).collect::<Result<_, Error>>()?;
            watch(clip, &mut viewers, progress)?;
            for ((job, (carried, packets)), viewer) in batch.iter().zip(sent).zip(viewers) {
                trials.push(Trial::new(job.policy, job.snr, carried, &viewer.quality));
                if let Some(recorder) = viewer.recorder {
                    let (policy, snr, recording) = (job.policy, job.snr, recorder.finish()?);
                    results.featured.push(Featured { policy, snr, packets, frames: viewer.quality, recording });
                }
            }
        }
        Ok(trials)
    }
}
