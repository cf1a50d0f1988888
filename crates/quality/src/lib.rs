#![doc = include_str!("../README.md")]

mod floats;
mod metric;
mod pyramid;
mod quality;
mod ssim;
mod vmaf;

use lossvis_app::Plane;

use floats::Floats;
pub use metric::Metric;
use pyramid::Level;
pub use quality::Quality;
use ssim::{TAPS, Windows};
pub use vmaf::{Vmaf, VmafError};

/// The exponents of MS-SSIM's five scales, from the finest.
const WEIGHTS: [f64; 5] = [0.0448, 0.2856, 0.3001, 0.2363, 0.1333];

/// The PSNR that stands for identical pictures, whose true PSNR is infinite.
pub const MAX_PSNR_DB: f64 = 100.0;

/// The PSNR of 8-bit samples with this mean squared error, at most [`MAX_PSNR_DB`].
pub fn psnr_db(mse: f64) -> f64 {
    (10.0 * (255.0 * 255.0 / mse).log10()).min(MAX_PSNR_DB)
}

/// The widest vectors that a meter may use.
#[derive(Clone, Copy, Default, PartialEq)]
enum Kernel {
    #[default]
    Auto,
    /// So that processors with AVX-512 test it too.
    #[cfg(test)]
    Avx2,
    Portable,
}

/// Compares pictures. It keeps its buffers from one to the next.
#[derive(Default)]
pub struct Meter {
    kernel: Kernel,
    levels: [Level; 4],
    windows: Windows,
    differs: Vec<bool>,
}

impl Meter {
    /// A meter that uses neither AVX2 nor AVX-512, even where the processor has them. Its results are the same, bit
    /// for bit.
    pub fn portable() -> Self {
        Self {
            kernel: Kernel::Portable,
            ..Self::default()
        }
    }

    /// The quality of `shown` against `reference`; `None` if their sizes differ.
    #[allow(unsafe_code)]
    pub fn compare(&mut self, reference: Plane<'_>, shown: Plane<'_>) -> Option<Quality> {
        if (reference.width(), reference.height()) != (shown.width(), shown.height()) {
            return None;
        }
        #[cfg(target_arch = "x86_64")]
        if self.kernel == Kernel::Auto
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
        {
            #[target_feature(enable = "avx512bw,avx512vl")]
            fn with_avx512(meter: &mut Meter, pair: [Plane<'_>; 2]) -> Quality {
                meter.measure::<floats::x86::Avx512>(pair)
            }
            // SAFETY: the processor has these parts of AVX-512.
            return Some(unsafe { with_avx512(self, [reference, shown]) });
        }
        #[cfg(target_arch = "x86_64")]
        if self.kernel != Kernel::Portable && is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn with_avx2(meter: &mut Meter, pair: [Plane<'_>; 2]) -> Quality {
                meter.measure::<floats::x86::Avx2>(pair)
            }
            // SAFETY: the processor has AVX2.
            return Some(unsafe { with_avx2(self, [reference, shown]) });
        }
        Some(self.measure::<floats::Portable>([reference, shown]))
    }

    #[inline(always)]
    fn measure<F: Floats>(&mut self, pair: [Plane<'_>; 2]) -> Quality {
        let width = pair[0].width();
        let height = pair[0].height();
        self.differs.clear();
        let mut squares = 0;
        for y in 0..height {
            let row = squared_error(pair[0].row(y), pair[1].row(y));
            self.differs.push(row > 0);
            squares += row;
        }

        if squares == 0 {
            return Quality::PERFECT;
        }
        let mse = squares as f64 / (width * height) as f64;
        let scales = (0..WEIGHTS.len())
            .take_while(|&scale| width.min(height).div_ceil(1 << scale) >= TAPS)
            .count();

        if scales == 0 {
            return Quality {
                ms_ssim: ssim::single_window(pair),
                mse,
                vmaf: None,
            };
        }

        // MS-SSIM = Π mean(cs)^w over the scales, where the coarsest takes all of SSIM in place of
        // its contrast and structure term cs. Where fewer scales fit, their weights keep the same
        // sum.
        let stretch = WEIGHTS.iter().sum::<f64>() / WEIGHTS[..scales].iter().sum::<f64>();
        let mut ms_ssim = self
            .windows
            .mean::<F, _>(&pair, &self.differs, scales == 1)
            .max(0.0)
            .powf(WEIGHTS[0] * stretch);

        for (scale, weight) in WEIGHTS.iter().enumerate().take(scales).skip(1) {
            let (finer, level) = self.levels.split_at_mut(scale - 1);
            match finer.last() {
                None => level[0].halve(&pair),
                Some(finer) => level[0].halve(finer),
            }

            self.differs = self
                .differs
                .chunks(2)
                .map(|rows| rows.contains(&true))
                .collect();
            let mean = self
                .windows
                .mean::<F, _>(&level[0], &self.differs, scale + 1 == scales);
            ms_ssim *= mean.max(0.0).powf(weight * stretch);
        }
        Quality {
            ms_ssim,
            mse,
            vmaf: None,
        }
    }
}

#[inline(always)]
fn squared_error(a: &[u8], b: &[u8]) -> u64 {
    let mut total = 0;
    // In parts, so that the sums stay within 32 bits.
    for (a, b) in a.chunks(1 << 15).zip(b.chunks(1 << 15)) {
        let mut sum = 0i32;
        for (&a, &b) in a.iter().zip(b) {
            let difference = i32::from(a) - i32::from(b);
            sum = sum.wrapping_add(difference * difference);
        }
        total += sum as u64;
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_gives_the_same_bits() {
        for (width, height) in [(11, 11), (19, 40), (130, 27), (241, 180), (352, 200)] {
            let picture = |step: usize| {
                (0..width * height)
                    .map(|at| (at * at / step % 251) as u8)
                    .collect::<Vec<_>>()
            };
            let pictures = [picture(97), picture(98)];
            let [reference, shown] = pictures
                .each_ref()
                .map(|samples| Plane::new(samples, width, height, width).unwrap());
            let [widest, avx2, portable] =
                [Kernel::Auto, Kernel::Avx2, Kernel::Portable].map(|kernel| {
                    Meter {
                        kernel,
                        ..Meter::default()
                    }
                    .compare(reference, shown)
                    .unwrap()
                });
            assert!(portable.mse > 0.0);
            assert_eq!([widest, avx2], [portable; 2], "{width}x{height}");
        }
    }
}
