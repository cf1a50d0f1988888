//! One link, and live systems run over it.

use std::time::Duration;

use lossvis_app::{Model, Packetizer, Scorer};
use lossvis_media::Footage;
use lossvis_phy::Decibels;
use lossvis_radio::derive_seed;
use rayon::prelude::*;

use super::receiver::Receiver;
use super::sender::{LiveSender, Terms};
use super::system::System;
use crate::capacity::Capacity;
use crate::session::carry;
use crate::simulation::Watched;
use crate::summary::Trial;
use crate::video::{PREVIEW_SECONDS, Recorder};
use crate::{Error, Featured, PolicyKind, Progress, Radio, RadioSetup, RecordOptions};

/// Capacity is shown for payloads of this size, and as a mean over this long.
const CAPACITY_BYTES: usize = 500;
const CAPACITY_WINDOW: Duration = Duration::from_millis(100);

/// A video that is encoded as it is sent. Every system and SNR meets the same channel draws.
#[derive(Clone)]
pub struct Call<'a> {
    /// The pictures, which are also what quality is measured against.
    pub footage: &'a Footage,
    /// The link.
    pub radio: RadioSetup,
    /// How slices become packets. It must give them [`Self::deadline`].
    pub packetizer: Packetizer,
    /// The time that a packet has.
    pub deadline: Duration,
    /// How much later the encoder learns what happened on the link.
    pub round_trip: Duration,
    /// The visibility model.
    pub model: Model,
    /// The independent channel draws for each system and SNR.
    pub runs: usize,
    /// Fixes every draw.
    pub seed: u64,
}

impl Call<'_> {
    fn radio(&self, policy: PolicyKind, snr: Decibels, run: usize) -> Result<Radio, Error> {
        Radio::new(&self.radio, policy, snr, derive_seed(self.seed, run as u64))
    }

    fn run_once(
        &self,
        system: &System,
        snr: Decibels,
        run: usize,
        record: Option<&RecordOptions>,
        progress: &dyn Progress,
    ) -> Result<Watched, Error> {
        let frame_rate = self.footage.frame_rate();
        let recorder = record.map(|options| Recorder::new(options, Some(&system.name), frame_rate));
        let terms = Terms {
            footage: self.footage,
            system,
            scorer: Scorer::new(self.model.clone(), 0),
            packetizer: self.packetizer.clone(),
            round_trip: self.round_trip,
            deadline: self.deadline,
        };
        let mut sender = LiveSender::new(terms, Receiver::new(system.concealment, recorder)?)?;
        let mut radio = self.radio(system.policy, snr, run)?;
        let mut sent = carry(
            &mut sender,
            &mut radio,
            self.footage.duration(),
            record.is_some(),
            progress,
        )?;
        sender.receiver.catch_up()?;

        let LiveSender {
            receiver,
            moments,
            slices,
            ..
        } = sender;
        sent.carried.repairs = moments.iter().filter(|moment| moment.is_repair).count() as u64;
        let trial = Trial::new(
            system.policy,
            snr,
            sent.carried,
            &receiver.quality,
            frame_rate,
        )
        .against_source();
        let featured = receiver
            .recorder
            .map(Recorder::finish)
            .transpose()?
            .map(|recording| Featured {
                policy: system.policy,
                name: system.name.clone(),
                snr,
                packets: sent.packets,
                frames: receiver.quality,
                recording,
                slices,
                moments,
            });
        Ok(Watched { trial, featured })
    }

    /// Every run of each system at its SNR.
    pub(super) fn trials(
        &self,
        points: &[(&System, Decibels)],
        progress: &dyn Progress,
    ) -> Result<Vec<Vec<Trial>>, Error> {
        let run = |job: usize| {
            let (system, snr) = points[job / self.runs];
            let watched = self.run_once(system, snr, job % self.runs, None, progress)?;
            progress.advance(self.footage.frames());
            Ok(watched.trial)
        };
        let jobs = (0..points.len() * self.runs)
            .into_par_iter()
            .with_max_len(1)
            .panic_fuse();
        let mut trials = jobs
            .map(run)
            .collect::<Result<Vec<Trial>, Error>>()?
            .into_iter();
        Ok(points
            .iter()
            .map(|_| trials.by_ref().take(self.runs).collect())
            .collect())
    }

    /// The first run of each of `systems` at `snr`, in detail.
    pub(super) fn feature(
        &self,
        systems: &[System],
        snr: Decibels,
        record: &RecordOptions,
        progress: &dyn Progress,
    ) -> Result<Vec<Featured>, Error> {
        let run = |system: &System| {
            Ok(self
                .run_once(system, snr, 0, Some(record), progress)?
                .featured)
        };
        let runs = systems
            .par_iter()
            .with_max_len(1)
            .map(run)
            .collect::<Result<Vec<_>, Error>>()?;
        let mut featured: Vec<Featured> = runs.into_iter().flatten().collect();

        let mut radio = self.radio(PolicyKind::BlindPlain, snr, 0)?;
        let capacity = Capacity::measure(
            &mut radio,
            CAPACITY_BYTES,
            self.footage.duration() + CAPACITY_WINDOW,
        )?;
        for moment in featured.iter_mut().flat_map(|run| &mut run.moments) {
            let bits =
                capacity.bits_by(moment.time + CAPACITY_WINDOW) - capacity.bits_by(moment.time);
            moment.capacity_bps = bits / CAPACITY_WINDOW.as_secs_f64();
        }
        Ok(featured)
    }

    pub(super) fn source_preview(&self, record: &RecordOptions) -> Result<Option<Vec<u8>>, Error> {
        let frame_rate = self.footage.frame_rate();
        let mut recorder = Recorder::new(record, None, frame_rate);
        for (frame, shot) in
            (0..(PREVIEW_SECONDS * frame_rate).ceil() as u64).zip(self.footage.shots()?)
        {
            recorder.record(frame, &shot?.picture)?;
        }
        Ok(recorder.finish()?.preview)
    }
}
