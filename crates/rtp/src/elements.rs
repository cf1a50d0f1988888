//! The elements of an RTP header extension (RFC 8285).

use std::ops::Range;

use rtp_types::RtpPacket;

use crate::Error;

/// What starts an extension whose elements have one-byte headers.
const ONE_BYTE_PROFILE: u16 = 0xbede;
/// The upper 12 bits of what starts one with two-byte headers.
const TWO_BYTE_PROFILE: u16 = 0x100;
/// The X bit, in the first byte of an RTP header.
const EXTENSION_BIT: u8 = 0x10;
/// The largest payload of a UDP datagram over IPv4.
const MOST_BYTES: usize = 65_507;

/// Parses RTP. RTCP on the same port looks like it, and is told apart as in RFC 5761.
pub(crate) fn parse(datagram: &[u8]) -> Option<RtpPacket<'_>> {
    RtpPacket::parse(datagram)
        .ok()
        .filter(|_| !is_rtcp(datagram))
}

pub(crate) fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, [0x80..=0xbf, 192..=223, _, _, ..])
}

/// The number that sender and receiver have agreed on for the extension: 1 to 14, by default 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExtensionId(u8);

impl Default for ExtensionId {
    fn default() -> Self {
        Self(1)
    }
}

impl ExtensionId {
    /// Every number.
    #[cfg(any(feature = "header-tagger", feature = "relay"))]
    pub(crate) fn all() -> impl DoubleEndedIterator<Item = Self> {
        (1..=14).map(Self)
    }

    /// The number.
    pub fn get(self) -> u8 {
        self.0
    }

    /// Checks that `id` is 1 to 14.
    pub fn new(id: u8) -> Result<Self, Error> {
        if (1..=14).contains(&id) {
            Ok(Self(id))
        } else {
            Err(Error::Config("an extension id is 1 to 14"))
        }
    }
}

/// The bytes before each element's data under `profile`; `None` if it is not one of RFC 8285's.
fn element_header_bytes(profile: u16) -> Option<usize> {
    (profile == ONE_BYTE_PROFILE)
        .then_some(1)
        .or((profile >> 4 == TWO_BYTE_PROFILE).then_some(2))
}

/// Each element's number, and where its data lies.
fn walk(elements: &[u8], header_bytes: usize) -> impl Iterator<Item = (u8, Range<usize>)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        // Zeros between elements are padding.
        at += elements.get(at..)?.iter().position(|&byte| byte != 0)?;
        let (id, length) = match (elements[at], header_bytes) {
            // The number 15 ends the list.
            (0xf0.., 1) => return None,
            (byte, 1) => (byte >> 4, usize::from(byte & 15) + 1),
            (byte, _) => (byte, usize::from(*elements.get(at + 1)?)),
        };
        at += header_bytes + length;
        (at <= elements.len()).then_some((id, at - length..at))
    })
}

/// The number and the data of each of a packet's elements.
pub(crate) fn all(datagram: &[u8]) -> Vec<(u8, &[u8])> {
    let list = || {
        let packet = parse(datagram)?;
        let (profile, elements) = packet.extension()?;
        let elements = &datagram[packet.payload_offset() - elements.len()..packet.payload_offset()];
        Some(
            walk(elements, element_header_bytes(profile)?)
                .map(|(id, data)| (id, &elements[data]))
                .collect(),
        )
    };
    list().unwrap_or_default()
}

pub(crate) fn read(datagram: &[u8], id: ExtensionId) -> Option<&[u8]> {
    all(datagram)
        .into_iter()
        .find(|(found, _)| *found == id.0)
        .map(|(_, data)| data)
}

/// The packet with `data` as its element `id`, in place of any earlier one, and with all else as it
/// was. `None` if it is not RTP, has an extension outside RFC 8285, or has no room.
pub(crate) fn write(datagram: &[u8], id: ExtensionId, data: &[u8]) -> Option<Vec<u8>> {
    let packet = parse(datagram)?;
    let (profile, elements) = packet.extension().unwrap_or((ONE_BYTE_PROFILE, &[]));
    let header_bytes = element_header_bytes(profile)?;

    let rest_start = packet.payload_offset() - elements.len();
    let mut rest = datagram[rest_start..].to_vec();
    if let Some((_, earlier)) = walk(elements, header_bytes).find(|(found, _)| *found == id.0) {
        if earlier.len() == data.len() {
            rest[earlier].copy_from_slice(data);
            return Some([&datagram[..rest_start], &rest].concat());
        }
        // One of another length becomes padding.
        rest[earlier.start - header_bytes..earlier.end].fill(0);
    }

    // It goes first and fills whole words, so that the other elements keep their bytes and their
    // alignment.
    let length = data.len() as u8;
    let mut element = if header_bytes == 1 {
        vec![id.0 << 4 | (length - 1)]
    } else {
        vec![id.0, length]
    };
    element.extend(data);
    element.resize(element.len().next_multiple_of(4), 0);

    let fixed = RtpPacket::MIN_RTP_PACKET_LEN + 4 * usize::from(packet.n_csrcs());
    let words = ((elements.len() + element.len()) / 4) as u16;
    let mut marked = [
        &datagram[..fixed],
        &profile.to_be_bytes(),
        &words.to_be_bytes(),
        &element,
        &rest,
    ]
    .concat();
    marked[0] |= EXTENSION_BIT;
    Some(marked).filter(|marked| marked.len() <= MOST_BYTES)
}
