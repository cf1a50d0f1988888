//! The module `lossvis._native`. `package/lossvis` is what users import.

mod blocks;
mod errors;
mod link;
mod messages;
mod policy;
mod studies;
mod worker;

use pyo3::prelude::*;

#[allow(unsafe_code)]
unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: std::ffi::c_int);
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::blocks::{
        conv_decode, conv_encode, conv_length, demap, design_codebook, ldpc_decode, ldpc_encode,
        map, ms_ssim,
    };
    #[pymodule_export]
    use crate::errors::{Error, UsageError};
    #[pymodule_export]
    use crate::link::{Link, Mcs, Packet};
    #[pymodule_export]
    use crate::policy::{Discard, Send, SetMode};
    #[pymodule_export]
    use crate::studies::{describe, run};

    #[pymodule_init]
    fn start(module: &Bound<'_, PyModule>) -> PyResult<()> {
        // The matrices are tiny, and lose time to threads.
        crate::openblas_set_num_threads(1);
        module.add("RELEASE", lossvis_study::RELEASE)
    }
}
