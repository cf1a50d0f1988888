//! The wire form of packet FEC, which the crate's README lays out.

use lossvis_packet::Header;

use crate::Error;

const VERSION: u8 = 1;
const VERSION_SHIFT: u8 = 4;
const PARITY_BIT: u8 = 1;
/// The version and kind, the block's number, and the packet's index.
const PREFIX_BYTES: usize = 4;
/// Parity adds its block's two counts and digest.
const SHAPE_BYTES: usize = 6;
/// By how much parity is longer than the longest payload of its block, short of padding.
pub(super) const PARITY_OVERHEAD: usize = PREFIX_BYTES + SHAPE_BYTES + Header::BYTES;

/// What all parity of one block says of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    pub(super) packets: u8,
    /// The parity shards that the code was made with. Not all need be sent.
    pub(super) parity: u8,
    pub(super) digest: u32,
}

/// A payload on the wire.
pub(super) struct Wire<'a> {
    pub(super) block: u16,
    /// Among the block's packets, or among its parity.
    pub(super) index: u8,
    /// Only parity has one.
    pub(super) shape: Option<Shape>,
    /// The packet's own payload, or a parity shard.
    pub(super) body: &'a [u8],
}

impl<'a> Wire<'a> {
    pub(super) fn emit(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(PREFIX_BYTES + SHAPE_BYTES + self.body.len());
        bytes.push(VERSION << VERSION_SHIFT | if self.shape.is_some() { PARITY_BIT } else { 0 });
        bytes.extend(self.block.to_be_bytes());
        bytes.push(self.index);
        if let Some(shape) = self.shape {
            bytes.extend([shape.packets, shape.parity]);
            bytes.extend(shape.digest.to_be_bytes());
        }
        bytes.extend_from_slice(self.body);
        bytes
    }

    /// No input makes it panic.
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        const SHORT: Error = Error::Fec("the packet is cut short");
        let (&[kind, high, low, index], body) = bytes.split_first_chunk().ok_or(SHORT)?;
        if kind & !PARITY_BIT != VERSION << VERSION_SHIFT {
            return Err(Error::Fec("the packet is not of version 1"));
        }
        let block = u16::from_be_bytes([high, low]);
        if kind & PARITY_BIT == 0 {
            return Ok(Self {
                block,
                index,
                shape: None,
                body,
            });
        }

        let (&[packets, parity, digest @ ..], body) =
            body.split_first_chunk::<SHAPE_BYTES>().ok_or(SHORT)?;
        if packets == 0 || index >= parity || body.len() < Header::BYTES || body.len() % 2 == 1 {
            return Err(Error::Fec("the parity's counts or length are impossible"));
        }
        Ok(Self {
            block,
            index,
            shape: Some(Shape {
                packets,
                parity,
                digest: u32::from_be_bytes(digest),
            }),
            body,
        })
    }
}

/// `header` for a payload of another `length`, which must fit it.
pub(super) fn resized(header: Header, length: usize) -> Header {
    let plain = Header::new(header.sequence(), length as u16, header.visibility())
        .with_fragment(header.fragment());
    let placed = header
        .place()
        .map_or(plain, |place| plain.with_place(place));
    header
        .deadline()
        .and_then(|deadline| placed.with_deadline(deadline).ok())
        .unwrap_or(placed)
}

/// What the code protects of a packet: its header, and then its payload.
pub(super) fn symbol(header: Header, payload: &[u8]) -> Vec<u8> {
    [&header.emit(), payload].concat()
}

/// The packet in a `symbol`, which may be padded.
pub(super) fn split_symbol(symbol: &[u8]) -> Option<(Header, &[u8])> {
    let header = Header::parse(symbol).ok()?;
    Some((
        header,
        symbol.get(Header::BYTES..Header::BYTES + usize::from(header.length()))?,
    ))
}

/// The length of a block's shards, if its longest payload has so many `bytes`. The code works on 16 bits.
pub(super) fn shard_bytes(bytes: usize) -> usize {
    (Header::BYTES + bytes).next_multiple_of(2)
}

/// What a parity packet with such a shard takes on the air.
pub(super) fn parity_frame_bytes(shard_bytes: usize) -> usize {
    crate::FRAME_OVERHEAD + PREFIX_BYTES + SHAPE_BYTES + shard_bytes
}

/// The CRC-32 of the stream's number, the block's, and its symbols without their padding.
pub(super) fn digest<'a>(
    stream: u32,
    block: u16,
    symbols: impl IntoIterator<Item = &'a [u8]>,
) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&stream.to_be_bytes());
    hasher.update(&block.to_be_bytes());
    symbols.into_iter().for_each(|symbol| hasher.update(symbol));
    hasher.finalize()
}

/// Copies `symbol` into `shard`, and fills the rest with zeros.
pub(super) fn pad<'a>(symbol: &[u8], shard: &'a mut [u8]) -> &'a [u8] {
    let (used, rest) = shard.split_at_mut(symbol.len());
    used.copy_from_slice(symbol);
    rest.fill(0);
    shard
}
