//! Tagger, relay and mender: under a virtual clock, and once on real sockets.

mod mender;
mod networks;
mod relay;
mod sockets;
mod support;
mod tagger;
