//! Our LDPC decoder and the layered 8-bit one of `ldpc-toolbox`, in turns.
//!
//! Both run six iterations on the same input, which does not decode. The peer gets only the rows
//! whose parity is sent. Each line has a case and a kernel, our information Mb/s and the peer's,
//! from the turn with the median ratio.

use std::time::Instant;

use ldpc_toolbox::codes::nr5g::{BaseGraph, LiftingSize};
use ldpc_toolbox::decoder::LdpcDecoder;
use ldpc_toolbox::decoder::factory::{DecoderFactory, DecoderImplementation};
use ldpc_toolbox::sparse::SparseMatrix;
use lossvis_phy::{Error, Kernel, Noise, nr};

const ITERATIONS: u32 = 6;
const TURNS: usize = 201;
/// Our decoder runs so often in a turn, and the peer once.
const REPEATS: usize = 100;

fn peer(
    graph: BaseGraph,
    lifting: LiftingSize,
    bits: usize,
    columns: usize,
) -> Box<dyn LdpcDecoder> {
    let mut checks = SparseMatrix::new(columns - bits, columns);
    for (row, column) in graph.h(lifting).iter_all() {
        if row < columns - bits {
            checks.insert(row, column);
        }
    }
    DecoderImplementation::HLAminstari8.build_decoder(checks)
}

fn megabits_a_second(bits: usize, work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    1e-6 * bits as f64 / start.elapsed().as_secs_f64()
}

fn race(graph: BaseGraph, lifting: LiftingSize, bits: usize, sent: usize) -> Result<(), Error> {
    let mut soft = vec![0.0; sent];
    Noise::new(Kernel::Auto, 1).fill(&mut soft);

    // The first two columns are never sent.
    let size = usize::from(lifting);
    let mut whole = vec![0.0; 2 * size];
    whole.extend(soft.iter().map(|&soft| f64::from(soft)));
    whole.resize(whole.len().next_multiple_of(size), 0.0);
    let mut peer = peer(graph, lifting, bits, whole.len());

    let block = nr::CodeBlock::new(nr::BaseGraph::choose(bits, bits as f64 / sent as f64), bits)?;
    let mut decoded = vec![0; bits];
    for kernel in [Kernel::Auto, Kernel::Avx2, Kernel::Portable] {
        let mut ours = nr::Decoder::new(kernel, block).with_iterations(ITERATIONS);
        ours.add(&soft, nr::Redundancy::new(0, 1)?)?;

        let mut turns = [(); TURNS].map(|()| {
            let own = megabits_a_second(REPEATS * bits, || {
                (0..REPEATS).for_each(|_| assert_eq!(ours.decode(&mut decoded), Ok(false)));
            });
            let other = megabits_a_second(bits, || {
                assert!(peer.decode(&whole, ITERATIONS as usize).is_err());
            });
            (own, other)
        });
        turns.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
        let (own, other) = turns[TURNS / 2];
        println!("{bits} of {sent} bits, {kernel:?};{own};{other}");
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    race(BaseGraph::BG2, LiftingSize::Z160, 1600, 3200)?;
    race(BaseGraph::BG1, LiftingSize::Z384, 8448, 16896)?;
    race(BaseGraph::BG1, LiftingSize::Z384, 8448, 10138)
}
