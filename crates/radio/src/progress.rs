//! Telling the caller how long work is getting on.

/// Hears how long work is getting on. `()` does not listen.
pub trait Progress: Sync {
    /// A new stage starts, of `total` steps if that is known.
    fn stage(&self, _name: &str, _total: Option<u64>) {}

    /// `steps` more are done. Within a long step it is called with 0 now and then, so that a caller
    /// who wants the work to end can unwind from here.
    fn advance(&self, _steps: u64) {}

    /// Work that has no end of its own gives its figures so far, and goes on while this returns
    /// true.
    fn carries_on(&self, _figures: &str) -> bool {
        true
    }
}

impl Progress for () {}
