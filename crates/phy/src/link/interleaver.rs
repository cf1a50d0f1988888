//! The paper's interleaver T[i], as the indexing that it stands for: layer mapping, in 3GPP's
//! terms.
//!
//! Each stream has a layer of symbols, and channel use i sends the next symbol of every layer. The
//! prioritized interleaver gives a layer one whole codeword. The sequential one maps a codeword
//! across all layers.

use crate::qam::{SHUFFLE, SHUFFLE_RANGE};

/// One stream's symbols, in the layout of [`crate::Modem`], and how many of them have been sent.
#[derive(Clone, Debug, Default)]
pub(super) struct Layer {
    pub(super) symbols: Vec<f32>,
    pub(super) sent: usize,
}

impl Layer {
    /// The in-phase and quadrature parts of the next `count` symbols.
    #[inline(always)]
    pub(super) fn next(&self, count: usize) -> [&[f32]; 2] {
        [
            &self.symbols[self.sent..][..count],
            &self.symbols[self.symbols.len() / 2 + self.sent..][..count],
        ]
    }
}

/// Equalized symbols, each multiplied by its SNR, and those SNRs.
#[derive(Clone, Debug, Default)]
pub(super) struct Received {
    pub(super) weighted: Vec<f32>,
    pub(super) snr: Vec<f32>,
}

impl Received {
    pub(super) fn resize(&mut self, symbols: usize) {
        self.weighted.resize(2 * symbols, 0.0);
        self.snr.resize(symbols, 0.0);
    }

    /// The in-phase parts, quadrature parts and SNRs of `count` symbols from the `first` on.
    #[inline(always)]
    pub(super) fn part(&mut self, first: usize, count: usize) -> [&mut [f32]; 3] {
        let (re, im) = self.weighted.split_at_mut(self.snr.len());
        [re, im, &mut self.snr].map(|values| &mut values[first..][..count])
    }

    /// Maximum-ratio combining.
    pub(super) fn add(&mut self, copy: &Self) {
        self.weighted
            .iter_mut()
            .zip(&copy.weighted)
            .for_each(|(sum, part)| *sum += part);
        self.snr
            .iter_mut()
            .zip(&copy.snr)
            .for_each(|(sum, part)| *sum += part);
    }
}

/// The layer and the channel use of each of a codeword's `count` symbols. `shift` gives each
/// channel use's cyclic shift of the layers; in the paper's sequential interleaver it is always 0.
fn layer_mapping(
    count: usize,
    layers: usize,
    shift: impl Fn(usize) -> usize,
) -> impl Iterator<Item = (usize, usize)> {
    let one_use = move |at: usize| {
        let first = shift(at);
        (first..layers)
            .chain(0..first)
            .map(move |layer| (layer, at))
    };
    (0..).flat_map(one_use).take(count)
}

/// Pseudo-random cyclic shifts. A fixed order would beat against the puncturing pattern, and always
/// put the same coded bits on the weak stream.
pub(super) fn random_shifts(layers: usize) -> impl Fn(usize) -> usize {
    move |at| usize::from(SHUFFLE[at % SHUFFLE.len()]) * layers / SHUFFLE_RANGE
}

/// Maps a codeword of `symbols` across `layers`.
pub(super) fn map_layers(symbols: &[f32], layers: &mut [Layer], shift: impl Fn(usize) -> usize) {
    let count = symbols.len() / 2;
    let uses = count.div_ceil(layers.len());
    for layer in layers.iter_mut() {
        layer.symbols.clear();
        layer.symbols.resize(2 * uses, 0.0);
    }
    for (symbol, (layer, at)) in layer_mapping(count, layers.len(), shift).enumerate() {
        layers[layer].symbols[at] = symbols[symbol];
        layers[layer].symbols[uses + at] = symbols[count + symbol];
    }
}

/// Undoes [`map_layers`] at the receiver, for as many symbols as `codeword` holds.
pub(super) fn demap_layers(
    layers: &[Received],
    codeword: &mut Received,
    shift: impl Fn(usize) -> usize,
) {
    let count = codeword.snr.len();
    for (symbol, (layer, at)) in layer_mapping(count, layers.len(), shift).enumerate() {
        let layer = &layers[layer];
        codeword.snr[symbol] = layer.snr[at];
        codeword.weighted[symbol] = layer.weighted[at];
        codeword.weighted[count + symbol] = layer.weighted[layer.snr.len() + at];
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;

    /// Holds what the layers send in each channel use equal to T[i] s, where T[i] slides by `slide`
    /// columns a use.
    fn check(layers: &mut [Layer], first_columns: [usize; 3], slide: usize, uses: usize) {
        let buffered = Array1::range(1.0f32, 13.0, 1.0);
        for at in 0..uses {
            let matrix = Array2::from_shape_fn((3, 12), |(row, column)| {
                f32::from(column == first_columns[row] + slide * at)
            });
            let sent: Vec<f32> = layers.iter().map(|layer| layer.next(1)[0][0]).collect();
            assert_eq!(sent, matrix.dot(&buffered).to_vec());
            layers.iter_mut().for_each(|layer| layer.sent += 1);
        }
    }

    fn codeword(symbols: std::ops::RangeInclusive<u8>) -> Vec<f32> {
        symbols.clone().chain(symbols).map(f32::from).collect()
    }

    #[test]
    fn the_sequential_interleaver_equals_the_papers_matrix() {
        let mut layers = vec![Layer::default(); 3];
        map_layers(&codeword(1..=12), &mut layers, |_| 0);
        check(&mut layers, [0, 1, 2], 3, 4);
    }

    #[test]
    fn the_prioritized_interleaver_equals_the_papers_matrix() {
        let mut layers = [1..=5, 6..=8, 9..=12].map(|class| Layer {
            symbols: codeword(class),
            sent: 0,
        });
        check(&mut layers, [0, 5, 8], 1, 3);
    }
}
