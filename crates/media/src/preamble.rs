//! What a decoder must be told to start in the middle of a stream.

use std::sync::Arc;

use lossvis_app::{AccessUnit, Codec};

/// More parameter sets than either codec has ids for.
const MOST_UNITS: usize = 512;

/// The NAL units of earlier frames that stay in force.
#[derive(Clone, Debug, Default)]
pub(crate) struct Preamble {
    /// Each with its type. They are sorted by that, so that a set follows those which it refers to, and
    /// within a type the latest stands last.
    units: Arc<Vec<(u8, Vec<u8>)>>,
}

/// The type of a parameter set, or of the message by which FFmpeg knows the faults of an old x264.
fn lasting_type(codec: Codec, nal: &[u8]) -> Option<u8> {
    let first = *nal.first()?;
    match (codec, first & 0x1f, first >> 1) {
        (Codec::H264, nal_type @ (7 | 8), _) | (Codec::Hevc, _, nal_type @ 32..=34) => {
            Some(nal_type)
        }
        (Codec::H264, nal_type @ 6, _) => nal
            .windows(11)
            .take(64)
            .any(|text| text == b"x264 - core")
            .then_some(nal_type),
        _ => None,
    }
}

impl Preamble {
    pub(crate) fn note(&mut self, unit: &AccessUnit) {
        for (_, nal) in unit.nal_units() {
            let Some(nal_type) = lasting_type(unit.codec(), nal) else {
                continue;
            };
            let units = Arc::make_mut(&mut self.units);
            units.retain(|(_, known)| known != nal);
            if units.len() == MOST_UNITS {
                let oldest_alike = units.iter().position(|&(known, _)| known == nal_type);
                units.remove(oldest_alike.unwrap_or(0));
            }
            units.insert(
                units.partition_point(|&(known, _)| known <= nal_type),
                (nal_type, nal.to_vec()),
            );
        }
    }

    pub(crate) fn nal_units(&self) -> impl Iterator<Item = &[u8]> {
        self.units.iter().map(|(_, nal)| &nal[..])
    }
}
