//! Visibility as an RFC 8285 header extension.

use lossvis_packet::{Fragment, Header, Place, QuantizedVisibility, Scale};

use crate::{ExtensionId, elements};

/// What follows the header's bits in a tag of version 2, so that no other extension passes for one.
const SIGNATURE: [u8; 4] = *b"Lvis";

/// What the extension says of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag {
    /// How visible its loss would be.
    pub visibility: QuantizedVisibility,
    /// Which part of its slice it is.
    pub fragment: Fragment,
}

/// The header that an element's data stands for. Version 1 has two bytes, and version 2 seven.
pub(crate) fn decode(data: &[u8]) -> Option<Header> {
    let header = match *data {
        [level, flags] => Header::parse(&[flags, level, 0, 0, 0, 0, 0, 0]),
        [first, second, third, _, _, _, _] => Header::parse(&[first, second, third, 0, 0, 0, 0, 0]),
        _ => return None,
    };
    // Only what this header would be written as is a tag. That checks the signature, the version
    // and the unused bits at once.
    header.ok().filter(|&header| encode(header) == data)
}

fn encode(header: Header) -> Vec<u8> {
    /// The third byte's other bits belong to the deadline.
    const LEVEL_BITS: u8 = 0xf8;
    let [first, second, third, ..] = header.emit();
    if header.visibility().quantizer().scale() == Scale::Wide {
        [&[first, second, third & LEVEL_BITS][..], &SIGNATURE].concat()
    } else {
        vec![second, first]
    }
}

fn read_header(datagram: &[u8], id: ExtensionId) -> Option<Header> {
    decode(elements::read(datagram, id)?)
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
        if elements::read(datagram, id).is_some_and(|earlier| decode(earlier).is_none()) {
            return None;
        }
        let header = Header::new(0, 0, self.visibility).with_fragment(self.fragment);
        elements::write(
            datagram,
            id,
            &encode(place.map_or(header, |place| header.with_place(place))),
        )
    }
}
