//! From single runs to the figures that are reported.

mod control_variate;
mod crossing;
mod curve;
mod intervals;
mod measurement;
mod ranks;
mod requirement;
mod summary;

pub(crate) use control_variate::Guesses;
pub(crate) use crossing::SLOPE_REACH_DB;
pub use curve::{Curve, CurvePoint};
pub(crate) use measurement::{
    Delays, Measurement, TransportFigures, controlled_scores, mean_score, most_throughput,
};
pub(crate) use ranks::quantile;
pub use ranks::spearman;
pub use requirement::Requirement;
pub use summary::{Scores, Summary};
