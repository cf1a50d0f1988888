//! Mending HEVC over RTP, in front of any player.

mod numbering;
mod reordering;
mod statistics;
mod stream;

use std::time::Duration;

use lossvis_app::Codec;

use crate::payload_types::PayloadTypes;
use crate::senders::Senders;
use crate::{Datagram, Error, Machine, Session, elements};
pub use statistics::MenderStatistics;
use stream::{Outlet, Stream};

/// The senders that are followed at once.
const SENDERS: usize = 4;

/// How to mend.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MendOptions {
    /// The sender's description, for its payload types and parameter sets. Without one, the payloads
    /// must show what they are, and have the parameter sets among them.
    pub session: Option<Session>,
    /// How long a packet that others have overtaken is waited for.
    pub wait: Duration,
}

impl Default for MendOptions {
    fn default() -> Self {
        Self {
            session: None,
            wait: Duration::from_millis(5),
        }
    }
}

/// Passes HEVC over RTP through [`lossvis_app::Mender`], and all else on untouched.
///
/// A picture leaves as soon as its last packet is in. If it needs no mending, its packets are those
/// that came; and until the first loss they keep their sequence numbers too.
pub struct Mender {
    session: Session,
    wait: Duration,
    payload_types: PayloadTypes,
    streams: Senders<Stream, SENDERS>,
    outlet: Outlet,
}

impl Mender {
    /// A mender that holds no packet yet.
    pub fn new(options: &MendOptions) -> Self {
        let session = options.session.clone().unwrap_or_default();
        Self {
            payload_types: PayloadTypes::new(session.codecs.iter().copied(), session.is_encrypted),
            session,
            wait: options.wait,
            streams: Senders::default(),
            outlet: Outlet::default(),
        }
    }

    /// What it has done so far.
    pub fn statistics(&self) -> MenderStatistics {
        self.outlet.statistics
    }

    pub(crate) fn handle_timeouts(&mut self, now: Duration) {
        self.streams
            .iter_mut()
            .for_each(|stream| stream.advance(now, &mut self.outlet));
    }

    /// The stream that `bytes` belong to with their SSRC and sequence number, if it is one to mend.
    fn stream_of(&mut self, bytes: &[u8]) -> Option<(Stream, u32, u16)> {
        let packet = elements::parse(bytes)?;
        let (ssrc, sequence, payload_type) = (
            packet.ssrc(),
            packet.sequence_number(),
            packet.payload_type(),
        );
        self.payload_types.admit(&packet);
        let is_hevc = self.payload_types.safe_codec(payload_type) == Some(Codec::Hevc);
        let new = || {
            is_hevc.then(|| {
                Stream::new(
                    payload_type,
                    sequence,
                    self.wait,
                    &self.session.parameter_sets,
                )
            })
        };
        Some((self.streams.take(ssrc).or_else(new)?, ssrc, sequence))
    }
}

impl Machine for Mender {
    fn handle_datagram(&mut self, now: Duration, datagram: Datagram) {
        // What was due before this arrival must not depend on how soon the caller got round to it.
        self.handle_timeouts(now);
        let Some((stream, ssrc, sequence)) = self.stream_of(&datagram.bytes) else {
            self.outlet.statistics.untouched += 1;
            return self.outlet.datagrams.push_back(datagram);
        };
        let stream = self.streams.put(ssrc, stream);
        self.outlet.statistics.packets += 1;
        self.outlet.statistics.late += u64::from(!stream.reordering.push(now, sequence, datagram));
        stream.advance(now, &mut self.outlet);
    }

    fn advance(&mut self, now: Duration) -> Result<(), Error> {
        self.handle_timeouts(now);
        Ok(())
    }

    fn poll_datagram(&mut self) -> Option<Datagram> {
        self.outlet.datagrams.pop_front()
    }

    fn next_wake_up(&self) -> Option<Duration> {
        self.streams.iter().filter_map(Stream::next_wake_up).min()
    }
}
