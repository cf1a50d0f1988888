//! The information Mb/s of `ldpc-toolbox`'s layered 8-bit decoder, one case a line.
//!
//! It runs six iterations on input that does not decode, and gets only the rows whose parity is
//! sent.

use std::time::Instant;

use ldpc_toolbox::codes::nr5g::{BaseGraph, LiftingSize};
use ldpc_toolbox::decoder::factory::{DecoderFactory, DecoderImplementation};
use ldpc_toolbox::sparse::SparseMatrix;

const ITERATIONS: usize = 6;
const ROUNDS: usize = 101;

fn megabits_a_second(graph: BaseGraph, lifting: LiftingSize, bits: usize, sent: usize) -> f64 {
    let size = usize::from(lifting);
    let columns = (2 * size + sent).next_multiple_of(size);
    let mut checks = SparseMatrix::new(columns - bits, columns);
    for (row, column) in graph.h(lifting).iter_all() {
        if row < columns - bits {
            checks.insert(row, column);
        }
    }
    let mut decoder = DecoderImplementation::HLAminstari8.build_decoder(checks);

    let mut soft = vec![0.0; columns];
    for (place, soft) in soft[2 * size..][..sent].iter_mut().enumerate() {
        *soft = 2.0 * ((place * place) as f64).sin();
    }

    let mut seconds = [0.0; ROUNDS].map(|_| {
        let start = Instant::now();
        assert!(decoder.decode(&soft, ITERATIONS).is_err());
        start.elapsed().as_secs_f64()
    });
    seconds.sort_by(f64::total_cmp);
    1e-6 * bits as f64 / seconds[ROUNDS / 2]
}

fn main() {
    for (graph, lifting, bits, sent) in [
        (BaseGraph::BG2, LiftingSize::Z160, 1600, 3200),
        (BaseGraph::BG1, LiftingSize::Z384, 8448, 16896),
        (BaseGraph::BG1, LiftingSize::Z384, 8448, 10138),
    ] {
        println!("{}", megabits_a_second(graph, lifting, bits, sent));
    }
}
