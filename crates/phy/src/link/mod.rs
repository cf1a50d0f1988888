//! The MIMO link: transmissions that start and end at any channel use, side by side on the spatial
//! streams.

mod air;
mod bit_true;
mod format;
mod interleaver;
mod modelled;
mod versions;

use std::{ops::Range, sync::Arc};

use crate::nr::VERSIONS;
use crate::ofdm::BandStreams;
use crate::{Error, ErrorModel, Kernel, MAX_STREAMS, Mcs, SpatialStreams};
use air::Air;
use bit_true::BitTrue;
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
    /// One codeword is dealt out over all streams, so that strong streams help the decoder over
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
    lanes: versions::Versions<interleaver::Received>,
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
struct Flight {
    route: Route,
    format: Format,
    /// Its place in the order of redundancy versions.
    version: usize,
    /// The channel uses that it still needs.
    left: usize,
}

enum Medium {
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
    medium: Medium,
    air: Option<Air>,
    /// For each stream, the frame that it carries.
    flights: [Option<Flight>; MAX_STREAMS],
}

impl Link {
    /// Real bits go through coder, mapper, precoder, channel, noise and receiver.
    pub fn bit_true(kernel: Kernel, seed: u64) -> Self {
        Self::on(Medium::BitTrue(Box::new(BitTrue::new(kernel, seed))))
    }

    /// Errors are drawn from `model`. A frame that is to fail arrives with one bit flipped.
    pub fn modelled(model: Arc<dyn ErrorModel>, seed: u64) -> Self {
        Self::on(Medium::Modelled(Box::new(Modelled::new(model, seed))))
    }

    fn on(medium: Medium) -> Self {
        Self {
            medium,
            air: None,
            flights: [None; MAX_STREAMS],
        }
    }

    fn mode(&self) -> usize {
        self.air.as_ref().map_or(0, Air::streams)
    }

    /// Changes the channel. The number of streams may change only while nothing is in the air.
    pub fn set_streams(&mut self, streams: SpatialStreams) -> Result<(), Error> {
        self.set_air(Air::Flat(streams))
    }

    /// The same for OFDM. Channel uses go on through the band where they left off.
    pub fn set_band(&mut self, streams: BandStreams) -> Result<(), Error> {
        let place = match self.air {
            Some(Air::Band { place, .. }) => place % streams.subcarriers(),
            _ => 0,
        };
        self.set_air(Air::Band { streams, place })
    }

    fn set_air(&mut self, air: Air) -> Result<(), Error> {
        if air.streams() != self.mode() && self.flights.iter().any(Option::is_some) {
            return Err(Error::Link(
                "the number of streams cannot change while frames are in the air",
            ));
        }
        self.air = Some(air);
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
            || self.flights[taken.clone()].iter().any(Option::is_some)
        {
            return Err(Error::Link(
                "the frame needs a stream that is busy or not set up",
            ));
        }

        let format = Format {
            mcs,
            bytes: frame.len(),
            width: taken.len(),
            joint: route == Route::Joint,
        };

        let version = if mcs.rate.is_ldpc() {
            copy as usize % VERSIONS
        } else {
            0
        };
        let uses = route.channel_uses(mcs, frame.len(), mode);
        self.flights[taken.clone()].fill(Some(Flight {
            route,
            format,
            version,
            left: uses,
        }));
        match &mut self.medium {
            Medium::BitTrue(medium) => medium.start(taken, format, version, frame),
            Medium::Modelled(medium) => medium.start(taken, frame),
        }
        Ok(uses)
    }

    /// Lets `channel_uses` pass. Frames that end on the way wait for [`finish`](Self::finish).
    pub fn advance(&mut self, mut channel_uses: usize) {
        let Some(air) = &mut self.air else { return };
        while channel_uses > 0 {
            let left = self
                .flights
                .map(|flight| flight.map_or(0, |flight| flight.left));

            // The streams that send, and so interfere, stay the same up to the next end.
            let Some(span) = left.into_iter().filter(|&left| left > 0).min() else {
                return;
            };

            let span = span.min(channel_uses);
            let sending = self
                .flights
                .map(|flight| flight.filter(|flight| flight.left > 0));
            match &mut self.medium {
                Medium::BitTrue(medium) => {
                    medium.advance(air, sending.map(|flight| flight.is_some()), span)
                }
                Medium::Modelled(medium) => {
                    medium.advance(air, sending.map(|flight| Some(flight?.format.mcs)), span)
                }
            }
            for flight in self.flights.iter_mut().flatten() {
                flight.left = flight.left.saturating_sub(span);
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
        let taken = route.streams(self.mode());
        let Flight {
            format, version, ..
        } = match self.flights.get(taken.start) {
            Some(Some(flight)) if flight.route == route && flight.left == 0 => *flight,
            _ => return Err(Error::Link("no frame has ended on this route")),
        };
        self.flights[taken.clone()].fill(None);
        if soft.format.replace(format) != Some(format) {
            soft.lanes.clear();
            soft.copies.clear();
        }

        match &mut self.medium {
            Medium::BitTrue(medium) => {
                medium.finish(taken, format, version, &mut soft.lanes, frame)
            }
            Medium::Modelled(medium) => {
                medium.finish(taken, format, version, &mut soft.copies, frame)
            }
        }
        Ok(())
    }
}
