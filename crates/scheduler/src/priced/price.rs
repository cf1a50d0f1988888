//! The price of air time, learned from recent traffic.

const STEPS_PER_OCTAVE: f64 = 3.0;
const LOWEST_OCTAVE: f64 = -32.0;
const STEPS: usize = 144;

/// Recent arrivals, in bits, by their value per bit.
pub(super) struct Demand {
    bits: [f64; STEPS],
}

impl Default for Demand {
    fn default() -> Self {
        Self { bits: [0.0; STEPS] }
    }
}

impl Demand {
    pub(super) fn fade(&mut self, factor: f64) {
        if factor < 1.0 {
            // Fading on into subnormal numbers would be slow.
            self.bits
                .iter_mut()
                .for_each(|bits| *bits = if *bits > 1e-3 { *bits * factor } else { 0.0 });
        }
    }

    pub(super) fn add(&mut self, bits: f64, density: f64) {
        self.bits
            [(((density.log2() - LOWEST_OCTAVE) * STEPS_PER_OCTAVE) as usize).min(STEPS - 1)] +=
            bits;
    }

    /// The value per bit above which the demand just fills `supply` bits; 0 if all of it fits.
    pub(super) fn price(&self, supply: f64) -> f64 {
        let mut total = 0.0;
        let last = (0..STEPS).rev().find(|&step| {
            total += self.bits[step];
            total > supply
        });
        last.map_or(0.0, |step| {
            (LOWEST_OCTAVE + step as f64 / STEPS_PER_OCTAVE).exp2()
        })
    }
}
