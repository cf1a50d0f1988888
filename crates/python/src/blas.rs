//! The system's OpenBLAS. NumPy's wheels bring their own, which this leaves alone.

#![allow(unsafe_code)]

unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: std::ffi::c_int);
}

/// The matrices are tiny, and lose time to threads.
pub(crate) fn use_one_thread() {
    openblas_set_num_threads(1);
}
