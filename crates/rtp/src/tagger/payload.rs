//! NAL units out of RTP payloads (RFC 6184): single ones, STAP-A and FU-A.

use lossvis_packet::Fragment;

const STAP_A: u8 = 24;
const FU_A: u8 = 28;
const TYPE: u8 = 0x1f;

/// A payload's place in its NAL unit.
pub(crate) fn fragment(payload: &[u8]) -> Fragment {
    match *payload {
        [indicator, header, ..] if indicator & TYPE == FU_A => {
            Fragment::new(header & 0x80 != 0, header & 0x40 != 0)
        }
        _ => Fragment::Whole,
    }
}

/// The whole NAL units in `packets`, which are sequence numbers with payloads, in order and without
/// duplicates. Each comes with the places of the packets that carry it. One with a fragment missing
/// is left out.
pub(crate) fn nal_units(packets: &[(u16, &[u8])]) -> Vec<(Vec<u8>, Vec<usize>)> {
    let mut units = Vec::new();
    let mut partial: Option<(Vec<u8>, Vec<usize>)> = None;
    for (place, &(sequence, payload)) in packets.iter().enumerate() {
        let continued = partial
            .take()
            .filter(|_| packets[place - 1].0.wrapping_add(1) == sequence);
        match *payload {
            [indicator, header, ref data @ ..] if indicator & TYPE == FU_A => {
                let starts = fragment(payload)
                    .starts()
                    .then(|| (vec![indicator & !TYPE | header & TYPE], Vec::new()));
                let Some((mut nal, mut places)) = starts.or(continued) else {
                    continue;
                };

                nal.extend_from_slice(data);
                places.push(place);
                if fragment(payload).ends() {
                    units.push((nal, places))
                } else {
                    partial = Some((nal, places))
                }
            }
            [indicator, ref aggregate @ ..] if indicator & TYPE == STAP_A => {
                let mut rest = aggregate;
                while let Some((length, after)) = rest.split_first_chunk()
                    && let Some((nal, after)) =
                        after.split_at_checked(u16::from_be_bytes(*length).into())
                {
                    units.push((nal.to_vec(), vec![place]));
                    rest = after;
                }
            }
            [header, ..] if (1..STAP_A).contains(&(header & TYPE)) => {
                units.push((payload.to_vec(), vec![place]))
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
        assert_eq!(nal_units(&packets), expected);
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
