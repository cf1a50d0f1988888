//! `lossvis mend`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use lossvis_app::{Codec, Losses, MendStatistics};
use lossvis_media::{InputOptions, VideoFile};
use lossvis_rtp::{MendOptions, MenderStatistics, Session};
use lossvis_sim::Progress;

use crate::error::Usage;
use crate::files::{self, Output};
use crate::live::{Figures, open_port};
use crate::outcome::{Outcome, study};
use crate::rows::{joined, row};
use crate::settings::{Field, Ssrc, settings};

settings! {
    /// Makes damaged HEVC conform again: a file, a capture, or live RTP until
    /// [`Progress::carries_on`] says no.
    pub struct Mend {
        /// HEVC in any container or RTP capture, or - for standard input
        #[setting(positional, optional, requires("output"))]
        input: Option<PathBuf>,
        /// The byte stream to write
        #[setting(letter('o'), shown_as("OUT.265"), requires("input"))]
        output: Option<PathBuf>,
        /// Read every slice through, for a file whose NAL units may be damaged inside. MPEG-TS always is
        #[setting(requires("input"))]
        thorough: bool,
        /// The SSRC to take from a capture that holds several videos
        #[setting(requires("input"))]
        ssrc: Option<Ssrc>,
        /// The same by a stream's number in the list that lossvis then gives
        #[setting(shown_as("N"), range(1, 1e9), requires("input"))]
        capture_stream: Option<usize>,
        /// Where live RTP comes in. A port alone is on loopback
        #[setting(default("127.0.0.1:5004"), shown_as("ADDR:PORT"), requires("forward"))]
        listen: SocketAddr,
        /// Where it goes, such as a player's port
        #[setting(shown_as("ADDR:PORT"), conflicts(&["input"]))]
        forward: Option<SocketAddr>,
        /// How long a packet that others have overtaken is waited for
        #[setting(default("5"), range(0, 10_000), requires("forward"))]
        wait_ms: f64,
        /// The sender's SDP file, for its payload types and parameter sets
        #[setting(shown_as("FILE"))]
        sdp: Option<PathBuf>,
    }
}
study!(Mend);

fn video_figures(statistics: MendStatistics) -> Figures {
    let MendStatistics {
        pictures,
        filled,
        made_up,
        renumbered,
        slices_given_up,
        units_left_out,
        ..
    } = statistics;
    let line = if statistics.is_unchanged() {
        format!("{pictures} pictures, which needed no mending")
    } else {
        format!(
            "{pictures} pictures: {filled} with holes filled, {made_up} made up, {renumbered} only renumbered; {slices_given_up} slices given up"
        )
    };
    let row = row! {
        "pictures": pictures,
        "filled": filled,
        "made_up": made_up,
        "renumbered": renumbered,
        "slices_given_up": slices_given_up,
        "units_left_out": units_left_out,
    };
    Figures { row, line }
}

fn live_figures(statistics: &MenderStatistics) -> Figures {
    let MenderStatistics {
        packets,
        missing,
        late,
        untouched,
        send_errors,
        video,
        ..
    } = *statistics;
    let Figures { row, line } = video_figures(video);
    let of_packets = row! { "packets": packets, "missing": missing, "late": late, "untouched": untouched, "send_errors": send_errors };
    Figures {
        row: joined([row, of_packets]),
        line: format!(
            "{packets} packets of HEVC ({missing} missing, {late} late), {untouched} passed untouched; {line}"
        ),
    }
}

impl Mend {
    /// Whether it runs until it is stopped.
    // Hidden: the binary must know whether to wait for Ctrl-C.
    #[doc(hidden)]
    pub fn is_live(&self) -> bool {
        self.forward.is_some()
    }

    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let described = |text: &[u8]| Session::parse(text).map(|session| (session, text.to_vec()));
        let (session, sdp) = self
            .sdp
            .as_deref()
            .map(|path| files::read(path, 1, described))
            .transpose()?
            .unzip();
        let figures = match (&self.input, &self.output, self.forward) {
            (Some(input), Some(output), _) => {
                self.mend_file(input, output, sdp.as_deref(), progress)?
            }
            (.., Some(forward)) => {
                let mut options = MendOptions::default();
                options.session = session;
                options.wait = Duration::from_secs_f64(self.wait_ms / 1e3);
                let (port, stop) = (
                    open_port(&mut self.listen, forward)?,
                    AtomicBool::new(false),
                );
                let report =
                    |statistics: &MenderStatistics| live_figures(statistics).show(progress, &stop);
                live_figures(&lossvis_rtp::mend(&port, &options, &stop, report))
            }
            _ => bail!(Usage(
                "give a video and -o OUT.265, or for live RTP --listen and --forward".to_owned()
            )),
        };
        Ok(figures.conclude("mend", self.config()))
    }

    fn mend_file(
        &self,
        input: &PathBuf,
        path: &Path,
        sdp: Option<&[u8]>,
        progress: &dyn Progress,
    ) -> Result<Figures> {
        files::protect(path, self.sdp.iter().chain([input]))?;
        files::refuse_container(path, Codec::Hevc)?;
        let output = Output::create(path)?;
        let mut options = InputOptions::default();
        options.ssrc = self.ssrc.map(|ssrc| ssrc.0);
        options.capture_stream = self.capture_stream;

        let culprit = || input.display().to_string();
        let file = VideoFile::open(input, options, sdp).with_context(culprit)?;
        progress.stage("mending", None);
        let losses = self.thorough.then_some(Losses::Anywhere);
        let statistics = lossvis_media::mend(&file, losses, output.file(), &|| progress.advance(1))
            .with_context(culprit)?;
        output.finish()?;

        let Figures { row, line } = video_figures(statistics);
        Ok(Figures {
            row,
            line: format!("{}: {line}", path.display()),
        })
    }
}
