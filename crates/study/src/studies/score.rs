//! `lossvis score`.

use std::fmt::Write as _;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use lossvis_app::{Feature, SliceType};
use lossvis_report::Figure;
use lossvis_sim::{Progress, ScoredFrame, SliceRecord, score};

use crate::error::Usage;
use crate::files::{self, Output};
use crate::pages::figures;
use crate::rows::{Column, aligned, row, table};
use crate::settings::{Field, ModelKind, ScoreSettings, settings, stop_decoding};
use crate::{Error, Hooks, Outcome, Study};

settings! {
    /// Scores how visible the loss of each slice would be.
    pub struct Score {
        /// H.264 or HEVC in any container, any other video, or - for standard input
        #[setting(positional)]
        input: PathBuf,
        /// Write one row for each slice
        #[setting(shown_as("OUT.csv"))]
        csv: Option<PathBuf>,
        /// Draw the visibility map, frames by slices; as SVG if the name ends so
        #[setting(shown_as("OUT.png"))]
        map: Option<PathBuf>,
        /// Where the scores come from: the visibility model; a model of slice headers alone; or I
        /// over P over B and nothing else. The last two decode nothing
        #[setting(default("model"))]
        scorer: ModelKind,
        scoring: ScoreSettings,
        hooks: Arc<Hooks>,
    }
}

impl Study for Score {
    fn run(self, progress: &dyn Progress) -> Result<Outcome, Error> {
        self.measure(true, progress).map_err(Error::new)
    }

    fn summarize(self, progress: &dyn Progress) -> Result<String, Error> {
        self.measure(false, progress)
            .map(|outcome| outcome.text)
            .map_err(Error::new)
    }
}

/// Writes rows as they come, since a long video has more slices than should be held in memory.
struct Rows<W> {
    out: W,
    json: bool,
    features: Vec<Feature>,
    written: usize,
    line: String,
}

/// The features that are measured, but for the size, which has an earlier column.
fn features(has_pixels: bool) -> Vec<Feature> {
    Feature::ALL
        .iter()
        .copied()
        .filter(|&feature| feature != Feature::Bytes && (has_pixels || !feature.needs_pixels()))
        .collect()
}

impl<W: Write> Rows<W> {
    fn new(mut out: W, json: bool, has_pixels: bool) -> io::Result<Self> {
        let features = features(has_pixels);
        if !json {
            let names: Vec<_> = features.iter().map(|feature| feature.name()).collect();
            writeln!(
                out,
                "slice,frame,type,first_mb,bytes,visibility,{}",
                names.join(",")
            )?;
        }

        Ok(Self {
            out,
            json,
            features,
            written: 0,
            line: String::new(),
        })
    }

    fn push(&mut self, scored: &ScoredFrame) -> io::Result<()> {
        let frame = scored
            .frame
            .map_or(if self.json { "null" } else { "" }.to_owned(), |frame| {
                frame.to_string()
            });
        for (slice, score) in scored.coded.unit().slices().iter().zip(&scored.scores) {
            let number = self.written;
            let kind = slice.slice_type;
            let first_mb = slice.first_mb;
            let bytes = slice.bytes;
            let visibility = score.visibility.get();
            self.line.clear();

            // Writing to a string cannot fail.
            let _ = if self.json {
                let comma = if number == 0 { "" } else { "," };
                write!(
                    self.line,
                    "{comma}\n{{\"slice\":{number},\"frame\":{frame},\"type\":\"{kind}\",\"first_mb\":{first_mb},\"bytes\":{bytes},\"visibility\":{visibility}"
                )
            } else {
                write!(
                    self.line,
                    "{number},{frame},{kind},{first_mb},{bytes},{visibility}"
                )
            };

            for &feature in &self.features {
                self.line.extend(if self.json {
                    [",\"", feature.name(), "\":"]
                } else {
                    [",", "", ""]
                });
                let _ = write!(self.line, "{}", score.features[feature]);
            }

            self.line.push(if self.json { '}' } else { '\n' });
            self.out.write_all(self.line.as_bytes())?;
            self.written += 1;
        }
        Ok(())
    }
}

/// The sums over the slices of one type.
#[derive(Clone, Copy, Default)]
struct Totals {
    slices: f64,
    bytes: f64,
    visibility: f64,
}

/// The stream in a few lines.
#[derive(Default)]
struct Overview {
    frames: u64,
    cuts: Vec<u64>,
    by_type: [Totals; 3],
}

impl Overview {
    fn columns() -> [Column; 4] {
        [
            Column::plain("type", "type"),
            Column::plain("slices", "slices"),
            Column::rounded("mean bytes", "bytes", 0),
            Column::rounded("mean visibility", "mean", 3),
        ]
    }

    fn push(&mut self, scored: &ScoredFrame) {
        self.frames += u64::from(scored.frame.is_some());
        self.cuts.extend(
            scored
                .frame
                .filter(|_| scored.scores[0].features[Feature::SceneCut] > 0.0),
        );

        for (slice, score) in scored.coded.unit().slices().iter().zip(&scored.scores) {
            let totals = &mut self.by_type[slice.slice_type as usize];
            totals.slices += 1.0;
            totals.bytes += slice.bytes as f64;
            totals.visibility += score.visibility.get();
        }
    }

    fn text(&self, has_pixels: bool) -> String {
        let mut rows = Vec::new();
        for (
            kind,
            Totals {
                slices,
                bytes,
                visibility,
            },
        ) in [SliceType::I, SliceType::P, SliceType::B]
            .into_iter()
            .zip(self.by_type)
        {
            if slices > 0.0 {
                rows.push(row! {
                    "type": kind.to_string(),
                    "slices": slices,
                    "bytes": bytes / slices,
                    "mean": visibility / slices,
                });
            }
        }

        let cuts = if !has_pixels {
            "scored from headers alone".to_owned()
        } else if self.cuts.is_empty() {
            "no scene cut".to_owned()
        } else {
            format!("scene cuts at frames {:?}", self.cuts)
        };
        format!(
            "{} frames, {cuts}\n{}",
            self.frames,
            aligned(&table(&Self::columns(), &rows))
        )
    }
}

impl Score {
    fn measure(mut self, keeps_rows: bool, progress: &dyn Progress) -> Result<Outcome> {
        let csv_file = self
            .csv
            .as_deref()
            .map(|path| self.create(path))
            .transpose()?;
        let map_file = self
            .map
            .as_deref()
            .map(|path| self.create(path))
            .transpose()?;
        if self.hooks.scorer.is_some() {
            let cause = "a scorer of your own is for simulate, trace and replay; score gives the \
                features to call it with";
            bail!(Usage(cause.to_owned()));
        }
        let mut options = self.scoring.resolve(self.scorer)?;
        self.scorer.warn_if_unread(self.scoring.model.as_deref());
        // A model file alone does not stop the decoding, since the rows have every feature.
        let has_pixels = self.scorer == ModelKind::Pixels;
        if !has_pixels {
            stop_decoding(&mut options);
        }
        let source = self.scoring.open(&self.input, None, progress)?;
        self.scoring.codec = Some(source.codec());

        let mut csv = csv_file
            .as_ref()
            .map(|output| Rows::new(BufWriter::new(output.file()), false, has_pixels))
            .transpose()?;

        // The rows wait in a file, so that a stream which fails half way leaves no half document.
        let mut json = keeps_rows
            .then(|| Rows::new(BufWriter::new(tempfile::tempfile()?), true, has_pixels))
            .transpose()?;
        let mut overview = Overview::default();
        let has_map = map_file.is_some() || self.hooks.wants_figures;
        let mut slices = Vec::new();
        let scored = score(&source, &options, progress, |scored| {
            overview.push(&scored);
            if has_map {
                slices.extend(SliceRecord::of(&scored));
            }
            csv.iter_mut().try_for_each(|csv| csv.push(&scored))?;
            Ok(json.iter_mut().try_for_each(|json| json.push(&scored))?)
        });

        scored.map_err(|error| match (&error, &csv_file) {
            (lossvis_sim::Error::Io(_), Some(output)) => {
                anyhow::Error::from(error).context(output.write_failure())
            }
            _ => anyhow::Error::from(error).context(self.input.display().to_string()),
        })?;

        let flushed = csv.map_or(Ok(()), |mut csv| csv.out.flush());
        if let Some(output) = csv_file {
            flushed.with_context(|| output.write_failure())?;
            output.finish()?;
        }
        let title = format!("Loss visibility of {}", files::name(&self.input));
        let map = has_map.then(|| Figure::from(figures::visibility_map(&title, &slices)));
        if let Some((output, map)) = map_file.zip(map.as_ref()) {
            self.draw_map(output, map)?;
        }

        overview.cuts.sort_unstable();
        let text = overview.text(has_pixels);
        let cuts = has_pixels.then_some(overview.cuts);
        let outcome = Outcome::new("score", self.config(), Vec::new(), text)
            .with_figures(map)
            .with(row! { "frames": overview.frames, "scene_cuts": cuts });
        match json {
            Some(json) => Ok(outcome.with_results_in(json.out.into_inner()?)),
            None => Ok(outcome),
        }
    }

    fn create(&self, path: &Path) -> Result<Output> {
        files::protect(path, self.scoring.inputs().chain([&self.input]))?;
        Output::create(path)
    }

    fn draw_map(&self, output: Output, figure: &Figure) -> Result<()> {
        let is_svg = self
            .map
            .as_deref()
            .and_then(Path::extension)
            .is_some_and(|ending| ending.eq_ignore_ascii_case("svg"));
        let bytes = if is_svg {
            figure.svg()?.into_bytes()
        } else {
            figure.png()?
        };
        output.filled(|out| Ok(out.write_all(&bytes)?))?.finish()
    }
}
