//! Senders of a stream that is encoded already.

use std::fs::File;
use std::io::{BufReader, Read};
use std::time::Duration;

use lossvis_app::{Packet, Packetizer};
use lossvis_mac::{Fec, FecEncoder, FecPacket};
use lossvis_packet::Scale;

use super::stage::{FrameLog, Sender, SenderLog, count_from};
use crate::receiver::Captured;
use crate::{Clip, Error, LoggedPacket, PacketLog};

/// The packets of a log, until they have left. They have no payloads and leave all at once, since
/// the log has their fates and times.
pub(crate) struct Logged<'a>(pub(crate) Option<&'a PacketLog>);

impl Sender for Logged<'_> {
    fn next_time(&self) -> Option<Duration> {
        self.0.map(|_| Duration::ZERO)
    }

    fn send(&mut self) -> Result<(Vec<Packet>, Option<Captured>), Error> {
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
    /// If it stands in for a live sender, the bit rate that that was given.
    target_bps: Option<f64>,
}

impl<'a> Recorded<'a> {
    pub(crate) fn new(clip: &'a Clip, packetizer: Packetizer) -> Result<Self, Error> {
        Ok(Self {
            clip,
            packetizer,
            payloads: clip.open_payloads()?,
            bytes: Vec::new(),
            frame: 0,
            target_bps: None,
        })
    }

    /// The same in the place of the live sender that has made the clip at `target_bps`.
    pub(crate) fn in_place_of_live(self, target_bps: f64) -> Self {
        Self {
            target_bps: Some(target_bps),
            ..self
        }
    }
}

impl Sender for Recorded<'_> {
    fn next_time(&self) -> Option<Duration> {
        self.clip.coded.get(self.frame).map(|record| record.time)
    }

    fn send(&mut self) -> Result<(Vec<Packet>, Option<Captured>), Error> {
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

    fn take_log(&mut self) -> SenderLog {
        let Some(target_bps) = self.target_bps else {
            return SenderLog::default();
        };
        let frames = self.clip.coded.iter().map(|record| FrameLog {
            time: record.time,
            capacity_bps: f64::NAN,
            target_bps,
            bytes: self.clip.slices()[record.slices.clone()]
                .iter()
                .map(|slice| slice.bytes as usize)
                .sum(),
            is_repair: false,
        });
        SenderLog {
            frames: frames.collect(),
            slices: Vec::new(),
        }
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

    /// The packets that leave at each time, with the parity of `fec`. None has arrived.
    // Hidden: it serves the `trace` command.
    #[doc(hidden)]
    pub fn departures(
        &self,
        packetizer: &Packetizer,
        fec: Option<Fec>,
    ) -> Result<Vec<Vec<LoggedPacket>>, Error> {
        let mut encoder = fec.map(FecEncoder::new);
        let mut all = Vec::new();
        let protected = |encoder: &mut FecEncoder, video: &[Packet]| {
            let mut slices = video.iter().map(|packet| packet.slices.clone());
            let logged = |packet: FecPacket| {
                let slices = if packet.is_parity {
                    None
                } else {
                    slices.next()
                };
                LoggedPacket::new(packet.header, slices.unwrap_or_default(), packet.time)
            };
            std::iter::from_fn(|| encoder.pop())
                .map(logged)
                .collect::<Vec<_>>()
        };
        self.for_each_frame(&mut packetizer.clone(), |sent, packets| {
            all.push(if let Some(encoder) = &mut encoder {
                let bytes: Vec<_> = packets
                    .iter()
                    .map(|packet| (packet.header, &packet.payload[..]))
                    .collect();
                encoder.push(sent, &bytes)?;
                protected(encoder, &packets)
            } else {
                packets
                    .into_iter()
                    .map(|packet| LoggedPacket::new(packet.header, packet.slices, sent))
                    .collect()
            });
            Ok(())
        })?;
        all.extend(encoder.map(|mut encoder| {
            encoder.finish();
            protected(&mut encoder, &[])
        }));
        Ok(all)
    }
}
