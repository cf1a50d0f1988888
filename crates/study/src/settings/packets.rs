//! The settings that say how slices become packets.

use std::time::Duration;

use anyhow::Result;
use lossvis_app::Packetizer;

use super::declaration::settings;
use super::video::HeaderSettings;

settings! {
    /// How slices become packets.
    pub(crate) struct PacketSettings in "Packets" {
        header: HeaderSettings,
        /// The largest payload; larger slices are split into fragments
        #[setting(default("1400"), range(16, u16::MAX), shown_as("BYTES"))]
        mtu: u16,
        /// Pack small slices into payloads of up to this size, scored by their mean
        #[setting(default("0"), shown_as("BYTES"))]
        pack_bytes: u16,
    }
}

impl PacketSettings {
    /// The settings of size that are not at their defaults.
    pub(crate) fn changed_sizes(&self) -> impl Iterator<Item = &'static str> {
        let changes = [
            ("mtu", self.mtu != 1400),
            ("pack_bytes", self.pack_bytes != 0),
        ];
        changes
            .into_iter()
            .filter_map(|(key, is_changed)| is_changed.then_some(key))
    }

    pub(crate) fn resolve(&mut self, deadline: Option<Duration>) -> Result<Packetizer> {
        if self.pack_bytes > self.mtu {
            tracing::warn!("--pack-bytes is held to the --mtu of {}", self.mtu);
        }
        let packetizer = Packetizer::new(self.header.resolve()?)
            .with_mtu(self.mtu)?
            .with_packing(self.pack_bytes);
        match deadline {
            Some(deadline) => Ok(packetizer.with_deadline(deadline)?),
            None => Ok(packetizer),
        }
    }
}
