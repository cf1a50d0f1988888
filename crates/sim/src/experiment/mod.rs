//! An experiment: a set of trials, on a grid of SNRs or placed by a search.

mod encodings;
mod featured;
mod grid;
mod guesses;
mod precision;
mod search;
mod setup;
mod tuning;

pub use search::SEARCHED_DB;
pub use setup::{Experiment, Results};
