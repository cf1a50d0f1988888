//! A trial: one system at one SNR with one seed, from its sender to its figures.

use lossvis_phy::Decibels;
use rayon::prelude::*;

use crate::ledger::{Account, Ledger};
use crate::receiver::{Receiver, Recorder};
use crate::sender::SenderLog;
use crate::statistics::Measurement;
use crate::transport::Capacity;
use crate::{
    Clip, Error, FrameLog, FrameQuality, Objective, PacketRecord, PolicyKind, Progress,
    RecordOptions, Recording, SliceRecord, System,
};

/// The fates of a clip's packets are asked for this many at a time, so that the link can decode them together.
const PACKETS_AT_ONCE: usize = 256;

/// The run that a report shows in detail: one system's first at one SNR.
#[derive(Clone)]
#[non_exhaustive]
pub struct Featured {
    /// The policy.
    pub policy: PolicyKind,
    /// The system's name.
    pub name: String,
    /// The SNR.
    pub snr: Decibels,
    /// What the run is judged by.
    pub objective: Objective,
    /// The mean frames a second.
    pub frame_rate: f64,
    /// Every slice.
    pub slices: Vec<SliceRecord>,
    /// Every packet.
    pub packets: Vec<PacketRecord>,
    /// Every frame.
    pub frames: Vec<FrameQuality>,
    /// What the encoder did at each frame. A recorded stream has none.
    pub encoder_log: Vec<FrameLog>,
    /// The pictures.
    pub recording: Recording,
}

/// One run. [`Self::send`] and then [`receive`] take it through the pipeline, and [`run`] does both.
#[derive(Clone, Copy)]
pub(crate) struct Trial<'a> {
    pub(crate) system: &'a System<'a>,
    pub(crate) snr: Decibels,
    pub(crate) seed: u64,
    pub(crate) objective: Objective,
    /// What to keep of it, if it is to be featured.
    pub(crate) record: Option<&'a RecordOptions>,
}

/// A trial whose packets have all ended. Its receiver may have yet to see the frames.
pub(crate) struct Sent<'a> {
    trial: Trial<'a>,
    pub(crate) account: Account,
    log: SenderLog,
    receiver: Receiver,
}

/// A trial whose receiver has seen every frame.
pub(crate) struct Received {
    pub(crate) measurement: Measurement,
    pub(crate) featured: Option<Featured>,
}

impl<'a> Trial<'a> {
    /// Sends each picture at its time, and waits for every packet's end.
    ///
    /// Frames that the sender hands on reach the receiver as soon as their packets have ended, so
    /// that no pictures pile up. The frames of a shared clip are left to [`receive`].
    pub(crate) fn send(self, progress: &dyn Progress) -> Result<Sent<'a>, Error> {
        let system = self.system;
        let mut transport = system.open_transport(self.snr, self.seed)?;
        let mut sender = system.open_sender(
            (self.snr, self.seed),
            self.record.is_some(),
            transport.as_mut(),
        )?;
        let frame_rate = system.sender.frame_rate();
        let recorder = self
            .record
            .map(|options| Recorder::new(options, Some(&system.name), frame_rate));
        let mut receiver = Receiver::new(system.concealment, self.objective, recorder)?;

        let mut ledger = Ledger::new(
            self.record.is_some(),
            system.packetizer.deadline().filter(|_| system.plays_late),
        );
        while let Some(time) = sender.next_time() {
            transport.run_until(time)?;
            if self.clip().is_none() || ledger.open_packets() >= PACKETS_AT_ONCE {
                ledger.collect(transport.as_mut(), sender.as_mut(), &mut receiver)?;
            }
            sender.watch(transport.as_mut());
            let (packets, frame) = sender.send()?;
            transport.send(time, &packets)?;
            ledger.note_sent(time, packets, frame);
            progress.advance(0);
        }
        transport.drain()?;
        ledger.collect(transport.as_mut(), sender.as_mut(), &mut receiver)?;
        receiver.release_decoder();

        let mut log = sender.take_log();
        // An encoder's log is drawn over what the link could have carried.
        if self.record.is_some()
            && !log.frames.is_empty()
            && let Some(link) = system.transport.link()
        {
            let capacity =
                Capacity::for_display(link, self.snr, self.seed, system.sender.duration())?;
            log.frames
                .iter_mut()
                .for_each(|frame| frame.capacity_bps = capacity(frame.time));
        }
        Ok(Sent {
            trial: self,
            account: ledger.close(system.sender.duration(), transport.as_ref()),
            log,
            receiver,
        })
    }

    fn clip(&self) -> Option<&'a Clip> {
        self.system.clip()
    }

    /// Its steps of progress: each frame is sent, and then received.
    pub(crate) fn steps(&self) -> u64 {
        2 * self.system.sender.frames()
    }
}

impl Trial<'_> {
    fn conclude(
        self,
        account: Account,
        log: SenderLog,
        (frames, recording): (Vec<FrameQuality>, Option<Recording>),
    ) -> Received {
        let Self {
            system,
            snr,
            objective,
            ..
        } = self;
        let frame_rate = system.sender.frame_rate();
        let repairs = log.frames.iter().filter(|frame| frame.is_repair).count();
        let measurement =
            Measurement::new(account.figures, repairs, &frames, frame_rate, objective);
        let featured = recording.map(|recording| Featured {
            policy: system.transport.policy(),
            name: system.name.clone(),
            snr,
            objective,
            frame_rate,
            slices: self
                .clip()
                .map_or(log.slices, |clip| clip.slices().to_vec()),
            packets: account.packets,
            frames,
            encoder_log: log.frames,
            recording,
        });
        Received {
            measurement,
            featured,
        }
    }
}

/// The lengths of the batches that `trials` are received in: neighbours with one clip, as many as
/// memory allows and all about alike.
fn batch_lengths(trials: &[Trial<'_>]) -> Vec<usize> {
    let address = |trial: &Trial<'_>| trial.clip().map(std::ptr::from_ref);
    let mut lengths = Vec::new();
    for group in trials.chunk_by(|a, b| address(a) == address(b)) {
        let batches = group[0]
            .clip()
            .map_or(1, |clip| group.len().div_ceil(clip.batch_size()));
        lengths.extend(group.chunks(group.len().div_ceil(batches)).map(<[_]>::len));
    }
    lengths
}

/// Shows each trial's receiver the frames that it has not seen, and gives the outcomes in order.
pub(crate) fn receive(
    sent: Vec<Sent<'_>>,
    progress: &dyn Progress,
) -> Result<Vec<Received>, Error> {
    let trials: Vec<Trial<'_>> = sent.iter().map(|sent| sent.trial).collect();
    let mut sent = sent.into_iter();
    let mut outcomes = Vec::with_capacity(trials.len());
    for length in batch_lengths(&trials) {
        let split = |Sent {
                         trial,
                         account,
                         log,
                         receiver,
                     }| (receiver, (trial, account, log));
        let (receivers, batch): (Vec<Receiver>, Vec<(Trial<'_>, Account, SenderLog)>) =
            sent.by_ref().take(length).map(split).unzip();
        let first = batch[0].0;
        let watched = if let Some(clip) = first.clip() {
            let runs = receivers
                .into_iter()
                .zip(batch.iter().map(|(_, account, _)| &account.losses));
            clip.play(runs.collect(), first.system.sender.source(), progress)?
        } else {
            // These receivers have had their frames from the sender.
            progress.advance(batch.iter().map(|(trial, ..)| trial.steps() / 2).sum());
            receivers
                .into_iter()
                .map(Receiver::finish)
                .collect::<Result<_, _>>()?
        };
        let conclude = |((trial, account, log), watched): ((Trial<'_>, _, _), _)| {
            trial.conclude(account, log, watched)
        };
        outcomes.extend(batch.into_iter().zip(watched).map(conclude));
    }
    Ok(outcomes)
}

/// `work` on each of `trials` in parallel. A failure or a panic leaves the others unstarted.
pub(crate) fn each<'a, T: Send>(
    trials: &[Trial<'a>],
    work: impl Fn(Trial<'a>) -> Result<T, Error> + Send + Sync,
) -> Result<Vec<T>, Error> {
    trials
        .par_iter()
        .with_max_len(1)
        .panic_fuse()
        .copied()
        .map(work)
        .collect()
}

/// Runs `trials` to their ends, and gives the outcomes in order.
pub(crate) fn run<'a>(
    mut trials: &[Trial<'a>],
    progress: &dyn Progress,
) -> Result<Vec<Received>, Error> {
    let send = |trial: Trial<'a>| {
        let sent = trial.send(progress)?;
        progress.advance(trial.steps() / 2);
        Ok(sent)
    };

    let mut outcomes = Vec::with_capacity(trials.len());
    for length in batch_lengths(trials) {
        let batch = trials.split_off(..length).unwrap_or_default();
        // Those that record share no stretch. With all pictures in memory, nor do they share a decode.
        let shares_nothing = |clip: &Clip| {
            clip.has_all_pictures() && batch.iter().all(|trial| trial.record.is_some())
        };
        if batch[0].clip().is_none_or(shares_nothing) {
            let alone = each(batch, |trial| receive(vec![send(trial)?], progress))?;
            outcomes.extend(alone.into_iter().flatten());
        } else {
            outcomes.extend(receive(each(batch, send)?, progress)?);
        }
    }
    Ok(outcomes)
}
