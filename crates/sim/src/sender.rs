//! Where packets come from.

use std::fs::File;
use std::io::{BufReader, Read};
use std::time::Duration;

use lossvis_app::{Packet, Packetizer};
use lossvis_packet::Scale;

use crate::{Clip, Delivery, Error};

/// A source of pictures, each as the packets that leave together.
pub(crate) trait Sender {
    /// When the next picture leaves; `None` once all have.
    fn next_time(&self) -> Option<Duration>;

    /// The packets of that picture. Their `slices` count through the whole stream.
    fn send(&mut self) -> Result<Vec<Packet>, Error>;

    /// Learns how one of its packets ended. Every packet that has ended by a picture's time is told
    /// before that picture.
    fn hear(&mut self, _packet: &Packet, _delivery: &Delivery) {}
}

/// A clip as it was encoded, whatever the link does.
pub(crate) struct Recorded<'a> {
    clip: &'a Clip,
    packetizer: &'a mut Packetizer,
    payloads: BufReader<File>,
    bytes: Vec<u8>,
    /// The next frame in decoding order.
    frame: usize,
}

impl<'a> Recorded<'a> {
    pub(crate) fn new(clip: &'a Clip, packetizer: &'a mut Packetizer) -> Result<Self, Error> {
        Ok(Self {
            clip,
            packetizer,
            payloads: clip.open_payloads()?,
            bytes: Vec::new(),
            frame: 0,
        })
    }
}

impl Sender for Recorded<'_> {
    fn next_time(&self) -> Option<Duration> {
        self.clip.coded.get(self.frame).map(|record| record.time)
    }

    fn send(&mut self) -> Result<Vec<Packet>, Error> {
        let numbers = self.clip.coded[self.frame].slices.clone();
        let slices = &self.clip.slices()[numbers.clone()];
        self.frame += 1;

        self.bytes
            .resize(slices.iter().map(|slice| slice.bytes as usize).sum(), 0);
        self.payloads.read_exact(&mut self.bytes)?;
        let mut rest = &self.bytes[..];
        let is_wide = self.packetizer.scale() == Scale::Wide;
        let scored = slices.iter().map(|slice| {
            (
                rest.split_off(..slice.bytes as usize).unwrap_or_default(),
                if is_wide {
                    slice.nested
                } else {
                    slice.visibility
                },
            )
        });

        let mut packets = self
            .packetizer
            .packetize_placed(scored, slices.iter().map(|slice| slice.place));
        for packet in &mut packets {
            packet.slices = numbers.start + packet.slices.start..numbers.start + packet.slices.end;
        }
        Ok(packets)
    }
}

impl Clip {
    /// Packetizes the stream, and gives each frame's time and packets. Their `slices` count through
    /// the whole stream.
    pub fn for_each_frame(
        &self,
        packetizer: &mut Packetizer,
        mut take: impl FnMut(Duration, Vec<Packet>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut sender = Recorded::new(self, packetizer)?;
        while let Some(time) = sender.next_time() {
            take(time, sender.send()?)?;
        }
        Ok(())
    }
}
