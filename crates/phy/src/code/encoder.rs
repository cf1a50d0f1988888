//! The encoder of the mother code.

use crate::kernel::scratch;
use crate::mcs::TAIL;

/// Encodes `data`, least significant bit first, followed by zeros for as long as `coded` has room.
#[inline(always)]
pub(crate) fn encode(data: &[u8], bits: &mut Vec<u8>, coded: &mut [[u8; 2]]) {
    let steps = coded.len();
    let bits = scratch(bits, TAIL + steps);
    bits[..TAIL].fill(0);
    bits[TAIL + 8 * data.len()..].fill(0);
    crate::bits::unpack(data, &mut bits[TAIL..]);

    // The generators 133 and 171 share the taps 0, 2, 3 and 6.
    let ago = |delay: usize| &bits[TAIL - delay..][..steps];
    let d0 = ago(0);
    let d1 = ago(1);
    let d2 = ago(2);
    let d3 = ago(3);
    let d5 = ago(5);
    let d6 = ago(6);
    for step in 0..steps {
        let shared = d0[step] ^ d2[step] ^ d3[step] ^ d6[step];
        coded[step] = [shared ^ d5[step], shared ^ d1[step]];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_impulse_response_is_133_and_171_in_octal() {
        let mut coded = [[0; 2]; 14];
        encode(&[1], &mut Vec::new(), &mut coded);
        let response = |arm: usize| {
            coded[..7]
                .iter()
                .fold(0, |word, pair| word << 1 | u32::from(pair[arm]))
        };
        assert_eq!([response(0), response(1)], [0o133, 0o171]);
        assert!(coded[7..].iter().all(|&pair| pair == [0, 0]));
    }
}
