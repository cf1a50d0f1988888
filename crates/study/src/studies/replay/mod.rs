//! `lossvis replay`.

mod evalvid;
mod matching;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use lossvis_app::ArrivalLog;
use lossvis_mac::Fec;
use lossvis_media::{SentCapture, is_capture};
use lossvis_phy::Decibels;
use lossvis_sim::{
    Clip, Experiment, PacketLog, Progress, RecordOptions, SenderSetup, System, TransportSetup,
};

use crate::outcome::{Outcome, study};
use crate::pages::{self, Conclusion};
use crate::settings::{
    Deadline, FecSettings, Field, MetricSettings, PacketSettings, Recoding, ScoreSettings,
    VideoSettings, settings, warn_unused,
};
use matching::Arrivals;

/// The largest log, in MiB.
const LARGEST_LOG: u64 = 64;

settings! {
    /// Measures what the viewer sees of the packets that came through another network.
    pub struct Replay {
        /// The video that was given to `trace`, or a capture of the RTP that was sent
        #[setting(positional)]
        input: PathBuf,
        /// What arrived: a table with the column packet and perhaps arrival_ms, EvalVid's dump, or
        /// a capture
        #[setting(shown_as("FILE"))]
        received: PathBuf,
        /// The stream of the received capture that counts, by its number in the list; by default the
        /// last leg
        #[setting(shown_as("N"), range(1, 1e9))]
        received_stream: Option<usize>,
        /// The time that a packet has from its sending, or `none`
        #[setting(default("200"), shown_as("MS|none"))]
        deadline_ms: Deadline,
        /// How far the receiver's clock is ahead [default: 0, unless a dump or a capture shows
        /// otherwise]
        #[setting(signed, range(-1e16, 1e16))]
        clock_offset_ms: Option<f64>,
        /// Write report.html here, with CSV files and figures
        #[setting(shown_as("DIR"))]
        out: Option<PathBuf>,
        /// Also write what the viewer sees, as DIR/replay.y4m
        #[setting(requires("out"))]
        save_video: bool,
        quality: MetricSettings,
        packets: PacketSettings,
        parity: FecSettings,
        video: VideoSettings,
    }
}
study!(Replay);

impl Replay {
    fn fec(&mut self) -> Result<Option<Fec>> {
        Ok(self
            .parity
            .resolve(FecSettings::TRACE_DEADLINE, self.packets.mtu)?)
    }

    fn arrivals(&mut self, clip: &Clip) -> Result<Arrivals> {
        let fec = self.fec()?;
        let culprit = || self.received.display().to_string();
        let lacks_parity = || {
            format!(
                "{}: --fec takes a table of the packets of `trace`, and no dump or capture",
                culprit()
            )
        };
        if !is_capture(&self.received) {
            ensure!(
                self.received_stream.is_none(),
                "{}: it is no capture, so it has no --received-stream",
                culprit()
            );
            let log = self
                .video
                .hooks
                .read(&self.received, LARGEST_LOG, ArrivalLog::parse)?;
            ensure!(
                fec.is_none() || matches!(log, ArrivalLog::Table(_)),
                lacks_parity()
            );
            if matches!(&log, ArrivalLog::Table(table) if table.iter().all(|arrival| arrival.bytes.is_none()))
            {
                self.video
                    .scoring
                    .warn_if_unsure(&self.received, clip.codec());
                if fec.is_some() {
                    tracing::warn!(
                        "{} has no column bytes, so nothing shows whether `trace` had these same FEC flags; with others, the results are wrong",
                        culprit()
                    );
                }
            }
            let frames = clip.departures(&self.packets.resolve(None)?, fec)?;
            let arrivals = match log {
                ArrivalLog::Table(table) => Arrivals::of_table(&table, frames.concat()),
                ArrivalLog::Dump(dump) => Arrivals::of_dump(dump, &frames, self.packets.mtu, clip),
            };
            return arrivals.with_context(culprit);
        }

        ensure!(fec.is_none(), lacks_parity());
        ensure!(
            is_capture(&self.input),
            "{}: it is a capture, so the input must be a file with the capture of what was sent",
            culprit()
        );
        for key in self.packets.changed_sizes() {
            warn_unused(key, "a capture has its own packets");
        }
        let input = &self.video.scoring.input;
        let sent = SentCapture::read(&self.input, input.options(), input.read_sdp()?.as_deref())
            .with_context(|| self.input.display().to_string())?;
        let (transits, has_times) = sent
            .follow(&self.received, self.received_stream)
            .with_context(culprit)?;
        Arrivals::of_captures(&transits, has_times, clip).with_context(culprit)
    }

    /// The packets that were sent, with their arrivals by the sender's clock. Also says whether
    /// those have times.
    fn log(&mut self, clip: &Clip) -> Result<(PacketLog, bool)> {
        let deadline = self.deadline_ms.0;
        let arrivals = self.arrivals(clip)?;
        let has_times = arrivals.has_times;
        if deadline.is_some() && !has_times {
            let lack = if is_capture(&self.received) {
                "or the input has no packet times"
            } else {
                "has no arrival_ms"
            };
            tracing::warn!(
                "{} {lack}, so every packet in it counts as in time",
                self.received.display()
            );
        }
        let offset = *self
            .clock_offset_ms
            .get_or_insert_with(|| arrivals.clock_offset(deadline));
        let mut log = PacketLog::default();
        log.packets = arrivals
            .into_packets(offset)
            .with_context(|| self.received.display().to_string())?;
        log.deadline = deadline;
        Ok((log, has_times))
    }

    /// The video, with [`Self::log`].
    fn read(&mut self, progress: &dyn Progress) -> Result<(Clip, PacketLog, bool)> {
        let clip = self.video.clip(
            &self.input,
            &Recoding::default(),
            self.out.is_some(),
            progress,
        )?;
        let misfit = match self.log(&clip) {
            Ok((log, has_times)) => return Ok((clip, log, has_times)),
            Err(misfit) => misfit,
        };
        let earlier = self
            .video
            .scoring
            .of_earlier_release(&self.input, clip.codec());
        let Some(scoring) = earlier.filter(|_| !is_capture(&self.input)) else {
            return Err(misfit);
        };
        self.video.scoring = scoring;
        let Ok(read) = self.read(progress) else {
            return Err(misfit);
        };
        ScoreSettings::warn_of_fallback(&self.received, &misfit);
        Ok(read)
    }

    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let metric = self.quality.resolve()?;
        self.parity.warn_unused();
        let fec = self.fec()?;
        let (clip, log, has_times) = self.read(progress)?;
        let mut system = System::new(SenderSetup::Recorded(&clip), TransportSetup::Log(&log));
        system.concealment = self.video.settle(clip.codec());
        system.fec = fec;
        if fec.is_some() {
            system.packetizer = self.packets.resolve(log.deadline)?;
        }

        let mut experiment = Experiment::new(vec![system]);
        experiment.metric = metric;
        let inputs = self.video.inputs().chain([&self.input, &self.received]);
        let record = pages::prepare_report(
            self.out.as_deref(),
            inputs,
            self.save_video,
            &experiment.systems,
        )?;
        experiment.record = record.or(self.video.hooks.wants_figures.then(RecordOptions::default));
        // A log has no SNR.
        let mut results = experiment.run(&[Decibels(f64::NAN)], progress)?;
        results.summaries[0].delay_seconds.take_if(|_| !has_times);

        let conclusion = Conclusion {
            command: "replay",
            hooks: &self.video.hooks,
            config: self.config(),
            experiment: &experiment,
            results,
        };
        Ok(conclusion.present(self.out.as_deref())?.0)
    }
}
