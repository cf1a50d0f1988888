//! The settings that say where a simulation's scores come from, and how its video is watched.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use lossvis_app::{Codec, Label};
use lossvis_media::Concealment;
use lossvis_packet::Visibility;
use lossvis_sim::{Clip, Progress, ScoreOptions, ScoredFrame, label_of_damage};

use super::declaration::{GivenKeys, settings};
use super::field::choices;
use super::own_scorer::OwnScorer;
use super::scorer::{ModelKind, stop_decoding, visibility_of_type};
use super::setting::warn_unused;
use super::video::{Recoding, ScoreSettings};
use crate::Hooks;
use crate::error::Usage;
use crate::files;
use crate::rows::{Row, row, write_csv};

/// The largest file of scores, in MiB.
const LARGEST_SCORES: u64 = 64;

/// Where the scores come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scorer {
    Model,
    Headers,
    FrameType,
    Measured,
    Nested,
}
choices!(Scorer { "model" => Model, "headers" => Headers, "frame-type" => FrameType, "measured" => Measured, "nested" => Nested });

settings! {
    /// How the video is scored and watched.
    pub(crate) struct VideoSettings in "Video" {
        scoring: ScoreSettings,
        /// Where the scores come from: the visibility model; a model of slice headers alone; I
        /// over P over B and nothing else; each slice's damage, measured by dropping it alone; or
        /// its damage on top of the cheaper slices'. The last two decode a lot
        #[setting(default("model"))]
        scorer: Scorer,
        /// Take every slice's score from a file of --save-scores, or one of your own with the
        /// columns slice and visibility
        #[setting(shown_as("FILE.csv"), conflicts(&["scorer", "model"]))]
        scores: Option<PathBuf>,
        /// Write the scores that wide headers carry, so that a slow scorer need run only once
        #[setting(shown_as("OUT.csv"))]
        save_scores: Option<PathBuf>,
        /// How the receiver fills holes: FFmpeg's way, the paper's, by plain copy, not at all as a
        /// browser that freezes, or by mending the stream [default: ffmpeg for H.264, mend for HEVC]
        concealment: Option<Concealment>,
        own_scorer: OwnScorer,
        hooks: Arc<Hooks>,
        given: GivenKeys,
    }
}

/// The score of each of the clip's slices, from a file.
fn read_scores(path: &Path, clip: &Clip) -> Result<Vec<Visibility>> {
    let mut labels = files::read(path, LARGEST_SCORES, Label::parse_all)?;
    labels.sort_by_key(|label| label.slice);
    let slices = clip.slices().len();
    ensure!(
        labels.iter().map(|label| label.slice).eq(0..slices),
        "{}: it must have one row for each of the stream's slices, 0 to {}, but has {} \
         rows up to slice {}; is it another stream's?",
        path.display(),
        slices - 1,
        labels.len(),
        labels.last().map_or(0, |label| label.slice)
    );
    Ok(labels.iter().map(|label| label.visibility).collect())
}

impl VideoSettings {
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        self.scoring.inputs().chain(&self.scores)
    }

    /// Equal for two sets of settings exactly if they make the same [`Self::clip`].
    pub(crate) fn key(&self) -> String {
        let Self {
            scoring,
            scorer,
            scores,
            concealment,
            ..
        } = self;
        let codec = Recoding::default().to(scoring.codec, *concealment).codec;
        let concealment = self.drops_slices().then_some(concealment);
        format!("{scoring:?} {codec:?} {scorer:?} {scores:?} {concealment:?}")
    }

    /// Fills in what was left to the stream's `codec`, and gives the concealment.
    pub(crate) fn settle(&mut self, codec: Codec) -> Concealment {
        self.scoring.codec = Some(codec);
        *self.concealment.insert(self.concealment_for(codec))
    }

    fn concealment_for(&self, codec: Codec) -> Concealment {
        self.concealment.unwrap_or(Concealment::usual_for(codec))
    }

    /// Reads and scores the video at `input`, for a report with `previews` or for none.
    pub(crate) fn clip(
        &self,
        input: &Path,
        recoding: &Recoding,
        previews: bool,
        progress: &dyn Progress,
    ) -> Result<Clip> {
        let mut options = self.options()?;
        options.previews = previews;
        let shows_pixels = previews || options.reference.is_some() || self.own_scorer.is_given();
        if !shows_pixels && !options.model.needs_pixels() && !self.drops_slices() && input.is_file()
        {
            let mut scan = options.clone();
            scan.headers_only = true;
            // Only FFmpeg can say which frames it shows of a damaged stream.
            if let Some(clip) =
                Some(self.read(input, recoding, &scan, progress)?).filter(Clip::is_clean)
            {
                return Ok(clip);
            }
        }
        self.read(input, recoding, &options, progress)
    }

    /// The same for a command that shows no picture. It decodes only if the scores need that.
    pub(crate) fn unwatched_clip(&self, input: &Path, progress: &dyn Progress) -> Result<Clip> {
        let mut options = self.options()?;
        if !options.model.needs_pixels() && !self.drops_slices() {
            stop_decoding(&mut options);
        }
        self.read(input, &Recoding::default(), &options, progress)
    }

    /// How the first pass over the video scores it.
    pub(crate) fn options(&self) -> Result<ScoreOptions> {
        self.scoring.resolve(match self.scorer {
            // The file's scores take the place of the model's.
            _ if self.scores.is_some()
                && !self.own_scorer.is_given()
                && self.scoring.model.is_none() =>
            {
                ModelKind::Headers
            }
            Scorer::Headers => ModelKind::Headers,
            Scorer::FrameType => ModelKind::FrameType,
            Scorer::Model | Scorer::Measured | Scorer::Nested => ModelKind::Pixels,
        })
    }

    fn is_fitted(&self) -> bool {
        matches!(self.scorer, Scorer::Model | Scorer::Headers)
    }

    fn drops_slices(&self) -> bool {
        matches!(self.scorer, Scorer::Measured | Scorer::Nested)
    }

    fn read(
        &self,
        input: &Path,
        recoding: &Recoding,
        options: &ScoreOptions,
        progress: &dyn Progress,
    ) -> Result<Clip> {
        if let Some(path) = &self.save_scores {
            files::protect(path, self.inputs().chain([&input.to_owned()]))?;
        }
        if !self.is_fitted() || self.scores.is_some() {
            let cause = "the scores do not come from the model";
            if self.scoring.model.is_some() {
                warn_unused("model", cause);
            }
            if self.scoring.look_ahead != lossvis_app::Scorer::DEFAULT_LOOK_AHEAD {
                warn_unused("look_ahead", cause);
            }
        }
        // A pipe cannot be read again if the scores turn out to be an earlier release's.
        let codec = self
            .scoring
            .codec
            .or((self.scores.is_some() && !input.is_file()).then_some(Codec::H264));
        let source = self.scoring.open_as(
            input,
            &recoding.clone().to(codec, self.concealment),
            progress,
        )?;
        let concealment = self.concealment_for(source.codec());
        concealment
            .check(source.codec())
            .map_err(|cause| Usage(cause.to_string()))?;
        let mut features = Vec::new();
        let keep = |scored: &ScoredFrame| {
            if self.own_scorer.is_given() {
                features.extend(scored.scores.iter().map(|score| score.features));
            }
        };
        let mut clip = Clip::new(source, options, progress, keep)
            .with_context(|| input.display().to_string())?;
        if let Err(misfit) = self.rescore(&mut clip, concealment, progress) {
            let earlier = self
                .scores
                .as_ref()
                .and(self.scoring.of_earlier_release(input, clip.codec()));
            let again = earlier.map(|scoring| {
                Self {
                    scoring,
                    ..self.clone()
                }
                .read(input, recoding, options, progress)
            });
            let Some((Ok(clip), file)) = again.zip(self.scores.as_ref()) else {
                return Err(misfit);
            };
            ScoreSettings::warn_of_fallback(file, &misfit);
            return Ok(clip);
        }
        self.own_scorer.rescore(&mut clip, &features)?;

        if let Some(path) = &self.save_scores {
            let slices = clip.slices().iter().enumerate();
            let rows: Vec<Row> = slices
                .map(|(number, slice)| row! { "slice": number, "visibility": slice.nested.get() })
                .collect();
            write_csv(path, &rows)?;
        }
        Ok(clip)
    }

    /// For a link on which nothing reads the scores: warns of the setting that chooses them.
    pub(crate) fn warn_of_unread_scores(&self) {
        let chosen = [
            (
                "scorer",
                self.scorer != Scorer::Model || self.own_scorer.is_given(),
            ),
            ("scores", self.scores.is_some()),
            ("model", self.scoring.model.is_some()),
        ];
        let first = chosen.into_iter().find(|&(_, is_chosen)| is_chosen);
        if let Some((key, _)) = first.filter(|_| self.save_scores.is_none()) {
            tracing::warn!("none of these policies reads visibility, so --{key} steers no packet");
        }
    }

    /// For a command that shows no loss: warns of a concealment that no scorer uses either.
    pub(crate) fn warn_of_unwatched_video(&self) {
        if !self.drops_slices()
            && self.concealment.is_some_and(|given| {
                given != Concealment::usual_for(self.scoring.codec.unwrap_or_default())
            })
        {
            warn_unused("concealment", "nothing is lost here");
        }
    }

    /// Refuses what a live sender cannot do, and takes the look-ahead away.
    pub(crate) fn resolve_for_live_sender(&mut self) -> Result<(), Usage> {
        if std::mem::take(&mut self.scoring.look_ahead) > 0 && self.given.has("look_ahead") {
            warn_unused(
                "look_ahead",
                "a live sender scores each picture as it comes",
            );
        }
        let cause = if !self.is_fitted()
            || self.own_scorer.is_given()
            || self.scores.is_some()
            || self.save_scores.is_some()
        {
            "a live sender scores each picture by a model as it comes, so --scores, --save-scores \
             and any --scorer but model or headers are for recorded streams"
        } else if self.scoring.reference.is_some() {
            "a live sender's input is its own reference, so give the raw video in its \
             place, and no --reference"
        } else {
            return Ok(());
        };
        Err(Usage(cause.to_owned()))
    }

    fn rescore(
        &self,
        clip: &mut Clip,
        concealment: Concealment,
        progress: &dyn Progress,
    ) -> Result<()> {
        if let Some(path) = &self.scores {
            let scores = read_scores(path, clip)?;
            clip.rescore_nested(|slice, _| scores[slice]);
            return Ok(());
        }

        match self.scorer {
            Scorer::Model | Scorer::Headers => {}
            Scorer::FrameType => clip.rescore(|_, slice| visibility_of_type(slice.slice_type)),
            Scorer::Measured => {
                let all: Vec<usize> = (0..clip.slices().len()).collect();
                let damage = clip.measure_damage(&all, concealment, progress)?;
                clip.rescore(|slice, _| label_of_damage(damage[slice]));
            }
            Scorer::Nested => {
                let damage = clip.nested_damage(concealment, progress)?;
                clip.rescore_nested(|slice, _| label_of_damage(damage[slice]));
            }
        }
        Ok(())
    }
}
