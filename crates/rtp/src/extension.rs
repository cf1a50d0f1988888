//! Visibility as an RFC 8285 header extension.

use std::ops::Range;

use lossvis_packet::{Fragment, Header, Place, QuantizedVisibility, Scale};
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

/// The header that an element's data stands for. Version 1 has two bytes, and version 2 three.
fn decode(data: &[u8]) -> Option<Header> {
    let header = match *data {
        [level, flags] => Header::parse(&[flags, level, 0, 0, 0, 0, 0, 0]),
        [first, second, third] => Header::parse(&[first, second, third, 0, 0, 0, 0, 0]),
        _ => return None,
    };
    header.ok().filter(|&header| encode(header) == data)
}

fn encode(header: Header) -> Vec<u8> {
    /// The third byte's other bits belong to the deadline.
    const LEVEL_BITS: u8 = 0xf8;
    let [first, second, third, ..] = header.emit();
    if header.visibility().quantizer().scale() == Scale::Wide {
        vec![first, second, third & LEVEL_BITS]
    } else {
        vec![second, first]
    }
}

fn read_header(datagram: &[u8], id: ExtensionId) -> Option<Header> {
    let packet = parse(datagram)?;
    let (profile, elements) = packet.extension()?;
    decode(&elements[find(elements, element_header_bytes(profile)?, id)?])
}

impl Tag {
    /// The tag of an RTP packet, from its header alone.
    pub fn read(datagram: &[u8], id: ExtensionId) -> Option<Self> {
        read_header(datagram, id).map(|header| Self {
            visibility: header.visibility(),
            fragment: header.fragment(),
        })
    }

    /// Where the packet's slice lies, if its tag says so.
    pub fn read_place(datagram: &[u8], id: ExtensionId) -> Option<Place> {
        read_header(datagram, id)?.place()
    }

    /// The packet with this tag, in place of any earlier one, and with all else as it was. A packet
    /// whose extensions have two-byte headers gets the tag in that form.
    ///
    /// `None` if the datagram is not RTP, has an extension outside RFC 8285, uses `id` for
    /// something else, or has no room.
    pub fn write(self, datagram: &[u8], id: ExtensionId) -> Option<Vec<u8>> {
        self.write_placed(None, datagram, id)
    }

    pub(crate) fn write_placed(
        self,
        place: Option<Place>,
        datagram: &[u8],
        id: ExtensionId,
    ) -> Option<Vec<u8>> {
        let packet = parse(datagram)?;
        let (profile, elements) = packet.extension().unwrap_or((ONE_BYTE_PROFILE, &[]));
        let header_bytes = element_header_bytes(profile)?;
        let header = Header::new(0, 0, self.visibility).with_fragment(self.fragment);
        let data = encode(place.map_or(header, |place| header.with_place(place)));

        let rest_start = packet.payload_offset() - elements.len();
        let mut rest = datagram[rest_start..].to_vec();
        if let Some(earlier) = find(elements, header_bytes, id) {
            decode(&elements[earlier.clone()])?;
            if earlier.len() == data.len() {
                rest[earlier].copy_from_slice(&data);
                return Some([&datagram[..rest_start], &rest].concat());
            }
            // A tag of the other version becomes padding.
            rest[earlier.start - header_bytes..earlier.end].fill(0);
        }

        // The tag goes first and fills whole words, so that the other elements keep their bytes and
        // their alignment.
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
        let mut tagged = [
            &datagram[..fixed],
            &profile.to_be_bytes(),
            &words.to_be_bytes(),
            &element,
            &rest,
        ]
        .concat();
        tagged[0] |= EXTENSION_BIT;
        Some(tagged).filter(|tagged| tagged.len() <= MOST_BYTES)
    }
}
