//! The choice between SIMD kernels and their portable twins.

/// Which machine code runs the hot loops. Both give the same results, bit for bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kernel {
    /// The fastest that this processor offers: AVX2 where it is found at run time.
    #[default]
    Auto,
    /// Plain Rust that the compiler vectorizes for the build target.
    Portable,
}

impl Kernel {
    #[cfg(target_arch = "x86_64")]
    pub(crate) fn has_avx2(self) -> bool {
        self == Self::Auto && std::arch::is_x86_feature_detected!("avx2")
    }

    /// Runs `work` compiled for this kernel. That reaches only as far as the code is inlined, so
    /// the closure and the loops below it are marked `#[inline(always)]`.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx2() {
            #[target_feature(enable = "avx2")]
            fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
                work()
            }
            // SAFETY: the processor has AVX2.
            return unsafe { with_avx2(work) };
        }
        work()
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
