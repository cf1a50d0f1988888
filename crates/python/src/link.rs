//! What a policy in Python sees.

use std::collections::BTreeMap;
use std::time::Duration;

use lossvis_packet::{Place, Role};
use lossvis_phy::{Bits, Decibels};
use lossvis_scheduler::{ChannelState, Context, LinkConfig};
use pyo3::prelude::*;

fn milliseconds(time: Duration) -> f64 {
    1e3 * time.as_secs_f64()
}

/// A modulation and a code rate.
#[pyclass(frozen, eq, hash, from_py_object, module = "lossvis")]
#[derive(Clone, Copy, PartialEq, Hash)]
pub(crate) struct Mcs(pub(crate) lossvis_phy::Mcs);

#[pymethods]
impl Mcs {
    /// Information bits in a symbol.
    #[getter]
    fn efficiency(&self) -> f64 {
        self.0.efficiency()
    }

    fn __repr__(&self) -> String {
        self.0.to_string()
    }
}

/// A packet that waits to be sent.
#[pyclass(frozen, get_all, from_py_object, module = "lossvis")]
#[derive(Clone)]
pub(crate) struct Packet {
    /// How many packets came before it.
    pub(crate) index: u64,
    /// The index of its slice's first packet. A slice is lost with any of its packets.
    first_fragment: u64,
    /// The bytes that go on the air.
    bytes: usize,
    /// From 0 to 1, as its header carries it.
    visibility: f64,
    arrival_ms: f64,
    /// Infinite if it has none.
    deadline_ms: f64,
    /// How often it has been sent.
    transmissions: u32,
    /// The share of its picture that comes before its slice. `None` in a header of version 1.
    start: Option<f64>,
    /// What its slice does to that part of the screen.
    role: Option<&'static str>,
}

#[pymethods]
impl Packet {
    fn __repr__(&self) -> String {
        let Self {
            index,
            bytes,
            visibility,
            deadline_ms,
            transmissions,
            ..
        } = self;
        let role = self
            .role
            .map_or("None".to_owned(), |role| format!("'{role}'"));
        format!(
            "Packet(index={index}, bytes={bytes}, visibility={visibility:.3}, role={role}, deadline_ms={deadline_ms:.1}, transmissions={transmissions})"
        )
    }
}

fn role_name(role: Role) -> &'static str {
    match role {
        Role::Intra => "intra",
        Role::Disposable => "disposable",
        _ => "predicted",
    }
}

impl From<&lossvis_scheduler::Packet> for Packet {
    fn from(packet: &lossvis_scheduler::Packet) -> Self {
        let place = packet.header().place();
        Self {
            start: place.map(|place| place.start() as f64 / Place::STEPS as f64),
            role: place.map(|place| role_name(place.role())),
            index: packet.id().index(),
            first_fragment: packet.first_fragment().index(),
            bytes: packet.frame_bytes(),
            visibility: packet.header().visibility().value().get(),
            arrival_ms: milliseconds(packet.arrival()),
            deadline_ms: packet.deadline().map_or(f64::INFINITY, milliseconds),
            transmissions: packet.transmissions(),
        }
    }
}

/// The link at one moment.
#[pyclass(frozen, module = "lossvis")]
pub(crate) struct Link {
    #[pyo3(get)]
    now_ms: f64,
    /// 32 bits for the policy's own draws. All policies and SNRs of one run get the same.
    #[pyo3(get)]
    seed: u32,
    /// The number of streams in use; 0 until the policy has set one.
    #[pyo3(get)]
    mode: usize,
    /// Those of them that carry nothing now.
    #[pyo3(get)]
    free_streams: Vec<usize>,
    /// Whether nothing is in the air. Only then may the mode change.
    #[pyo3(get)]
    is_quiet: bool,
    channel: ChannelState,
    config: LinkConfig,
}

impl Link {
    pub(crate) fn new(context: &Context, seed: u32) -> Self {
        let streams = 0..context.mode();
        Self {
            now_ms: milliseconds(context.now()),
            seed,
            mode: context.mode(),
            free_streams: streams
                .filter(|&stream| context.busy_until(stream).is_none())
                .collect(),
            is_quiet: context.is_quiet(),
            channel: context.channel().clone(),
            config: context.link().clone(),
        }
    }
}

#[pymethods]
impl Link {
    fn __repr__(&self) -> String {
        let Self {
            now_ms,
            mode,
            free_streams,
            ..
        } = self;
        format!(
            "Link(now_ms={now_ms:.1}, mode={mode}, free_streams={free_streams:?}, snr_db={:.1?})",
            self.snr_db()
        )
    }

    /// For each mode on offer, the SNRs that the latest report gives its streams.
    #[getter]
    fn snr_db(&self) -> BTreeMap<usize, Vec<f64>> {
        let decibels = |&snr| Decibels::from(snr).0;
        self.channel
            .modes()
            .map(|mode| (mode.len(), mode.iter().map(decibels).collect()))
            .collect()
    }

    /// The code's schemes, from the most robust to the fastest.
    #[getter]
    fn schemes(&self) -> Vec<Mcs> {
        self.config
            .code()
            .schemes()
            .iter()
            .copied()
            .map(Mcs)
            .collect()
    }

    /// The transmissions allowed after the first.
    #[getter]
    fn retries(&self) -> u32 {
        self.config.arq().retries()
    }

    /// The chance that one copy of so many bytes fails on one stream.
    fn packet_error_rate(&self, mcs: Mcs, snr_db: f64, bytes: u32) -> f64 {
        let length = Bits::from_bytes(bytes as usize);
        self.config
            .model()
            .packet_error_rate(mcs.0, Decibels(snr_db).into(), length)
    }

    /// The time that one copy of so many bytes takes on one stream.
    fn air_time_ms(&self, mcs: Mcs, bytes: u32) -> f64 {
        1e3 * mcs.0.symbols(bytes as usize) as f64 / self.config.bandwidth_hz()
    }
}
