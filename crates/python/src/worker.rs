//! Long work on other threads, while Python's own shows its progress and listens for Ctrl-C.
//!
//! The libraries report progress often, and cannot be told to stop. So work is ended by unwinding
//! from one of those reports, which closes files and removes unfinished ones on its way.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use lossvis_study::Progress;
use pyo3::prelude::*;

use crate::errors::failure;
use crate::interrupt::UserThreads;
use crate::messages::Messages;

/// How often Python's thread checks for signals, and shows progress.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// The user's code is given up on after this many interrupts: one at each poll, for a second.
const MOST_IGNORED_INTERRUPTS: u32 = 20;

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
    users: UserThreads,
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
    pub(crate) fn call_python<T>(&self, code: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        self.end_if_stopped();
        Python::attach(|py| self.users.enter(py, code)).unwrap_or_else(|cause| {
            self.stop(cause);
            resume_unwind(Box::new(Stopped))
        })
    }

    /// Tells `console` what has happened since the last poll.
    fn poll(&self, console: &Bound<'_, PyAny>, messages: &Messages) -> PyResult<()> {
        console.py().check_signals()?;
        for message in messages.take() {
            console.call_method1("say", message)?;
        }
        let (stage, total) = lock(&self.stage).clone();
        console.call_method1("show", (stage, self.done.load(Ordering::Relaxed), total))?;
        Ok(())
    }

    /// Waits without the GIL until `end` closes, which it does when the work ends in whatever way.
    /// Returns false if it gave up on a stopped call, because the user's code does not return.
    fn watch(&self, console: &Bound<'_, PyAny>, messages: &Messages, end: Receiver<()>) -> bool {
        let shared = console.clone().unbind();
        console.py().detach(move || {
            let mut ignored_interrupts = 0;
            while end.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                Python::attach(|py| {
                    if let Err(cause) = self.poll(shared.bind(py), messages) {
                        self.stop(cause);
                    }
                    // This is done at every poll, since the user's code may catch it.
                    if self.is_stopped.load(Ordering::Relaxed) && self.users.interrupt(py) {
                        ignored_interrupts += 1;
                    }
                });
                if ignored_interrupts > MOST_IGNORED_INTERRUPTS {
                    return false;
                }
            }
            true
        })
    }

    /// What stopped the call, or else what the work gave.
    fn finish<T>(
        &self,
        console: &Bound<'_, PyAny>,
        messages: &Messages,
        ended: thread::Result<PyResult<T>>,
    ) -> PyResult<T> {
        self.raise_cause()?;
        self.poll(console, messages)?;
        ended.unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn raise_cause(&self) -> PyResult<()> {
        lock(&self.cause).take().map_or(Ok(()), Err)
    }

    /// Does `work`, which must not use [`Self::call_python`], without the GIL and on as many
    /// threads as `console` asks for.
    pub(crate) fn run<T: Send>(
        &self,
        console: &Bound<'_, PyAny>,
        work: impl FnOnce() -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let messages = Messages::default();
        let (task, end) = in_pool(console, &messages, work)?;
        let ended = thread::scope(|scope| {
            let worker = scope.spawn(task);
            self.watch(console, &messages, end);
            worker.join()
        });
        self.finish(console, &messages, ended)
    }

    /// The same for work that may call Python. It borrows nothing, so that it can be left behind
    /// when the user's code sleeps or waits, where no interrupt reaches it. It ends as soon as that
    /// wakes.
    pub(crate) fn run_user_code<T: Send + 'static>(
        &self,
        console: &Bound<'_, PyAny>,
        work: impl FnOnce() -> PyResult<T> + Send + 'static,
    ) -> PyResult<T> {
        let messages = Messages::default();
        let (task, end) = in_pool(console, &messages, work)?;
        let worker = thread::spawn(task);
        if !self.watch(console, &messages, end) {
            self.raise_cause()?;
        }
        self.finish(console, &messages, worker.join())
    }
}

/// `work` as a task on a pool of its own, and a channel that closes when that ends.
fn in_pool<T: Send, Work: FnOnce() -> T + Send>(
    console: &Bound<'_, PyAny>,
    messages: &Messages,
    work: Work,
) -> PyResult<(impl FnOnce() -> T + Send + use<T, Work>, Receiver<()>)> {
    let listener = messages.listener();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(console.getattr("threads")?.extract()?)
        .spawn_handler(|thread| {
            let listener = listener.clone();
            let listen = move || tracing::dispatcher::with_default(&listener, || thread.run());
            thread::Builder::new().spawn(listen).map(drop)
        })
        .build()
        .map_err(failure)?;

    let (alive, end) = mpsc::channel();
    let task = move || {
        let _alive = alive;
        pool.install(work)
    };
    Ok((task, end))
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
