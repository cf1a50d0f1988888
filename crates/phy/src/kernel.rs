//! The choice between SIMD kernels and their portable twins.

use crate::lanes::{self, Work};

/// Which machine code runs the hot loops. All give the same results, bit for bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kernel {
    /// The fastest that this processor offers: AVX-512 or AVX2 where it is found at run time.
    #[default]
    Auto,
    /// Plain Rust that the compiler vectorizes for the build target.
    Portable,
    /// As `Auto`, but without AVX-512.
    Avx2,
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512dq")]
fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}

impl Kernel {
    #[cfg(target_arch = "x86_64")]
    pub(crate) fn has_avx2(self) -> bool {
        self != Self::Portable && is_x86_feature_detected!("avx2")
    }

    #[cfg(target_arch = "x86_64")]
    fn has_avx512(self) -> bool {
        self == Self::Auto
            && is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512dq")
    }

    /// Runs `work` compiled for this kernel. That reaches only as far as the code is inlined, so
    /// the closure and the loops below it are marked `#[inline(always)]`.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx512() {
            // SAFETY: the processor has these parts of AVX-512.
            return unsafe { with_avx512(work) };
        } else if self.has_avx2() {
            // SAFETY: the processor has AVX2.
            return unsafe { with_avx2(work) };
        }
        work()
    }

    /// Does `work` with this kernel's vectors.
    #[allow(unsafe_code)]
    pub(crate) fn work<W: Work>(self, work: W) -> W::Output {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx512() {
            // SAFETY: the processor has these parts of AVX-512.
            return unsafe {
                with_avx512(
                    #[inline(always)]
                    || work.run::<lanes::Avx512>(),
                )
            };
        } else if self.has_avx2() {
            // SAFETY: the processor has AVX2.
            return unsafe {
                with_avx2(
                    #[inline(always)]
                    || work.run::<lanes::Avx2>(),
                )
            };
        }
        work.run::<lanes::Portable<{ lanes::PART }>>()
    }
}

/// The first `len` items of a scratch buffer, which grows as needed. They hold whatever was left in
/// them.
#[inline(always)]
pub(crate) fn scratch<T: Copy + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        buffer.resize(len, T::default());
    }
    &mut buffer[..len]
}
