//! Visibility as an RFC 8285 header extension.

use std::ops::Range;

use lossvis_packet::{Fragment, Header, QuantizedVisibility};
use rtp_types::RtpPacket;

use crate::Error;

const ONE_BYTE_PROFILE: u16 = 0xbede;
const TWO_BYTE_PROFILE: u16 = 0x100;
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

/// Where the data of element `id` lies.
fn find(elements: &[u8], header_bytes: usize, id: ExtensionId) -> Option<Range<usize>> {
    let mut at = 0;
    loop {
        let (found, length) = match (*elements.get(at)?, header_bytes) {
            (0, _) => {
                at += 1;
                continue;
            }
            (0xf0.., 1) => return None,
            (byte, 1) => (byte >> 4, usize::from(byte & 15) + 1),
            (byte, _) => (byte, usize::from(*elements.get(at + 1)?)),
        };

        at += header_bytes + length;
        if found == id.0 {
            return (at <= elements.len()).then_some(at - length..at);
        }
    }
}

/// What the extension says of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    /// How visible its loss would be.
    pub visibility: QuantizedVisibility,
    /// Its place in its slice.
    pub fragment: Fragment,
}

impl Tag {
    /// The tag of an RTP packet, from its header alone.
    pub fn read(datagram: &[u8], id: ExtensionId) -> Option<Self> {
        let packet = parse(datagram)?;
        let (profile, elements) = packet.extension()?;
        let &[level, flags] = &elements[find(elements, element_header_bytes(profile)?, id)?] else {
            return None;
        };
        let header = Header::parse(&[flags, level, 0, 0, 0, 0, 0, 0]).ok()?;
        Some(Self {
            visibility: header.visibility(),
            fragment: header.fragment(),
        })
    }

    /// The packet with this tag, in place of any earlier one, and with all else as it was. A packet
    /// whose extensions have two-byte headers gets the tag in that form.
    ///
    /// `None` if the datagram is not RTP, has an extension outside RFC 8285, uses `id` for
    /// something else, or has no room.
    pub fn write(self, datagram: &[u8], id: ExtensionId) -> Option<Vec<u8>> {
        let packet = parse(datagram)?;
        let (profile, elements) = packet.extension().unwrap_or((ONE_BYTE_PROFILE, &[]));
        let [flags, level, ..] = Header::new(0, 0, self.visibility)
            .with_fragment(self.fragment)
            .emit();
        let header_bytes = element_header_bytes(profile)?;
        let rest = packet.payload_offset() - elements.len();

        if let Some(earlier) = find(elements, header_bytes, id) {
            Self::read(datagram, id)?;
            let mut tagged = datagram.to_vec();
            tagged[rest..][earlier].copy_from_slice(&[level, flags]);
            return Some(tagged);
        }

        // The tag goes first and fills a word, so that the other elements keep their bytes and
        // their alignment.
        let element = if header_bytes == 1 {
            [id.0 << 4 | 1, level, flags, 0]
        } else {
            [id.0, 2, level, flags]
        };
        let fixed = RtpPacket::MIN_RTP_PACKET_LEN + 4 * usize::from(packet.n_csrcs());
        let words = elements.len() as u16 / 4 + 1;
        let mut tagged = [
            &datagram[..fixed],
            &profile.to_be_bytes(),
            &words.to_be_bytes(),
            &element,
            &datagram[rest..],
        ]
        .concat();
        tagged[0] |= EXTENSION_BIT;
        Some(tagged).filter(|tagged| tagged.len() <= MOST_BYTES)
    }
}
