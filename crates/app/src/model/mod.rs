//! The generalized linear model, and its file.

mod fit;
mod term;

use std::fmt;

use lossvis_packet::Visibility;

use crate::table::cells;
use crate::{Codec, Error, Features};
pub use fit::Fit;
use term::Term;

/// The first cell of a model file. The format's version follows it.
const MAGIC: &str = "lossvis-model";
/// The most terms in a model file.
const MAX_TERMS: usize = 256;

/// ln(v / (1 - v)) = Σ β x, over named terms.
///
/// As text it is a table of two columns, and [`Display`](fmt::Display) writes it so:
///
/// ```text
/// lossvis-model,1
/// # A comment.
/// intercept,-2.5
/// log(initial_mse + 0.1),0.6
/// log(1 - initial_ssim) * multiple_frames,0.2
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    terms: Vec<(Term, f64)>,
    /// In a built-in model, its twin that is fitted to HEVC's damage.
    for_hevc: Option<Box<Self>>,
}

impl PartialEq for Model {
    /// Two models are equal if their files are.
    fn eq(&self, other: &Self) -> bool {
        self.terms == other.terms
    }
}

impl Default for Model {
    /// The built-in model. It is fitted to measured damage, so it is model-labelled, and not fitted
    /// to viewers.
    fn default() -> Self {
        Self::built_in(
            include_bytes!("../../data/model.csv"),
            include_bytes!("../../data/model-hevc.csv"),
        )
    }
}

impl Model {
    /// The built-in model of slice headers alone, for [`Scorer::push_headers`](crate::Scorer::push_headers).
    /// It is fitted like the default one, so it too is model-labelled.
    pub fn headers() -> Self {
        Self::built_in(
            include_bytes!("../../data/headers.csv"),
            include_bytes!("../../data/headers-hevc.csv"),
        )
    }

    fn built_in(for_h264: &[u8], for_hevc: &[u8]) -> Self {
        let parse = |file| Self::parse(file).expect("the built-in models are valid");
        Self {
            for_hevc: Some(Box::new(parse(for_hevc))),
            ..parse(for_h264)
        }
    }

    /// What a [`Scorer`](crate::Scorer) takes for a stream in `codec`. A built-in model has coefficients
    /// for each codec, and otherwise stands for H.264's. Any other model is the same for all.
    pub fn for_codec(&self, codec: Codec) -> &Self {
        self.for_hevc
            .as_deref()
            .filter(|_| codec == Codec::Hevc)
            .unwrap_or(self)
    }

    /// Whether any of its terms has a feature that is measured on decoded pictures.
    pub fn needs_pixels(&self) -> bool {
        self.terms.iter().any(|(term, _)| term.needs_pixels())
    }

    /// Reads a model file: UTF-8 or UTF-16, with commas, semicolons or tabs, and decimal points or
    /// commas.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let (head, rows) = cells::read(
            bytes,
            MAGIC,
            "this is not a model file, which starts with `lossvis-model,1`",
        )?;
        let column = head
            .cells
            .iter()
            .position(|cell| cell.eq_ignore_ascii_case(MAGIC))
            .unwrap_or(0);

        if head.number(column + 1) != Ok(1.0) {
            return Err(head.error(format!(
                "model version `{:.20}` is unknown; this release reads version 1",
                head.cell(column + 1)
            )));
        }

        if !(1..=MAX_TERMS).contains(&rows.len()) {
            return Err(head.error(format!(
                "a model has 1 to {MAX_TERMS} terms, and this one has {}",
                rows.len()
            )));
        }

        let mut terms: Vec<(Term, f64)> = Vec::new();
        for row in rows {
            if row.cells.len() != column + 2 {
                return Err(row.error(
                    "a row holds a term and its coefficient; with decimal commas, separate \
                     them by a semicolon",
                ));
            }
            let term = Term::parse(row.cell(column)).map_err(|cause| row.error(cause))?;
            if terms.iter().any(|(known, _)| *known == term) {
                return Err(row.error(format!("the term `{term}` stands twice; keep one")));
            }
            terms.push((term, row.number(column + 1)?));
        }
        Ok(Self {
            terms,
            for_hevc: None,
        })
    }

    /// The visibility of a slice with these features.
    pub fn visibility(&self, features: &Features) -> Visibility {
        Visibility::from_odds(
            self.terms
                .iter()
                .map(|(term, coefficient)| coefficient * term.value(features))
                .sum::<f64>()
                .exp(),
        )
    }

    /// A model of the same terms, with coefficients fitted to `samples`. There must be more samples
    /// than terms.
    pub fn fit(&self, samples: &[(Features, Visibility)], method: Fit) -> Result<Self, Error> {
        if samples.len() <= self.terms.len() {
            return Err(Error::Config(
                "there are too few labelled slices; a fit needs more than the model has terms",
            ));
        }

        let rows: Vec<Vec<f64>> = samples
            .iter()
            .map(|(features, _)| {
                self.terms
                    .iter()
                    .map(|(term, _)| term.value(features))
                    .collect()
            })
            .collect();

        let labels: Vec<f64> = samples.iter().map(|(_, label)| label.get()).collect();
        let coefficients = method
            .solve(&rows, &labels)
            .ok_or(Error::Config("the fit did not converge; use fewer terms"))?;
        Ok(Self {
            terms: self
                .terms
                .iter()
                .map(|(term, _)| term.clone())
                .zip(coefficients)
                .collect(),
            for_hevc: None,
        })
    }
}

impl fmt::Display for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{MAGIC},1")?;
        self.terms
            .iter()
            .try_for_each(|(term, coefficient)| writeln!(formatter, "{term},{coefficient}"))
    }
}
