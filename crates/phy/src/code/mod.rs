//! The K=7 (133,171) convolutional code. Bits are one a byte here, so that plain loops vectorize.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod chain;
pub(crate) mod encoder;
mod inter_frame;
mod portable;
pub(crate) mod puncture;
mod trellis;
mod viterbi;

pub(crate) use chain::Chain;
pub use viterbi::Viterbi;
