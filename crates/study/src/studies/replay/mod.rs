//! `lossvis replay`.

mod evalvid;
mod matching;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lossvis_app::ArrivalLog;
use lossvis_media::{SentCapture, is_capture};
use lossvis_sim::{Clip, Progress, RecordOptions, Results};
use serde_json::Value;

use super::trace::departures;
use crate::files;
use crate::outcome::{Outcome, study};
use crate::pages::summary::{COLUMNS, result};
use crate::pages::{self, Details, Report, command_line, figures, write_tables};
use crate::rows::{Row, aligned, number, row, table, write_csv};
use crate::settings::{Deadline, Field, PacketSettings, VideoSettings, settings, warn_unused};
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
        packets: PacketSettings,
        video: VideoSettings,
    }
}
study!(Replay);

impl Replay {
    fn arrivals(&mut self, clip: &Clip) -> Result<Arrivals> {
        let blame = || self.received.display().to_string();
        if !is_capture(&self.received) {
            ensure!(
                self.received_stream.is_none(),
                "{}: it is no capture, so it has no --received-stream",
                blame()
            );
            let log = self
                .video
                .supplies
                .read(&self.received, LARGEST_LOG, ArrivalLog::parse)?;
            let frames = departures(clip, self.packets.resolve(None)?)?;
            let arrivals = match log {
                ArrivalLog::Table(table) => Arrivals::of_table(&table, frames.concat()),
                ArrivalLog::Dump(dump) => Arrivals::of_dump(dump, &frames, self.packets.mtu, clip),
            };
            return arrivals.with_context(blame);
        }

        ensure!(
            is_capture(&self.input),
            "{}: it is a capture, so the input must be a file with the capture of what was sent",
            blame()
        );
        for key in self.packets.changed_sizes() {
            warn_unused(key, "a capture has its own packets");
        }
        let input = &self.video.scoring.input;
        let sent = SentCapture::read(&self.input, input.options(), input.read_sdp()?.as_deref())
            .with_context(|| self.input.display().to_string())?;
        let (transits, has_times) = sent
            .follow(&self.received, self.received_stream)
            .with_context(blame)?;
        Arrivals::of_captures(&transits, has_times, clip).with_context(blame)
    }

    fn write_report(
        &self,
        folder: &Path,
        clip: &Clip,
        results: &Results,
        rows: &[Row],
    ) -> Result<PathBuf> {
        let mut report = Report::new(
            folder,
            &format!(
                "lossvis: {} as in {}",
                files::name(&self.input),
                files::name(&self.received)
            ),
        )?;
        let [quality, psnr, lost, late, packets] =
            ["ms_ssim", "psnr_db", "lost", "late", "packets"].map(|key| number(&rows[0], key));
        let detail = format!(
            "Of {packets} packets, {} never came and {late} came too late.",
            lost - late
        );
        report.page.headline(
            &format!("MS-SSIM {quality:.4}, and {psnr:.1} dB of PSNR"),
            &detail,
        );

        let reference_preview = results.clean_preview.as_deref();
        let details = Details {
            runs: &results.featured,
            slices: clip.slices(),
            reference_preview,
            frame_rate: clip.frame_rate(),
        };
        pages::present(&mut report, &details)?;
        write_tables(folder, clip.slices(), &results.featured)?;
        write_csv(&folder.join("results.csv"), rows)?;
        report.finish(
            &command_line("replay", "input", &self.config()),
            &self.config(),
        )
    }

    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let inputs = self.video.inputs().chain([&self.input, &self.received]);
        let videos: &[&str] = if self.save_video { &["replay"] } else { &[] };
        let record = self
            .out
            .as_deref()
            .map(|folder| pages::prepare(folder, inputs, videos))
            .transpose()?;
        let clip = self
            .video
            .clip(&self.input, None, record.is_some(), progress)?;

        let record = record.or(self
            .video
            .supplies
            .wants_figures
            .then(RecordOptions::default));

        let deadline = self.deadline_ms.0;
        let arrivals = self.arrivals(&clip)?;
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
        let journeys = arrivals
            .into_journeys(offset)
            .with_context(|| self.received.display().to_string())?;
        let results = clip.replay(
            &journeys,
            deadline,
            self.video.concealment,
            record.as_ref(),
            progress,
        )?;

        // What only a radio knows is left open, and so are delays where the log has no times.
        let mut row = result(&results.summaries[0]);
        row.extend(row! { "policy": "replay" });
        let untimed: &[&str] = if has_times {
            &[]
        } else {
            &["delay_mean_ms", "delay_p95_ms", "delay_max_ms"]
        };
        for key in ["transmissions", "busy_throughput_mbps"]
            .iter()
            .chain(untimed)
        {
            row[*key] = Value::Null;
        }

        let mut rows = vec![row];
        let mut text = aligned(&table(&COLUMNS, &rows));
        if let Some(folder) = &self.out {
            text += &format!(
                "\nReport: {}\n",
                self.write_report(folder, &clip, &results, &rows)?.display()
            );
        }
        rows[0].extend(row! { "ms_ssim_by_run": results.summaries[0].ms_ssim_by_run });
        let chart =
            record.map(|_| figures::quality_over_time("Quality over time", &results.featured));
        Ok(Outcome::new("replay", self.config(), rows, text).with_figures(chart))
    }
}
