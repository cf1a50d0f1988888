//! The libraries' warnings and notes, kept until Python's thread takes them.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, PoisonError};

use tracing::field::Field;
use tracing::{Dispatch, Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::{Context, SubscriberExt};

#[derive(Default)]
struct Mailbox {
    /// Each text, with whether it is a warning.
    waiting: Vec<(String, bool)>,
    /// A sweep meets the same cause at each point, so each text is passed on once.
    seen: BTreeSet<String>,
}

#[derive(Clone, Default)]
pub(crate) struct Messages(Arc<Mutex<Mailbox>>);

impl Messages {
    /// What a thread must listen with for its messages to come here.
    pub(crate) fn listener(&self) -> Dispatch {
        Dispatch::new(tracing_subscriber::registry().with(self.clone()))
    }

    pub(crate) fn take(&self) -> Vec<(String, bool)> {
        std::mem::take(
            &mut self
                .0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .waiting,
        )
    }
}

impl<S: Subscriber> Layer<S> for Messages {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let level = *event.metadata().level();
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| text += &format!("{value:?}"));

        let mut mailbox = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if level <= Level::INFO && mailbox.seen.insert(text.clone()) {
            mailbox.waiting.push((text, level <= Level::WARN));
        }
    }
}
