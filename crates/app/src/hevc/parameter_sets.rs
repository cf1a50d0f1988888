//! The parameter sets that a stream has sent so far.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::nal::{NalHeader, NalType};
use super::pps::Pps;
use super::sps::Sps;
use super::usability::video_frame_rate;
use crate::Error;
use crate::bits::BitReader;

#[derive(Default)]
pub(crate) struct ParameterSets {
    sequences: BTreeMap<usize, Arc<Sps>>,
    pictures: BTreeMap<usize, Arc<Pps>>,
    /// That of the latest video parameter set.
    pub(super) frame_rate: Option<f64>,
}

impl ParameterSets {
    /// Takes a parameter set of the base layer, and gives its id. `None` if it is damaged.
    pub(crate) fn read(&mut self, nal_type: NalType, nal: &[u8]) -> Result<Option<usize>, Error> {
        let mut bits = BitReader::new(nal);
        if bits.skip(NalHeader::BITS).is_none() {
            return Ok(None);
        }
        Ok(match nal_type {
            NalType::SPS => Sps::parse(&mut bits)?.map(|sps| {
                let id = sps.id;
                self.sequences.insert(id, Arc::new(sps));
                id
            }),
            NalType::PPS => Pps::parse(&mut bits).map(|pps| {
                let id = pps.id;
                self.pictures.insert(id, Arc::new(pps));
                id
            }),
            _ => {
                let id = bits.clone().bits(4);
                self.frame_rate = video_frame_rate(&mut bits);
                id.map(|id| id as usize)
            }
        })
    }

    /// The picture parameter set of this id, and the sequence parameter set that it names.
    pub(crate) fn get(&self, id: usize) -> Option<(Arc<Pps>, Arc<Sps>)> {
        let pps = self.pictures.get(&id)?;
        Some((pps.clone(), self.sequences.get(&pps.sps_id)?.clone()))
    }
}
