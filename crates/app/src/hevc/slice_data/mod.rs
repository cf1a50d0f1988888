//! The entropy-coded data of a slice (clauses 7.3.8 and 9.3).
//!
//! No header says where its slice ends. [`SliceReader`] finds that out by walking the slice's syntax.
//! It derives no motion and makes no samples, so it needs no other picture.

mod cabac;
mod coding_tree;
mod contexts;
mod flat;
mod neighbours;
mod prediction;
mod reader;
mod residual;
mod transform_tree;
mod walk;

pub(crate) use flat::flat_substreams;
pub(crate) use reader::SliceReader;
