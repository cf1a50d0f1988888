//! Bytes to bits and back, least significant first. Bits are one a byte, so that plain loops
//! vectorize.

/// Writes the bits of `data` to the start of `bits`.
#[inline(always)]
pub(crate) fn unpack(data: &[u8], bits: &mut [u8]) {
    const BITS: [[u8; 8]; 256] = {
        let mut table = [[0; 8]; 256];
        let mut index = 0;
        while index < 256 * 8 {
            table[index / 8][index % 8] = ((index / 8) >> (index % 8)) as u8 & 1;
            index += 1;
        }
        table
    };

    for (eight, &byte) in bits.as_chunks_mut::<8>().0.iter_mut().zip(data) {
        *eight = BITS[usize::from(byte)];
    }
}

/// Fills `data` from the start of `bits`.
#[inline(always)]
pub(crate) fn pack(bits: &[u8], data: &mut [u8]) {
    for (byte, eight) in data.iter_mut().zip(bits.as_chunks::<8>().0) {
        // The product gathers the lowest bit of each of the eight bytes in its top byte.
        *byte = (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    }
}
