//! The paper's two schemes: their closed forms, and the policies that follow them.

mod adaptation;
mod baseline;
mod distribution;
mod plan;
mod thresholds;

pub use baseline::Baseline;
pub use distribution::Distribution;
pub use plan::{Class, Plan, Planner, RateMetric};
pub use thresholds::Thresholds;
