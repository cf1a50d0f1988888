//! Captures as inputs, and as logs of what arrived.

mod cases;
mod files;
mod mixes;
mod real_senders;
mod rtp;
