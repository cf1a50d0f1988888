//! Which of the packets that were sent arrived, and when.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use lossvis_app::{Arrival, DumpRow};
use lossvis_media::Transit;
use lossvis_packet::{Header, Quantizer};
use lossvis_sim::{Clip, LoggedPacket};

use super::evalvid::match_dump;

/// EvalVid's client for ns-3 asks for the video this many milliseconds after it has started.
const EVALVID_START_MS: f64 = 100.0;
/// Times are rounded when they are written, so a packet may seem to come this many milliseconds
/// early.
const ROUNDING_MS: f64 = 1.0;
/// No delay is longer than this many milliseconds, which is a day.
const LONGEST_DELAY_MS: f64 = 8.64e7;

/// Where the times of arrival come from.
#[derive(Clone, Copy, PartialEq)]
enum Clock {
    /// A table has the trace's own times.
    Shared,
    Dump,
    Capture,
}

/// The packets that were sent, and when each first arrived by the receiver's clock.
pub(super) struct Arrivals {
    packets: Vec<LoggedPacket>,
    /// From each packet's sending to its arrival, by two clocks that may differ.
    delays_ms: Vec<Option<f64>>,
    clock: Clock,
    pub(super) has_times: bool,
}

fn milliseconds(time: Duration) -> f64 {
    1e3 * time.as_secs_f64()
}

impl Arrivals {
    pub(super) fn of_table(table: &[Arrival], packets: Vec<LoggedPacket>) -> Result<Self> {
        let mut delays_ms: Vec<Option<f64>> = vec![None; packets.len()];
        let mut overhead = None;
        for &Arrival {
            packet,
            time_ms,
            bytes,
        } in table
        {
            let Some(logged) = packets.get(packet) else {
                bail!(
                    "it has packet {packet}, but the stream has {} packets, numbered from 0; it is \
                     another stream's log, or `trace` had another --mtu, --pack-bytes or --fec",
                    packets.len(),
                );
            };

            // A log may count headers in, but the same for every packet.
            let length = logged.header.length();
            if let Some(bytes) = bytes {
                let more = bytes - f64::from(length);
                ensure!(
                    *overhead.get_or_insert(more) == more && more >= 0.0,
                    "its packet {packet} has {bytes} bytes, and the stream's has {length}; \
                     it is another stream's log, or `trace` had another --mtu, \
                     --pack-bytes or --fec"
                );
            }

            let delay = time_ms.map_or(0.0, |time| time - milliseconds(logged.sent));
            let known = &mut delays_ms[packet];
            *known = Some(known.map_or(delay, |earlier| earlier.min(delay)));
        }
        Ok(Self {
            packets,
            delays_ms,
            clock: Clock::Shared,
            has_times: table.iter().any(|arrival| arrival.time_ms.is_some()),
        })
    }

    /// `frames` has our own packets, which the dump's need not be.
    pub(super) fn of_dump(
        dump: Vec<DumpRow>,
        frames: &[Vec<LoggedPacket>],
        mtu: u16,
        clip: &Clip,
    ) -> Result<Self> {
        let (packets, times) = match_dump(dump, frames, mtu.into(), clip)?;
        let delay =
            |(logged, time): (&LoggedPacket, Option<f64>)| Some(time? - milliseconds(logged.sent));
        Ok(Self {
            delays_ms: packets.iter().zip(times).map(delay).collect(),
            packets,
            clock: Clock::Dump,
            has_times: true,
        })
    }

    pub(super) fn of_captures(transits: &[Transit], has_times: bool, clip: &Clip) -> Result<Self> {
        let count = transits.last().map_or(0, |last| last.slices.end);
        ensure!(
            count == clip.slices().len(),
            "{} of the sent capture's {count} slices can be read, so they cannot be told apart",
            clip.slices().len()
        );

        let start = transits
            .iter()
            .map(|transit| transit.sent)
            .min()
            .unwrap_or_default();
        let logged = |transit: &Transit| {
            let visibility =
                Quantizer::default().quantize(clip.slices()[transit.slices.start].visibility);
            LoggedPacket::new(
                Header::new(transit.sequence, transit.bytes as u16, visibility),
                transit.slices.clone(),
                transit.sent - start,
            )
        };
        let delay = |transit: &Transit| {
            let arrived = transit.arrived?;
            let size = milliseconds(arrived.abs_diff(transit.sent));
            Some(if arrived < transit.sent { -size } else { size })
        };
        Ok(Self {
            packets: transits.iter().map(logged).collect(),
            delays_ms: transits.iter().map(delay).collect(),
            clock: Clock::Capture,
            has_times,
        })
    }

    /// How many milliseconds the receiver's clock is taken to be ahead, unless the user has said.
    pub(super) fn clock_offset(&self, deadline: Option<Duration>) -> f64 {
        let quickest = self.delays_ms.iter().flatten().copied().reduce(f64::min);
        let Some(least) = quickest.filter(|_| self.has_times) else {
            return 0.0;
        };
        let is_too_slow = least > deadline.map_or(1e3, milliseconds);
        match self.clock {
            Clock::Shared if is_too_slow => tracing::warn!(
                "even the quickest packet took {least:.1} ms; if the receiver's clock is \
                 ahead, give --clock-offset-ms"
            ),
            Clock::Dump | Clock::Capture if is_too_slow || least < -ROUNDING_MS => {
                tracing::warn!(
                    "the quickest packet seems to take {least:.1} ms, so the clocks are taken to \
                     differ by that; --clock-offset-ms sets it"
                );
                return least;
            }
            Clock::Dump if least >= EVALVID_START_MS => tracing::warn!(
                "even the quickest packet took {least:.1} ms; if the agent started late, as ns-3's \
                 does by {EVALVID_START_MS} ms, give that as --clock-offset-ms"
            ),
            _ => {}
        }
        0.0
    }

    /// The packets with their times of arrival by the sender's clock.
    pub(super) fn into_packets(mut self, offset_ms: f64) -> Result<Vec<LoggedPacket>> {
        for (number, (logged, delay)) in self.packets.iter_mut().zip(self.delays_ms).enumerate() {
            let Some(delay) = delay else { continue };
            let time = delay + milliseconds(logged.sent);
            let delay = if self.has_times {
                delay - offset_ms
            } else {
                0.0
            };

            let is_early = delay < -ROUNDING_MS;
            let is_placeholder =
                time < 1e-6 && is_early || (time + 1.0).abs() < 1e-6 && delay < 0.0;
            ensure!(
                !is_placeholder || self.clock != Clock::Shared,
                "packet {number} arrives at {time:.0} ms, before it is sent; if it was lost, give it \
                 an empty time or no row, and not {time:.0}"
            );
            ensure!(
                !is_early,
                "packet {number} arrives {:.1} ms before it is sent; it is another \
                 stream's log, its times are not in milliseconds, or it needs a \
                 --clock-offset-ms",
                -delay
            );
            // To whole microseconds, as times are written.
            let microseconds = 1e3 * delay.clamp(0.0, LONGEST_DELAY_MS);
            logged.arrived = Some(logged.sent + Duration::from_micros(microseconds.round() as u64));
        }
        Ok(self.packets)
    }
}
