//! `lossvis score`.

use std::fmt::Write as _;
use std::io::{self, BufWriter, Seek, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use lossvis_app::{Feature, SliceType};
use lossvis_report::Figure;
use lossvis_sim::{ScoredFrame, SliceRecord, score};
use serde::Serialize;

use crate::files::{self, Output};
use crate::rows::{aligned, document, row, table};
use crate::{Console, flags::ScoreFlags, report::figures};

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// H.264 in any container, any other video, or - for standard input
    #[serde(serialize_with = "crate::files::as_text")]
    input: PathBuf,
    /// Write one row for each slice
    #[arg(long, value_name = "OUT.csv")]
    #[serde(serialize_with = "crate::files::as_text")]
    csv: Option<PathBuf>,
    /// Draw the visibility map, frames by slices; as SVG if the name ends so
    #[arg(long, value_name = "OUT.png")]
    #[serde(serialize_with = "crate::files::as_text")]
    map: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    scoring: ScoreFlags,
}

/// Writes rows as they come, since a long video has more slices than should be held in memory.
struct Rows<W> {
    out: W,
    json: bool,
    written: usize,
    line: String,
}

fn features() -> impl Iterator<Item = Feature> {
    Feature::ALL.iter().copied().filter(|&feature| feature != Feature::Bytes)
}

impl<W: Write> Rows<W> {
    fn new(mut out: W, json: bool) -> io::Result<Self> {
        if !json {
            writeln!(
                out,
                "slice,frame,type,first_mb,bytes,visibility,{}",
                features().map(Feature::name).collect::<Vec<_>>().join(",")
            )?;
        }
        Ok(Self { out, json, written: 0, line: String::new() })
    }

    fn push(&mut self, scored: &ScoredFrame) -> io::Result<()> {
        let frame = scored.frame.map_or(if self.json { "null" } else { "" }.to_owned(), |frame| frame.to_string());
        for (slice, score) in scored.coded.unit().slices().iter().zip(&scored.scores) {
            let (number, kind, first_mb, bytes, visibility) =
                (self.written, slice.slice_type, slice.first_mb, slice.bytes, score.visibility.get());
            self.line.clear();
            // Writing to a string cannot fail.
            let _ = if self.json {
                let comma = if number == 0 { "" } else { "," };
                write!(
                    self.line,
                    "{comma}\n{{\"slice\":{number},\"frame\":{frame},\"type\":\"{kind}\",\"first_mb\":{first_mb},\"bytes\":{bytes},\"visibility\":{visibility}"
                )
            } else {
                write!(self.line, "{number},{frame},{kind},{first_mb},{bytes},{visibility}")
            };
            for feature in features() {
                self.line.extend(if self.json { [",\"", feature.name(), "\":"] } else { [",", "", ""] });
                let _ = write!(self.line, "{}", score.features[feature]);
            }
            self.line.push(if self.json { '}' } else { '\n' });
            self.out.write_all(self.line.as_bytes())?;
            self.written += 1;
        }
        Ok(())
    }
}

/// What is printed without `--json`.
#[derive(Default)]
struct Overview {
    frames: u64,
    cuts: Vec<u64>,
    /// For each type: slices, bytes and summed visibility.
    totals: [[f64; 3]; 3],
}

impl Overview {
    fn push(&mut self, scored: &ScoredFrame) {
        self.frames += u64::from(scored.frame.is_some());
        self.cuts.extend(scored.frame.filter(|_| scored.scores[0].features[Feature::SceneCut] > 0.0));
        for (slice, score) in scored.coded.unit().slices().iter().zip(&scored.scores) {
            let totals = &mut self.totals[slice.slice_type as usize];
            *totals = [totals[0] + 1.0, totals[1] + slice.bytes as f64, totals[2] + score.visibility.get()];
        }
    }

    fn text(&self) -> String {
        let present = [SliceType::I, SliceType::P, SliceType::B]
            .into_iter()
            .zip(self.totals)
            .filter(|(_, totals)| totals[0] > 0.0);
        let rows: Vec<_> = present.map(|(kind, [count, bytes, sum])| row! { "type": kind.to_string(), "slices": count, "bytes": bytes / count, "mean": sum / count }).collect();
        let columns = [
            ("type", "type", None),
            ("slices", "slices", None),
            ("mean bytes", "bytes", Some(0)),
            ("mean visibility", "mean", Some(3)),
        ];
        let cuts = if self.cuts.is_empty() {
            "no scene cut".to_owned()
        } else {
            format!("scene cuts at frames {:?}", self.cuts)
        };
        format!("{} frames, {cuts}\n{}", self.frames, aligned(&table(&columns, &rows)))
    }
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    let create = |path: &PathBuf| {
        files::protect(path, args.scoring.inputs().chain([&args.input])).and_then(|()| Output::create(path))
    };
    let (csv_file, map_file) = (args.csv.as_ref().map(create).transpose()?, args.map.as_ref().map(create).transpose()?);
    let (options, source) = (args.scoring.resolve()?, args.scoring.input.open(&args.input, &console.progress)?);
    let mut csv = csv_file.as_ref().map(|output| Rows::new(BufWriter::new(output.file()), false)).transpose()?;
    // The rows wait in a file, so that a stream which fails half way leaves no half document.
    let mut json = console.json.then(|| Rows::new(BufWriter::new(tempfile::tempfile()?), true)).transpose()?;
    let (mut overview, mut slices) = (Overview::default(), Vec::new());
    let scored = score(&source, &options, &console.progress, |scored| {
        overview.push(&scored);
        if map_file.is_some() {
            slices.extend(SliceRecord::of(&scored));
        }
        csv.iter_mut().try_for_each(|csv| csv.push(&scored))?;
        Ok(json.iter_mut().try_for_each(|json| json.push(&scored))?)
    });
    scored.map_err(|error| match (&error, &csv_file) {
        (lossvis_sim::Error::Io(_), Some(output)) => anyhow::Error::from(error).context(output.blame()),
        _ => anyhow::Error::from(error).context(args.input.display().to_string()),
    })?;
    let flushed = csv.map_or(Ok(()), |mut csv| csv.out.flush());
    if let Some(output) = csv_file {
        flushed.with_context(|| output.blame())?;
        output.finish()?;
    }
    if let Some((output, path)) = map_file.zip(args.map.as_ref()) {
        let figure =
            Figure::from(figures::visibility_map(&format!("Loss visibility of {}", files::name(&args.input)), &slices));
        let is_svg = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
        let bytes = if is_svg { figure.svg()?.into_bytes() } else { figure.png()? };
        output.filled(|out| Ok(out.write_all(&bytes)?))?.finish()?;
    }
    let mut head = document("score", &args);
    overview.cuts.sort_unstable();
    let Some(json) = json else { return console.print(head, &[], &overview.text()) };
    console.progress.clear();
    head.extend(row! { "frames": overview.frames, "scene_cuts": overview.cuts });
    let (head, mut rows, mut out) = (serde_json::to_string(&head)?, json.out.into_inner()?, io::stdout().lock());
    write!(out, "{},\"results\":[", head.strip_suffix('}').unwrap_or(&head))?;
    rows.rewind()?;
    io::copy(&mut rows, &mut out)?;
    Ok(writeln!(out, "\n]}}")?)
}
