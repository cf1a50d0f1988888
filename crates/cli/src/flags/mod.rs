//! Flags that several commands share. Each struct serializes as its part of the resolved configuration.

mod link;
mod values;
mod video;

pub(crate) use link::{LinkFlags, RadioFlags, designed_codebook};
pub(crate) use values::{Policy, SnrList, Snrs, Text, bit_rate, one_snr, within};
pub(crate) use video::{ConcealmentFlag, HeaderFlags, InputFlags, ScoreFlags, read_model};
