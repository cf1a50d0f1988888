//! What the user hears of a part of the work.

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use lossvis_sim::{Progress, quietly};

/// Shows the stages of a part of the work under that part's name.
pub(crate) struct Named<'a> {
    pub(crate) whole: &'a dyn Progress,
    pub(crate) name: String,
}

impl Progress for Named<'_> {
    fn stage(&self, name: &str, total: Option<u64>) {
        self.whole.stage(&format!("{}: {name}", self.name), total);
    }

    fn advance(&self, steps: u64) {
        self.whole.advance(steps);
    }
}

/// Says of each stage in which of the work's steps it lies. A search cannot tell how many stages it has left.
pub(crate) struct Steps<'a> {
    whole: &'a dyn Progress,
    current: AtomicUsize,
    count: usize,
}

impl<'a> Steps<'a> {
    pub(crate) fn new(whole: &'a dyn Progress, count: usize) -> Self {
        Self {
            whole,
            current: 0.into(),
            count,
        }
    }

    pub(crate) fn next_step(&self) {
        self.current.fetch_add(1, Ordering::Relaxed);
    }
}

impl Progress for Steps<'_> {
    fn stage(&self, name: &str, total: Option<u64>) {
        let step = self.current.load(Ordering::Relaxed);
        self.whole
            .stage(&format!("step {step} of {}: {name}", self.count), total);
    }

    fn advance(&self, steps: u64) {
        self.whole.advance(steps);
    }
}

/// Passes on only that a part of the work is alive, since the whole counts its own steps.
pub(crate) struct Uncounted<'a>(pub(crate) &'a dyn Progress);

impl Progress for Uncounted<'_> {
    fn advance(&self, _steps: u64) {
        self.0.advance(0);
    }
}

/// Runs parallel `work` with no warnings. They are turned off for a thread, and so it gets a pool of its own.
pub(crate) fn on_quiet_threads<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads());
    pool.build_scoped(|thread| quietly(|| thread.run()), |pool| pool.install(work))?
}
