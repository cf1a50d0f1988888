//! Work whose warnings are not for the user.

use std::sync::LazyLock;

use tracing::dispatcher::{Dispatch, with_default};
use tracing::subscriber::NoSubscriber;

/// Runs `work` with no warnings from this thread.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    // `Dispatch::none` would not do. It is not registered, so tracing would take it for the only listener, and turn
    // off for good each warning that is first met here.
    static DEAF: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(NoSubscriber::new()));
    with_default(&DEAF, work)
}
