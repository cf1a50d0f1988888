//! The closed loop: an encoder that runs under the virtual clock, and hears from the link.

mod call;
mod contest;
mod control;
mod estimator;
mod receiver;
mod sender;
mod system;

pub use call::Call;
pub use contest::{Contest, Entry, Findings};
pub use system::{Rate, Repair, System};
