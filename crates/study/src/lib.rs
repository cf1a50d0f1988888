#![doc = include_str!("../README.md")]

mod error;
mod files;
mod outcome;
mod pages;
mod progress;
mod rows;
mod settings;
mod studies;
mod supplies;

pub use error::Error;
pub use lossvis_sim::{OwnPolicy, Progress};
pub use outcome::{Outcome, Study};
pub use rows::Row;
pub use settings::{Form, Setting, Settings};
pub use studies::{
    Codebook, Compare, Demo, Encode, Fit, Gain, Paper, Per, Relay, Replay, Score, Simulate, Sweep,
    Tag, Trace,
};

// For the command line, and for Python.
#[doc(hidden)]
pub use {
    rows::RELEASE,
    studies::{Claim, PerTable, Pool},
    supplies::{Scoring, Supplies},
};
