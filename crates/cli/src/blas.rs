//! Keeping OpenBLAS from starting threads, and from spinning when it cannot get memory.

#![allow(unsafe_code)]

use std::ffi::{OsString, c_int};
use std::path::PathBuf;

use anyhow::Result;

/// How to start this command again.
pub(crate) struct Invocation {
    pub(crate) program: PathBuf,
    pub(crate) arguments: Vec<OsString>,
}

unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: c_int);
}

/// Sets OpenBLAS up for tiny matrices, which lose time to its threads. It must be called before any
/// other thread starts.
///
/// Returns how many threads may use it at once: those `asked` for, unless there is only room for
/// fewer.
pub(crate) fn prepare(
    asked: Option<usize>,
    is_used: bool,
    invocation: &Invocation,
) -> Result<Option<usize>> {
    #[cfg(target_os = "linux")]
    return linux::prepare(asked, is_used, invocation);
    #[cfg(not(target_os = "linux"))]
    {
        let _ = (is_used, &invocation.arguments);
        openblas_set_num_threads(1);
        Ok(asked)
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::ffi::{CStr, c_int, c_void};
    use std::os::unix::process::CommandExt;

    use anyhow::{Context, Result, bail};

    /// What OpenBLAS reads as it is loaded.
    const THREADS_VARIABLE: &str = "OPENBLAS_NUM_THREADS";
    /// The address space that OpenBLAS takes for each thread that is inside it.
    const BUFFER_BYTES: usize = 129 << 20;
    /// The address space that is left to each thread for all else.
    const MARGIN_BYTES: usize = 96 << 20;

    unsafe extern "C" {
        fn dlsym(library: *mut c_void, name: *const std::ffi::c_char) -> *mut c_void;
    }

    /// A function of OpenBLAS that not every build has.
    ///
    /// # Safety
    /// `F` must be that function's type.
    unsafe fn function<F: Copy>(name: &CStr) -> Option<F> {
        // SAFETY: the name ends in a zero, and the caller vouches for the type.
        unsafe { std::mem::transmute_copy(&dlsym(std::ptr::null_mut(), name.as_ptr())) }
    }

    /// Whether `ulimit -v` or `ulimit -d` is in force, as it is under many batch systems.
    fn is_memory_limited() -> bool {
        let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
        let soft_limit = |line: &str| {
            let rest = line
                .strip_prefix("Max address space")
                .or(line.strip_prefix("Max data size"))?;
            rest.split_whitespace().next()?.parse::<u64>().ok()
        };
        limits.lines().any(|line| soft_limit(line).is_some())
    }

    fn has_room_for(bytes: usize) -> bool {
        let mut probe = Vec::<u8>::new();
        let fits = probe.try_reserve_exact(bytes).is_ok();
        std::hint::black_box(&probe);
        fits
    }

    pub(super) fn prepare(
        asked: Option<usize>,
        is_used: bool,
        invocation: &super::Invocation,
    ) -> Result<Option<usize>> {
        let is_limited = is_memory_limited();
        if is_limited && std::env::var_os(THREADS_VARIABLE).is_none_or(|threads| threads != "1") {
            // The threads that it started as it was loaded may be spinning already. Only a fresh
            // start is rid of them.
            let mut again = std::process::Command::new(&invocation.program);
            let error = again
                .args(&invocation.arguments)
                .env(THREADS_VARIABLE, "1")
                .exec();
            return Err(error).context("cannot start again without OpenBLAS's threads");
        }

        // Its idle threads would spin on a core each for a tenth of a second.
        super::openblas_set_num_threads(1);
        // SAFETY: this is the function's type, and no other thread is using OpenBLAS yet.
        unsafe {
            function::<unsafe extern "C" fn() -> c_int>(c"blas_thread_shutdown_")
                .map(|shut_down| shut_down())
        };

        if !(is_limited && is_used) {
            return Ok(asked);
        }
        let wanted =
            asked.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        reserve_buffers(wanted).map(Some)
    }

    /// Makes OpenBLAS take its buffers now, since it would retry for ever later. Returns for how
    /// many threads they do.
    fn reserve_buffers(wanted: usize) -> Result<usize> {
        /// OpenBLAS's table of buffers is at least this long.
        const MOST_BUFFERS: usize = 48;
        let fits = |threads: usize| has_room_for(threads * (BUFFER_BYTES + MARGIN_BYTES));
        let Some(threads) = (1..=wanted.min(MOST_BUFFERS))
            .rev()
            .find(|&threads| fits(threads))
        else {
            let megabytes = (BUFFER_BYTES + MARGIN_BYTES) >> 20;
            bail!(
                "the limit on memory leaves no room for OpenBLAS; raise `ulimit -v` by up \
                 to {megabytes} MB"
            );
        };

        if threads < wanted {
            tracing::warn!("the limit on memory leaves room for {threads} of {wanted} threads");
        }

        // SAFETY: these are the functions' types, and each buffer is given back once. OpenBLAS
        // keeps them for reuse.
        unsafe {
            let allocate =
                function::<unsafe extern "C" fn(c_int) -> *mut c_void>(c"blas_memory_alloc");
            let free = function::<unsafe extern "C" fn(*mut c_void)>(c"blas_memory_free");
            if let Some((allocate, free)) = allocate.zip(free) {
                let buffers: Vec<_> = (0..threads).map(|_| allocate(0)).collect();
                buffers.into_iter().for_each(|buffer| free(buffer));
            }
        }
        Ok(threads)
    }
}
