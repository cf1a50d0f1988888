//! NAL units in RTP payloads: single ones, aggregates and fragments, as RFC 6184 has them for H.264
//! and RFC 7798 for HEVC.

use lossvis_packet::Fragment;

use crate::unit::Codec;

/// The start and the end bit in the header of a fragment.
const START: u8 = 0x80;
const END: u8 = 0x40;

/// What a NAL unit or a payload is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A slice of the base layer.
    Slice,
    /// HEVC's video parameter set.
    VideoSet,
    /// A sequence parameter set.
    SequenceSet,
    /// A picture parameter set.
    PictureSet,
    /// An SEI message or a delimiter that stands before a slice.
    Prefix,
    /// The end of a sequence, filler, or an SEI message that follows a slice.
    Suffix,
    /// A payload with several units.
    Aggregate,
    /// A payload with a part of one.
    Fragment,
    /// A unit of another layer, or of a type that is reserved.
    Other,
    /// Nothing that this codec's payloads have.
    Foreign,
}

impl Kind {
    /// That of the unit or payload that `bytes` start.
    pub fn of(codec: Codec, bytes: &[u8]) -> Self {
        match (codec, bytes) {
            (Codec::H264, [header, ..]) => match header & 0x9f {
                1 | 5 => Self::Slice,
                7 => Self::SequenceSet,
                8 => Self::PictureSet,
                6 | 9 => Self::Prefix,
                10..=12 => Self::Suffix,
                2..=4 | 13..=23 => Self::Other,
                24 => Self::Aggregate,
                28 => Self::Fragment,
                _ => Self::Foreign,
            },
            (Codec::Hevc, [first, second, ..]) => match first >> 1 {
                _ if second & 7 == 0 => Self::Foreign,
                48 => Self::Aggregate,
                49 => Self::Fragment,
                50 | 64.. => Self::Foreign,
                _ if first & 1 == 1 || *second > 7 => Self::Other,
                0..=9 | 16..=21 => Self::Slice,
                32 => Self::VideoSet,
                33 => Self::SequenceSet,
                34 => Self::PictureSet,
                35 | 39 => Self::Prefix,
                36..=38 | 40 => Self::Suffix,
                _ => Self::Other,
            },
            _ => Self::Foreign,
        }
    }

    /// Whether it is any parameter set.
    pub fn is_parameter_set(self) -> bool {
        matches!(self, Self::VideoSet | Self::SequenceSet | Self::PictureSet)
    }

    fn is_common_unit(self) -> bool {
        self.is_parameter_set() || matches!(self, Self::Slice | Self::Prefix | Self::Suffix)
    }
}

/// The mask of the type in a NAL unit's first byte, and its distance from the lowest bit.
fn type_field(codec: Codec) -> (u8, u32) {
    match codec {
        Codec::H264 => (0x1f, 0),
        Codec::Hevc => (0x7e, 1),
    }
}

/// The header of `nal`, with `nal_type` in place of its own type.
fn header_with_type(codec: Codec, nal: &[u8], nal_type: u8) -> Vec<u8> {
    let (mask, shift) = type_field(codec);
    let mut header = nal[..codec.header_bytes()].to_vec();
    header[0] = header[0] & !mask | nal_type << shift & mask;
    header
}

/// The FU header of a fragment, and the data after it.
fn split_fragment(codec: Codec, payload: &[u8]) -> Option<(u8, &[u8])> {
    let (header, data) = payload.get(codec.header_bytes()..)?.split_first()?;
    (Kind::of(codec, payload) == Kind::Fragment).then_some((*header, data))
}

/// One whole NAL unit.
#[derive(Debug, PartialEq)]
pub struct Carried {
    /// Its bytes.
    pub nal: Vec<u8>,
    /// The indices of the packets that carry it.
    pub packets: Vec<usize>,
}

/// Which part of its NAL unit a payload is.
pub fn fragment(codec: Codec, payload: &[u8]) -> Fragment {
    split_fragment(codec, payload).map_or(Fragment::Whole, |(header, _)| {
        Fragment::new(header & START != 0, header & END != 0)
    })
}

/// The NAL units of an aggregate, and whether they fill it exactly.
fn aggregated(codec: Codec, payload: &[u8]) -> (Vec<&[u8]>, bool) {
    let mut rest = &payload[codec.header_bytes()..];
    let mut units = Vec::new();
    while let Some((length, after)) = rest.split_first_chunk()
        && let Some((nal, after)) = after.split_at_checked(u16::from_be_bytes(*length).into())
    {
        units.push(nal);
        rest = after;
    }
    (units, rest.is_empty())
}

/// Each NAL unit that starts in a payload, with what follows its header there.
fn starts(codec: Codec, payload: &[u8]) -> Vec<(Kind, &[u8])> {
    if let Some((header, data)) = split_fragment(codec, payload) {
        let kind = Kind::of(codec, &header_with_type(codec, payload, header));
        return Vec::from_iter((header & START != 0).then_some((kind, data)));
    }
    let units = match Kind::of(codec, payload) {
        Kind::Aggregate => aggregated(codec, payload).0,
        _ => vec![payload],
    };
    let with_kind = units.into_iter().map(|nal| {
        (
            Kind::of(codec, nal),
            nal.get(codec.header_bytes()..).unwrap_or_default(),
        )
    });
    with_kind.collect()
}

/// In both codecs, a picture's first slice has one set bit after its NAL unit's header.
fn is_first_slice(&(kind, data): &(Kind, &[u8])) -> bool {
    kind == Kind::Slice && matches!(data, [0x80..=0xff, ..])
}

/// Whether a payload can be a picture's first: it opens with its first slice, or with none.
pub fn may_start_picture(codec: Codec, payload: &[u8]) -> bool {
    let starts = starts(codec, payload);
    starts.first().is_some_and(|start| {
        !matches!(start.0, Kind::Slice | Kind::Suffix) || is_first_slice(start)
    })
}

/// Whether a payload can be a picture's last: it ends a unit, and is none that stands before a slice.
pub fn may_end_picture(codec: Codec, payload: &[u8]) -> bool {
    let kind = Kind::of(codec, payload);
    fragment(codec, payload).ends() && !kind.is_parameter_set() && kind != Kind::Prefix
}

/// Whether a payload holds the start of a sequence's parameter sets, as no other data would.
pub fn has_sequence_parameters(codec: Codec, payload: &[u8]) -> bool {
    starts(codec, payload)
        .into_iter()
        .any(|(kind, data)| match (codec, kind, data) {
            (Codec::H264, Kind::SequenceSet, [profile, ..]) => {
                matches!(profile, 44 | 66 | 77 | 88 | 100 | 110 | 122 | 244)
            }
            (_, Kind::SequenceSet, [_, profile, ..]) if codec == Codec::Hevc => {
                matches!(profile & 0xdf, 1..=11)
            }
            // The video parameter set comes just before it, and has 16 reserved ones.
            (_, Kind::VideoSet, [_, _, 0xff, 0xff, ..]) => true,
            _ => false,
        })
}

/// Whether a payload holds the start of a picture's first slice.
pub fn has_first_slice(codec: Codec, payload: &[u8]) -> bool {
    starts(codec, payload).iter().any(is_first_slice)
}

/// Whether a payload holds a slice, or any part of one.
pub fn has_slice_data(codec: Codec, payload: &[u8]) -> bool {
    match split_fragment(codec, payload) {
        Some((header, _)) => {
            Kind::of(codec, &header_with_type(codec, payload, header)) == Kind::Slice
        }
        None => starts(codec, payload)
            .iter()
            .any(|&(kind, _)| kind == Kind::Slice),
    }
}

/// Whether a payload could be that of `codec`. Of random ones, one in ten could be H.264's, and one in
/// 300 HEVC's.
pub fn is_plausible(codec: Codec, payload: &[u8]) -> bool {
    if let Some((header, data)) = split_fragment(codec, payload) {
        let is_reserved_bit_set = codec == Codec::H264 && header & 0x20 != 0;
        let kind = Kind::of(codec, &header_with_type(codec, payload, header));
        return !data.is_empty() && !is_reserved_bit_set && kind.is_common_unit();
    }
    match Kind::of(codec, payload) {
        Kind::Aggregate => matches!(aggregated(codec, payload), (units, true) if !units.is_empty()),
        kind => kind.is_common_unit(),
    }
}

/// The payloads for `nal`, none of which is larger than `most` bytes.
pub fn payloads(codec: Codec, nal: &[u8], most: usize) -> Vec<Vec<u8>> {
    let header_bytes = codec.header_bytes();
    if nal.len() <= most.max(header_bytes + 1) {
        return vec![nal.to_vec()];
    }
    let (mask, shift) = type_field(codec);
    let indicator = header_with_type(codec, nal, if codec == Codec::H264 { 28 } else { 49 });
    let parts = nal[header_bytes..].chunks(most.saturating_sub(header_bytes + 1).max(1));
    let last = parts.len() - 1;
    let payload = |(number, part): (usize, &[u8])| {
        let ends = (u8::from(number == 0) * START) | (u8::from(number == last) * END);
        [&indicator[..], &[ends | (nal[0] & mask) >> shift], part].concat()
    };
    parts.enumerate().map(payload).collect()
}

/// A NAL unit that is being reassembled.
struct Reassembly {
    bytes: Vec<u8>,
    /// The index of each of its packets, and the offset in `bytes` at which that packet's part
    /// ends.
    ends: Vec<(usize, usize)>,
}

impl Reassembly {
    fn whole(nal: &[u8], index: usize) -> Self {
        Self {
            bytes: nal.to_vec(),
            ends: vec![(index, nal.len())],
        }
    }

    /// Some cameras join several units by start codes, which no single unit can hold.
    fn finish(self, units: &mut Vec<Carried>) {
        let codes = memchr::memmem::find_iter(&self.bytes, &[0, 0, 1]);
        let mut start = 0;
        for end in codes.chain([self.bytes.len()]) {
            let length = self.bytes[start..end]
                .iter()
                .rposition(|&byte| byte != 0)
                .map_or(0, |last| last + 1);
            if length > 0 {
                let first = self.ends.partition_point(|&(_, offset)| offset <= start);
                let last = self
                    .ends
                    .partition_point(|&(_, offset)| offset < start + length);
                let packets = self.ends[first..=last]
                    .iter()
                    .map(|&(index, _)| index)
                    .collect();
                units.push(Carried {
                    nal: self.bytes[start..start + length].to_vec(),
                    packets,
                });
            }
            start = end + 3;
        }
    }
}

/// The whole NAL units in `packets`, which are sequence numbers with payloads, in order and without
/// duplicates. One with a fragment missing is left out.
pub fn nal_units(codec: Codec, packets: &[(u16, &[u8])]) -> Vec<Carried> {
    let mut units = Vec::new();
    let mut partial: Option<Reassembly> = None;
    for (index, &(sequence, payload)) in packets.iter().enumerate() {
        let continued = partial
            .take()
            .filter(|_| packets[index - 1].0.wrapping_add(1) == sequence);
        match Kind::of(codec, payload) {
            Kind::Fragment => {
                let Some((header, data)) = split_fragment(codec, payload) else {
                    continue;
                };
                let begun = || Reassembly {
                    bytes: header_with_type(codec, payload, header),
                    ends: Vec::new(),
                };
                let Some(mut unit) = (header & START != 0).then(begun).or(continued) else {
                    continue;
                };
                unit.bytes.extend_from_slice(data);
                unit.ends.push((index, unit.bytes.len()));
                if header & END != 0 {
                    unit.finish(&mut units)
                } else {
                    partial = Some(unit)
                }
            }
            Kind::Aggregate => {
                for nal in aggregated(codec, payload).0 {
                    Reassembly::whole(nal, index).finish(&mut units);
                }
            }
            Kind::Foreign => {}
            _ => Reassembly::whole(payload, index).finish(&mut units),
        }
    }
    units
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_three_kinds_of_payload_are_unpacked_across_a_sequence_wrap() {
        let packets: [(u16, &[u8]); 4] = [
            (65534, &[0x18, 0, 1, 0x67, 0, 2, 0x68, 9]),
            (65535, &[0x7c, 0x85, 1]),
            (0, &[0x7c, 0x45, 2]),
            (1, &[0x41, 3]),
        ];

        let expected = [
            (vec![0x67], vec![0]),
            (vec![0x68, 9], vec![0]),
            (vec![0x65, 1, 2], vec![1, 2]),
            (vec![0x41, 3], vec![3]),
        ];
        assert_eq!(
            nal_units(Codec::H264, &packets),
            expected.map(|(nal, packets)| Carried { nal, packets })
        );
    }

    #[test]
    fn units_that_a_camera_joined_by_start_codes_come_apart() {
        let packets: [(u16, &[u8]); 3] = [
            (1, &[0x7c, 0x87, 66, 0, 0, 0, 1, 0x68, 9, 0, 0]),
            (2, &[0x7c, 0x07, 1, 0x65, 4]),
            (3, &[0x7c, 0x47, 5]),
        ];
        let expected = [
            (vec![0x67, 66], vec![0]),
            (vec![0x68, 9], vec![0]),
            (vec![0x65, 4, 5], vec![1, 2]),
        ];
        assert_eq!(
            nal_units(Codec::H264, &packets),
            expected.map(|(nal, packets)| Carried { nal, packets })
        );
    }

    #[test]
    fn hevc_has_headers_of_two_bytes() {
        let nal = [0x26, 0x01, 0xaf, 2, 3];
        let fragments = payloads(Codec::Hevc, &nal, 5);
        assert_eq!(fragments, [&nal]);
        let fragments = payloads(Codec::Hevc, &nal, 4);
        assert_eq!(
            fragments,
            [
                [0x62, 0x01, 0x93, 0xaf],
                [0x62, 0x01, 0x13, 2],
                [0x62, 0x01, 0x53, 3]
            ]
        );

        let aggregate = [0x60, 0x01, 0, 3, 0x42, 0x01, 7, 0, 3, 0x44, 0x01, 8];
        let packets: Vec<(u16, &[u8])> = (0..)
            .zip(
                [&aggregate[..]]
                    .into_iter()
                    .chain(fragments.iter().map(Vec::as_slice)),
            )
            .collect();
        let units: Vec<_> = nal_units(Codec::Hevc, &packets)
            .into_iter()
            .map(|unit| unit.nal)
            .collect();
        assert_eq!(units, [&[0x42, 0x01, 7][..], &[0x44, 0x01, 8], &nal]);
    }

    #[test]
    fn a_unit_with_a_fragment_missing_is_left_out() {
        assert_eq!(
            nal_units(
                Codec::H264,
                &[
                    (1, &[0x7c, 0x85, 1]),
                    (3, &[0x7c, 0x45, 2]),
                    (4, &[0x18, 0, 9, 1])
                ]
            ),
            []
        );
    }
}
