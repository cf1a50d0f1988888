//! H.264 over RTP in a pcap or pcapng file.

mod datagrams;
mod streams;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use lossvis_app::payload::Carried;

use crate::Error;
use crate::encoder::Timeline;
use crate::location::Location;
use datagrams::Datagrams;
use streams::is_slice;
pub use streams::{Captured, RtpStream};

/// A capture is read into memory whole.
const MOST_BYTES: u64 = 1 << 30;
const RTP_CLOCK_HZ: f64 = 90_000.0;
const MOST_LISTED: usize = 20;

/// Whether the plain file at `path` is a capture.
pub fn is_capture(path: &Path) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && File::open(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
        && datagrams::is_capture(start)
}

fn describe(streams: &[RtpStream]) -> String {
    let line = |stream: &RtpStream| {
        format!(
            "\n  --ssrc {:#010x}: payload type {}, {} packets",
            stream.ssrc,
            stream.payload_type,
            stream.packets.len()
        )
    };
    streams.iter().take(MOST_LISTED).map(line).collect()
}

/// Why datagrams of a capture could not be used.
fn doubts(found: &Datagrams<'_>) -> Vec<String> {
    let mut doubts = Vec::new();
    if found.cut > 0 {
        doubts.push(format!(
            "{} datagrams are cut short, so capture with a larger snap length",
            found.cut
        ));
    }
    if found.fragments > 0 {
        doubts.push(format!(
            "{} IP fragments are not put together",
            found.fragments
        ));
    }
    doubts.extend(
        found
            .unknown_link
            .map(|link| format!("link type {link} is not read")),
    );
    doubts.extend(
        found
            .is_damaged
            .then(|| "the file is damaged or cut short".to_owned()),
    );
    doubts
}

impl RtpStream {
    /// The H.264 stream of `ssrc` in the capture at `path`, or its only one.
    pub fn read(path: &Path, ssrc: Option<u32>) -> Result<Self, Error> {
        if path.metadata()?.len() > MOST_BYTES {
            return Err(Error::Input(
                "the capture is larger than the limit of 1 GiB; filter it first".to_owned(),
            ));
        }
        let file = std::fs::read(path)?;
        let found = Datagrams::read(&file);
        let doubts = doubts(&found).join("; ");
        let streams: Vec<Self> = Self::all(&found.whole)
            .into_iter()
            .filter(Self::is_h264)
            .collect();
        let listed = describe(&streams);

        let mut wanted = streams
            .into_iter()
            .filter(|stream| ssrc.is_none_or(|ssrc| stream.ssrc == ssrc));
        let cause = match (wanted.next(), wanted.next(), ssrc) {
            (Some(stream), None, _) if found.cut < stream.packets.len() => {
                if !doubts.is_empty() {
                    tracing::warn!("{}: {doubts}", path.display());
                }
                return Ok(stream);
            }
            (Some(_), None, _) => doubts,
            (Some(_), Some(_), _) => {
                format!("the capture holds several H.264 streams; choose one:{listed}")
            }
            (None, _, Some(ssrc)) if !listed.is_empty() => {
                format!("the capture has no H.264 from {ssrc:#010x}, but it has:{listed}")
            }
            (None, ..) if doubts.is_empty() => {
                "the capture holds no plain H.264 over RTP and UDP; SRTP cannot be read".to_owned()
            }
            (None, ..) => format!("the capture holds no H.264 over RTP that can be read: {doubts}"),
        };
        Err(Error::Input(cause))
    }

    /// Its NAL units from the first sequence parameter set on, since none before can be decoded.
    fn usable_units(&self) -> Result<Vec<Carried>, Error> {
        let mut units = self.units();
        let first = units
            .iter()
            .position(|unit| unit.nal[0] & 0x1f == 7)
            .ok_or_else(|| {
                Error::Input(
                    "the stream's parameter sets are not among its packets; have the sender put \
                them in band"
                        .to_owned(),
                )
            })?;
        let skipped = units.drain(..first).filter(is_slice).count();
        if skipped > 0 {
            tracing::warn!(
                "{skipped} slices come before the first parameter set, and are left out"
            );
        }
        Ok(units)
    }

    /// For each packet the slices that it carries or is part of, counted through the stream; and
    /// their number.
    pub fn slices_of_packets(&self) -> Result<(Vec<Range<usize>>, usize), Error> {
        let mut ranges = vec![0..0; self.packets.len()];
        let mut count = 0;
        for unit in self.usable_units()?.iter().filter(|unit| is_slice(unit)) {
            for &packet in &unit.packets {
                let start = if ranges[packet].is_empty() {
                    count
                } else {
                    ranges[packet].start
                };
                ranges[packet] = start..count + 1;
            }
            count += 1;
        }
        Ok((ranges, count))
    }

    /// The stream as an Annex B file, with its pictures' times.
    pub(crate) fn unpack(&self) -> Result<(Location, Timeline), Error> {
        if self.missing > 0 {
            tracing::warn!(
                "{} packets are missing from the captured stream",
                self.missing
            );
        }
        let units = self.usable_units()?;
        let location = Location::temporary(|file| {
            Ok(units.iter().try_for_each(|unit| {
                file.write_all(&[0, 0, 0, 1])
                    .and_then(|()| file.write_all(&unit.nal))
            })?)
        })?;
        Ok((location, self.timeline(&units)))
    }

    /// By the RTP timestamps; or, where many pictures share one, by when they were captured.
    fn timeline(&self, units: &[Carried]) -> Timeline {
        let mut stamps: Vec<f64> = Vec::new();
        let mut arrivals: Vec<f64> = Vec::new();
        let mut ticks = 0;
        let mut previous = None;
        for unit in units.iter().filter(|unit| is_slice(unit)) {
            let Captured {
                timestamp, time, ..
            } = self.packets[unit.packets[0]];
            ticks += previous
                .replace(timestamp)
                .map_or(0, |before| i64::from(timestamp.wrapping_sub(before) as i32));
            stamps.push(ticks as f64 / RTP_CLOCK_HZ);
            let starts_picture = unit.nal.get(1).is_some_and(|first| first & 0x80 != 0);
            arrivals.extend(starts_picture.then_some(time.as_secs_f64()));
        }
        stamps.sort_by(f64::total_cmp);
        stamps.dedup();
        arrivals.sort_by(f64::total_cmp);

        // The two fields of a frame may share a timestamp.
        let mut times = if 2 * stamps.len() >= arrivals.len() {
            stamps
        } else {
            arrivals
        };
        let start = times.first().copied().unwrap_or(0.0);
        times.iter_mut().for_each(|time| *time -= start);
        let span = times.last().copied().unwrap_or(0.0);
        times.push(
            span + if span > 0.0 {
                span / (times.len() - 1) as f64
            } else {
                1.0 / crate::clock::DEFAULT_FRAME_RATE
            },
        );
        Timeline(times)
    }
}
