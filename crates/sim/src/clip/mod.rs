//! A recorded stream: its scores, and its frames for many receivers at once.

mod damage;
mod early_preview;
mod feed;
mod guess;
mod nested;
mod playing;
mod probe;
mod records;
mod reference;
mod scoring;
mod stretch;

pub use damage::label_of_damage;
pub use records::{Clip, SliceRecord};
pub use reference::RawReference;
pub use scoring::{ScoreOptions, ScoredFrame, score};
