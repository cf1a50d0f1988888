//! Users' tables and logs, as editors, spreadsheets and simulators save them.

mod arrivals;
pub(crate) mod cells;
mod evalvid;
mod labels;

pub use arrivals::{Arrival, ArrivalLog};
pub use evalvid::DumpRow;
pub use labels::Label;
