//! Header, payload and check sum as one frame.

use lossvis_packet::Header;

use crate::Error;

/// The length of the CRC-32.
const CRC_BYTES: usize = 4;

/// The bytes that a frame adds to its payload: the header and the CRC.
pub const FRAME_OVERHEAD: usize = Header::BYTES + CRC_BYTES;

pub(crate) fn check_length(header: Header, payload: &[u8]) -> Result<(), Error> {
    let announced = usize::from(header.length());
    let actual = payload.len();
    if announced == actual {
        Ok(())
    } else {
        Err(Error::Length { announced, actual })
    }
}

/// Replaces the contents of `frame` by the frame that carries `payload`.
pub fn emit_frame(header: Header, payload: &[u8], frame: &mut Vec<u8>) -> Result<(), Error> {
    check_length(header, payload)?;
    frame.clear();
    frame.extend_from_slice(&header.emit());
    frame.extend_from_slice(payload);
    frame.extend_from_slice(&crc32fast::hash(frame).to_le_bytes());
    Ok(())
}

/// Checks a received frame, and returns its header and payload. No input makes it panic.
pub fn parse_frame(frame: &[u8]) -> Result<(Header, &[u8]), Error> {
    let (body, check) = frame
        .split_last_chunk::<CRC_BYTES>()
        .filter(|(body, _)| body.len() >= Header::BYTES)
        .ok_or(Error::Truncated(frame.len()))?;
    if crc32fast::hash(body) != u32::from_le_bytes(*check) {
        return Err(Error::Check);
    }

    let header = Header::parse(body)?;
    let payload = &body[Header::BYTES..];
    check_length(header, payload)?;
    Ok((header, payload))
}
