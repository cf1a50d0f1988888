//! The sending end of packet FEC.

use std::collections::VecDeque;
use std::time::Duration;

use lossvis_packet::Header;
use reed_solomon_simd::ReedSolomonEncoder;

use super::allocation::{claim, most_parity, stake};
use super::wire::{self, Shape, Wire};
use super::{Fec, FecWeighting};
use crate::Error;

/// A packet for the link.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FecPacket {
    /// When it is to be sent.
    pub time: Duration,
    /// Parity has the sequence number and the deadline of its block's latest packet, and the visibility
    /// of the least visible.
    pub header: Header,
    /// What [`FecDecoder::push`](crate::FecDecoder::push) takes.
    pub payload: Vec<u8>,
    /// The number of its block, which wraps.
    pub block: u16,
    /// Whether it is parity. All others come in the order in which they were pushed.
    pub is_parity: bool,
}

/// A packet of a block.
struct Member {
    time: Duration,
    header: Header,
    symbol: Vec<u8>,
}

/// A block that has closed, and may get more parity.
struct Closed {
    number: u16,
    opened: Duration,
    /// The header of its parity, with the deadline as it was at `latest`.
    header: Header,
    latest: Duration,
    shape: Shape,
    /// Its parity if all are equal.
    share: usize,
    stake: f64,
    /// Those that have not been sent.
    shards: VecDeque<Vec<u8>>,
}

impl Closed {
    fn sent(&self) -> usize {
        usize::from(self.shape.parity) - self.shards.len()
    }

    /// What its next parity packet takes on the air, if it has one.
    fn next_bytes(&self) -> Option<usize> {
        self.shards
            .front()
            .map(|shard| wire::parity_frame_bytes(shard.len()))
    }

    fn next_parity(&mut self, now: Duration) -> Option<FecPacket> {
        let index = self.sent() as u8;
        let body = &self.shards.pop_front()?;
        let payload = Wire {
            block: self.number,
            index,
            shape: Some(self.shape),
            body,
        }
        .emit();
        let header = wire::resized(self.header, payload.len());
        let left = header
            .deadline()
            .map(|deadline| deadline.saturating_sub(now - self.latest));
        let header = left
            .and_then(|left| header.with_deadline(left).ok())
            .unwrap_or(header);
        Some(FecPacket {
            time: now,
            header,
            payload,
            block: self.number,
            is_parity: true,
        })
    }
}

/// Puts packets into blocks, and adds parity. After each call, [`pop`](Self::pop) it dry.
///
/// Times count from any origin. One that lies before an earlier call's counts as that call's.
pub struct FecEncoder {
    fec: Fec,
    now: Duration,
    /// The open block, and its number.
    members: Vec<Member>,
    number: u16,
    closed: Vec<Closed>,
    /// The bytes of parity that equal weighting would have sent by now, less those that have been.
    credit: isize,
    ready: VecDeque<FecPacket>,
}

impl FecEncoder {
    /// An encoder with no packets.
    pub fn new(fec: Fec) -> Self {
        Self {
            fec,
            now: Duration::ZERO,
            members: Vec::new(),
            number: 0,

            closed: Vec::new(),
            credit: 0,
            ready: VecDeque::new(),
        }
    }

    /// Takes the packets of one picture, which leave together at `now`. Parity follows the last of them.
    ///
    /// It refuses them all if one differs from its header's length, or passes [`Fec::LARGEST_PAYLOAD`].
    pub fn push(&mut self, now: Duration, packets: &[(Header, &[u8])]) -> Result<(), Error> {
        for &(header, payload) in packets {
            crate::frame::check_length(header, payload)?;
            if payload.len() > Fec::LARGEST_PAYLOAD {
                return Err(Error::Fec("a payload may have 65516 bytes at most"));
            }
        }
        self.advance(now);

        for &(header, body) in packets {
            let payload = Wire {
                block: self.number,
                index: self.members.len() as u8,
                shape: None,
                body,
            }
            .emit();
            self.ready.push_back(FecPacket {
                time: self.now,
                header: wire::resized(header, payload.len()),
                payload,
                block: self.number,
                is_parity: false,
            });
            self.members.push(Member {
                time: self.now,
                header,
                symbol: wire::symbol(header, body),
            });
            if self.members.len() == self.fec.k() {
                self.close();
            }
        }
        if self.fec.closes_with_picture {
            self.close();
        }
        self.spend();
        Ok(())
    }

    /// When the open block's wait ends.
    pub fn next_timeout(&self) -> Option<Duration> {
        Some(self.members.first()?.time.saturating_add(self.fec.wait?))
    }

    /// Lets the clock run to `now`.
    pub fn advance(&mut self, now: Duration) {
        if self.next_timeout().is_some_and(|timeout| timeout <= now) {
            self.finish();
        }
        self.now = self.now.max(now);
    }

    /// Closes the open block, since no packet will join it: at the end of its wait, or with none at once.
    pub fn finish(&mut self) {
        self.now = self.now.max(self.next_timeout().unwrap_or_default());
        self.close();
        self.spend();
    }

    /// The next packet to send.
    pub fn pop(&mut self) -> Option<FecPacket> {
        self.ready.pop_front()
    }

    fn close(&mut self) {
        let members = std::mem::take(&mut self.members);
        let headers = || members.iter().map(|member| member.header);
        let (Some(first), Some(last)) = (members.first(), members.last()) else {
            return;
        };
        let share = self.fec.share(members.len());
        let shard_bytes =
            wire::shard_bytes(headers().map(Header::length).max().unwrap_or(0).into());
        self.credit += (share * wire::parity_frame_bytes(shard_bytes)) as isize;

        let parity = if self.fec.weighting == FecWeighting::Equal {
            share
        } else {
            most_parity(share)
        };
        let least_visible = headers()
            .map(Header::visibility)
            .min_by(|a, b| a.value().get().total_cmp(&b.value().get()));
        let header = Header::new(
            last.header.sequence(),
            0,
            least_visible.unwrap_or(last.header.visibility()),
        );
        let symbols = members.iter().map(|member| &member.symbol[..]);
        self.closed.push(Closed {
            number: self.number,
            opened: first.time,
            header: last
                .header
                .deadline()
                .and_then(|deadline| header.with_deadline(deadline).ok())
                .unwrap_or(header),
            latest: last.time,
            shape: Shape {
                packets: members.len() as u8,
                parity: parity as u8,
                digest: wire::digest(self.fec.stream, self.number, symbols),
            },
            share,
            stake: headers()
                .map(|header| stake(self.fec.weighting, header))
                .sum(),
            shards: encode(&members, parity, shard_bytes)
                .expect("the code takes any counts up to 255, and even lengths"),
        });
        self.number = self.number.wrapping_add(1);
    }

    /// Sends the parity that is due.
    fn spend(&mut self) {
        let now = self.now;
        if self.fec.weighting == FecWeighting::Equal {
            for mut block in self.closed.drain(..) {
                self.ready
                    .extend(std::iter::from_fn(|| block.next_parity(now)));
            }
            self.credit = 0;
            return;
        }

        let reach = self.fec.reach();
        self.closed
            .retain(|block| reach.is_none_or(|reach| now - block.opened <= reach));
        loop {
            let offers = self.closed.iter_mut().filter_map(|block| {
                let bytes = block.next_bytes()?;
                Some((
                    claim(block.stake, bytes, block.share, block.sent()),
                    bytes as isize,
                    block,
                ))
            });
            match offers.max_by(|a, b| a.0.total_cmp(&b.0)) {
                // What is left, or overdrawn, is at most half a packet.
                Some((_, bytes, block)) if 2 * self.credit > bytes => {
                    self.credit -= bytes;
                    self.ready.extend(block.next_parity(now));
                }
                Some(_) => break,
                // Air time that no block can use is not saved up.
                None => break self.credit = self.credit.min(0),
            }
        }
        // With no wait, nothing says for how long a block is of use.
        if reach.is_none() {
            self.closed.clear();
        }
    }
}

fn encode(
    members: &[Member],
    parity: usize,
    shard_bytes: usize,
) -> Result<VecDeque<Vec<u8>>, reed_solomon_simd::Error> {
    let mut shard = vec![0; shard_bytes];
    let mut code = ReedSolomonEncoder::new(members.len(), parity, shard.len())?;
    for member in members {
        code.add_original_shard(wire::pad(&member.symbol, &mut shard))?;
    }
    Ok(code.encode()?.recovery_iter().map(<[u8]>::to_vec).collect())
}
