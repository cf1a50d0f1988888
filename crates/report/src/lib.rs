#![doc = include_str!("../README.md")]

mod axis;
mod chart;
mod figure;
mod map;
mod page;
mod style;

pub use chart::Chart;
pub use figure::{Figure, png};
pub use map::{Cell, Legend, Map};
pub use page::Page;

/// The plotting library or the PNG encoder failed.
#[derive(Debug, thiserror::Error)]
#[error("a figure could not be drawn: {0}")]
pub struct Error(String);

impl Error {
    fn new(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string())
    }
}
