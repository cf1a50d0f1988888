//! NAL units out of RTP payloads (RFC 6184): single ones, STAP-A and FU-A.

use lossvis_packet::Fragment;

/// The NAL unit type of a single-time aggregation packet.
const STAP_A: u8 = 24;
/// The NAL unit type of a fragmentation unit.
const FU_A: u8 = 28;
/// The bits of `nal_unit_type` in a NAL unit's header.
const TYPE: u8 = 0x1f;
/// The `forbidden_zero_bit`.
const FORBIDDEN: u8 = 0x80;

/// One whole NAL unit.
#[derive(Debug, PartialEq)]
pub struct Carried {
    /// Its bytes.
    pub nal: Vec<u8>,
    /// The indices of the packets that carry it.
    pub packets: Vec<usize>,
}

/// Which part of its NAL unit a payload is, by the start and end bits of an FU header.
pub fn fragment(payload: &[u8]) -> Fragment {
    match *payload {
        [indicator, header, ..] if indicator & TYPE == FU_A => {
            Fragment::new(header & 0x80 != 0, header & 0x40 != 0)
        }
        _ => Fragment::Whole,
    }
}

/// The NAL units of an aggregate, and whether they fill it exactly.
fn aggregated(mut rest: &[u8]) -> (Vec<&[u8]>, bool) {
    let mut units = Vec::new();
    while let Some((length, after)) = rest.split_first_chunk()
        && let Some((nal, after)) = after.split_at_checked(u16::from_be_bytes(*length).into())
    {
        units.push(nal);
        rest = after;
    }
    (units, rest.is_empty())
}

/// The type of the first NAL unit that starts in a payload, and the byte after that unit's header.
fn first_nal_start(payload: &[u8]) -> Option<(u8, u8)> {
    match *payload {
        [indicator, header, next, ..] if indicator & TYPE == FU_A => {
            fragment(payload).starts().then_some((header & TYPE, next))
        }
        [indicator, _, _, header, next, ..] if indicator & TYPE == STAP_A => {
            Some((header & TYPE, next))
        }
        [header, next, ..] => Some((header & TYPE, next)),
        _ => None,
    }
}

/// Whether a payload can be a picture's first: it opens with macroblock 0, or with no slice.
pub fn may_start_picture(payload: &[u8]) -> bool {
    first_nal_start(payload).is_some_and(|(kind, next)| !matches!(kind, 1 | 5) || next & 0x80 != 0)
}

/// Whether a payload can be a picture's last: it ends a unit, and is no parameter set or SEI
/// message.
pub fn may_end_picture(payload: &[u8]) -> bool {
    fragment(payload).ends()
        && payload
            .first()
            .is_none_or(|header| !(6..=9).contains(&(header & TYPE)))
}

/// Whether a NAL unit starts in a payload whose type and next byte pass `test`.
fn any_unit(payload: &[u8], test: impl Fn(u8, u8) -> bool) -> bool {
    let passes =
        |payload: &[u8]| first_nal_start(payload).is_some_and(|(kind, next)| test(kind, next));
    match payload {
        [indicator, aggregate @ ..] if indicator & TYPE == STAP_A => {
            aggregated(aggregate).0.into_iter().any(passes)
        }
        _ => passes(payload),
    }
}

/// Whether a payload holds the start of a sequence parameter set, with a profile that exists.
pub fn has_sequence_parameters(payload: &[u8]) -> bool {
    any_unit(payload, |kind, profile| {
        kind == 7 && matches!(profile, 44 | 66 | 77 | 88 | 100 | 110 | 122 | 244)
    })
}

/// Whether a payload holds the start of a picture's first slice.
pub fn has_first_slice(payload: &[u8]) -> bool {
    // A macroblock address of 0 is coded as one set bit.
    any_unit(payload, |kind, next| {
        matches!(kind, 1 | 5) && next & 0x80 != 0
    })
}

/// Whether a payload could be H.264's. One in ten of random ones could.
pub fn is_plausible(payload: &[u8]) -> bool {
    let is_unit = |header: u8| matches!(header & (FORBIDDEN | TYPE), 1 | 5..=12);
    match *payload {
        [indicator, header, _, ..] if indicator & (FORBIDDEN | TYPE) == FU_A => {
            header & 0x20 == 0 && is_unit(header & TYPE)
        }
        [indicator, ref aggregate @ ..] if indicator & (FORBIDDEN | TYPE) == STAP_A => {
            !aggregate.is_empty() && aggregated(aggregate).1
        }
        [header, ..] => is_unit(header),
        [] => false,
    }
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
pub fn nal_units(packets: &[(u16, &[u8])]) -> Vec<Carried> {
    let mut units = Vec::new();
    let mut partial: Option<Reassembly> = None;
    for (index, &(sequence, payload)) in packets.iter().enumerate() {
        let continued = partial
            .take()
            .filter(|_| packets[index - 1].0.wrapping_add(1) == sequence);
        match *payload {
            [indicator, header, ref data @ ..] if indicator & TYPE == FU_A => {
                let begun = || Reassembly {
                    bytes: vec![indicator & !TYPE | header & TYPE],
                    ends: Vec::new(),
                };
                let Some(mut unit) = fragment(payload).starts().then(begun).or(continued) else {
                    continue;
                };
                unit.bytes.extend_from_slice(data);
                unit.ends.push((index, unit.bytes.len()));
                if fragment(payload).ends() {
                    unit.finish(&mut units)
                } else {
                    partial = Some(unit)
                }
            }
            [indicator, ref aggregate @ ..] if indicator & TYPE == STAP_A => {
                aggregated(aggregate)
                    .0
                    .into_iter()
                    .for_each(|nal| Reassembly::whole(nal, index).finish(&mut units));
            }
            [header, ..] if (1..STAP_A).contains(&(header & TYPE)) => {
                Reassembly::whole(payload, index).finish(&mut units)
            }
            _ => {}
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
            nal_units(&packets),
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
            nal_units(&packets),
            expected.map(|(nal, packets)| Carried { nal, packets })
        );
    }

    #[test]
    fn a_unit_with_a_fragment_missing_is_left_out() {
        assert_eq!(
            nal_units(&[
                (1, &[0x7c, 0x85, 1]),
                (3, &[0x7c, 0x45, 2]),
                (4, &[0x18, 0, 9, 1])
            ]),
            []
        );
    }
}
