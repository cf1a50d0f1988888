//! Senders of a stream that is encoded already.

use std::fs::File;
use std::io::{BufReader, Read};
use std::time::Duration;

use lossvis_app::{Packet, Packetizer};
use lossvis_packet::Scale;

use super::stage::{Sender, count_from};
use crate::receiver::Frame;
use crate::{Clip, Error, LoggedPacket, PacketLog};

/// The packets of a log, until they have left. They have no payloads and leave all at once, since
/// the log has their fates and times.
pub(crate) struct Logged<'a>(pub(crate) Option<&'a PacketLog>);

impl Sender for Logged<'_> {
    fn next_time(&self) -> Option<Duration> {
        self.0.map(|_| Duration::ZERO)
    }

    fn send(&mut self) -> Result<(Vec<Packet>, Option<Frame>), Error> {
        let packet =
            |logged: &LoggedPacket| Packet::new(logged.header, Vec::new(), logged.slices.clone());
        let packets = self.0.take().into_iter().flat_map(|log| &log.packets);
        Ok((packets.map(packet).collect(), None))
    }
}

/// A clip as it was encoded, whatever the link does.
pub(crate) struct Recorded<'a> {
    clip: &'a Clip,
    packetizer: Packetizer,
    payloads: BufReader<File>,
    bytes: Vec<u8>,
    /// The next frame in decoding order.
    frame: usize,
}

impl<'a> Recorded<'a> {
    pub(crate) fn new(clip: &'a Clip, packetizer: Packetizer) -> Result<Self, Error> {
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

    fn send(&mut self) -> Result<(Vec<Packet>, Option<Frame>), Error> {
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
        count_from(numbers.start, &mut packets);
        Ok((packets, None))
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
        let mut sender = Recorded::new(self, packetizer.clone())?;
        while let Some(time) = sender.next_time() {
            take(time, sender.send()?.0)?;
        }
        *packetizer = sender.packetizer;
        Ok(())
    }
}
