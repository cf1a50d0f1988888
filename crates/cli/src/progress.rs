//! Progress, notes and warnings on standard error.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use lossvis_study::Progress;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, format::Writer};
use tracing_subscriber::registry::LookupSpan;

/// Where there is no terminal to draw a bar on, a line is written this often.
const LINE_EVERY: Duration = Duration::from_secs(2);

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub(crate) fn say(line: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes `warning: ...` and `note: ...`. A sweep meets the same cause at each point, so each text
/// is written once.
#[derive(Default)]
struct MessageFormat {
    written: Mutex<BTreeSet<String>>,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for MessageFormat
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        let mut text = String::new();
        context.format_fields(Writer::new(&mut text), event)?;
        if !self
            .written
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(text.clone())
        {
            return Ok(());
        }

        let wipe = if io::stderr().is_terminal() {
            "\r\x1b[K"
        } else {
            ""
        };
        let kind = if *event.metadata().level() <= Level::WARN {
            "warning"
        } else {
            "note"
        };
        writeln!(writer, "{wipe}{kind}: {text}")
    }
}

pub(crate) struct ProgressDisplay {
    bar: ProgressBar,
    start: Instant,
    /// When the last line was written, if lines stand in for the bar.
    lines: Option<Mutex<Instant>>,
    is_interrupted: Arc<AtomicBool>,
}

impl ProgressDisplay {
    /// Also sends the libraries' warnings to standard error.
    pub(crate) fn start(quiet: bool) -> Self {
        let level = if quiet { Level::WARN } else { Level::INFO };
        tracing_subscriber::fmt()
            .with_max_level(level)
            .with_writer(io::stderr)
            .event_format(MessageFormat::default())
            .init();
        let bar = if quiet {
            ProgressBar::hidden()
        } else {
            ProgressBar::no_length()
        };
        Self {
            lines: (!quiet && bar.is_hidden()).then(|| Mutex::new(Instant::now())),
            bar,
            start: Instant::now(),
            is_interrupted: Arc::default(),
        }
    }

    /// Takes the bar off the screen.
    pub(crate) fn clear(&self) {
        self.bar.finish_and_clear();
    }

    /// Lets Ctrl-C and SIGTERM end live work in good order.
    pub(crate) fn stop_on_interrupt(&self) -> Result<(), ctrlc::Error> {
        let is_interrupted = self.is_interrupted.clone();
        ctrlc::set_handler(move || is_interrupted.store(true, Ordering::Relaxed))
    }

    fn style(&self, template: &str) {
        self.bar
            .set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
    }

    fn write_line(&self, line: impl FnOnce() -> String) {
        if let Some(mut last) = self
            .lines
            .as_ref()
            .and_then(|last| last.try_lock().ok())
            .filter(|last| last.elapsed() >= LINE_EVERY)
        {
            *last = Instant::now();
            say(line());
        }
    }
}

impl Progress for ProgressDisplay {
    fn carries_on(&self, figures: &str) -> bool {
        self.write_line(|| figures.to_owned());
        self.style("{wide_msg}");
        self.bar.set_message(figures.to_owned());
        !self.is_interrupted.load(Ordering::Relaxed)
    }

    fn stage(&self, name: &str, total: Option<u64>) {
        self.style(if total.is_some() {
            "{msg} {wide_bar} {percent}% ({eta} left)"
        } else {
            "{msg}: {pos} frames"
        });
        self.bar.update(|state| state.set_pos(0));
        total.map_or_else(
            || self.bar.unset_length(),
            |total| self.bar.set_length(total),
        );
        self.bar.set_message(name.to_owned());
        self.bar.reset();
    }

    fn advance(&self, steps: u64) {
        self.bar.inc(steps);
        self.write_line(|| match self.bar.length() {
            Some(total) => format!(
                "{}: {}% ({} s in all)",
                self.bar.message(),
                (100 * self.bar.position() / total.max(1)).min(100),
                self.start.elapsed().as_secs()
            ),
            None => format!("{}: {} frames", self.bar.message(), self.bar.position()),
        });
    }
}
