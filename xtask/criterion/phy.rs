//! The stages of the link, and the whole 4x4 link. Elements are information bits, of 200-byte
//! packets.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use lossvis_phy::{
    Antennas, Fading, Kernel, Link, Mcs, Modem, Noise, Precoder, Receiver, Route, Snr, SoftBuffer,
    SpatialStreams, Viterbi,
};

const BYTES: usize = 200;
const BITS: usize = 8 * BYTES;

fn name(mcs: Mcs) -> String {
    format!("{}-{}", mcs.modulation, mcs.rate).replace('/', "of")
}

fn payload() -> Vec<u8> {
    (0..BYTES).map(|at| (at * at * 37 % 251) as u8).collect()
}

fn soft_pairs(kernel: Kernel, packets: usize) -> Vec<[i8; 2]> {
    let mut samples = vec![[0.0; 2]; packets * (BITS + 6)];
    Noise::new(kernel, 1).fill(samples.as_flattened_mut());
    samples
        .iter()
        .map(|pair| pair.map(|sample| (11.0 * sample) as i8))
        .collect()
}

fn stages(criterion: &mut Criterion, kernel: Kernel, group: &str) {
    let mut group = criterion.benchmark_group(group);
    group.throughput(Throughput::Elements(BITS as u64));
    let mut noise = Noise::new(kernel, 1);
    let mut samples = vec![0.0; 2 * BITS + 12];
    let mut data = payload();

    // Two samples a bit, as at rate 1/2 with BPSK or QPSK.
    group.bench_function("noise", |bencher| {
        bencher.iter(|| noise.fill(black_box(&mut samples)))
    });
    let soft = soft_pairs(kernel, 1);
    let mut viterbi = Viterbi::new(kernel);
    group.bench_function("viterbi", |bencher| {
        bencher.iter(|| viterbi.decode(black_box(&soft), &mut data))
    });
    for mcs in [Mcs::ALL[0], Mcs::ALL[15]] {
        let mut modem = Modem::new(kernel);
        let mut symbols = Vec::new();
        let snr = vec![1.0; mcs.symbols(BYTES)];
        group.bench_function(format!("modulate-{}", name(mcs)), |bencher| {
            bencher.iter(|| modem.modulate(mcs, black_box(&data), &mut symbols))
        });
        modem.modulate(mcs, &data, &mut symbols);
        group.bench_function(format!("demodulate-{}", name(mcs)), |bencher| {
            bencher.iter(|| modem.demodulate(mcs, black_box(&symbols), &snr, &mut data))
        });
    }
}

fn many_packets(criterion: &mut Criterion, kernel: Kernel, group: &str) {
    const PACKETS: usize = 64;
    let soft = soft_pairs(kernel, PACKETS);
    let mut data = vec![0; PACKETS * BYTES];
    let mut viterbi = Viterbi::new(kernel);
    criterion
        .benchmark_group(group)
        .throughput(Throughput::Elements((PACKETS * BITS) as u64))
        .bench_function("viterbi-many", |bencher| {
            bencher.iter(|| viterbi.decode_many(black_box(&soft), &mut data, BYTES))
        });
}

fn mimo(
    criterion: &mut Criterion,
    kernel: Kernel,
    name_of_group: &str,
) -> Result<(), lossvis_phy::Error> {
    /// With no feedback, so many rounds of four packets are decoded together, as a `Radio` may.
    const ROUNDS: usize = 32;
    let mut group = criterion.benchmark_group(name_of_group);
    group.throughput(Throughput::Elements((4 * ROUNDS * BITS) as u64));
    let channel = Fading::rayleigh(Antennas::new(4, 4)?, 1).block(0);
    let mut link = Link::bit_true(kernel, 1);
    link.set_streams(SpatialStreams::new(
        &channel,
        &Precoder::svd(&channel, 4)?,
        Receiver::ZeroForcing,
        Snr(30.0),
    )?)?;

    let data = payload();
    let mut soft = SoftBuffer::default();
    let mut frame = Vec::new();
    for (&mcs, has_feedback) in Mcs::ALL.iter().flat_map(|mcs| [(mcs, true), (mcs, false)]) {
        let mut rounds = || {
            for _ in 0..ROUNDS {
                for stream in 0..4 {
                    link.start(Route::Stream(stream), mcs, &data)?;
                }
                link.advance(mcs.symbols(BYTES));
                for route in (0..4).map(Route::Stream) {
                    soft.clear();
                    match has_feedback {
                        true => link.finish(route, &mut soft, &mut frame)?,
                        false => link.finish_later(route, &mut soft)?,
                    }
                }
            }
            link.take_finished(|decoded| _ = black_box(decoded));
            Ok::<(), lossvis_phy::Error>(())
        };
        let way = if has_feedback { "feedback" } else { "one-way" };
        group.bench_function(format!("{way}-{}", name(mcs)), |bencher| {
            bencher.iter(|| rounds().expect("the streams are free"))
        });
    }
    Ok(())
}

/// Rotations and additions that each wait for the last take one cycle apiece, which turns times
/// into cycles.
fn clock(criterion: &mut Criterion) {
    let chain = || {
        let key = black_box(0x9e37u64);
        (0..50_000).fold(key, |value, _| value.rotate_left(7).wrapping_add(key))
    };
    criterion
        .benchmark_group("clock")
        .throughput(Throughput::Elements(100_000))
        .bench_function("cycle", |bencher| bencher.iter(chain));
}

fn main() -> Result<(), lossvis_phy::Error> {
    let mut criterion = Criterion::default().configure_from_args();
    clock(&mut criterion);
    for (kernel, group) in [
        (Kernel::Auto, "auto"),
        (Kernel::Avx2, "avx2"),
        (Kernel::Portable, "portable"),
    ] {
        stages(&mut criterion, kernel, group);
        many_packets(&mut criterion, kernel, group);
    }
    mimo(&mut criterion, Kernel::Avx2, "mimo-avx2")?;
    mimo(&mut criterion, Kernel::Auto, "mimo-auto")
}
