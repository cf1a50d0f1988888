//! The MIMO link: transmissions that start and end at any channel use, side by side on the spatial
//! streams.

mod bit_true;
mod channel;
mod format;
mod interleaver;
mod modelled;
mod versions;

use std::{ops::Range, sync::Arc};

use crate::nr::VERSIONS;
use crate::ofdm::BandStreams;
use crate::{Error, ErrorModel, Kernel, MAX_STREAMS, Mcs, SpatialStreams};
use bit_true::BitTrue;
use channel::LinkChannel;
use format::Format;
use modelled::Modelled;

/// Which streams carry a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Route {
    /// One stream carries all of it: the paper's prioritized interleaver.
    Stream(usize),
    /// Every stream carries an equal share, coded on its own, and the packet fails if one share
    /// does. This is the paper's baseline, whose error rate is 1 - Π (1 - α_i)^(1/S).
    Spread,
    /// One codeword is mapped across all streams, so that strong streams help the decoder over
    /// weak ones.
    Joint,
}

impl Route {
    /// The streams taken, when the mode has `mode` of them.
    pub fn streams(self, mode: usize) -> Range<usize> {
        match self {
            Self::Stream(stream) => stream..stream.saturating_add(1),
            Self::Spread | Self::Joint => 0..mode,
        }
    }

    /// The channel uses that a frame of `bytes` takes, when the mode has `mode` streams.
    pub fn channel_uses(self, mcs: Mcs, bytes: usize, mode: usize) -> usize {
        match self {
            Self::Stream(_) => mcs.symbols(bytes),
            Self::Spread => mcs.symbols(bytes.div_ceil(mode.max(1))),
            Self::Joint => mcs.symbols(bytes).div_ceil(mode.max(1)),
        }
    }
}

/// The receiver's memory of one packet's failed copies, for combining.
#[derive(Clone, Debug, Default)]
pub struct SoftBuffer {
    format: Option<Format>,
    layers: versions::Versions<interleaver::Received>,
    copies: modelled::Copies,
}

impl SoftBuffer {
    /// Forgets the copies, and keeps the memory.
    pub fn clear(&mut self) {
        self.format = None;
    }
}

/// A frame in the air.
#[derive(Clone, Copy)]
struct Transmission {
    route: Route,
    format: Format,
    /// Its index in the order of redundancy versions.
    version: usize,
    /// The channel uses that it still needs.
    left: usize,
}

/// What decides whether a frame arrives.
enum Backend {
    BitTrue(Box<BitTrue>),
    Modelled(Box<Modelled>),
}

/// Carries frames over spatial streams.
///
/// Give it [`set_streams`](Self::set_streams), [`start`](Self::start) a frame on each free stream,
/// [`advance`](Self::advance) to the next end, and [`finish`](Self::finish) that frame. The channel
/// may change while frames are in the air. A stream that has nothing to send is silent, and its
/// power goes unused.
pub struct Link {
    backend: Backend,
    channel: Option<LinkChannel>,
    /// For each stream, the frame that it carries.
    in_flight: [Option<Transmission>; MAX_STREAMS],
    /// The frames that have ended and not been handed out, as ranges of `decoded`.
    ended: Vec<Range<usize>>,
    decoded: Vec<u8>,
}

impl Link {
    /// Real bits go through coder, mapper, precoder, channel, noise and receiver.
    pub fn bit_true(kernel: Kernel, seed: u64) -> Self {
        Self::with_backend(Backend::BitTrue(Box::new(BitTrue::new(kernel, seed))))
    }

    /// Errors are drawn from `model`. A frame that is to fail arrives with one bit flipped.
    pub fn modelled(model: Arc<dyn ErrorModel>, seed: u64) -> Self {
        Self::with_backend(Backend::Modelled(Box::new(Modelled::new(model, seed))))
    }

    fn with_backend(backend: Backend) -> Self {
        Self {
            backend,
            channel: None,
            in_flight: [None; MAX_STREAMS],
            ended: Vec::new(),
            decoded: Vec::new(),
        }
    }

    fn mode(&self) -> usize {
        self.channel.as_ref().map_or(0, LinkChannel::streams)
    }

    /// Changes the channel. The number of streams may change only while nothing is in the air.
    pub fn set_streams(&mut self, streams: SpatialStreams) -> Result<(), Error> {
        self.set_channel(LinkChannel::Flat(streams))
    }

    /// The same for OFDM. Channel uses go on through the band where they left off.
    pub fn set_band(&mut self, streams: BandStreams) -> Result<(), Error> {
        let position = match self.channel {
            Some(LinkChannel::Band { position, .. }) => position % streams.subcarriers(),
            _ => 0,
        };
        self.set_channel(LinkChannel::Band { streams, position })
    }

    fn set_channel(&mut self, channel: LinkChannel) -> Result<(), Error> {
        if channel.streams() != self.mode() && self.in_flight.iter().any(Option::is_some) {
            return Err(Error::Link(
                "the number of streams cannot change while frames are in the air",
            ));
        }
        self.channel = Some(channel);
        Ok(())
    }

    /// Starts to send `frame`, and returns the channel uses that it takes.
    pub fn start(&mut self, route: Route, mcs: Mcs, frame: &[u8]) -> Result<usize, Error> {
        self.start_copy(route, mcs, frame, 0)
    }

    /// The same with incremental redundancy. Under the LDPC code, the `copy`th copy from 0 has
    /// redundancy version 0, 2, 3 or 1, and then they repeat. Under the K=7 code all are alike.
    pub fn start_copy(
        &mut self,
        route: Route,
        mcs: Mcs,
        frame: &[u8],
        copy: u32,
    ) -> Result<usize, Error> {
        let mode = self.mode();
        let taken = route.streams(self.mode());
        if frame.is_empty() {
            return Err(Error::Link("an empty frame cannot be sent"));
        }

        if taken.is_empty()
            || taken.end > mode
            || self.in_flight[taken.clone()].iter().any(Option::is_some)
        {
            return Err(Error::Link(
                "the frame needs a stream that is busy or not set up",
            ));
        }

        let format = Format {
            mcs,
            bytes: frame.len(),
            streams: taken.len(),
            joint: route == Route::Joint,
        };

        let version = if mcs.rate.is_ldpc() {
            copy as usize % VERSIONS
        } else {
            0
        };
        let uses = route.channel_uses(mcs, frame.len(), mode);
        self.in_flight[taken.clone()].fill(Some(Transmission {
            route,
            format,
            version,
            left: uses,
        }));
        match &mut self.backend {
            Backend::BitTrue(backend) => backend.start(taken, format, version, frame),
            Backend::Modelled(backend) => backend.start(taken, frame),
        }
        Ok(uses)
    }

    /// Lets `channel_uses` pass. Frames that end on the way wait for [`finish`](Self::finish).
    pub fn advance(&mut self, mut channel_uses: usize) {
        let Some(channel) = &mut self.channel else {
            return;
        };
        while channel_uses > 0 {
            let left = self.in_flight.map(|sent| sent.map_or(0, |sent| sent.left));

            // The streams that send, and so interfere, stay the same up to the next end.
            let Some(span) = left.into_iter().filter(|&left| left > 0).min() else {
                return;
            };

            let span = span.min(channel_uses);
            let sending = self.in_flight.map(|sent| sent.filter(|sent| sent.left > 0));
            match &mut self.backend {
                Backend::BitTrue(backend) => {
                    backend.advance(channel, sending.map(|sent| sent.is_some()), span)
                }
                Backend::Modelled(backend) => {
                    backend.advance(channel, sending.map(|sent| Some(sent?.format.mcs)), span)
                }
            }
            for sent in self.in_flight.iter_mut().flatten() {
                sent.left = sent.left.saturating_sub(span);
            }
            channel_uses -= span;
        }
    }

    /// Replaces the contents of `frame` by what the receiver decodes on `route`, and frees its
    /// streams.
    ///
    /// The copy is combined with those in `soft`, if they were sent in the same format, and stays
    /// there for the next. For plain ARQ, and for each new packet, [`SoftBuffer::clear`] it first.
    pub fn finish(
        &mut self,
        route: Route,
        soft: &mut SoftBuffer,
        frame: &mut Vec<u8>,
    ) -> Result<(), Error> {
        self.finish_later(route, soft)?;
        self.decode();
        let own = self.ended.pop().expect("it has just ended");
        self.decoded[own.clone()].clone_into(frame);
        self.decoded.truncate(own.start);
        Ok(())
    }

    /// The same for a frame whose verdict is not needed yet: it waits for [`Self::take_finished`]. From a few
    /// dozen frames on, the K=7 code is decoded much faster so. Each byte that waits takes 17 in memory.
    // Hidden: it lets `lossvis-radio` decode packets in batches. Users have `finish`.
    #[doc(hidden)]
    pub fn finish_later(&mut self, route: Route, soft: &mut SoftBuffer) -> Result<(), Error> {
        let taken = route.streams(self.mode());
        let Transmission {
            format, version, ..
        } = match self.in_flight.get(taken.start) {
            Some(Some(sent)) if sent.route == route && sent.left == 0 => *sent,
            _ => return Err(Error::Link("no frame has ended on this route")),
        };
        self.in_flight[taken.clone()].fill(None);
        if soft.format.replace(format) != Some(format) {
            soft.layers.clear();
            soft.copies.clear();
        }

        let frames = &mut self.decoded;
        self.ended.push(frames.len()..frames.len() + format.bytes);
        match &mut self.backend {
            Backend::BitTrue(backend) => {
                backend.finish(taken, format, version, &mut soft.layers, frames)
            }
            Backend::Modelled(backend) => {
                backend.finish(taken, format, version, &mut soft.copies, frames)
            }
        }
        Ok(())
    }

    /// Decodes the frames of [`Self::finish_later`], and gives them to `take` in their order.
    // Hidden: it goes with `finish_later`.
    #[doc(hidden)]
    pub fn take_finished(&mut self, mut take: impl FnMut(&[u8])) {
        self.decode();
        self.ended
            .drain(..)
            .for_each(|frame| take(&self.decoded[frame]));
        self.decoded.clear();
    }

    fn decode(&mut self) {
        if let Backend::BitTrue(backend) = &mut self.backend {
            backend.decode(&mut self.decoded);
        }
    }
}
