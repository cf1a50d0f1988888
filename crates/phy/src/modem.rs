//! Bytes to symbols and back, with whichever code the scheme names.

use std::ops::Range;

use crate::nr::{self, Reception};
use crate::{Error, Kernel, Mcs, code};

/// Codes and modulates packets, and decodes them. It keeps its buffers from one packet to the next.
///
/// `n` symbols are `2 n` numbers: all the in-phase parts, then all the quadrature parts. Their mean
/// energy is 1. Under the LDPC code a packet is one transport block.
#[derive(Clone, Debug, Default)]
pub struct Modem {
    kernel: Kernel,
    convolutional: code::Chain,
    /// It is made when it is first needed.
    ldpc: Option<Box<nr::Chain>>,
}

impl Modem {
    /// A modem that runs on `kernel`.
    pub fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            convolutional: code::Chain::new(kernel),
            ldpc: None,
        }
    }

    fn ldpc(&mut self) -> &mut nr::Chain {
        self.ldpc
            .get_or_insert_with(|| Box::new(nr::Chain::new(self.kernel)))
    }

    /// Replaces the contents of `symbols` by the [`Mcs::symbols`] symbols that carry `data`.
    pub fn modulate(&mut self, mcs: Mcs, data: &[u8], symbols: &mut Vec<f32>) {
        self.modulate_copy(mcs, data, 0, symbols);
    }

    /// The same for a later `copy` of incremental redundancy. The K=7 code has only the first.
    pub(crate) fn modulate_copy(
        &mut self,
        mcs: Mcs,
        data: &[u8],
        copy: usize,
        symbols: &mut Vec<f32>,
    ) {
        symbols.resize(2 * mcs.symbols(data.len()), 0.0);
        if mcs.rate.is_ldpc() {
            self.ldpc().modulate(mcs, data, copy, symbols);
        } else {
            self.convolutional.modulate(mcs, data, symbols);
        }
    }

    /// Decodes `data` from received symbols.
    ///
    /// `snr` holds each symbol's linear SNR, and `weighted` the equalized symbols, each multiplied
    /// by its SNR. Adding two copies' `weighted`, and their `snr`, is Chase combining. Fails if the
    /// lengths do not fit `data`.
    pub fn demodulate(
        &mut self,
        mcs: Mcs,
        weighted: &[f32],
        snr: &[f32],
        data: &mut [u8],
    ) -> Result<(), Error> {
        let count = mcs.symbols(data.len());
        if snr.len() != count || weighted.len() != 2 * count {
            return Err(Error::Link(
                "the number of symbols does not fit the length of the data",
            ));
        }

        let copy = Reception {
            copy: 0,
            weighted,
            snr,
        };
        self.receive(mcs, &[copy], 0..data.len(), data);
        self.flush(data);
        Ok(())
    }

    /// Takes the `copies` of one `packet`, which is a range of `data`. That may stay unwritten until
    /// [`Self::flush`], since some decoders are faster with many packets at once.
    pub(crate) fn receive(
        &mut self,
        mcs: Mcs,
        copies: &[Reception<'_>],
        packet: Range<usize>,
        data: &mut [u8],
    ) {
        if mcs.rate.is_ldpc() {
            self.ldpc().demodulate(mcs, copies, &mut data[packet]);
        } else {
            self.convolutional
                .receive(mcs, packet, copies[0].weighted, copies[0].snr);
        }
    }

    /// Completes the `data` of all packets since the last call.
    pub(crate) fn flush(&mut self, data: &mut [u8]) {
        self.convolutional.decode(data);
    }
}
