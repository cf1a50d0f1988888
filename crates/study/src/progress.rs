//! Progress of a part of the work.

use lossvis_sim::Progress;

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

/// Passes on only that a part of the work is alive, since the whole counts its own steps.
pub(crate) struct Uncounted<'a>(pub(crate) &'a dyn Progress);

impl Progress for Uncounted<'_> {
    fn advance(&self, _steps: u64) {
        self.0.advance(0);
    }
}
