#![doc = include_str!("../README.md")]

mod error;
mod files;
mod hooks;
mod live;
mod outcome;
mod pages;
mod progress;
mod rows;
mod settings;
mod shards;
mod studies;

pub use error::Error;
pub use lossvis_sim::Progress;
pub use outcome::{Outcome, Study};
pub use rows::Row;
pub use settings::{Form, Setting, Settings};
pub use studies::{
    Codebook, Compare, Demo, Encode, Fit, Gain, Mend, Paper, Per, Relay, Replay, Score, Simulate,
    Sweep, Tag, Trace, Tune,
};

// The halves of `--slurm` and the inner steps of `cargo xtask`, which only the binary needs.
#[doc(hidden)]
pub use {
    shards::Claim,
    studies::{PerTable, Pool},
};
// For the binary and the Python package. A Rust program gives its own policies to `lossvis-sim`.
#[doc(hidden)]
pub use {
    hooks::{Hooks, Scoring},
    lossvis_sim::{OwnPolicy, Watcher},
    rows::RELEASE,
};
