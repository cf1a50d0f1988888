//! 3GPP's PDU Set marking (TS 26.522, clause 4.2).

use crate::{ExtensionId, elements};

/// The E bit of the first byte.
const ENDS_SET: u8 = 1 << 7;
/// The D bit of the first byte.
const ENDS_BURST: u8 = 1 << 4;
/// The PSI bits of the first byte.
const IMPORTANCE: u8 = 0x0f;
/// The width of the packet's number, PSN. The set's, PSSN, has the rest of two bytes.
const PACKET_BITS: u16 = 6;

/// What the PDU Set extension says of a packet. A set is what must arrive together: a slice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PduSet {
    /// From 1 for the most important to 15; 0 if it is not known.
    pub importance: u8,
    /// The set's number, which wraps after 1023.
    pub set: u16,
    /// The packet's number in its set, which wraps after 63.
    pub packet: u8,
    /// Whether it is the last packet of its set.
    pub ends_set: bool,
    /// Whether it is the last packet of a burst.
    pub ends_burst: bool,
}

impl PduSet {
    /// The set's size and its number of packets may follow the three bytes, and are not read.
    pub(crate) fn decode(data: &[u8]) -> Option<Self> {
        let &[flags, high, low] = data
            .first_chunk()
            .filter(|_| matches!(data.len(), 3 | 5 | 6 | 8))?;
        let numbers = u16::from_be_bytes([high, low]);
        Some(Self {
            importance: flags & IMPORTANCE,
            set: numbers >> PACKET_BITS,
            packet: low & ((1 << PACKET_BITS) - 1),
            ends_set: flags & ENDS_SET != 0,
            ends_burst: flags & ENDS_BURST != 0,
        })
    }

    /// The marking of an RTP packet, from its header alone.
    pub fn read(datagram: &[u8], id: ExtensionId) -> Option<Self> {
        Self::decode(elements::read(datagram, id)?)
    }

    /// The packet with this marking as its element `id`, in place of whatever that was. `None` if
    /// the datagram is not RTP, has an extension outside RFC 8285, or has no room.
    pub fn write(self, datagram: &[u8], id: ExtensionId) -> Option<Vec<u8>> {
        let flags = (u8::from(self.ends_set) * ENDS_SET)
            | (u8::from(self.ends_burst) * ENDS_BURST)
            | self.importance.min(IMPORTANCE);
        let [high, low] = (self.set << PACKET_BITS
            | u16::from(self.packet) & ((1 << PACKET_BITS) - 1))
            .to_be_bytes();
        elements::write(datagram, id, &[flags, high, low])
    }

    /// The numbers of the packet after this one, with nothing else set.
    #[cfg(any(feature = "header-tagger", feature = "relay"))]
    pub(crate) fn next(self, starts_set: bool) -> Self {
        match starts_set {
            true => Self {
                set: (self.set + 1) % 1024,
                ..Self::default()
            },
            false => Self {
                set: self.set,
                packet: (self.packet + 1) % 64,
                ..Self::default()
            },
        }
    }
}
