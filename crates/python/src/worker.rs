//! Long work on other threads, while Python's own shows its progress and listens for Ctrl-C.
//!
//! The libraries report progress often, and cannot be told to stop. So work is ended by unwinding
//! from one of those reports, which closes files and removes unfinished ones on its way.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use lossvis_study::Progress;
use pyo3::prelude::*;

use crate::errors::failure;
use crate::messages::Messages;

const LOOK_EVERY: Duration = Duration::from_millis(50);

/// What the work unwinds with.
struct Stopped;

/// One call's state, shared by its threads.
#[derive(Default)]
pub(crate) struct Call {
    /// The stage's name, and its steps if they are known.
    stage: Mutex<(String, Option<u64>)>,
    done: AtomicU64,
    is_stopped: AtomicBool,
    /// The first exception, which stopped it.
    cause: Mutex<Option<PyErr>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Call {
    fn stop(&self, cause: PyErr) {
        lock(&self.cause).get_or_insert(cause);
        self.is_stopped.store(true, Ordering::Relaxed);
    }

    fn end_if_stopped(&self) {
        if self.is_stopped.load(Ordering::Relaxed) {
            resume_unwind(Box::new(Stopped));
        }
    }

    /// Runs the user's code from within the work. An exception ends the whole call, and is raised
    /// from it.
    pub(crate) fn ask<T>(&self, question: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        self.end_if_stopped();
        Python::attach(question).unwrap_or_else(|cause| {
            self.stop(cause);
            resume_unwind(Box::new(Stopped))
        })
    }

    /// Tells `console` what has happened since the last look.
    fn look(&self, console: &Bound<'_, PyAny>, messages: &Messages) -> PyResult<()> {
        console.py().check_signals()?;
        for message in messages.take() {
            console.call_method1("say", message)?;
        }
        let (stage, total) = lock(&self.stage).clone();
        console.call_method1("show", (stage, self.done.load(Ordering::Relaxed), total))?;
        Ok(())
    }

    /// Does `work` without the GIL, on as many threads as `console` asks for.
    pub(crate) fn run<T: Send>(
        &self,
        console: &Bound<'_, PyAny>,
        work: impl FnOnce() -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let messages = Messages::default();
        let listener = messages.listener();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(console.getattr("threads")?.extract()?)
            .spawn_handler(|thread| {
                let listener = listener.clone();
                let listen = move || tracing::dispatcher::with_default(&listener, || thread.run());
                std::thread::Builder::new().spawn(listen).map(drop)
            })
            .build()
            .map_err(failure)?;

        let shared = console.clone().unbind();
        let ended = console.py().detach(|| {
            std::thread::scope(|scope| {
                // Nothing is sent. The channel closes when the work ends, in whatever way.
                let (alive, end) = mpsc::channel::<()>();
                let worker = scope.spawn(move || {
                    let _alive = alive;
                    pool.install(work)
                });
                while end.recv_timeout(LOOK_EVERY) == Err(mpsc::RecvTimeoutError::Timeout) {
                    if let Err(cause) = Python::attach(|py| self.look(shared.bind(py), &messages)) {
                        self.stop(cause);
                    }
                }
                worker.join()
            })
        });

        let cause = lock(&self.cause).take();
        if let Some(cause) = cause {
            return Err(cause);
        }
        self.look(console, &messages)?;
        ended.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Progress for Call {
    fn stage(&self, name: &str, total: Option<u64>) {
        *lock(&self.stage) = (name.to_owned(), total);
        self.done.store(0, Ordering::Relaxed);
        self.end_if_stopped();
    }

    fn advance(&self, steps: u64) {
        self.done.fetch_add(steps, Ordering::Relaxed);
        self.end_if_stopped();
    }
}
