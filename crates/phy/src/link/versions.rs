//! The receiver's copies of one packet.

use crate::nr::VERSIONS;

/// For each redundancy version, what has come of it on each of the packet's streams.
#[derive(Clone, Debug, Default)]
pub(super) struct Versions<Layer> {
    layers: [Vec<Layer>; VERSIONS],
    is_held: [bool; VERSIONS],
}

impl<Layer: Default> Versions<Layer> {
    /// Forgets the copies, and keeps the memory.
    pub(super) fn clear(&mut self) {
        self.is_held = [false; VERSIONS];
    }

    /// Takes a `copy`, which may be left with other contents. One of a version that is held already
    /// goes through `combine`.
    pub(super) fn add(
        &mut self,
        version: usize,
        copy: &mut [Layer],
        combine: impl Fn(&mut Layer, &Layer),
    ) {
        let layers = &mut self.layers[version];
        layers.resize_with(copy.len(), Layer::default);
        for (stored, copy) in layers.iter_mut().zip(copy) {
            if self.is_held[version] {
                combine(stored, copy);
            } else {
                std::mem::swap(stored, copy);
            }
        }
        self.is_held[version] = true;
    }

    pub(super) fn held(&self) -> impl Iterator<Item = (usize, &[Layer])> + Clone {
        let all = self.layers.iter().map(Vec::as_slice).enumerate();
        all.filter(|&(version, _)| self.is_held[version])
    }
}
