//! H.264's syntax, as far as it tells a picture's slices and references.

mod order;
mod parameter_sets;
mod parser;
mod references;

pub(crate) use parser::Parser;
