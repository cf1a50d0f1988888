//! The two exceptions.

use std::fmt::Display;

use pyo3::exceptions::PyValueError;
use pyo3::{PyErr, create_exception};

create_exception!(
    lossvis,
    Error,
    PyValueError,
    "Why a call could not be done."
);
create_exception!(
    lossvis,
    UsageError,
    Error,
    "An argument is wrong, or two do not go together."
);

pub(crate) fn failure(cause: impl Display) -> PyErr {
    Error::new_err(cause.to_string())
}

pub(crate) fn usage(cause: impl Display) -> PyErr {
    UsageError::new_err(cause.to_string())
}

pub(crate) fn of_study(error: lossvis_study::Error) -> PyErr {
    if error.is_usage() {
        usage(error)
    } else {
        failure(error)
    }
}
