//! The receiving end of packet FEC.

use std::collections::{BTreeMap, VecDeque};

use lossvis_packet::Header;
use reed_solomon_simd::ReedSolomonDecoder;

use super::Fec;
use super::wire::{self, Shape, Wire};
use crate::Error;

/// The blocks that are remembered. That is far fewer than their numbers can tell apart.
const KEPT_BLOCKS: usize = 4096;
/// The bytes that they may hold together.
const KEPT_BYTES: usize = 32 << 20;
/// The kinds of parity that one block keeps. All but one are damaged or foreign.
const KEPT_SHAPES: usize = 4;

/// A packet as it was before FEC.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Restored {
    /// Its header.
    pub header: Header,
    /// Its payload.
    pub payload: Vec<u8>,
    /// Whether it was worked out from parity.
    pub is_recovered: bool,
}

/// Shards that claim to belong together.
struct Parity {
    shape: Shape,
    shard_bytes: usize,
    shards: BTreeMap<u8, Vec<u8>>,
}

#[derive(Default)]
struct Block {
    /// The packets that came, by their index.
    symbols: BTreeMap<u8, Vec<u8>>,
    parities: Vec<Parity>,
    /// If so, it holds nothing any more.
    is_complete: bool,
}

impl Block {
    fn bytes(&self) -> usize {
        let shards = self
            .parities
            .iter()
            .flat_map(|parity| parity.shards.values());
        self.symbols.values().chain(shards).map(Vec::len).sum()
    }

    fn add_parity(&mut self, shape: Shape, index: u8, shard: &[u8]) {
        let known = self
            .parities
            .iter()
            .position(|known| known.shape == shape && known.shard_bytes == shard.len());
        let mut parity = match known {
            Some(position) => self.parities.remove(position),
            None => Parity {
                shape,
                shard_bytes: shard.len(),
                shards: BTreeMap::new(),
            },
        };
        parity.shards.entry(index).or_insert_with(|| shard.to_vec());
        self.parities.truncate(KEPT_SHAPES - 1);
        self.parities.insert(0, parity);
    }

    /// The symbols that did not come, once all can be had and their digest holds.
    fn complete(&mut self, stream: u32, number: u16) -> Option<Vec<Vec<u8>>> {
        let mut recovered = None;
        // Parity that has had enough shards is spent, whether it was right or not.
        self.parities.retain(|parity| {
            let has_enough = self.symbols.range(..parity.shape.packets).count()
                + parity.shards.len()
                >= parity.shape.packets.into();
            if has_enough && recovered.is_none() {
                recovered = parity.recover(&self.symbols, stream, number);
            }
            !has_enough
        });
        recovered.inspect(|_| {
            *self = Self {
                is_complete: true,
                ..Self::default()
            }
        })
    }
}

impl Parity {
    /// `None` unless it is the parity of the block that these `symbols` belong to.
    fn recover(
        &self,
        symbols: &BTreeMap<u8, Vec<u8>>,
        stream: u32,
        number: u16,
    ) -> Option<Vec<Vec<u8>>> {
        let Shape {
            packets,
            parity,
            digest,
        } = self.shape;
        if symbols
            .iter()
            .any(|(&index, symbol)| index >= packets || symbol.len() > self.shard_bytes)
        {
            return None;
        }

        let mut missing = BTreeMap::new();
        if symbols.len() < packets.into() {
            let mut code =
                ReedSolomonDecoder::new(packets.into(), parity.into(), self.shard_bytes).ok()?;
            let mut shard = vec![0; self.shard_bytes];
            for (&index, symbol) in symbols {
                code.add_original_shard(index.into(), wire::pad(symbol, &mut shard))
                    .ok()?;
            }
            for (&index, shard) in &self.shards {
                code.add_recovery_shard(index.into(), shard).ok()?;
            }
            for (index, padded) in code.decode().ok()?.restored_original_iter() {
                let (_, payload) = wire::split_symbol(padded)?;
                missing.insert(
                    index as u8,
                    padded[..Header::BYTES + payload.len()].to_vec(),
                );
            }
        }
        let all = (0..packets)
            .filter_map(|index| Some(&symbols.get(&index).or(missing.get(&index))?[..]));
        (wire::digest(stream, number, all) == digest).then(|| missing.into_values().collect())
    }
}

/// Gives each packet once: as it arrives, or as soon as any K packets of its block have.
///
/// It remembers the latest 4,096 blocks, within 32 MiB. What it recovers has passed a CRC-32 over the whole block.
pub struct FecDecoder {
    stream: u32,
    blocks: BTreeMap<u16, Block>,
    /// Their numbers, the oldest first.
    order: VecDeque<u16>,
    bytes: usize,
    ready: VecDeque<Restored>,
}

impl FecDecoder {
    /// A decoder for the [`stream`](Fec::stream) of `fec`. The packets tell it all the rest.
    pub fn new(fec: Fec) -> Self {
        Self {
            stream: fec.stream,
            blocks: BTreeMap::new(),
            order: VecDeque::new(),
            bytes: 0,
            ready: VecDeque::new(),
        }
    }

    /// Takes a packet that has passed the link's own check. No input makes it panic.
    pub fn push(&mut self, header: Header, payload: &[u8]) -> Result<(), Error> {
        crate::frame::check_length(header, payload)?;
        let Wire {
            block: number,
            index,
            shape,
            body,
        } = Wire::parse(payload)?;
        let block = self.blocks.entry(number).or_insert_with(|| {
            self.order.push_back(number);
            Block::default()
        });
        if block.is_complete || shape.is_none() && block.symbols.contains_key(&index) {
            return Ok(());
        }

        self.bytes -= block.bytes();
        if let Some(shape) = shape {
            block.add_parity(shape, index, body);
        } else {
            let header = wire::resized(header, body.len());
            block.symbols.insert(index, wire::symbol(header, body));
            self.ready.push_back(Restored {
                header,
                payload: body.to_vec(),
                is_recovered: false,
            });
        }
        for symbol in block.complete(self.stream, number).unwrap_or_default() {
            let restored = |(header, payload): (Header, &[u8])| Restored {
                header,
                payload: payload.to_vec(),
                is_recovered: true,
            };
            self.ready.extend(wire::split_symbol(&symbol).map(restored));
        }
        self.bytes += block.bytes();

        while self.order.len() > KEPT_BLOCKS || self.bytes > KEPT_BYTES {
            let oldest = self
                .order
                .pop_front()
                .and_then(|number| self.blocks.remove(&number));
            self.bytes -= oldest.map_or(0, |block| block.bytes());
        }
        Ok(())
    }

    /// The next packet that has arrived or been recovered.
    pub fn pop(&mut self) -> Option<Restored> {
        self.ready.pop_front()
    }
}
