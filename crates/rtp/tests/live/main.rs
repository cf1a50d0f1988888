//! Tagger and relay: under a virtual clock, and once on real sockets.

mod relay;
mod sockets;
mod support;
mod tagger;
