//! The blocks of the physical layer, and MS-SSIM, on batches.
//!
//! Python makes the arrays, so that one which is too large is its `MemoryError`. They are flat and
//! contiguous, and words follow each other in them.

use std::ops::Range;

use lossvis_app::Plane;
use lossvis_phy::blocks::{self, Convolutional};
use lossvis_phy::{Codebook, Complex64, Kernel, Modulation, Viterbi, nr};
use lossvis_quality::Meter;
use lossvis_study::Progress;
use numpy::{PyReadonlyArray1 as In, PyReadwriteArray1 as Out};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::errors::usage;
use crate::worker::Call;

/// A piece of work has about so many items, in whole words.
const PIECE: usize = 1 << 18;

/// Cuts `output`, whose words have `width` items, into pieces for all threads. A word takes about
/// `cost` items of work. `work` gets the numbers of a piece's words, and their part of `output`.
fn in_pieces<T: Send>(
    console: &Bound<'_, PyAny>,
    output: &mut [T],
    width: usize,
    cost: usize,
    work: impl Fn(Range<usize>, &mut [T]) -> PyResult<()> + Sync,
) -> PyResult<()> {
    let words = PIECE.div_ceil(cost.max(1));
    let call = Call::default();
    call.stage("working", Some(output.len() as u64));
    call.run(console, || {
        output
            .par_chunks_mut(words * width)
            .enumerate()
            .try_for_each(|(piece, output)| {
                call.advance(output.len() as u64);
                work(piece * words..piece * words + output.len() / width, output)
            })
    })
}

/// Those `words` of `input`, each of which has `width` items.
fn part<'a, T>(input: &'a [T], words: &Range<usize>, width: usize) -> &'a [T] {
    &input[words.start * width..words.end * width]
}

fn convolutional(rate: &str, bits: usize) -> PyResult<Convolutional> {
    Convolutional::new(rate.parse().map_err(usage)?, bits).map_err(usage)
}

/// The bits in the codeword of `k` bits.
#[pyfunction]
pub(crate) fn conv_length(rate: &str, k: usize) -> PyResult<usize> {
    Ok(convolutional(rate, k)?.coded_bits())
}

#[pyfunction]
pub(crate) fn conv_encode(
    bits: In<'_, u8>,
    mut coded: Out<'_, u8>,
    rate: &str,
    k: usize,
    console: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let code = convolutional(rate, k)?;
    let bits = bits.as_slice()?;
    in_pieces(
        console,
        coded.as_slice_mut()?,
        code.coded_bits(),
        k,
        |words, coded| {
            code.encode(part(bits, &words, k), coded);
            Ok(())
        },
    )
}

#[pyfunction]
pub(crate) fn conv_decode(
    soft: In<'_, f32>,
    mut bits: Out<'_, u8>,
    rate: &str,
    k: usize,
    console: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let code = convolutional(rate, k)?;
    let soft = soft.as_slice()?;
    in_pieces(console, bits.as_slice_mut()?, k, k, |words, bits| {
        code.decode(
            &mut Viterbi::default(),
            part(soft, &words, code.coded_bits()),
            bits,
        );
        Ok(())
    })
}

/// An LDPC code, as Python describes it.
#[derive(FromPyObject)]
pub(crate) struct Ldpc {
    k: usize,
    n: usize,
    base_graph: Option<u8>,
    bits_per_symbol: usize,
    iterations: Option<u32>,
}

impl Ldpc {
    fn block(&self) -> PyResult<nr::CodeBlock> {
        let graph = match self.base_graph {
            None => nr::BaseGraph::choose(self.k, self.k as f64 / self.n as f64),
            Some(1) => nr::BaseGraph::One,
            Some(2) => nr::BaseGraph::Two,
            Some(other) => return Err(usage(format!("the base graph is 1 or 2, not {other}"))),
        };
        nr::CodeBlock::new(graph, self.k).map_err(usage)
    }

    fn copy(&self, version: usize) -> PyResult<nr::Redundancy> {
        nr::Redundancy::new(version, self.bits_per_symbol).map_err(usage)
    }
}

#[pyfunction]
pub(crate) fn ldpc_encode(
    bits: In<'_, u8>,
    mut coded: Out<'_, u8>,
    code: Ldpc,
    version: usize,
    console: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let (block, copy) = (code.block()?, code.copy(version)?);
    let bits = bits.as_slice()?;
    in_pieces(
        console,
        coded.as_slice_mut()?,
        code.n,
        code.n,
        |words, coded| {
            let mut encoder = nr::Encoder::new(block);
            let mut pairs = part(bits, &words, code.k)
                .chunks(code.k)
                .zip(coded.chunks_mut(code.n));
            pairs
                .try_for_each(|(bits, coded)| encoder.encode(bits, copy, coded))
                .map_err(usage)
        },
    )
}

/// Each of `copies` has its soft bits and its redundancy version.
#[pyfunction]
pub(crate) fn ldpc_decode(
    copies: Vec<(In<'_, f32>, usize)>,
    mut bits: Out<'_, u8>,
    code: Ldpc,
    console: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let block = code.block()?;
    let mut checked = Vec::new();
    for (soft, version) in &copies {
        checked.push((soft.as_slice()?, code.copy(*version)?));
    }

    in_pieces(
        console,
        bits.as_slice_mut()?,
        code.k,
        code.n,
        |words, bits| {
            let mut decoder = nr::Decoder::new(Kernel::Auto, block);
            if let Some(iterations) = code.iterations {
                decoder = decoder.with_iterations(iterations);
            }
            for (word, bits) in words.zip(bits.chunks_mut(code.k)) {
                decoder.clear();
                for &(soft, copy) in &checked {
                    decoder
                        .add(part(soft, &(word..word + 1), code.n), copy)
                        .map_err(usage)?;
                }
                decoder.decode(bits).map_err(usage)?;
            }
            Ok(())
        },
    )
}

fn modulation(bits: usize) -> PyResult<Modulation> {
    let mut all = Modulation::ALL.iter().copied().chain([Modulation::Qam256]);
    let unknown = || usage(format!("a symbol has 1, 2, 4, 6 or 8 bits, not {bits}"));
    all.find(|modulation| modulation.bits_per_symbol() == bits)
        .ok_or_else(unknown)
}

#[pyfunction]
pub(crate) fn map(
    bits: In<'_, u8>,
    mut symbols: Out<'_, Complex64>,
    width: usize,
    console: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let modulation = modulation(width)?;
    let bits = bits.as_slice()?;
    in_pieces(
        console,
        symbols.as_slice_mut()?,
        1,
        width,
        |words, symbols| {
            blocks::map(modulation, part(bits, &words, width), symbols);
            Ok(())
        },
    )
}

#[pyfunction]
pub(crate) fn demap(
    symbols: In<'_, Complex64>,
    variance: In<'_, f32>,
    mut soft: Out<'_, f32>,
    width: usize,
    console: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let modulation = modulation(width)?;
    let (symbols, variance) = (symbols.as_slice()?, variance.as_slice()?);
    in_pieces(
        console,
        soft.as_slice_mut()?,
        width,
        width,
        |words, soft| {
            blocks::demap(modulation, &symbols[words.clone()], &variance[words], soft);
            Ok(())
        },
    )
}

#[pyfunction]
pub(crate) fn ms_ssim(
    reference: In<'_, u8>,
    shown: In<'_, u8>,
    mut scores: Out<'_, f64>,
    size: [usize; 2],
    console: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let [height, width] = size;
    let pictures = [reference.as_slice()?, shown.as_slice()?];
    in_pieces(
        console,
        scores.as_slice_mut()?,
        1,
        height * width,
        |words, scores| {
            let mut meter = Meter::default();
            for (word, score) in words.zip(scores) {
                let plane = |samples| {
                    Plane::new(
                        part(samples, &(word..word + 1), height * width),
                        width,
                        height,
                        width,
                    )
                    .map_err(usage)
                };
                let quality = meter.compare(plane(pictures[0])?, plane(pictures[1])?);
                *score = quality.expect("the planes have one size").ms_ssim;
            }
            Ok(())
        },
    )
}

/// The entries in the order `[codeword, tx, stream]`.
#[pyfunction]
pub(crate) fn design_codebook<'py>(
    py: Python<'py>,
    tx: usize,
    streams: usize,
    bits: u32,
    seed: u64,
) -> PyResult<Bound<'py, numpy::PyArray1<Complex64>>> {
    let codebook = py
        .detach(|| Codebook::design(tx, streams, bits, seed))
        .map_err(usage)?;
    let entries = codebook
        .codewords()
        .iter()
        .flat_map(|codeword| codeword.entries());
    Ok(numpy::PyArray1::from_iter(py, entries))
}
