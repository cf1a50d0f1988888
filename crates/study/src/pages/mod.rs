//! What reports hold.

mod command;
mod comparison;
mod conclusion;
mod details;
pub(crate) mod figures;
pub(crate) mod legend;
mod report;
mod screens;
pub(crate) mod summary;
mod verdict;

pub(crate) use command::command_line;
pub(crate) use comparison::Comparison;
pub(crate) use conclusion::{Conclusion, Exhibit};
pub(crate) use details::{present as present_runs, stills, write_tables};
pub(crate) use report::{Report, prepare_report, writes};
pub(crate) use screens::{on_grey, present_screens, present_videos};
pub(crate) use verdict::card;
