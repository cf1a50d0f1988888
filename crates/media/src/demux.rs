//! A stream out of any container, as coded frames with their times.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use lossvis_app::{AccessUnit, Codec, Parser};

use crate::clock::{Clock, DEFAULT_FRAME_RATE};
use crate::display::DisplayInfo;
use crate::input::{Container, is_hidden};
use crate::nal_reader::{Batch, NalReader};
use crate::preamble::Preamble;
use crate::timeline::Timeline;
use crate::{CodedFrame, Error};

/// No stream shows a frame after more than this many that follow it in decoding order.
const DEEPEST_REORDERING: usize = 16;
/// A container may be off by this much in the length that it claims, and by three frames more.
const LENGTH_SLACK_SECONDS: f64 = 0.25;

/// What a container's packet says of the frame that starts in it, in seconds.
#[derive(Clone, Copy, Default)]
struct Timing {
    decoded_at: Option<f64>,
    shown_at: Option<f64>,
    duration: Option<f64>,
    hidden: bool,
}

/// What has been read, to hold against what the file claims.
#[derive(Default)]
struct Totals {
    packets: u64,
    frames: u64,
    /// The frames that are coded as two fields, which some containers give two packets.
    field_pairs: u64,
    /// When the latest frame ends, in seconds.
    end: f64,
    /// One period of its frame rate, in seconds.
    period: f64,
    is_rate_guessed: bool,
    is_reordering_understated: bool,
}

/// The coded frames of a [`Source`](crate::Source), in decoding order.
pub struct Frames {
    reader: NalReader,
    /// For a bare stream, the times of the video that it was made from.
    timeline: Option<Arc<Timeline>>,
    display: DisplayInfo,
    /// The rate that takes the place of the file's own timing.
    fixed_rate: Option<f64>,
    parser: Parser,
    clock: Clock,
    /// The timing of the packet that is being parsed.
    packet_timing: Timing,
    /// The timing of the packet in which the frame in progress started.
    frame_timing: Timing,
    /// Frames wait here until enough have followed to tell how deeply they are reordered.
    ready: VecDeque<CodedFrame>,
    reordering: u8,
    preamble: Preamble,
    totals: Totals,
    ended: bool,
}

impl Frames {
    pub(crate) fn new(
        reader: NalReader,
        timeline: Option<Arc<Timeline>>,
        fixed_rate: Option<f64>,
    ) -> Self {
        Self {
            display: reader
                .container()
                .map_or(DisplayInfo::NONE, Container::display),
            parser: Parser::new(reader.codec()),
            reader,
            timeline,
            fixed_rate,
            clock: Clock::default(),
            packet_timing: Timing::default(),
            frame_timing: Timing::default(),
            ready: VecDeque::new(),
            reordering: 0,
            preamble: Preamble::default(),
            totals: Totals::default(),
            ended: false,
        }
    }

    /// How many NAL units so far were damaged, or came before their parameter sets.
    pub fn skipped(&self) -> u64 {
        self.parser.skipped()
    }

    /// Whether the container has shown signs of being damaged or cut short.
    pub fn is_damaged(&self) -> bool {
        self.reader.is_damaged()
    }

    /// What the user should know of the frames' number and times, once all have been read.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let Totals {
            packets,
            frames,
            field_pairs,
            end,
            period,
            ..
        } = self.totals;
        let mut warnings = Vec::new();

        // The times of a video that was encoded here have been judged already.
        if self.fixed_rate.is_none() && self.timeline.is_none() {
            warnings = self
                .clock
                .doubts(self.totals.is_rate_guessed.then_some(DEFAULT_FRAME_RATE));
            let claimed = self.container().and_then(Container::duration);
            if let Some(claimed) =
                claimed.filter(|claimed| claimed - end > LENGTH_SLACK_SECONDS + 3.0 * period)
            {
                warnings.push(format!(
                    "FFmpeg gives the video a length of {claimed:.2} s, but its frames \
                        last {end:.2} s"
                ));
            }
        }

        if self.container().is_some() && !(frames..=frames + field_pairs).contains(&packets) {
            warnings.push(format!(
                "the container has {packets} packets, but they hold {frames} frames; \
                 FFmpeg's count may differ"
            ));
        }

        if self.totals.is_reordering_understated {
            warnings.push(
                "the stream reorders its frames more than it declares; all are used here, \
                 but FFmpeg leaves some out"
                    .to_owned(),
            );
        }
        warnings
    }

    fn container(&self) -> Option<&Container> {
        self.reader.container()
    }

    /// Reads on, and returns whether there is more.
    fn read(&mut self) -> Result<bool, Error> {
        let Some(Batch { units, packet }) = self.reader.read()? else {
            return Ok(false);
        };
        if let Some((packet, container)) = packet.zip(self.reader.container()) {
            self.packet_timing = Timing {
                decoded_at: packet.dts().map(|ticks| container.seconds(ticks)),
                shown_at: packet.pts().map(|ticks| container.seconds(ticks)),
                duration: Some(container.seconds(packet.duration()))
                    .filter(|&seconds| seconds > 0.0),
                hidden: is_hidden(&packet),
            };
            self.totals.packets += 1;
        }
        units.iter().try_for_each(|nal| self.parse(nal))?;
        Ok(true)
    }

    fn parse(&mut self, nal: &[u8]) -> Result<(), Error> {
        let was_idle = self.parser.pending_slices() == 0;
        let finished = self.parser.push(nal)?;
        let starts_frame = was_idle || finished.is_some();
        if let Some(unit) = finished {
            self.emit(unit);
        }
        if starts_frame {
            self.frame_timing = self.packet_timing;
        }
        Ok(())
    }

    /// The timing of the frame that has just ended.
    fn timing_of(&self, unit: &AccessUnit) -> Timing {
        if self.fixed_rate.is_some() {
            return Timing {
                hidden: self.frame_timing.hidden,
                ..Timing::default()
            };
        }
        let Some(timeline) = &self.timeline else {
            return self.frame_timing;
        };

        // The nth frame that is sent takes the time of the nth that is shown.
        match timeline.0.get(unit.index() as usize..) {
            Some(&[start, end, ..]) => Timing {
                decoded_at: Some(start),
                duration: Some(end - start),
                ..Timing::default()
            },
            _ => Timing::default(),
        }
    }

    fn emit(&mut self, unit: AccessUnit) {
        let timing = self.timing_of(&unit);
        let of_container = self
            .container()
            .and_then(Container::frame_rate)
            .map(f64::from);
        let rate = self.fixed_rate.or(of_container).or(unit.frame_rate());
        let period = 1.0 / rate.unwrap_or(DEFAULT_FRAME_RATE);
        let time = self.clock.next(timing.decoded_at, period);
        let is_field_pair = unit.slices()[0].field.is_some();

        // A packet's duration may be that of one field.
        let duration = timing
            .duration
            .filter(|&seconds| seconds < 3600.0 && !is_field_pair)
            .unwrap_or(period);

        self.note_reordering(&unit);
        self.totals.frames += 1;
        self.totals.field_pairs += u64::from(is_field_pair);
        self.totals.end = time + duration;
        self.totals.period = period;
        self.totals.is_rate_guessed |= rate.is_none() && timing.decoded_at.is_none();

        let preamble = self.preamble.clone();
        self.preamble.note(&unit);
        self.ready.push_back(CodedFrame {
            preamble,
            time: Duration::from_secs_f64(time),
            duration: Duration::from_secs_f64(duration),
            shown_at: timing.shown_at,
            hidden: timing.hidden,
            crop: self.crop_of(&unit),
            display: self.display,
            ..CodedFrame::from(unit)
        });
    }

    /// Counts the frames that are decoded before `unit` and shown after it.
    fn note_reordering(&mut self, unit: &AccessUnit) {
        let recent = self.ready.iter().rev().take(DEEPEST_REORDERING);
        // Order counts mean nothing across a gap, which may hide an IDR picture.
        if unit.follows_gap() || recent.clone().any(|frame| frame.unit.follows_gap()) {
            return;
        }

        let depth = recent
            .filter(|frame| frame.unit.picture_order() > unit.picture_order())
            .count();
        self.reordering = self.reordering.max(depth as u8);
        self.totals.is_reordering_understated |= unit
            .declared_reordering()
            .is_some_and(|declared| depth as u32 > declared);
    }

    /// Some cameras leave the cropping of the last macroblocks to the container, and FFmpeg follows
    /// it in H.264.
    fn crop_of(&self, unit: &AccessUnit) -> [usize; 4] {
        let macroblocks = |size: [usize; 2]| size.map(|side| side.div_ceil(16));
        match (unit.crop(), self.container().map(Container::size)) {
            ([0, 0, width, height], Some(size @ [across, down]))
                if unit.codec() == Codec::H264
                    && across <= width
                    && down <= height
                    && macroblocks(size) == macroblocks([width, height]) =>
            {
                [0, 0, across, down]
            }
            (crop, _) => crop,
        }
    }
}

impl Iterator for Frames {
    type Item = Result<CodedFrame, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.len() <= DEEPEST_REORDERING && !self.ended {
            match self.read() {
                Ok(true) => {}
                Ok(false) => {
                    if let Some(last) = self.parser.flush() {
                        self.emit(last);
                    }
                    self.ended = true;
                }
                Err(error) => {
                    self.ended = true;
                    self.ready.clear();
                    return Some(Err(error));
                }
            }
        }

        let frame = self.ready.pop_front()?;
        Some(Ok(CodedFrame {
            reordering: self.reordering,
            ..frame
        }))
    }
}
