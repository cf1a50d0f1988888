//! What reports hold.

mod command;
mod details;
pub(crate) mod figures;
pub(crate) mod live;
mod report;
mod run;
mod standings;
pub(crate) mod summary;

pub(crate) use command::command_line;
pub(crate) use details::{Details, present, stills, write_tables};
pub(crate) use report::{Report, prepare, writes};
pub(crate) use run::Run;
pub(crate) use standings::{Contender, Standings};
