//! Tagger and relay: under a virtual clock, and once on real sockets.

mod networks;
mod relay;
mod sockets;
mod support;
mod tagger;
