//! The sizes into which TS 38.212 cuts a transport block (clauses 5.2.2 and 7.2). Air time and
//! error curves need them far more often than the coder does.

/// Up to this many bits take the short CRC.
const SHORT_BITS: usize = 3824;
/// The length of CRC16.
const SHORT_CRC_BITS: usize = 16;
/// The length of CRC24A, and of the CRC24B of each code block.
const LONG_CRC_BITS: usize = 24;

/// Whether so many `bits` at this code `rate` take base graph 2.
pub(crate) fn takes_base_graph_2(bits: usize, rate: f64) -> bool {
    bits <= 292 || bits <= SHORT_BITS && rate <= 0.67 || rate <= 0.25
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Segmentation {
    /// The length of the transport block's own CRC.
    pub(crate) crc_bits: usize,
    pub(crate) blocks: usize,
    /// The bits in each block, with the CRCs.
    pub(crate) block_bits: usize,
}

impl Segmentation {
    pub(crate) fn new(bits: usize, rate: f64) -> Self {
        // The standard's K_cb.
        let largest = if takes_base_graph_2(bits, rate) {
            3840
        } else {
            8448
        };
        let crc_bits = if bits > SHORT_BITS {
            LONG_CRC_BITS
        } else {
            SHORT_CRC_BITS
        };

        let checked = bits + crc_bits;
        if checked <= largest {
            return Self {
                crc_bits,
                blocks: 1,
                block_bits: checked,
            };
        }
        let blocks = checked.div_ceil(largest - LONG_CRC_BITS);
        Self {
            crc_bits,
            blocks,
            block_bits: checked.div_ceil(blocks) + LONG_CRC_BITS,
        }
    }
}
