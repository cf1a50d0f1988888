//! Which of the packets that were sent arrived, and when.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use lossvis_app::ArrivalLog;
use lossvis_media::RtpStream;
use lossvis_packet::{Header, Quantizer};
use lossvis_sim::{Clip, Journey};

/// Times are rounded when they are written, so a packet may seem to come this many milliseconds
/// early.
const ROUNDING_MS: f64 = 1.0;
/// No delay is longer than this many milliseconds, which is a day.
const LONGEST_DELAY_MS: f64 = 8.64e7;

/// For each packet, the milliseconds from its sending to its first arrival, by two clocks that may
/// differ.
pub(super) struct Delays {
    milliseconds: Vec<Option<f64>>,
    /// Whether the receiver's clock is known to be the sender's.
    shares_clock: bool,
    pub(super) has_times: bool,
}

impl Delays {
    pub(super) fn of_log(log: &ArrivalLog, journeys: &[Journey]) -> Result<Self> {
        let mut milliseconds: Vec<Option<f64>> = vec![None; journeys.len()];
        let mut overhead = None;
        for arrival in &log.arrivals {
            let number = arrival.packet + usize::from(log.is_evalvid);
            let Some(journey) = journeys.get(arrival.packet) else {
                bail!(
                    "it has packet {number}, but the stream has {} packets, numbered from \
                     {}; it is another stream's log, or `trace` had another --mtu or \
                     --pack-bytes",
                    journeys.len(),
                    u8::from(log.is_evalvid)
                );
            };

            // A log may count headers in, but the same for every packet.
            let length = journey.header.length();
            if let Some(bytes) = arrival.bytes {
                let more = bytes - f64::from(length);
                ensure!(
                    *overhead.get_or_insert(more) == more && more >= 0.0,
                    "its packet {number} has {bytes} bytes, and the stream's has {length}; \
                     it is another stream's log, or `trace` had another --mtu or \
                     --pack-bytes"
                );
            }

            let delay = arrival
                .time_ms
                .map_or(0.0, |time| time - 1e3 * journey.sent.as_secs_f64());
            let known = &mut milliseconds[arrival.packet];
            *known = Some(known.map_or(delay, |earlier| earlier.min(delay)));
        }
        Ok(Self {
            milliseconds,
            shares_clock: !log.is_evalvid,
            has_times: log.arrivals.iter().any(|arrival| arrival.time_ms.is_some()),
        })
    }

    /// The packets of `sent` that carry slices, and their delays on the way to `received`.
    pub(super) fn of_captures(
        sent: &RtpStream,
        received: &RtpStream,
        clip: &Clip,
    ) -> Result<(Vec<Journey>, Self)> {
        let (slices, count) = sent.slices_of_packets()?;
        ensure!(
            count == clip.slices().len(),
            "{} of the sent capture's {count} slices can be read, so they cannot be told apart",
            clip.slices().len()
        );
        let arrivals: HashMap<_, _> = received
            .packets
            .iter()
            .map(|packet| ((packet.timestamp, packet.sequence), packet))
            .collect();
        let start = sent
            .packets
            .iter()
            .map(|packet| packet.time)
            .min()
            .unwrap_or_default();

        let mut journeys = Vec::new();
        let mut milliseconds = Vec::new();
        for (packet, slices) in sent
            .packets
            .iter()
            .zip(slices)
            .filter(|(_, slices)| !slices.is_empty())
        {
            let arrival = arrivals.get(&(packet.timestamp, packet.sequence));
            ensure!(
                arrival.is_none_or(|arrival| arrival.payload == packet.payload),
                "its packet {} differs from the one that was sent",
                packet.sequence
            );
            milliseconds.push(
                arrival
                    .map(|arrival| 1e3 * (arrival.time.as_secs_f64() - packet.time.as_secs_f64())),
            );

            let visibility = Quantizer::default().quantize(clip.slices()[slices.start].visibility);
            let header = Header::new(packet.sequence, packet.payload.len() as u16, visibility);
            journeys.push(Journey {
                header,
                slices,
                sent: packet.time - start,
                arrived: None,
            });
        }

        ensure!(
            milliseconds.iter().any(Option::is_some),
            "none of its packets is among those that were sent; it is another call, or \
             something on the way renumbered them"
        );
        Ok((
            journeys,
            Self {
                milliseconds,
                shares_clock: false,
                has_times: true,
            },
        ))
    }

    /// How many milliseconds the receiver's clock is taken to be ahead, unless the user has said.
    pub(super) fn clock_offset(&self, deadline: Option<Duration>) -> f64 {
        let least = self
            .milliseconds
            .iter()
            .flatten()
            .copied()
            .reduce(f64::min)
            .unwrap_or(0.0);
        let longest = deadline.map_or(1e3, |deadline| 1e3 * deadline.as_secs_f64());
        if (-ROUNDING_MS..=longest).contains(&least) || least < 0.0 && self.shares_clock {
            return 0.0;
        }
        if self.shares_clock {
            tracing::warn!(
                "even the quickest packet took {least:.1} ms; if the receiver's clock is \
                 ahead, give --clock-offset-ms"
            );
            return 0.0;
        }
        tracing::warn!(
            "the quickest packet seems to take {least:.1} ms, so the clocks are taken to \
             differ by that; --clock-offset-ms sets it"
        );
        least
    }

    pub(super) fn apply(&self, offset_ms: f64, journeys: &mut [Journey]) -> Result<()> {
        for (number, (journey, delay)) in journeys.iter_mut().zip(&self.milliseconds).enumerate() {
            let Some(delay) = delay.map(|delay| {
                if self.has_times {
                    delay - offset_ms
                } else {
                    0.0
                }
            }) else {
                continue;
            };
            ensure!(
                delay >= -ROUNDING_MS,
                "packet {number} arrives {:.1} ms before it is sent; it is another \
                 stream's log, its times are not in milliseconds, or it needs a \
                 --clock-offset-ms",
                -delay
            );
            // To whole microseconds, as times are written.
            journey.arrived = Some(
                journey.sent
                    + Duration::from_micros((1e3 * delay.clamp(0.0, LONGEST_DELAY_MS)) as u64),
            );
        }
        Ok(())
    }
}
