//! Figures of the link alone, with no video decoded.

mod gain;
mod mobility;
mod per;

pub use gain::{Gain, SchemeFigures, gain};
pub use mobility::{Mobility, mobility};
pub use per::{count_nr_errors, count_packet_errors};
