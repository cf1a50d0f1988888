//! `lossvis trace`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use lossvis_packet::Role;
use lossvis_sim::{Clip, LoggedPacket, Progress};

use crate::error::Usage;
use crate::files::{self, Output};
use crate::outcome::{Outcome, study};
use crate::pages::figures;
use crate::rows::{Row, row, write_csv};
use crate::settings::{
    FecSettings, Field, PacketSettings, VideoSettings, choices, settings, warn_unused,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Csv,
    Evalvid,
    EvalvidPackets,
}
choices!(Format { "csv" => Csv, "evalvid" => Evalvid, "evalvid-packets" => EvalvidPackets });

settings! {
    /// Writes a video's packets with their times, sizes and visibility, for another network to
    /// carry.
    pub struct Trace {
        /// H.264 or HEVC in any container or RTP capture, any other video, or - for standard input
        #[setting(positional)]
        input: PathBuf,
        /// The file to write
        #[setting(letter('o'), shown_as("FILE.csv"))]
        output: Option<PathBuf>,
        /// A row for each packet; EvalVid's sender trace with a row for each frame, for an agent whose
        /// payload is --mtu; or with a row for each packet, for any agent with a larger payload
        #[setting(default("csv"))]
        format: Format,
        packets: PacketSettings,
        parity: FecSettings,
        video: VideoSettings,
    }
}
study!(Trace);

/// Parity has no slice, and leaves the columns that tell of one empty.
fn packet_row(clip: &Clip, number: usize, logged: &LoggedPacket, has_fec: bool) -> Row {
    let slice = clip.slices()[logged.slices.clone()].first();
    let mut row = row! {
        "packet": number,
        "time_ms": logged.sent.as_micros() as f64 / 1e3,
        "bytes": logged.header.length(),
        "slice": slice.map(|_| logged.slices.start),
        "frame": slice.and_then(|slice| slice.frame),
        "visibility": slice.map(|slice| slice.visibility.get()),
        "level": logged.header.visibility().level(),
        "slices": logged.slices.len(),
        "type": slice.map_or("parity".to_owned(), |slice| slice.slice_type.to_string()),
        "ends_slice": slice.map(|_| u8::from(logged.header.fragment().ends())),
        "reference": logged.header.place().map(|place| u8::from(place.role() != Role::Disposable)),
    };
    if has_fec {
        row.extend(row! { "parity": u8::from(slice.is_none()) });
    }
    row
}

/// Number from 1, type, bytes, packets and seconds, for each of `rows`.
///
/// The agent for ns-3 sends all but the last of a row's packets with its full `payload`, and the
/// last with the remainder, even if that is 0. The agent for ns-2 ignores the count.
fn write_evalvid<'a>(
    clip: &Clip,
    rows: impl Iterator<Item = &'a [LoggedPacket]>,
    payload: usize,
    out: &mut dyn Write,
) -> Result<()> {
    for (number, row) in (1..).zip(rows) {
        let kind = clip.slices()[row[0].slices.start].slice_type;
        let bytes: usize = row
            .iter()
            .map(|packet| usize::from(packet.header.length()))
            .sum();
        let (packets, seconds) = (bytes / payload + 1, row[0].sent.as_secs_f64());
        writeln!(out, "{number}\t{kind}\t{bytes}\t{packets}\t{seconds:.6}")?;
    }
    Ok(())
}

impl Trace {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        if let Some(output) = &self.output {
            files::protect(output, self.video.inputs().chain([&self.input]))?;
        }
        if self.output.is_none() && self.format != Format::Csv {
            warn_unused("format", "it is that of the file that -o writes");
        }
        self.video.warn_of_unwatched_video();
        self.parity.warn_unused();
        let packetizer = self.packets.resolve(None)?;
        let fec = self
            .parity
            .resolve(FecSettings::TRACE_DEADLINE, self.packets.mtu)?;
        if fec.is_some() && self.format != Format::Csv {
            bail!(Usage(
                "EvalVid's traces have no parity, so --fec takes --format csv".to_owned()
            ));
        }
        let clip = self.video.unwatched_clip(&self.input, progress)?;
        self.video.settle(clip.codec());
        let frames = clip.departures(&packetizer, fec)?;
        let rows: Vec<Row> = frames
            .iter()
            .flatten()
            .enumerate()
            .map(|(number, logged)| packet_row(&clip, number, logged, fec.is_some()))
            .collect();

        let mtu = usize::from(self.packets.mtu);
        match (&self.output, self.format) {
            (Some(path), Format::Csv) => write_csv(path, &rows)?,
            (Some(path), Format::Evalvid) => Output::create(path)?
                .filled(|out| write_evalvid(&clip, frames.iter().map(Vec::as_slice), mtu, out))?
                .finish()?,
            (Some(path), Format::EvalvidPackets) => Output::create(path)?
                .filled(|out| {
                    write_evalvid(
                        &clip,
                        frames.iter().flat_map(|frame| frame.chunks(1)),
                        mtu + 1,
                        out,
                    )
                })?
                .finish()?,
            (None, _) => {}
        }
        let advice = match self.format {
            Format::Csv => String::new(),
            Format::Evalvid => format!(
                "EvalVid's agent cuts each frame anew. Set its payload to {mtu} bytes; ns-3's PacketPayload is 1460 by default.\n"
            ),
            Format::EvalvidPackets => format!(
                "EvalVid's agent sends these packets as they are, if its payload is over {mtu} bytes.\n"
            ),
        };
        let place = self
            .output
            .as_ref()
            .map_or("; -o writes them".to_owned(), |path| {
                format!(" in {}", path.display())
            });
        let parity = frames
            .iter()
            .flatten()
            .filter(|packet| packet.slices.is_empty())
            .count();
        let with_parity = fec.map_or(String::new(), |_| format!(", and {parity} of parity"));
        let text = format!(
            "{} packets of {} frames at {:.3} Mb/s{with_parity}{place}\n{advice}",
            rows.len() - parity,
            clip.frames(),
            clip.bit_rate() / 1e6
        );
        let map = || figures::visibility_map("Loss visibility", clip.slices());
        Ok(Outcome::new("trace", self.config(), rows, text)
            .with_figures(self.video.hooks.wants_figures.then(map)))
    }
}
