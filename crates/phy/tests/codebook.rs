//! Codebooks: their design, and the choice among their codewords.

use lossvis_phy::{Channel, Codebook, Complex64, Fading, Precoder, Receiver, Snr, SpatialStreams};
use ndarray::Array2;
use ndarray_linalg::SVD;

fn singular_values(channel: &Channel, precoder: &Precoder) -> Vec<f64> {
    let matrix =
        Array2::from_shape_vec((channel.antennas().rx(), 4), channel.entries().collect()).unwrap();
    matrix
        .dot(&Array2::from_shape_vec((4, 2), precoder.entries().collect()).unwrap())
        .svd(false, false)
        .unwrap()
        .1
        .to_vec()
}

fn check_packings(wanted: impl Fn(usize) -> bool) {
    for line in include_str!("../../../testdata/best_packings.csv")
        .lines()
        .skip(1)
    {
        let row: Vec<f64> = line
            .split(',')
            .take(4)
            .map(|cell| cell.parse().unwrap())
            .collect();
        if wanted(row[2] as usize) {
            let distance =
                Codebook::design(row[0] as usize, row[1] as usize, row[2].log2() as u32, 1)
                    .unwrap()
                    .min_chordal_distance();
            assert!(distance >= 0.99 * row[3], "{line}: {distance}");
        }
    }
}

#[test]
fn small_designs_reach_the_best_known_packings() {
    check_packings(|codewords| codewords <= 16);
}

#[test]
#[ignore = "takes a minute"]
fn large_designs_reach_the_best_known_packings() {
    check_packings(|codewords| codewords > 16);
}

#[test]
fn the_choice_has_the_largest_least_singular_value_by_lapack() {
    let (codebook, fading) = (
        Codebook::design(4, 2, 3, 1).unwrap(),
        Fading::rayleigh("4x3".parse().unwrap(), 1),
    );
    for channel in (0..100).map(|block| fading.block(block)) {
        let least = |precoder: &Precoder| singular_values(&channel, precoder)[1];
        assert_eq!(
            least(codebook.select(&channel).unwrap()),
            codebook.codewords().iter().map(least).fold(0.0, f64::max)
        );
    }
}

#[test]
fn capacity_rises_towards_that_of_svd_as_bits_grow() {
    let fading = Fading::rayleigh("4x2".parse().unwrap(), 2);
    // The sums over all draws of log2 det(I + G^H G), and of the rates that zero forcing leaves of
    // that.
    let capacity = |codebook: Option<Codebook>| {
        (0..1000)
            .map(|block| fading.block(block))
            .fold([0.0; 2], |sums, channel| {
                let svd = Precoder::svd(&channel, 2).unwrap();
                let precoder = codebook
                    .as_ref()
                    .map_or(&svd, |codebook| codebook.select(&channel).unwrap());
                let snr = SpatialStreams::new(&channel, precoder, Receiver::ZeroForcing, Snr(10.0))
                    .unwrap()
                    .snr();
                let whole: f64 = singular_values(&channel, precoder)
                    .iter()
                    .map(|value| (1.0 + 5.0 * value * value).log2())
                    .sum();
                [
                    sums[0] + whole,
                    sums[1] + snr.iter().map(|snr| (1.0 + snr.0).log2()).sum::<f64>(),
                ]
            })
    };

    let (best, limited) = (
        capacity(None),
        [1, 2, 4, 6].map(|bits| capacity(Codebook::design(4, 2, bits, 1).ok())),
    );
    let [whole, zero_forcing] = [0, 1].map(|part| limited.map(|sums| sums[part] / best[part]));
    assert!(
        whole.is_sorted() && whole[3] < 1.0 && 1.0 - whole[3] < (1.0 - whole[0]) / 2.0,
        "{whole:?}"
    );
    assert!(
        zero_forcing.is_sorted() && zero_forcing[3] < whole[3],
        "{zero_forcing:?}"
    );
}

#[test]
fn a_codeword_that_is_not_unitary_is_named() {
    let error = Codebook::new(2, 1, &[1.0, 0.0, 0.6, 0.6].map(Complex64::from))
        .unwrap_err()
        .to_string();
    assert!(error.contains("codeword 1 is not unitary"), "{error}");
    assert!(Codebook::new(2, 1, &[f64::NAN, 0.0].map(Complex64::from)).is_err());
    assert!(Codebook::design(2, 3, 4, 1).is_err());
}
