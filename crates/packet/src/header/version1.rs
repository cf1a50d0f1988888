//! The wire form for the uniform and the log-odds scale.

use super::{Fragment, Header, VERSION_SHIFT};
use crate::{Error, Quantizer, Scale};

pub(super) const VERSION: u8 = 1;
/// The flag for the log-odds scale. This and the next three lie in byte 0.
const LOG_ODDS: u8 = 1 << 5;
/// Where the three bits lie that hold the quantizer's bits, less one.
const BITS_SHIFT: u8 = 2;
/// The flag for a packet that continues a slice.
const CONTINUES: u8 = 1 << 1;
/// The flag for a packet whose slice has more fragments.
const MORE_FOLLOW: u8 = 1;

pub(super) fn emit(header: Header) -> [u8; Header::BYTES] {
    let quantizer = header.visibility.quantizer();
    let flag = |set: bool, bit: u8| if set { bit } else { 0 };
    let flags = VERSION << VERSION_SHIFT
        | flag(quantizer.scale() == Scale::LogOdds, LOG_ODDS)
        | (quantizer.bits() - 1) << BITS_SHIFT
        | flag(!header.fragment.starts(), CONTINUES)
        | flag(!header.fragment.ends(), MORE_FOLLOW);

    let [[s0, s1], [l0, l1], [d0, d1]] =
        [header.sequence, header.length, header.deadline_ms].map(u16::to_be_bytes);
    [flags, header.visibility.level(), s0, s1, l0, l1, d0, d1]
}

pub(super) fn parse(bytes: [u8; Header::BYTES]) -> Result<Header, Error> {
    let [flags, level, s0, s1, l0, l1, d0, d1] = bytes;
    let scale = if flags & LOG_ODDS == 0 {
        Scale::Uniform
    } else {
        Scale::LogOdds
    };

    Ok(Header {
        sequence: u16::from_be_bytes([s0, s1]),
        length: u16::from_be_bytes([l0, l1]),
        visibility: Quantizer::new((flags >> BITS_SHIFT & 7) + 1, scale)?.level(level)?,
        deadline_ms: u16::from_be_bytes([d0, d1]),
        fragment: Fragment::new(flags & CONTINUES == 0, flags & MORE_FOLLOW == 0),
        place: None,
    })
}
