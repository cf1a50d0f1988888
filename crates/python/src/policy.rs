//! A policy in Python, behind the scheduler's trait.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use lossvis_phy::Route;
use lossvis_scheduler::{Context, Decision, Policy};
use pyo3::exceptions::{PyLookupError, PyTypeError};
use pyo3::prelude::*;

use crate::errors::{failure, usage};
use crate::link::{Link, Mcs, Packet};
use crate::worker::Call;

/// A run ends only when every packet has. A policy is taken to be stuck once it has neither sent
/// nor discarded one for this long, and in [`MOST_IDLE_DECISIONS`].
const LONGEST_IDLE: Duration = Duration::from_secs(10);
/// The decisions in a row that may move no packet: waits on an idle link, or changes of mode.
const MOST_IDLE_DECISIONS: u32 = 1000;

const NO_MODE: &str = "There is no stream while link.mode is 0, so decide must first return SetMode(1), or more streams";

#[derive(FromPyObject)]
enum Streams {
    One(usize),
    All(String),
}

/// Send a packet now: on one free stream, or over all as "spread" or "joint".
#[pyclass(frozen, module = "lossvis")]
pub(crate) struct Send {
    packet: u64,
    route: Route,
    mcs: Mcs,
}

#[pymethods]
impl Send {
    #[new]
    fn new(
        packet: &Bound<'_, PyAny>,
        stream: &Bound<'_, PyAny>,
        mcs: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let (Ok(packet), Ok(stream), Ok(mcs)) = (
            packet.extract::<Packet>(),
            stream.extract::<Streams>(),
            mcs.extract::<Mcs>(),
        ) else {
            return Err(PyTypeError::new_err(format!(
                "Send takes a Packet, a stream's number and one of link.schemes, in that order, and not {packet:?}, {stream:?} and {mcs:?}"
            )));
        };
        let route = match stream {
            Streams::One(stream) => Route::Stream(stream),
            Streams::All(word) if word == "spread" => Route::Spread,
            Streams::All(word) if word == "joint" => Route::Joint,
            Streams::All(word) => {
                return Err(usage(format!(
                    "a stream is a number, `spread` or `joint`, not `{word}`"
                )));
            }
        };
        Ok(Self {
            packet: packet.index,
            route,
            mcs,
        })
    }
}

/// Change to this number of streams.
#[pyclass(frozen, module = "lossvis")]
pub(crate) struct SetMode(usize);

#[pymethods]
impl SetMode {
    #[new]
    fn new(streams: usize) -> Self {
        Self(streams)
    }
}

/// Give a packet up. It counts as lost, and if it could not make its deadline also as late.
#[pyclass(frozen, module = "lossvis")]
pub(crate) struct Discard {
    packet: u64,
    late: bool,
}

#[pymethods]
impl Discard {
    #[new]
    #[pyo3(signature = (packet, *, late = false))]
    fn new(packet: Packet, late: bool) -> Self {
        Self {
            packet: packet.index,
            late,
        }
    }
}

pub(crate) struct PythonPolicy {
    policy: Py<PyAny>,
    call: Arc<Call>,
    seed: u32,
    /// The packets of which the policy holds views.
    waiting: BTreeMap<u64, lossvis_scheduler::Packet>,
    /// Since when none of them has moved.
    idle_since: Duration,
    /// The waits on an idle link since then.
    idle_decisions: u32,
    /// The changes of mode in a row.
    mode_changes: u32,
}

impl PythonPolicy {
    pub(crate) fn new(factory: &Py<PyAny>, call: Arc<Call>, seed: u64) -> Self {
        Self {
            policy: call.call_python(|py| factory.call0(py)),
            call,
            // NumPy's `RandomState` takes no more bits.
            seed: seed as u32,
            waiting: BTreeMap::new(),
            idle_since: Duration::ZERO,
            idle_decisions: 0,
            mode_changes: 0,
        }
    }

    fn take(&mut self, index: u64) -> PyResult<lossvis_scheduler::Packet> {
        let absent = || {
            failure(format!(
                "the policy used packet {index}, which is not waiting"
            ))
        };
        self.waiting.remove(&index).ok_or_else(absent)
    }

    fn translate(&mut self, answer: &Bound<'_, PyAny>) -> PyResult<Decision> {
        if answer.is_none() {
            Ok(Decision::Wait)
        } else if let Ok(send) = answer.cast::<Send>() {
            let Send { packet, route, mcs } = *send.get();
            Ok(Decision::Send(self.take(packet)?, route, mcs.0))
        } else if let Ok(mode) = answer.cast::<SetMode>() {
            Ok(Decision::SetMode(mode.get().0))
        } else if let Ok(discard) = answer.cast::<Discard>() {
            let Discard { packet, late } = *discard.get();
            let end = if late {
                Decision::Expire
            } else {
                Decision::Abandon
            };
            Ok(end(self.take(packet)?))
        } else {
            Err(failure(format!(
                "the policy decided on {answer:?}, and not on a Send, SetMode, Discard or None"
            )))
        }
    }

    fn check_progress(&mut self, context: &Context, decision: &Decision) -> PyResult<()> {
        match decision {
            Decision::SetMode(_) => self.mode_changes += 1,
            Decision::Wait if !self.waiting.is_empty() && context.is_quiet() => {
                self.idle_decisions += 1;
                self.mode_changes = 0;
            }
            _ => {
                self.idle_since = context.now();
                self.idle_decisions = 0;
                self.mode_changes = 0;
            }
        }

        let idle_time = context.now() - self.idle_since;
        let hint = || match context.mode() {
            0 => format!(". {NO_MODE}"),
            _ => String::new(),
        };
        let is_unusable = |route: &Route| match *route {
            Route::Stream(stream) => {
                stream >= context.mode() || context.busy_until(stream).is_some()
            }
            _ => context.mode() == 0,
        };
        if matches!(decision, Decision::Send(_, route, _) if is_unusable(route)) {
            Err(failure(format!(
                "the policy sent a packet on a stream that is busy or absent. Send takes one of link.free_streams, and with none decide returns None{}",
                hint()
            )))
        } else if self.mode_changes > MOST_IDLE_DECISIONS {
            Err(failure("the policy changes the mode without end"))
        } else if self.idle_decisions > MOST_IDLE_DECISIONS && idle_time > LONGEST_IDLE {
            Err(failure(format!(
                "the policy has left {} packets waiting for {} s; it must send or discard each{}",
                self.waiting.len(),
                idle_time.as_secs(),
                hint()
            )))
        } else {
            Ok(())
        }
    }
}

impl Policy for PythonPolicy {
    fn enqueue(&mut self, context: &Context, packet: lossvis_scheduler::Packet) {
        let view = Packet::from(&packet);
        self.waiting.insert(view.index, packet);
        self.call.call_python(|py| {
            self.policy
                .call_method1(py, "enqueue", (Link::new(context, self.seed), view))
                .map(drop)
        });
    }

    fn decide(&mut self, context: &Context) -> Decision {
        self.call.clone().call_python(|py| {
            let answer = self
                .policy
                .bind(py)
                .call_method1("decide", (Link::new(context, self.seed),))
                .inspect_err(|error| {
                    // Such as `link.free_streams[0]`. The user's own exception stays what it is.
                    if context.mode() == 0 && error.is_instance_of::<PyLookupError>(py) {
                        let _ = error.value(py).call_method1("add_note", (NO_MODE,));
                    }
                })?;
            let decision = self.translate(&answer)?;
            self.check_progress(context, &decision)?;
            Ok(decision)
        })
    }

    fn channel_changed(&mut self, context: &Context) {
        self.call.call_python(|py| {
            self.policy
                .call_method1(py, "channel_changed", (Link::new(context, self.seed),))
                .map(drop)
        });
    }

    fn acknowledged(&mut self, context: &Context, route: Route, passed: bool) {
        let stream = route.streams(context.mode()).start;
        self.call.call_python(|py| {
            self.policy
                .call_method1(
                    py,
                    "acknowledged",
                    (Link::new(context, self.seed), stream, passed),
                )
                .map(drop)
        });
    }

    fn missed(&mut self, packet: &lossvis_scheduler::Packet) {
        self.call.call_python(|py| {
            self.policy
                .call_method1(py, "missed", (Packet::from(packet),))
                .map(drop)
        });
    }
}
