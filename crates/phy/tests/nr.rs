//! The NR code against other implementations: srsRAN's and Sionna's vectors, and Sionna's curves.

use lossvis_phy::nr::{
    BaseGraph, BlockTrial, CodeBlock, Curves, Decoder, Encoder, Redundancy, TransportBlock,
};
use lossvis_phy::{Bits, Code, Decibels, ErrorModel, Kernel, McsTable, Modem, Noise};
use serde_json::Value;

fn bits_of(hex: &Value, count: usize) -> Vec<u8> {
    let digits = hex
        .as_str()
        .unwrap()
        .chars()
        .map(|digit| digit.to_digit(16).unwrap());
    digits
        .flat_map(|digit| [3, 2, 1, 0].map(|shift| (digit >> shift & 1) as u8))
        .take(count)
        .collect()
}

fn random_bits(count: usize) -> Vec<u8> {
    let mut draws = vec![0.0; count];
    Noise::new(Kernel::Auto, count as u64).fill(&mut draws);
    draws.iter().map(|&draw| u8::from(draw < 0.0)).collect()
}

/// The soft bits of `coded` after BPSK with noise of this `deviation`.
fn received(coded: &[u8], deviation: f32, seed: u64) -> Vec<f32> {
    let mut noise = vec![0.0; coded.len()];
    Noise::new(Kernel::Auto, seed).fill(&mut noise);
    let soft = |(&bit, noise): (&u8, f32)| {
        2.0 * (1.0 - 2.0 * f32::from(bit) + deviation * noise) / deviation.powi(2)
    };
    coded.iter().zip(noise).map(soft).collect()
}

#[test]
fn the_encoder_matches_every_vector() {
    let document: Value =
        serde_json::from_str(include_str!("../../../testdata/nr_ldpc_vectors.json")).unwrap();
    let vectors = document["vectors"].as_array().unwrap();
    assert_eq!(vectors.len(), 19);

    for vector in vectors {
        let keys = [
            "k",
            "n",
            "base_graph",
            "lifting_size",
            "rv",
            "bits_per_symbol",
        ];
        let [bits, length, graph, lifting, version, order] =
            keys.map(|key| vector[key].as_u64().unwrap() as usize);
        let block = CodeBlock::new([BaseGraph::One, BaseGraph::Two][graph - 1], bits).unwrap();
        let mut coded = vec![0; length];
        let copy = Redundancy::new(version, order).unwrap();
        Encoder::new(block)
            .encode(&bits_of(&vector["info_hex"], bits), copy, &mut coded)
            .unwrap();

        assert_eq!(block.lifting_size(), lifting);
        assert!(
            coded == bits_of(&vector["rate_matched_hex"], length),
            "{bits} bits into {length}"
        );
    }
}

#[test]
fn every_lifting_size_decodes_and_all_kernels_give_the_same_bits() {
    let mut blocks: Vec<CodeBlock> = [BaseGraph::One, BaseGraph::Two]
        .into_iter()
        .flat_map(|graph| {
            (1..=8448)
                .rev()
                .filter_map(move |bits| CodeBlock::new(graph, bits).ok())
        })
        .collect();
    blocks.dedup_by_key(|block| block.lifting_size());
    assert!(blocks.len() > 51 + 40);

    for block in blocks {
        let bits = random_bits(block.bits());
        let copy = Redundancy::new(0, 1).unwrap();
        let mut coded = vec![0; 3 * bits.len()];
        Encoder::new(block).encode(&bits, copy, &mut coded).unwrap();

        let decode = |kernel, deviation| {
            let mut decoder = Decoder::new(kernel, block);
            let mut decoded = vec![0; bits.len()];
            decoder.add(&received(&coded, deviation, 1), copy).unwrap();
            (decoder.decode(&mut decoded).unwrap(), decoded)
        };
        assert!(
            decode(Kernel::Auto, 0.5) == (true, bits.clone()),
            "{block:?}"
        );
        // Too much noise leaves wrong bits, which hang on every step of the arithmetic.
        let portable = decode(Kernel::Portable, 1.6);
        assert!(
            decode(Kernel::Auto, 1.6) == portable && decode(Kernel::Avx2, 1.6) == portable,
            "{block:?}"
        );
    }
}

#[test]
fn a_copy_with_new_redundancy_saves_what_a_repeated_one_does_not() {
    let block = CodeBlock::new(BaseGraph::One, 4000).unwrap();
    let bits = random_bits(4000);
    let succeeds = |versions: &[usize]| {
        let mut decoder = Decoder::new(Kernel::Auto, block);
        for (seed, &version) in (0..).zip(versions) {
            let copy = Redundancy::new(version, 2).unwrap();
            let mut coded = vec![0; 4800];
            Encoder::new(block).encode(&bits, copy, &mut coded).unwrap();
            decoder.add(&received(&coded, 0.9, seed), copy).unwrap();
        }
        let mut decoded = vec![0; 4000];
        decoder.decode(&mut decoded).unwrap()
    };
    assert_eq!(
        [
            succeeds(&[]),
            succeeds(&[0]),
            succeeds(&[0, 0]),
            succeeds(&[0, 2])
        ],
        [false, false, false, true]
    );
}

#[test]
fn at_one_error_in_ten_it_is_within_a_quarter_of_a_decibel_of_sionna() {
    let table = include_str!("../../../testdata/nr_ldpc_awgn_sionna.csv");
    let rows: Vec<Vec<f64>> = table
        .lines()
        .skip(1)
        .map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    let curves: Vec<&[Vec<f64>]> = rows.chunk_by(|a, b| a[3] == b[3]).collect();
    assert_eq!(curves.len(), 6);

    for curve in curves {
        let pair = curve.windows(2).find(|pair| pair[1][11] < 0.1).unwrap();
        let crossing = pair[0][8]
            + (pair[1][8] - pair[0][8]) * (pair[0][11] / 0.1).ln()
                / (pair[0][11] / pair[1][11]).ln();
        let mcs = Code::NrLdpc(McsTable::Two).schemes()[curve[0][3] as usize];
        let trial = BlockTrial::new(mcs, 1600, 1).unwrap();
        let errors = |offset: f64| {
            trial.count_errors(Kernel::Auto, Decibels(crossing + offset).into(), 600, 1)
        };
        let [below, above] = [-0.25, 0.25].map(errors);
        assert!(
            below > 60 && above < 60,
            "{mcs:?}: {below} and {above} errors in 600 blocks"
        );
    }
}

#[test]
fn sizes_that_do_not_fit_are_refused() {
    let block = CodeBlock::new(BaseGraph::Two, 100).unwrap();
    let copy = Redundancy::new(0, 4).unwrap();
    assert!(
        CodeBlock::new(BaseGraph::Two, 3841).is_err() && CodeBlock::new(BaseGraph::One, 0).is_err()
    );
    assert!(Redundancy::new(4, 2).is_err() && Redundancy::new(0, 3).is_err());
    assert!(
        Encoder::new(block)
            .encode(&[0; 99], copy, &mut [0; 200])
            .is_err()
    );
    assert!(
        Encoder::new(block)
            .encode(&[0; 100], copy, &mut [0; 202])
            .is_err()
    );
}

#[test]
fn a_transport_block_is_cut_as_the_standard_says_and_any_wrong_bit_shows() {
    // The bits and the rate; then the code blocks and the bits in each, by clause 5.2.2.
    for (size, rate, blocks, each) in [
        (3824, 0.5, 1, 3840),
        (8424, 0.8, 1, 8448),
        (8456, 0.8, 2, 4264),
        (9001, 0.2, 3, 3033),
    ] {
        let transport = TransportBlock::new(size, rate).unwrap();
        let bits = random_bits(size);
        let mut segments = transport.segment(&bits).unwrap();
        assert_eq!(
            (
                segments.len(),
                segments[0].len(),
                transport.code_block().bits()
            ),
            (blocks, each, each)
        );
        assert_eq!(transport.share_out(1001).sum::<usize>(), 1001);
        assert_eq!(transport.join(&segments), Some(bits));

        segments[blocks - 1][7] ^= 1;
        assert_eq!(transport.join(&segments), None);
    }
}

#[test]
fn the_three_mcs_tables_are_the_standards() {
    let mut ours = "table,index,bits_per_symbol,rate_x1024\n".to_owned();
    for (number, table) in (1..).zip([McsTable::One, McsTable::Two, McsTable::Three]) {
        for (index, mcs) in Code::NrLdpc(table).schemes().iter().enumerate() {
            ours += &format!(
                "{number},{index},{},{}\n",
                mcs.modulation.bits_per_symbol(),
                1024.0 * mcs.rate.ratio()
            );
        }
    }
    assert_eq!(ours, include_str!("../../../testdata/nr_mcs.csv"));
}

#[test]
fn the_built_in_curves_predict_sizes_that_were_not_measured() {
    let curves = Curves::measured();
    for (table, index, bytes, copies) in [
        (McsTable::One, 2, 60, 1),
        (McsTable::One, 14, 250, 2),
        (McsTable::One, 26, 700, 3),
        (McsTable::Two, 24, 20, 1),
        (McsTable::Two, 27, 900, 4),
        (McsTable::Three, 1, 200, 1),
    ] {
        let mcs = Code::NrLdpc(table).schemes()[index];
        let length = Bits::from_bytes(bytes);
        let fails = |snr: &Decibels| {
            curves.hazard_within(mcs, (*snr).into(), length, copies) * length.0 as f64 > 0.22
        };
        let snr = (-2000..)
            .map(|step| Decibels(f64::from(step) / 100.0))
            .find(|snr| !fails(snr))
            .unwrap();

        // That is one error in five.
        let block = TransportBlock::new(8 * bytes, mcs.rate.ratio())
            .unwrap()
            .code_block();
        let trial = BlockTrial::new(mcs, block.bits(), copies as usize).unwrap();
        let [below, above] = [-0.3, 0.3].map(|offset| {
            trial.count_errors(Kernel::Auto, Decibels(snr.0 + offset).into(), 500, 1)
        });
        assert!(below > 100 && above < 100, "{mcs}: {below} and {above}");
    }
}

#[test]
fn a_frame_of_many_code_blocks_comes_through_the_modem() {
    let mut modem = Modem::default();
    for mcs in [0, 13, 27].map(|index| Code::NrLdpc(McsTable::Two).schemes()[index]) {
        for bytes in [1, 36, 478, 479, 1053, 1054, 9001] {
            let sent: Vec<u8> = (0..bytes).map(|at| (at * at % 251) as u8).collect();
            let mut symbols = Vec::new();
            modem.modulate(mcs, &sent, &mut symbols);
            symbols.iter_mut().for_each(|axis| *axis *= 1e3);

            let mut received = vec![0; bytes];
            modem
                .demodulate(mcs, &symbols, &vec![1e3; mcs.symbols(bytes)], &mut received)
                .unwrap();
            assert!(received == sent, "{bytes} bytes at {mcs}");
        }
    }
}
