//! `lossvis trace`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use lossvis_app::Packetizer;
use lossvis_packet::Role;
use lossvis_sim::{Clip, Journey, Progress};

use crate::files::{self, Output};
use crate::outcome::{Outcome, study};
use crate::pages::figures;
use crate::rows::{Row, row, write_csv};
use crate::settings::{Field, PacketSettings, VideoSettings, choices, settings};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Csv,
    Evalvid,
}
choices!(Format { "csv" => Csv, "evalvid" => Evalvid });

settings! {
    /// Writes a video's packets with their times, sizes and visibility, for another network to
    /// carry.
    pub struct Trace {
        /// H.264 in any container or RTP capture, any other video, or - for standard input
        #[setting(positional)]
        input: PathBuf,
        /// The file to write
        #[setting(letter('o'), shown_as("FILE.csv"))]
        output: Option<PathBuf>,
        /// A row for each packet; or EvalVid's sender trace, with a row for each frame
        #[setting(default("csv"))]
        format: Format,
        packets: PacketSettings,
        video: VideoSettings,
    }
}
study!(Trace);

/// The clip's packets, none of which has arrived.
pub(super) fn departures(clip: &Clip, mut packetizer: Packetizer) -> Result<Vec<Journey>> {
    let mut journeys = Vec::new();
    clip.for_each_frame(&mut packetizer, |sent, packets| {
        journeys.extend(packets.into_iter().map(|packet| Journey {
            header: packet.header,
            slices: packet.slices,
            sent,
            arrived: None,
        }));
        Ok(())
    })?;
    Ok(journeys)
}

fn packet_row(clip: &Clip, number: usize, journey: &Journey) -> Row {
    let slice = &clip.slices()[journey.slices.start];
    row! {
        "packet": number,
        "time_ms": journey.sent.as_micros() as f64 / 1e3,
        "bytes": journey.header.length(),
        "slice": journey.slices.start,
        "frame": slice.frame,
        "visibility": slice.visibility.get(),
        "level": journey.header.visibility().level(),
        "slices": journey.slices.len(),
        "type": slice.slice_type.to_string(),
        "ends_slice": u8::from(journey.header.fragment().ends()),
        "reference": journey.header.place().map(|place| u8::from(place.role() != Role::Disposable)),
    }
}

/// Number from 1, type, bytes, packets and seconds.
fn write_evalvid(clip: &Clip, mut packetizer: Packetizer, out: &mut dyn Write) -> Result<()> {
    let mut number = 0;
    Ok(clip.for_each_frame(&mut packetizer, |time, packets| {
        number += 1;
        let kind = clip.slices()[packets[0].slices.start].slice_type;
        let bytes: usize = packets.iter().map(|packet| packet.payload.len()).sum();
        Ok(writeln!(
            out,
            "{number}\t{kind}\t{bytes}\t{}\t{:.6}",
            packets.len(),
            time.as_secs_f64()
        )?)
    })?)
}

impl Trace {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        if let Some(output) = &self.output {
            files::protect(output, self.video.inputs().chain([&self.input]))?;
        }
        let packetizer = self.packets.resolve(None)?;
        let clip = self.video.clip(&self.input, None, false, progress)?;
        let journeys = departures(&clip, packetizer.clone())?;
        let rows: Vec<Row> = journeys
            .iter()
            .enumerate()
            .map(|(number, journey)| packet_row(&clip, number, journey))
            .collect();

        match (&self.output, self.format) {
            (Some(path), Format::Csv) => write_csv(path, &rows)?,
            (Some(path), Format::Evalvid) => Output::create(path)?
                .filled(|out| write_evalvid(&clip, packetizer, out))?
                .finish()?,
            (None, _) => {}
        }
        let place = self
            .output
            .as_ref()
            .map_or("; -o writes them".to_owned(), |path| {
                format!(" in {}", path.display())
            });
        let text = format!(
            "{} packets of {} frames at {:.3} Mb/s{place}\n",
            rows.len(),
            clip.frames(),
            clip.bit_rate() / 1e6
        );
        let map = || figures::visibility_map("Loss visibility", clip.slices());
        Ok(Outcome::new("trace", self.config(), rows, text)
            .with_figures(self.video.supplies.wants_figures.then(map)))
    }
}
