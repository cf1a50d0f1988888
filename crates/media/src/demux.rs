//! H.264 out of any container, as coded frames with their times.

use std::{collections::VecDeque, fs::File, io::Read, time::Duration};

use ffmpeg_next::{Packet, codec::packet::side_data, ffi, format::Pixel};
use h264_reader::avcc::AvcDecoderConfigurationRecord;
use lossvis_app::{AccessUnit, AnnexB, Parser};

use crate::{Error, Picture, input::Container};

/// FFmpeg's rate for a byte stream that names none.
const DEFAULT_FRAME_RATE: f64 = 25.0;
/// A longer step between timestamps is taken for a splice, not a pause.
const LONGEST_GAP_SECONDS: f64 = 60.0;

/// An access unit with what its container says of it.
#[derive(Clone, Debug)]
pub struct CodedFrame {
    unit: AccessUnit,
    time: Duration,
    hidden: bool,
    crop: [usize; 4],
}

impl From<AccessUnit> for CodedFrame {
    /// A frame from no container, at time zero.
    fn from(unit: AccessUnit) -> Self {
        Self { crop: unit.crop(), unit, time: Duration::ZERO, hidden: false }
    }
}

impl CodedFrame {
    /// The slices and headers.
    pub fn unit(&self) -> &AccessUnit {
        &self.unit
    }

    /// Its decoding time, counted from the first frame's.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// Whether the container wants it decoded but not shown, as an edit list does.
    pub fn is_hidden(&self) -> bool {
        self.hidden
    }

    /// A mid-grey picture of its size.
    pub fn grey(&self) -> Picture {
        Picture::grey_in(Pixel::YUV420P, [self.crop[2], self.crop[3]])
    }

    pub(crate) fn crop(&self) -> [usize; 4] {
        self.crop
    }
}

pub(crate) enum Feed {
    Bytes(File),
    /// A container, with the size of its NAL units' length fields; 0 if it has start codes.
    Packets(Container, usize),
}

/// What a container's packet says of the frame that starts in it.
#[derive(Clone, Copy, Default)]
struct Stamp {
    seconds: Option<f64>,
    hidden: bool,
}

/// The coded frames of a [`Source`](crate::Source), in decoding order.
pub struct Frames {
    feed: Feed,
    frame_rate: Option<f64>,
    splitter: AnnexB,
    parser: Parser,
    ready: VecDeque<CodedFrame>,
    /// Of the packet being parsed, and of the frame in progress.
    stamp: Stamp,
    open: Stamp,
    /// The last frame's time, and its timestamp.
    last: Option<(f64, Option<f64>)>,
    cut_short: bool,
    ended: bool,
}

impl Frames {
    pub(crate) fn new(feed: Feed, frame_rate: Option<f64>) -> Result<Self, Error> {
        let extradata =
            if let Feed::Packets(container, _) = &feed { container.extradata().to_vec() } else { Vec::new() };
        let (splitter, parser, ready, stamp, open) = Default::default();
        let mut frames =
            Self { feed, frame_rate, splitter, parser, ready, stamp, open, last: None, cut_short: false, ended: false };
        frames.configure(&extradata)?;
        Ok(frames)
    }

    /// How many NAL units so far were damaged, or came before their parameter sets.
    pub fn skipped(&self) -> u64 {
        self.parser.skipped()
    }

    /// Whether the container has shown signs of being damaged or cut short.
    pub fn is_damaged(&self) -> bool {
        self.cut_short || matches!(&self.feed, Feed::Packets(container, _) if container.damaged)
    }

    /// Takes the parameter sets that a container holds beside the packets.
    fn configure(&mut self, extradata: &[u8]) -> Result<(), Error> {
        let Ok(record) = AvcDecoderConfigurationRecord::try_from(extradata) else {
            return self.parse_bytes(extradata, true);
        };
        if let Feed::Packets(_, length_bytes) = &mut self.feed {
            *length_bytes = usize::from(record.length_size_minus_one()) + 1;
        }
        // The record's lengths have been checked. Its own iterators panic on an empty set, so walk it here.
        let mut rest = &extradata[5..];
        for count_mask in [0x1f, 0xff] {
            let Some(&count) = rest.split_off_first() else { break };
            for _ in 0..count & count_mask {
                self.parse_sized(&mut rest, 2)?;
            }
        }
        Ok(())
    }

    fn parse_bytes(&mut self, bytes: &[u8], last: bool) -> Result<(), Error> {
        self.splitter.push(bytes)?;
        if last {
            self.splitter.flush();
        }
        while let Some(nal) = self.splitter.pop() {
            self.parse(&nal)?;
        }
        Ok(())
    }

    /// Takes one NAL unit with its length off the front of `rest`.
    fn parse_sized(&mut self, rest: &mut &[u8], length_bytes: usize) -> Result<(), Error> {
        let field = rest.split_off(..length_bytes.min(rest.len())).unwrap_or_default();
        let length = field.iter().fold(0, |length, &byte| length << 8 | usize::from(byte));
        self.cut_short |= length > rest.len();
        let nal = rest.split_off(..length.min(rest.len())).unwrap_or_default();
        // Zeros at the end are padding: a NAL unit never ends in one.
        match nal.iter().rposition(|&byte| byte != 0) {
            Some(last) => self.parse(&nal[..=last]),
            None => Ok(()),
        }
    }

    fn parse(&mut self, nal: &[u8]) -> Result<(), Error> {
        let was_idle = self.parser.pending_slices() == 0;
        let finished = self.parser.push(nal)?;
        if was_idle || finished.is_some() {
            self.emit(finished);
            self.open = self.stamp;
        }
        Ok(())
    }

    fn emit(&mut self, unit: Option<AccessUnit>) {
        let Some(unit) = unit else { return };
        let container = if let Feed::Packets(container, _) = &self.feed { Some(container) } else { None };
        let rate = self.frame_rate.or(container.and_then(Container::frame_rate).map(f64::from)).or(unit.frame_rate());
        let time = self.last.map_or(0.0, |(time, stamp)| {
            let gap =
                self.open.seconds.zip(stamp).map(|(now, before)| now - before).filter(|_| self.frame_rate.is_none());
            time + gap
                .filter(|&gap| gap > 0.0 && gap <= LONGEST_GAP_SECONDS)
                .unwrap_or(1.0 / rate.unwrap_or(DEFAULT_FRAME_RATE))
        });
        self.last = Some((time, self.open.seconds));
        // Some cameras leave the cropping of the last macroblocks to the container, and FFmpeg follows it.
        let crop = match (unit.crop(), container.map(Container::size)) {
            ([0, 0, width, height], Some(size @ [across, down]))
                if across <= width
                    && down <= height
                    && size.map(|side| side.div_ceil(16)) == [width, height].map(|side| side.div_ceil(16)) =>
            {
                [0, 0, across, down]
            }
            (crop, _) => crop,
        };
        self.ready.push_back(CodedFrame { unit, time: Duration::from_secs_f64(time), hidden: self.open.hidden, crop });
    }

    #[allow(unsafe_code)]
    fn parse_packet(&mut self, packet: &Packet, seconds_per_tick: f64) -> Result<(), Error> {
        for change in packet.side_data().filter(|data| data.kind() == side_data::Type::NewExtraData) {
            self.configure(change.data())?;
        }
        // SAFETY: the packet is valid.
        let flags = unsafe { (*ffmpeg_next::packet::Ref::as_ptr(packet)).flags };
        let seconds = packet.dts().map(|ticks| ticks as f64 * seconds_per_tick);
        self.stamp = Stamp { seconds, hidden: flags & ffi::AV_PKT_FLAG_DISCARD != 0 };
        let mut rest = packet.data().unwrap_or_default();
        match self.feed {
            Feed::Packets(_, length_bytes @ 1..) => {
                while !rest.is_empty() {
                    self.parse_sized(&mut rest, length_bytes)?;
                }
                Ok(())
            }
            _ => self.parse_bytes(rest, true),
        }
    }

    /// Reads on, and returns whether there is more.
    fn read(&mut self) -> Result<bool, Error> {
        match &mut self.feed {
            Feed::Bytes(file) => {
                let mut bytes = Vec::with_capacity(1 << 15);
                let more = file.take(1 << 15).read_to_end(&mut bytes)? > 0;
                self.parse_bytes(&bytes, !more).map(|()| more)
            }
            Feed::Packets(container, _) => {
                let Some(packet) = container.read() else { return Ok(false) };
                let seconds_per_tick = container.stream().time_base().into();
                self.parse_packet(&packet, seconds_per_tick).map(|()| true)
            }
        }
    }
}

impl Iterator for Frames {
    type Item = Result<CodedFrame, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() && !self.ended {
            match self.read() {
                Ok(true) => {}
                Ok(false) => {
                    let last = self.parser.flush();
                    self.emit(last);
                    self.ended = true;
                }
                Err(error) => {
                    self.ended = true;
                    self.ready.clear();
                    return Some(Err(error));
                }
            }
        }
        self.ready.pop_front().map(Ok)
    }
}
