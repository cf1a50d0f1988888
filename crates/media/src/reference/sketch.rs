//! A few samples of each picture, which are enough to tell pictures apart.

use std::collections::{BTreeMap, VecDeque};

use super::file::File;
use super::reading::{Conformer, Reading};
use crate::clock::Clock;
use crate::playback::Playback;
use crate::{DecodedFrame, Error, Picture, Reader, Source};

/// The samples along each side of a sketch.
const SIDE: usize = 64;
const SAMPLES: f64 = (SIDE * SIDE) as f64;
/// Coding errors linger, so a frame is judged by the coarsest quantizer of about this many before
/// it.
const QUANTIZER_MEMORY: f64 = 8.0;

/// Luma samples on a grid. They are not averaged, so the errors between two sketches are those
/// between the pictures.
pub(super) struct Sketch {
    samples: Vec<u8>,
    mean: f64,
    pub(super) variance: f64,
    /// When the picture is shown, in seconds from the first.
    pub(super) time: f64,
}

impl Sketch {
    pub(super) fn new(picture: &Picture, time: f64) -> Self {
        // A reference with an odd side is one sample short of its stream. Both get the same grid.
        let [width, height] = picture.size().map(|side| side.next_multiple_of(2) - 1);
        let luma = picture.luma();
        let mut samples = Vec::with_capacity(SIDE * SIDE);
        for row in 0..SIDE {
            let line = luma.row((2 * row + 1) * height / (2 * SIDE));
            // Each row is shifted by another amount, so that the grid falls in with no pattern.
            let shift = row * 37 % SIDE;
            samples.extend(
                (0..SIDE).map(|column| line[(column * SIDE + shift) * width / (SIDE * SIDE)]),
            );
        }

        let mean = samples.iter().map(|&sample| f64::from(sample)).sum::<f64>() / SAMPLES;
        let variance = (mean_product(&samples, &samples) - mean * mean).max(0.0);
        Self {
            samples,
            mean,
            variance,
            time,
        }
    }

    fn covariance(&self, other: &Self) -> f64 {
        mean_product(&self.samples, &other.samples) - self.mean * other.mean
    }

    /// The mean squared error.
    pub(super) fn error(&self, other: &Self) -> f64 {
        (self.variance + other.variance - 2.0 * self.covariance(other)
            + (self.mean - other.mean).powi(2))
        .max(0.0)
    }

    /// The error that remains after the best change of `other`'s brightness and contrast, plus 1 so
    /// that ratios of it are not swayed by rounding.
    pub(super) fn mismatch(&self, other: &Self) -> f64 {
        let explained = self.covariance(other).max(0.0).powi(2) / other.variance.max(1e-6);
        1.0 + (self.variance - explained).max(0.0)
    }
}

fn mean_product(a: &[u8], b: &[u8]) -> f64 {
    let sum: u32 = a
        .iter()
        .zip(b)
        .map(|(&a, &b)| u32::from(a) * u32::from(b))
        .sum();
    f64::from(sum) / SAMPLES
}

/// One of the stream's frames.
pub(super) struct StreamFrame {
    pub(super) sketch: Sketch,
    /// Its number if the missing pictures were there too.
    pub(super) slot: u64,
    /// More mean squared error than its quantizer can cause.
    pub(super) excessive_error: f64,
}

/// The stream's frames in display order, read as far as they are asked for.
pub(super) struct StreamSketches {
    playback: Playback,
    /// Frames that wait for their turn on screen, with the decoding times that stand in for missing
    /// timestamps.
    unordered: BTreeMap<u64, DecodedFrame>,
    decoding_times: VecDeque<f64>,
    clock: Clock,
    /// The time that missing pictures take, where the timestamps leave none for them.
    added_time: f64,
    missing: u64,
    quantizer: f64,
    window: VecDeque<StreamFrame>,
    forgotten: usize,
    /// The first pictures themselves.
    pub(super) pictures: Vec<Picture>,
    /// Whether the stream tells its frame times.
    pub(super) is_timed: bool,
}

impl StreamSketches {
    /// How many pictures are kept.
    pub(super) const KEPT_PICTURES: usize = 12;

    pub(super) fn new(source: &Source) -> Result<Self, Error> {
        Ok(Self {
            playback: Playback::new(source)?,
            unordered: BTreeMap::new(),
            decoding_times: VecDeque::new(),
            clock: Clock::default(),
            added_time: 0.0,
            missing: 0,
            quantizer: 0.0,
            window: VecDeque::new(),
            forgotten: 0,
            pictures: Vec::new(),
            is_timed: false,
        })
    }

    pub(super) fn first_picture(&mut self) -> Result<Picture, Error> {
        self.read_to(1)?;
        self.pictures
            .first()
            .cloned()
            .ok_or_else(|| Error::Input("the stream shows no picture".to_owned()))
    }

    /// Whether pictures have proved to be missing so far.
    pub(super) fn is_broken(&self) -> bool {
        self.missing > 0
    }

    /// Reads up to `frames` frames in all, and returns how many of them there are.
    pub(super) fn read_to(&mut self, frames: usize) -> Result<usize, Error> {
        while self.read() < frames {
            if let Some(decoded) = self.unordered.remove(&(self.read() as u64)) {
                self.show(decoded);
                continue;
            }

            let Some(decoded) = self.playback.next_frame()? else {
                break;
            };
            if let Some(frame) = decoded.frame {
                self.decoding_times
                    .push_back(decoded.coded.time.as_secs_f64());
                self.unordered.insert(frame, decoded);
            }
        }
        Ok(self.read().min(frames))
    }

    fn read(&self) -> usize {
        self.forgotten + self.window.len()
    }

    fn show(
        &mut self,
        DecodedFrame {
            coded,
            picture,
            missing_before,
            ..
        }: DecodedFrame,
    ) {
        let period = coded.duration.as_secs_f64();
        let before = self.clock.time();
        let stamp = coded.shown_at.or(self.decoding_times.pop_front());
        let time = self.clock.next(stamp, period);
        if missing_before > 0 {
            self.added_time += ((missing_before + 1) as f64 * period - (time - before)).max(0.0);
            self.missing += missing_before;
        }
        self.is_timed |= coded.shown_at.is_some() || coded.unit.frame_rate().is_some();

        // A quantizer's step doubles every 6 values, and is 1 at 4. Rounding by it costs a twelfth
        // of its square, and encoders lose up to four times that by dropping coefficients and by
        // varying the quantizer.
        let coarsest = coded
            .unit
            .slices()
            .iter()
            .map(|slice| slice.qp)
            .max()
            .unwrap_or(0);
        self.quantizer = f64::from(coarsest).max(self.quantizer - 1.0 / QUANTIZER_MEMORY);
        let step = ((self.quantizer - 4.0) / 6.0).exp2();

        let picture = picture.unwrap_or_else(|| coded.grey());
        self.window.push_back(StreamFrame {
            sketch: Sketch::new(&picture, time + self.added_time),
            slot: self.read() as u64 + self.missing,
            excessive_error: step * step / 3.0 + 6.0,
        });
        if self.pictures.len() < Self::KEPT_PICTURES {
            self.pictures.push(picture);
        }
    }

    /// A frame that has been read, and not forgotten.
    pub(super) fn get(&self, frame: usize) -> &StreamFrame {
        &self.window[frame - self.forgotten]
    }

    pub(super) fn forget_before(&mut self, frame: usize) {
        while self.forgotten < frame && self.window.pop_front().is_some() {
            self.forgotten += 1;
        }
    }
}

/// The reference's frames, read as far as they are asked for.
pub(super) struct ReferenceSketches<'a> {
    pub(super) file: &'a File,
    reader: Reader,
    conformer: Conformer,
    /// One of the stream's pictures.
    like: Picture,
    window: VecDeque<Sketch>,
    forgotten: usize,
}

impl<'a> ReferenceSketches<'a> {
    pub(super) fn new(file: &'a File, reading: Reading, like: Picture) -> Result<Self, Error> {
        let conformer = Conformer::new(reading);
        Ok(Self {
            file,
            reader: file.open()?,
            conformer,
            like,
            window: VecDeque::new(),
            forgotten: 0,
        })
    }

    /// The frames that can be looked at.
    pub(super) fn known(&self) -> std::ops::Range<usize> {
        self.forgotten..self.forgotten + self.window.len()
    }

    /// Reads one more frame, and returns whether there was one.
    pub(super) fn read(&mut self) -> Result<bool, Error> {
        let Some(picture) = self.reader.next() else {
            return Ok(false);
        };
        let picture = picture.and_then(|picture| self.conformer.conform(&picture, &self.like));
        self.window.push_back(Sketch::new(
            &picture.map_err(|error| self.file.blame(error))?,
            self.reader.time(),
        ));
        Ok(true)
    }

    pub(super) fn read_to(&mut self, frames: usize) -> Result<(), Error> {
        while self.known().end < frames && self.read()? {}
        Ok(())
    }

    pub(super) fn get(&self, frame: usize) -> Option<&Sketch> {
        self.window.get(frame.checked_sub(self.forgotten)?)
    }

    /// Whether the reference tells its frame times.
    pub(super) fn is_timed(&self) -> bool {
        self.reader.is_timed()
    }

    /// Where `time` lies among the frames, with a fraction between two. Past either end, frames go
    /// on at their pace.
    pub(super) fn position_of(&self, time: f64) -> f64 {
        if self.window.len() < 2 {
            let first = self.window.front().map_or(0.0, |only| only.time);
            return self.forgotten as f64 + (time - first) / self.reader.period();
        }
        let after = self
            .window
            .partition_point(|sketch| sketch.time < time)
            .clamp(1, self.window.len() - 1);
        let [start, end] = [after - 1, after].map(|place| self.window[place].time);
        (self.forgotten + after - 1) as f64 + (time - start) / (end - start).max(1e-6)
    }

    /// The time of `frame`, which may lie before the first.
    pub(super) fn time_of(&self, frame: i64) -> f64 {
        let known = usize::try_from(frame)
            .ok()
            .and_then(|frame| self.get(frame));
        known.map_or(frame as f64 * self.reader.period(), |sketch| sketch.time)
    }

    pub(super) fn forget_before(&mut self, frame: usize) {
        while self.forgotten < frame && self.window.pop_front().is_some() {
            self.forgotten += 1;
        }
    }
}
