//! The paper's interleaver T[i], as the indexing that it stands for.
//!
//! Each stream has a lane of symbols, and channel use i sends the next symbol of every lane. The
//! prioritized interleaver gives a lane one whole codeword. The sequential one deals a codeword out
//! over all lanes.

use crate::qam::SHUFFLE;

/// One stream's symbols, in the layout of [`crate::Modem`], and how many of them have been sent.
#[derive(Clone, Debug, Default)]
pub(super) struct Lane {
    pub(super) symbols: Vec<f32>,
    pub(super) sent: usize,
}

impl Lane {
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

/// The lane and the channel use of each of `count` symbols dealt out in order. `turn` names the
/// lane that each channel use starts on; the paper's sequential interleaver always starts on lane
/// 0.
fn dealt(
    count: usize,
    lanes: usize,
    turn: impl Fn(usize) -> usize,
) -> impl Iterator<Item = (usize, usize)> {
    let one_use = move |at: usize| {
        let first = turn(at);
        (first..lanes).chain(0..first).map(move |lane| (lane, at))
    };
    (0..).flat_map(one_use).take(count)
}

/// A fixed order would beat against the puncturing pattern, and always put the same coded bits on
/// the weak stream.
pub(super) fn shuffled(lanes: usize) -> impl Fn(usize) -> usize {
    move |at| usize::from(SHUFFLE[at % SHUFFLE.len()]) * lanes / 240
}

/// Deals `symbols` out over `lanes`.
pub(super) fn deal(symbols: &[f32], lanes: &mut [Lane], turn: impl Fn(usize) -> usize) {
    let count = symbols.len() / 2;
    let uses = count.div_ceil(lanes.len());
    for lane in lanes.iter_mut() {
        lane.symbols.clear();
        lane.symbols.resize(2 * uses, 0.0);
    }
    for (symbol, (lane, at)) in dealt(count, lanes.len(), turn).enumerate() {
        lanes[lane].symbols[at] = symbols[symbol];
        lanes[lane].symbols[uses + at] = symbols[count + symbol];
    }
}

/// Undoes [`deal`] at the receiver, for as many symbols as `codeword` holds.
pub(super) fn gather(lanes: &[Received], codeword: &mut Received, turn: impl Fn(usize) -> usize) {
    let count = codeword.snr.len();
    for (symbol, (lane, at)) in dealt(count, lanes.len(), turn).enumerate() {
        let lane = &lanes[lane];
        codeword.snr[symbol] = lane.snr[at];
        codeword.weighted[symbol] = lane.weighted[at];
        codeword.weighted[count + symbol] = lane.weighted[lane.snr.len() + at];
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;

    /// Holds what the lanes send in each channel use equal to T[i] s, where T[i] slides by `slide`
    /// columns a use.
    fn check(lanes: &mut [Lane], first_columns: [usize; 3], slide: usize, uses: usize) {
        let buffered = Array1::range(1.0f32, 13.0, 1.0);
        for at in 0..uses {
            let matrix = Array2::from_shape_fn((3, 12), |(row, column)| {
                f32::from(column == first_columns[row] + slide * at)
            });
            let sent: Vec<f32> = lanes.iter().map(|lane| lane.next(1)[0][0]).collect();
            assert_eq!(sent, matrix.dot(&buffered).to_vec());
            lanes.iter_mut().for_each(|lane| lane.sent += 1);
        }
    }

    fn codeword(symbols: std::ops::RangeInclusive<u8>) -> Vec<f32> {
        symbols.clone().chain(symbols).map(f32::from).collect()
    }

    #[test]
    fn the_sequential_interleaver_equals_the_papers_matrix() {
        let mut lanes = vec![Lane::default(); 3];
        deal(&codeword(1..=12), &mut lanes, |_| 0);
        check(&mut lanes, [0, 1, 2], 3, 4);
    }

    #[test]
    fn the_prioritized_interleaver_equals_the_papers_matrix() {
        let mut lanes = [1..=5, 6..=8, 9..=12].map(|class| Lane {
            symbols: codeword(class),
            sent: 0,
        });
        check(&mut lanes, [0, 5, 8], 1, 3);
    }
}
