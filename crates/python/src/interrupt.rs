//! Ctrl-C for Python code on our threads. Python itself delivers signals to its main thread alone.

#![allow(unsafe_code)]

use std::ffi::c_ulong;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::ffi::PyExc_KeyboardInterrupt;
use pyo3::prelude::*;

unsafe extern "C" {
    safe fn PyThread_get_thread_ident() -> c_ulong;
    fn PyThreadState_SetAsyncExc(
        thread: c_ulong,
        exception: *mut pyo3::ffi::PyObject,
    ) -> std::ffi::c_int;
}

/// The threads that are inside the user's code. The list changes only under the GIL, so an
/// interrupt cannot reach one that has left.
#[derive(Default)]
pub(crate) struct UserThreads(Mutex<Vec<c_ulong>>);

impl UserThreads {
    fn list(&self) -> MutexGuard<'_, Vec<c_ulong>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `code` with this thread among them.
    pub(crate) fn enter<T>(&self, py: Python<'_>, code: impl FnOnce(Python<'_>) -> T) -> T {
        let thread = PyThread_get_thread_ident();
        self.list().push(thread);
        let answer = code(py);
        self.list().retain(|&other| other != thread);
        answer
    }

    /// Raises `KeyboardInterrupt` in each, at its next bytecode. Returns whether there are any.
    pub(crate) fn interrupt(&self, _: Python<'_>) -> bool {
        let threads = self.list().clone();
        for &thread in &threads {
            // SAFETY: the GIL is held, and the exception's class lives as long as the interpreter.
            unsafe { PyThreadState_SetAsyncExc(thread, PyExc_KeyboardInterrupt) };
        }
        !threads.is_empty()
    }
}
