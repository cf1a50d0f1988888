//! The NAL units of a bare stream, or of a container's video track.

use std::fs::File;
use std::io::Read;

use ffmpeg_next::{Packet, codec::packet::side_data};
use lossvis_app::{AnnexB, Codec};

use crate::Error;
use crate::framing::Framing;
use crate::input::Container;

/// The bytes of a bare stream that are read at once.
const READ_BYTES: u64 = 1 << 15;

/// Where the NAL units come from.
pub(crate) enum Feed {
    Bytes(File),
    Packets(Container),
}

/// Some NAL units in a row.
pub(crate) struct Batch {
    /// Without start codes or lengths.
    pub(crate) units: Vec<Vec<u8>>,
    /// The container's packet that they are from.
    pub(crate) packet: Option<Packet>,
}

pub(crate) struct NalReader {
    feed: Feed,
    codec: Codec,
    splitter: AnnexB,
    framing: Framing,
    /// Those that come before the next packet's own.
    sets: Vec<Vec<u8>>,
}

impl NalReader {
    pub(crate) fn new(feed: Feed, codec: Codec) -> Self {
        let mut reader = Self {
            feed,
            codec,
            splitter: AnnexB::default(),
            framing: Framing::default(),
            sets: Vec::new(),
        };
        let extradata = reader
            .container()
            .map(|container| container.extradata().to_vec());
        reader.configure(&extradata.unwrap_or_default());
        reader
    }

    pub(crate) fn codec(&self) -> Codec {
        self.codec
    }

    pub(crate) fn container(&self) -> Option<&Container> {
        match &self.feed {
            Feed::Packets(container) => Some(container),
            Feed::Bytes(_) => None,
        }
    }

    /// Whether the container has shown signs of being damaged or cut short.
    pub(crate) fn is_damaged(&self) -> bool {
        self.framing.cut_short || self.container().is_some_and(|container| container.damaged)
    }

    /// Takes the parameter sets that a container holds beside the packets.
    fn configure(&mut self, extradata: &[u8]) {
        let sets = self.framing.configure(self.codec, extradata);
        self.sets
            .extend(sets.into_iter().map(|set| set.into_owned()));
    }

    /// Reads on; `None` at the end.
    pub(crate) fn read(&mut self) -> Result<Option<Batch>, Error> {
        match &mut self.feed {
            Feed::Bytes(file) => {
                let mut bytes = Vec::with_capacity(READ_BYTES as usize);
                let has_more = file.take(READ_BYTES).read_to_end(&mut bytes)? > 0;
                self.splitter.push(&bytes)?;
                if !has_more {
                    self.splitter.flush();
                }
                let units: Vec<_> = std::iter::from_fn(|| self.splitter.pop()).collect();
                Ok((has_more || !units.is_empty()).then_some(Batch {
                    units,
                    packet: None,
                }))
            }
            Feed::Packets(container) => {
                let Some(packet) = container.read() else {
                    return Ok(None);
                };
                for change in packet
                    .side_data()
                    .filter(|data| data.kind() == side_data::Type::NewExtraData)
                {
                    self.configure(change.data());
                }
                let mut units = std::mem::take(&mut self.sets);
                let own = self.framing.split(packet.data().unwrap_or_default());
                units.extend(own.into_iter().map(<[u8]>::to_vec));
                Ok(Some(Batch {
                    units,
                    packet: Some(packet),
                }))
            }
        }
    }
}
