//! Parity packets that share a stream with its video (RFC 5109), as WebRTC and GStreamer send them.

use super::numbering::{Numbering, extend};
use super::packet::{HEADER_BYTES, Packet};

const FEC_HEADER_BYTES: usize = 10;
const LONG_MASK: u8 = 0x40;
/// A recovered packet may complete another group. Such chains are followed this far.
pub(super) const LONGEST_CHAIN: usize = 48;

/// The first level of a parity packet.
pub(super) struct Parity {
    /// Its own extended sequence number.
    pub(super) number: i64,
    /// Those of the packets that it protects.
    pub(super) protected: Vec<i64>,
}

impl Parity {
    fn parse(number: i64, payload: &[u8]) -> Option<Self> {
        let mask_bytes = if payload.first()? & LONG_MASK == 0 {
            2
        } else {
            6
        };
        let mask = payload.get(FEC_HEADER_BYTES + 2..)?.get(..mask_bytes)?;
        let base = extend(u16::from_be_bytes([payload[2], payload[3]]), number);
        let protected: Vec<i64> = (0..8 * mask_bytes)
            .filter(|bit| mask[bit / 8] & 0x80 >> (bit % 8) != 0)
            .map(|bit| base + bit as i64)
            .collect();
        (!protected.is_empty()).then_some(Self { number, protected })
    }

    /// The protected packets that `numbering` lacks, or has with other header extensions.
    fn absent(&self, numbering: &Numbering) -> Vec<i64> {
        let is_as_sent = |packet: &Packet| !(packet.is_retransmitted && packet.has_extension());
        let protected = self.protected.iter().copied();
        protected
            .filter(|number| !numbering.get(number).is_some_and(is_as_sent))
            .collect()
    }

    /// The exclusive or of the parity and the protected packets that are there: the FEC header's
    /// fields, and the bytes that follow an RTP header.
    fn remainder(&self, numbering: &Numbering) -> Option<([u8; FEC_HEADER_BYTES], Vec<u8>)> {
        let (header, level) = numbering[&self.number].payload().split_first_chunk()?;
        let mut header: [u8; FEC_HEADER_BYTES] = *header;
        let level_header_bytes = if header[0] & LONG_MASK == 0 { 4 } else { 8 };
        let length = usize::from(u16::from_be_bytes([level[0], level[1]]));
        let mut body = level.get(level_header_bytes..)?.get(..length)?.to_vec();

        for packet in self
            .protected
            .iter()
            .filter_map(|number| numbering.get(number))
        {
            let (fixed, rest) = packet.wire().split_at(HEADER_BYTES);
            let length = (rest.len() as u16).to_be_bytes();
            let fields = fixed[..8].iter().chain(&length);
            header
                .iter_mut()
                .zip(fields)
                .for_each(|(sum, byte)| *sum ^= byte);
            body.iter_mut()
                .zip(rest)
                .for_each(|(sum, byte)| *sum ^= byte);
        }
        // The version and the sequence number are not protected.
        header[0] &= 0x3f;
        header[2..4].fill(0);
        Some((header, body))
    }

    /// Whether the parity is right. `None` if a packet is missing.
    fn check(&self, numbering: &Numbering) -> Option<bool> {
        let is_zero = |(header, body): ([u8; FEC_HEADER_BYTES], Vec<u8>)| {
            header.iter().chain(&body).all(|&byte| byte == 0)
        };
        let is_complete = self.absent(numbering).is_empty();
        is_complete.then(|| self.remainder(numbering).is_some_and(is_zero))
    }

    /// The one packet that its group lacks, as of the time at which the rest had come.
    fn recover(&self, numbering: &Numbering) -> Option<(i64, Packet)> {
        let [lost] = self.absent(numbering)[..] else {
            return None;
        };
        if numbering.contains_key(&lost) {
            return None;
        }

        let (header, body) = self.remainder(numbering)?;
        let wire = [
            &[0x80 | header[0], header[1]],
            &(lost as u16).to_be_bytes(),
            &header[4..8],
            &numbering[&self.number].ssrc().to_be_bytes(),
            body.get(..u16::from_be_bytes([header[8], header[9]]).into())?,
        ];
        let group = self.protected.iter().chain([&self.number]);
        let time = group
            .filter_map(|number| Some(numbering.get(number)?.time))
            .max()?;
        Some((lost, Packet::parse(time, &wire.concat())?))
    }
}

/// The parity packets of each numbering, if those with `payload_type` are parity. That is known
/// only from groups that came whole, and whose parity is right.
pub(super) fn find(numberings: &[Numbering], payload_type: u8) -> Option<Vec<Vec<Parity>>> {
    let parse_all = |numbering: &Numbering| -> Vec<Parity> {
        let candidates = numbering
            .iter()
            .filter(|(_, packet)| packet.payload_type() == payload_type);
        candidates
            .filter_map(|(&number, packet)| Parity::parse(number, packet.payload()))
            .collect()
    };
    let parities: Vec<Vec<Parity>> = numberings.iter().map(parse_all).collect();

    let checks: Vec<bool> = parities
        .iter()
        .zip(numberings)
        .flat_map(|(parities, numbering)| {
            parities.iter().filter_map(|parity| parity.check(numbering))
        })
        .collect();
    let right = checks.iter().filter(|&&is_right| is_right).count();
    (right > 0 && 10 * right >= 9 * checks.len()).then_some(parities)
}

/// Adds the packets that `parities` recover.
pub(super) fn recover(numbering: &mut Numbering, parities: &[Parity]) {
    for _ in 0..LONGEST_CHAIN {
        let known = numbering.len();
        for parity in parities {
            let recovered = parity.recover(numbering);
            numbering.extend(recovered);
        }
        if numbering.len() == known {
            break;
        }
    }
}
