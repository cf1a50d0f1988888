//! From single runs to the figures that are reported.

mod curve;
mod measurement;
mod ranks;
mod summary;

pub(crate) use curve::FEWEST_RUNS;
pub use curve::{Curve, CurvePoint, Requirement};
pub(crate) use measurement::{
    Delays, Measurement, TransportFigures, mean_score, most_throughput, score_estimate,
};
pub use ranks::spearman;
pub use summary::{Scores, Summary};
