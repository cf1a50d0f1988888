//! The mutual information of coded bits, which gives one SNR for symbols of many.

use crate::{Mcs, Snr, table};

/// The table has four rows for each doubling of the SNR plus this offset, so that its first row is
/// for an SNR of 0.
const OFFSET: f32 = 1.0 / 256.0;
/// The rows of the table. They reach an SNR of 2^12, or 36 dB.
const ROWS: usize = 81;
/// The bits of a number's mantissa below the two that pick its row.
const FINE_BITS: u32 = 21;
/// What a Gray-coded bit lacks of one bit of information, in billionths, for QPSK to 256-QAM.
const MISSING: &[[u32; 4]; ROWS] = &table::parse(include_str!("../data/missing_information.csv"));

/// The K=7 code sees only a few symbols at a time, and the stride through the band evens those out
/// more than chance would. Reading the table at a lower SNR allows for that, as it does for a
/// codeword across the streams. The factor was measured on the bit-true link.
const SHORT_MEMORY: f32 = 0.7;

fn snr_of_row(row: usize) -> f32 {
    f32::from_bits(OFFSET.to_bits() + ((row as u32) << FINE_BITS)) - OFFSET
}

/// The mean mutual information of coded bits over symbols of one modulation: the effective SNR
/// mapping known as MIESM.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MutualInformation {
    column: usize,
    /// The table is read at this times the SNR. BPSK is one axis of QPSK at twice its own.
    scale: f32,
    missing: f64,
    symbols: f64,
    weakest: f32,
}

impl MutualInformation {
    pub(crate) fn new(Mcs { modulation, rate }: Mcs) -> Self {
        let short_memory = if rate.is_ldpc() { 1.0 } else { SHORT_MEMORY };
        Self {
            column: modulation.bits_per_symbol().div_ceil(2) - 1,
            scale: short_memory * 2.0 / modulation.axes() as f32,
            missing: 0.0,
            symbols: 0.0,
            weakest: f32::MAX,
        }
    }

    /// Counts so many `symbols` of a linear `snr`.
    #[inline]
    pub(crate) fn add(&mut self, snr: f32, symbols: f64) {
        // A float's bits are a piecewise linear logarithm: the exponent and the top two bits of the
        // mantissa give the row, and the rest the way to the next.
        let position = (self.scale * snr.max(0.0) + OFFSET).to_bits() - OFFSET.to_bits();
        let row = (position >> FINE_BITS) as usize;
        if row < ROWS - 1 {
            let share = f64::from(position % (1 << FINE_BITS)) / f64::from(1 << FINE_BITS);
            let [low, high] = [row, row + 1].map(|row| f64::from(MISSING[row][self.column]));
            self.missing += symbols * (low + share * (high - low));
        }
        self.symbols += symbols;
        self.weakest = self.weakest.min(snr);
    }

    /// The SNR at which every symbol would carry the mean.
    pub(crate) fn effective_snr(&self) -> Snr {
        if self.symbols == 0.0 {
            return Snr(0.0);
        }
        let mean = self.missing / self.symbols;
        let missing = |row: usize| f64::from(MISSING[row][self.column]);
        let above = MISSING
            .partition_point(|row| f64::from(row[self.column]) > mean)
            .clamp(1, ROWS - 1);

        let share =
            ((missing(above - 1) - mean) / (missing(above - 1) - missing(above))).clamp(0.0, 1.0);
        let [low, high] = [above - 1, above].map(|row| f64::from(snr_of_row(row) / self.scale));
        // Where nothing is missing the table cannot tell, and the weakest symbol stands for all.
        Snr((low + share * (high - low)).max(self.weakest.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{CodeRate, Modulation, qam};

    /// By integration over the noise.
    fn missing<const M: usize>(modulation: Modulation, snr: f64) -> f64 {
        let count = 1 << M;
        let labels: Vec<u8> = (0..M * count)
            .map(|at| ((at % count) >> (at / count) & 1) as u8)
            .collect();
        let mut points = vec![0.0; count];
        qam::map::<M>(
            &labels,
            count,
            modulation.half_distance() as f32,
            &mut points,
        );

        let mut sum = 0.0;
        for (sent, noise) in
            (0..count).flat_map(|sent| (-160..=160).map(move |step| (sent, f64::from(step) / 20.0)))
        {
            let y = f64::from(points[sent]) + noise * (0.5 / snr).sqrt();
            let likelihoods: Vec<f64> = points
                .iter()
                .map(|&x| (-snr * (y - f64::from(x)).powi(2)).exp())
                .collect();
            let density = (-noise * noise / 2.0).exp() / std::f64::consts::TAU.sqrt() / 20.0;
            for bit in 0..M {
                let alike = (0..count).filter(|label| (label ^ sent) >> bit & 1 == 0);
                let share = alike.map(|label| likelihoods[label]).sum::<f64>()
                    / likelihoods.iter().sum::<f64>();
                sum -= density * share.log2();
            }
        }
        sum / (M * count) as f64
    }

    #[test]
    fn the_table_holds_the_integrals() {
        for (row, entries) in MISSING.iter().enumerate().skip(1) {
            let snr = f64::from(snr_of_row(row));
            let integrals = [
                missing::<1>(Modulation::Qpsk, snr),
                missing::<2>(Modulation::Qam16, snr),
                missing::<3>(Modulation::Qam64, snr),
                missing::<4>(Modulation::Qam256, snr),
            ];
            for (&entry, integral) in entries.iter().zip(integrals) {
                assert!(
                    (1e-9 * f64::from(entry) - integral).abs() < 1e-6,
                    "row {row}"
                );
            }
        }
    }

    #[test]
    fn symbols_of_one_snr_have_that_snr_and_a_mixture_lies_below_its_mean() {
        for modulation in [Modulation::Bpsk, Modulation::Qam16, Modulation::Qam256] {
            let of = |snrs: &[f32]| {
                let mut information = MutualInformation::new(Mcs {
                    modulation,
                    rate: CodeRate::Nr512,
                });
                snrs.iter().for_each(|&snr| information.add(snr, 3.0));
                information.effective_snr().0 as f32
            };
            for snr in [0.0, 0.01, 0.7, 5.0, 90.0, 1e4, 1e9] {
                assert!(
                    (of(&[snr, snr]) - snr).abs() <= 1e-4 * snr,
                    "{modulation} at {snr}"
                );
            }
            assert!((1.0..5.0).contains(&of(&[1.0, 9.0])));
        }
    }
}
