//! Finding the NAL units in a container's packets and in its `avcC` or `hvcC` box, as leniently as FFmpeg
//! does.

use std::borrow::Cow;

use lossvis_app::Codec;
use lossvis_app::payload::Kind;

/// The prefix of a NAL unit in a byte stream (Annex B).
const START_CODE: [u8; 3] = [0, 0, 1];
/// The length fields of nearly every file have this size.
const USUAL_LENGTH_BYTES: usize = 4;

/// The offset in an `hvcC` box of the byte that has the size of the length fields.
const HVCC_LENGTHS: usize = 21;

/// How a track marks off its NAL units.
#[derive(Default)]
pub(crate) struct Framing {
    /// The size of the length fields, if a box has named it.
    length_bytes: Option<usize>,
    /// Whether a NAL unit was shorter than its length field said.
    pub(crate) cut_short: bool,
}

/// Takes a length field off the front of `rest`.
fn take_length(rest: &mut &[u8], length_bytes: usize) -> Option<usize> {
    let field = rest.split_off(..length_bytes)?;
    Some(
        field
            .iter()
            .fold(0, |length, &byte| length << 8 | usize::from(byte)),
    )
}

/// Whether length fields of this size lead exactly to the end of `packet`.
fn lengths_add_up(mut packet: &[u8], length_bytes: usize) -> bool {
    while !packet.is_empty() {
        if take_length(&mut packet, length_bytes)
            .and_then(|length| packet.split_off(..length))
            .is_none()
        {
            return false;
        }
    }
    true
}

fn starts_with_code(bytes: &[u8]) -> bool {
    bytes.starts_with(&START_CODE) || bytes.starts_with(&[0, 0, 0, 1])
}

fn find_start_code(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find(bytes, &START_CODE)
}

/// The parts of `bytes` between start codes. Zeros at the end of one are padding: a NAL unit never
/// ends in one.
fn split_at_start_codes(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(bytes);
    let parts = std::iter::from_fn(move || {
        let bytes = rest?;
        let end = find_start_code(bytes);
        rest = end.map(|end| &bytes[end + START_CODE.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    });

    parts.filter_map(|part| {
        part.iter()
            .rposition(|&byte| byte != 0)
            .map(|last| &part[..=last])
    })
}

/// Whether a parameter set lacks its emulation prevention: it holds a start code, and no other set
/// follows that.
fn is_unescaped(codec: Codec, set: &[u8]) -> bool {
    let is_set = |part: &[u8]| Kind::of(codec, part).is_parameter_set();
    find_start_code(set).is_some() && !split_at_start_codes(set).all(is_set)
}

/// Adds emulation prevention: a 3 wherever two zeros come before a byte of 3 or less.
fn escape(set: &[u8]) -> Vec<u8> {
    let mut escaped = Vec::with_capacity(set.len() + 8);
    for &byte in set {
        if byte <= 3 && escaped.ends_with(&[0, 0]) {
            escaped.push(3);
        }
        escaped.push(byte);
    }
    escaped
}

/// Takes a list of `count` NAL units off the front of `rest`, each with its length before it.
fn take_sets<'a>(codec: Codec, rest: &mut &'a [u8], count: usize, sets: &mut Vec<Cow<'a, [u8]>>) {
    for _ in 0..count {
        let length = take_length(rest, 2).unwrap_or(0).min(rest.len());
        let set = rest.split_off(..length).unwrap_or_default();
        if is_unescaped(codec, set) {
            sets.push(escape(set).into());
        } else {
            sets.extend(split_at_start_codes(set).map(Cow::from));
        }
    }
}

impl Framing {
    /// The parameter sets that a container holds beside its packets, as far as they can be read.
    pub(crate) fn configure<'a>(
        &mut self,
        codec: Codec,
        extradata: &'a [u8],
    ) -> Vec<Cow<'a, [u8]>> {
        let mut sets = Vec::new();
        let lengths = match (codec, extradata) {
            (Codec::H264, &[1, _profile, _compatibility, _level, lengths, ref lists @ ..]) => {
                // First come the sequence parameter sets, then the picture parameter sets. What follows
                // is not needed.
                let mut rest = lists;
                for count_mask in [0x1f, 0xff] {
                    let count = rest.split_off_first().map_or(0, |count| count & count_mask);
                    take_sets(codec, &mut rest, count.into(), &mut sets);
                }
                lengths
            }
            // Early muxers wrote a version of 0.
            (Codec::Hevc, _)
                if extradata.len() > HVCC_LENGTHS + 1 && !starts_with_code(extradata) =>
            {
                let mut rest = &extradata[HVCC_LENGTHS + 2..];
                for _ in 0..extradata[HVCC_LENGTHS + 1] {
                    let _unit_type = rest.split_off_first();
                    let count = take_length(&mut rest, 2).unwrap_or(0);
                    take_sets(codec, &mut rest, count, &mut sets);
                }
                extradata[HVCC_LENGTHS]
            }
            _ => return split_at_start_codes(extradata).map(Cow::from).collect(),
        };
        self.length_bytes = Some(usize::from(lengths & 3) + 1);
        sets
    }

    /// The NAL units of one packet. Muxers mix up lengths and start codes, so each packet is judged
    /// by itself.
    pub(crate) fn split<'a>(&mut self, mut packet: &'a [u8]) -> Vec<&'a [u8]> {
        let length_bytes = self.length_bytes.unwrap_or(USUAL_LENGTH_BYTES);
        // A length of 1, or of 256 to 511, starts as a start code does. Such a packet counts as
        // having lengths only if a box announced them and they add up.
        let has_lengths = match self.length_bytes {
            Some(_) => lengths_add_up(packet, length_bytes) || !starts_with_code(packet),
            None => lengths_add_up(packet, length_bytes) && !starts_with_code(packet),
        };
        if !has_lengths {
            let start = find_start_code(packet).unwrap_or(packet.len());
            return split_at_start_codes(&packet[start..]).collect();
        }

        let mut units = Vec::new();
        while let Some(length) = take_length(&mut packet, length_bytes) {
            self.cut_short |= length > packet.len();
            units.extend(split_at_start_codes(
                packet
                    .split_off(..length.min(packet.len()))
                    .unwrap_or_default(),
            ));
        }
        units
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_box_gives_the_sets_that_it_holds_wherever_it_ends() {
        let avcc = [
            1, 66, 0, 30, 0xff, 0xe1, 0, 2, 0x67, 9, 1, 0, 2, 0x68, 8, 0xfd,
        ];
        let counts: Vec<usize> = (5..=avcc.len())
            .map(|end| {
                Framing::default()
                    .configure(Codec::H264, &avcc[..end])
                    .len()
            })
            .collect();
        assert_eq!(counts, [0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2]);
    }

    #[test]
    fn a_set_without_emulation_prevention_gets_it() {
        let avcc = [1, 66, 0, 30, 0xff, 0xe1, 0, 6, 0x67, 0, 0, 0, 1, 0x80, 0];
        assert_eq!(
            Framing::default().configure(Codec::H264, &avcc),
            [&[0x67, 0, 0, 3, 0, 1, 0x80][..]]
        );
    }

    #[test]
    fn lengths_and_start_codes_give_the_same_units_under_any_box() {
        let packets: [&[u8]; 3] = [
            &[0, 0, 0, 2, 0x65, 7, 0, 0, 0, 2, 0x41, 8],
            &[0, 0, 0, 1, 0x65, 7, 0, 0, 1, 0x41, 8, 0],
            &[0, 0, 0, 8, 0x65, 7, 0, 0, 0, 1, 0x41, 8],
        ];
        for length_bytes in [None, Some(4)] {
            for packet in packets {
                assert_eq!(
                    Framing {
                        length_bytes,
                        cut_short: false
                    }
                    .split(packet),
                    [[0x65, 7], [0x41, 8]]
                );
            }
        }
    }
}
