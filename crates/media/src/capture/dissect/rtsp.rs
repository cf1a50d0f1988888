//! RTSP's messages, and the packets that are interleaved with them (RFC 2326, section 10.12).

use memchr::memmem;

/// Channels are counted from 0, two for each track.
const MOST_CHANNELS: u8 = 32;
/// A message's header is looked for this far.
const LONGEST_HEADER: usize = 8192;

/// One part of a connection's bytes.
pub(super) enum Item<'a> {
    /// An RTP or RTCP packet.
    Packet(&'a [u8]),
    /// A request or an answer, with its body. SIP's have the same form.
    Message(&'a [u8]),
}

/// The items in `bytes`, each with the offset of its end. The bytes may start within an item.
pub(super) fn items(bytes: &[u8]) -> Vec<(Item<'_>, usize)> {
    let mut items = Vec::new();
    let mut at = 0;
    let mut is_in_step = false;
    while at < bytes.len() {
        let rest = &bytes[at..];
        // Out of step, a dollar sign may be any byte. It counts if another item follows it.
        let is_followed = |length: usize| matches!(rest.get(length), None | Some(b'$' | b'R'));
        let item = match packet_length(rest) {
            Some(length) if is_in_step || is_followed(length) => {
                Some((Item::Packet(&rest[4..length]), length))
            }
            _ if is_in_step || at == 0 || rest.starts_with(b"RTSP/") => {
                message_length(rest).map(|length| (Item::Message(&rest[..length]), length))
            }
            _ => None,
        };

        is_in_step = item.is_some();
        match item {
            Some((item, length)) => {
                at += length;
                items.push((item, at));
            }
            None => at += 1 + memchr::memchr2(b'$', b'R', &rest[1..]).unwrap_or(rest.len()),
        }
    }
    items
}

/// With the four bytes that frame it.
fn packet_length(bytes: &[u8]) -> Option<usize> {
    let &[b'$', ..MOST_CHANNELS, high, low, 0x80..=0xbf, ..] = bytes else {
        return None;
    };
    let length = 4 + usize::from(u16::from_be_bytes([high, low]));
    (length <= bytes.len()).then_some(length)
}

fn message_length(bytes: &[u8]) -> Option<usize> {
    let head = &bytes[..bytes.len().min(LONGEST_HEADER)];
    let first_line = &head[..memchr::memchr(b'\n', head)?];
    memmem::find(first_line, b"RTSP/").or(memmem::find(first_line, b"SIP/"))?;

    let header = memmem::find(head, b"\r\n\r\n")? + 4;
    let body = number_after(&head[..header], "content-length:").unwrap_or(0);
    Some(header.saturating_add(body).min(bytes.len()))
}

/// The number that follows `key`, which is in lower case, in a message.
pub(super) fn number_after(message: &[u8], key: &str) -> Option<usize> {
    let text = String::from_utf8_lossy(message).to_ascii_lowercase();
    let mut digits = text
        .split_once(key)?
        .1
        .trim_start()
        .split(|letter: char| !letter.is_ascii_digit());
    digits.next()?.parse().ok()
}
