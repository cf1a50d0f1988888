//! The module `lossvis._native`. `package/lossvis` is what users import.
//!
//! Unlike the command, it leaves OpenBLAS's threads as they are: a distribution's NumPy shares that
//! library, and our matrices are too small for it to split.

mod blocks;
mod errors;
mod interrupt;
mod link;
mod messages;
mod policy;
mod studies;
mod worker;

use pyo3::prelude::*;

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
    use crate::studies::{command_line, commands, describe, run};

    #[pymodule_init]
    fn start(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("RELEASE", lossvis_study::RELEASE)
    }
}
