//! Policies, SNRs and runs: the whole grid on one clip.

use lossvis_app::Packetizer;
use lossvis_media::Concealment;
use lossvis_packet::Quantizer;
use lossvis_phy::Decibels;
use lossvis_radio::derive_seed;
use rayon::prelude::*;

use crate::oracle::Oracle;
use crate::sender::Recorded;
use crate::session::{Sent, carry};
use crate::summary::{Summary, Trial};
use crate::transport::Transport;
use crate::video::{Recorder, Viewer, batch_size, clean_preview, watch};
use crate::{
    Clip, Error, FrameQuality, Moment, PacketRecord, PolicyKind, Progress, Radio, RadioSetup,
    RecordOptions, Recording, SliceRecord,
};

/// A run is hardly worth showing if its best policy stays below the first MS-SSIM, or its worst
/// below the second.
const WORTH_WATCHING: f64 = 0.97;
const SHOWS_NOTHING: f64 = 0.6;

/// What to simulate. Every policy and SNR meets the same channel draws, and the thread count
/// changes no result.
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
    /// What the run is called: by its policy, unless it is that of a named system.
    pub name: String,
    /// The SNR.
    pub snr: Decibels,
    /// Every packet.
    pub packets: Vec<PacketRecord>,
    /// Every frame.
    pub frames: Vec<FrameQuality>,
    /// The pictures.
    pub recording: Recording,
    /// The slices of a live sender, which are each run's own. A recorded stream's are the clip's.
    #[doc(hidden)]
    pub slices: Vec<SliceRecord>,
    /// What a live sender did at each frame.
    #[doc(hidden)]
    pub moments: Vec<Moment>,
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

/// One run of one policy at one SNR.
#[derive(Clone, Copy)]
pub(crate) struct Job {
    pub(crate) policy: PolicyKind,
    pub(crate) snr: Decibels,
    pub(crate) run: usize,
    pub(crate) recorded: bool,
}

/// What a viewer made of a job.
pub(crate) struct Watched {
    pub(crate) trial: Trial,
    pub(crate) featured: Option<Featured>,
}

impl Simulation {
    /// One run of each of `policies` at each of `snrs`, with default packets that have no deadline.
    pub fn new(radio: RadioSetup, policies: Vec<PolicyKind>, snrs: Vec<Decibels>) -> Self {
        Self {
            radio,
            policies,
            snrs,
            runs: 1,
            seed: 1,
            packetizer: Packetizer::new(Quantizer::default()),
            concealment: Concealment::default(),
            record: None,
        }
    }

    /// Runs the grid on rayon's current thread pool.
    pub fn run(&self, clip: &Clip, progress: &dyn Progress) -> Result<Results, Error> {
        self.check(self.snrs.len())?;

        // With one SNR, the featured run is known beforehand. With several, it is run again once
        // they are compared.
        let records_at_once = self.record.is_some() && self.snrs.len() == 1;
        let records_later = self.record.is_some() && !records_at_once;
        let jobs = self.grid(records_at_once);
        let later_jobs = if records_later {
            self.policies.len()
        } else {
            0
        };
        progress.stage("simulating", Some(steps(clip, jobs.len() + later_jobs)));

        let (watched, preview) = rayon::join(
            || self.run_jobs(clip, &jobs, progress),
            || self.clean_preview(clip),
        );
        let (trials, featured): (Vec<Trial>, Vec<Option<Featured>>) = watched?
            .into_iter()
            .map(|watched| (watched.trial, watched.featured))
            .unzip();
        let summaries = self.summarize(&trials);

        let featured = if records_later {
            self.feature(clip, self.most_telling_snr(&summaries), progress)?
        } else {
            featured.into_iter().flatten().collect()
        };
        Ok(Results {
            summaries,
            featured,
            clean_preview: preview?,
        })
    }

    pub(crate) fn check(&self, snrs: usize) -> Result<(), Error> {
        self.radio.check()?;
        if self.policies.is_empty() || snrs == 0 || self.runs == 0 {
            return Err(Error::Input(
                "a simulation needs a policy, an SNR and a run".to_owned(),
            ));
        }
        Ok(())
    }

    /// The jobs by SNR, then policy, then run.
    fn grid(&self, records_first_run: bool) -> Vec<Job> {
        let mut jobs = Vec::new();
        for &snr in &self.snrs {
            for &policy in &self.policies {
                jobs.extend((0..self.runs).map(|run| Job {
                    policy,
                    snr,
                    run,
                    recorded: records_first_run && run == 0,
                }));
            }
        }
        jobs
    }

    fn summarize(&self, trials: &[Trial]) -> Vec<Summary> {
        let mut summaries = Vec::new();
        for at_one_snr in trials.chunks(self.runs * self.policies.len()) {
            let first_policy = &at_one_snr[..self.runs];
            summaries.extend(
                at_one_snr
                    .chunks(self.runs)
                    .map(|runs| Summary::new(runs, Some(first_policy))),
            );
        }
        summaries
    }

    /// The SNR at which the policies' first runs differ most visibly.
    fn most_telling_snr(&self, summaries: &[Summary]) -> Decibels {
        let spread = |rows: &[Summary]| {
            let values = || rows.iter().map(|row| row.ms_ssim_by_run[0]);
            let best = values().fold(0.0, f64::max);
            let worst = values().fold(1.0, f64::min);
            best - worst
                - 4.0 * (WORTH_WATCHING - best).max(0.0)
                - 2.0 * (SHOWS_NOTHING - worst).max(0.0)
        };

        let widest = summaries
            .chunks(self.policies.len())
            .max_by(|a, b| spread(a).total_cmp(&spread(b)));
        widest.map_or(self.snrs[0], |rows| rows[0].snr)
    }

    /// Records each policy's first run at `snr`.
    pub(crate) fn feature(
        &self,
        clip: &Clip,
        snr: Decibels,
        progress: &dyn Progress,
    ) -> Result<Vec<Featured>, Error> {
        let jobs: Vec<Job> = self
            .policies
            .iter()
            .map(|&policy| Job {
                policy,
                snr,
                run: 0,
                recorded: true,
            })
            .collect();

        Ok(self
            .run_jobs(clip, &jobs, progress)?
            .into_iter()
            .filter_map(|watched| watched.featured)
            .collect())
    }

    pub(crate) fn clean_preview(&self, clip: &Clip) -> Result<Option<Vec<u8>>, Error> {
        match &self.record {
            Some(options) if options.previews => clean_preview(clip, options),
            _ => Ok(None),
        }
    }

    pub(crate) fn run_jobs(
        &self,
        clip: &Clip,
        jobs: &[Job],
        progress: &dyn Progress,
    ) -> Result<Vec<Watched>, Error> {
        let mut watched = Vec::with_capacity(jobs.len());
        for batch in jobs.chunks(even_batch_size(clip, jobs.len())) {
            let send = |&job: &Job| {
                let sent = self.send(clip, &self.radio, job, progress)?;
                progress.advance(clip.frames());
                Ok((job, sent))
            };

            // Viewers wait for each other only to share a decode. With none to share and a thread
            // for each job, the first that is sent can be watched at once.
            if clip.has_all_pictures() && batch.len() <= rayon::current_num_threads() {
                let alone = |job| self.watch(clip, vec![send(job)?], progress);
                let each = batch
                    .par_iter()
                    .with_max_len(1)
                    .map(alone)
                    .collect::<Result<Vec<_>, Error>>()?;
                watched.extend(each.into_iter().flatten());
                continue;
            }

            let sent = batch
                .par_iter()
                .with_max_len(1)
                .map(send)
                .collect::<Result<_, Error>>()?;
            watched.extend(self.watch(clip, sent, progress)?);
        }
        Ok(watched)
    }

    fn transport(&self, link: &RadioSetup, job: Job) -> Result<Box<dyn Transport>, Error> {
        let radio = |policy| {
            Radio::new(
                link,
                policy,
                job.snr,
                derive_seed(self.seed, job.run as u64),
            )
        };
        Ok(match job.policy {
            PolicyKind::Oracle => Box::new(Oracle::new(radio(PolicyKind::BlindPlain)?)),
            policy => Box::new(radio(policy)?),
        })
    }

    /// Sends the clip over `link`, with no decoding.
    pub(crate) fn send(
        &self,
        clip: &Clip,
        link: &RadioSetup,
        job: Job,
        progress: &dyn Progress,
    ) -> Result<Sent, Error> {
        let mut transport = self.transport(link, job)?;
        let mut packetizer = self.packetizer.clone();
        carry(
            &mut Recorded::new(clip, &mut packetizer)?,
            transport.as_mut(),
            clip.duration(),
            job.recorded,
            progress,
        )
    }

    /// Decodes what arrived of a batch of jobs, in step.
    pub(crate) fn watch(
        &self,
        clip: &Clip,
        batch: Vec<(Job, Sent)>,
        progress: &dyn Progress,
    ) -> Result<Vec<Watched>, Error> {
        let viewer = |(job, sent): &(Job, Sent)| {
            let options = self.record.as_ref().filter(|_| job.recorded);
            let recorder = options.map(|options| {
                Recorder::new(
                    options,
                    Some(self.radio.policy_name(job.policy)),
                    clip.frame_rate(),
                )
            });
            Viewer::new(clip, sent.losses.clone(), self.concealment, recorder)
        };
        let mut viewers = batch.iter().map(viewer).collect::<Result<Vec<_>, _>>()?;
        watch(clip, &mut viewers, progress)?;

        let conclude = |((Job { policy, snr, .. }, sent), viewer): ((Job, Sent), Viewer)| {
            let trial = Trial::new(
                policy,
                snr,
                sent.carried,
                &viewer.quality,
                clip.frame_rate(),
            );
            let recording = viewer.recorder.map(Recorder::finish).transpose()?;
            let featured = recording.map(|recording| Featured {
                policy,
                snr,
                packets: sent.packets,
                frames: viewer.quality,
                recording,
                name: self.radio.policy_name(policy).to_owned(),
                slices: Vec::new(),
                moments: Vec::new(),
            });
            Ok(Watched { trial, featured })
        };
        batch.into_iter().zip(viewers).map(conclude).collect()
    }
}

/// The steps of progress in `jobs`: each frame is sent, and then watched.
pub(crate) fn steps(clip: &Clip, jobs: usize) -> u64 {
    2 * clip.frames() * jobs as u64
}

/// The size that splits `jobs` into as few batches as memory allows, all about alike.
pub(crate) fn even_batch_size(clip: &Clip, jobs: usize) -> usize {
    jobs.div_ceil(jobs.div_ceil(batch_size(clip)).max(1)).max(1)
}
