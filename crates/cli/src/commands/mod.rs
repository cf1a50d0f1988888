//! One module for each command, with its flags.

pub(crate) mod codebook;
pub(crate) mod demo;
pub(crate) mod encode;
pub(crate) mod fit;
pub(crate) mod gain;
pub(crate) mod live;
pub(crate) mod paper;
pub(crate) mod per;
pub(crate) mod score;
pub(crate) mod simulate;
pub(crate) mod sweep;
