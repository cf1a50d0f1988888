//! One carrier.

use lossvis_phy::{Channel, Link, Precoder, Snr, SpatialStreams};

use super::carrier::Carrier;
use crate::Error;
use crate::setup::{Channels, RadioSetup};

pub(super) struct Narrowband {
    setup: RadioSetup,
    channels: Channels,
    snr: Snr,
    modes: Vec<usize>,
    /// The block that was last drawn, and its matrix.
    block: u64,
    channel: Channel,
    precoders: Vec<Precoder>,
}

impl Narrowband {
    pub(super) fn new(
        setup: &RadioSetup,
        modes: Vec<usize>,
        snr: Snr,
        seed: u64,
    ) -> Result<Self, Error> {
        let channels = setup.channels(seed)?;
        Ok(Self {
            setup: setup.clone(),
            block: 0,
            channel: channels.block(0),
            channels,
            snr,
            modes,
            precoders: Vec::new(),
        })
    }

    fn draw(&mut self, block: u64) {
        if block != self.block {
            self.block = block;
            self.channel = self.channels.block(block);
        }
    }
}

impl Carrier for Narrowband {
    fn report(&mut self, block: u64) -> Result<Vec<Vec<Snr>>, Error> {
        self.draw(block);
        let precoder = |&mode| self.setup.precoder(&self.channel, mode);
        self.precoders = self.modes.iter().map(precoder).collect::<Result<_, _>>()?;

        let expected = |precoder| {
            Ok(self
                .setup
                .spatial_streams(&self.channel, precoder, self.snr)?
                .snr())
        };
        self.precoders.iter().map(expected).collect()
    }

    fn set_precoder(
        &mut self,
        link: &mut Link,
        mode: usize,
        block: u64,
        _: u64,
    ) -> Result<u64, Error> {
        self.draw(block);
        if !self.setup.has_feedback {
            link.set_streams(SpatialStreams::open_loop(
                &self.channel,
                mode,
                self.setup.receiver,
                self.snr,
            )?)?;
        } else if let Some(precoder) = self
            .precoders
            .iter()
            .find(|precoder| precoder.streams() == mode)
        {
            link.set_streams(
                self.setup
                    .spatial_streams(&self.channel, precoder, self.snr)?,
            )?;
        }
        Ok(u64::MAX)
    }
}
