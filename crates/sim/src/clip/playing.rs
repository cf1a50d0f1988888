//! Many receivers in step. They share one pass over the stream, and each stretch that is the same for several.

use std::collections::HashMap;
use std::ops::Range;

use lossvis_media::{Concealment, SourceVideo};
use rayon::prelude::*;

use super::feed::{Feed, changed};
use super::records::Clip;
use super::stretch::{Qualities, Stretch};
use crate::receiver::{Frame, Losses, PREVIEW_SECONDS, Propagation, Receiver, Recorder};
use crate::{Error, FrameQuality, Metric, Objective, Progress, RecordOptions, Recording};

/// The decoders of one batch may take 150 MiB, at about 24 bytes for each luma sample of a frame.
const BATCH_SAMPLES: usize = (150 << 20) / 24;

/// Each frame's quality in display order, and the recording if there was to be one.
type Watched = (Vec<FrameQuality>, Option<Recording>);

/// A receiver that goes through some of the frames.
struct Viewer<'a> {
    /// Until it has seen them.
    receiver: Option<Receiver>,
    losses: &'a Losses,
    /// In decoding order.
    frames: Range<usize>,
    /// The same in display order.
    shown: Range<u64>,
    /// Whether it also measures the frame on screen before these, and the one after. VMAF reads their motion.
    takes_neighbours: [bool; 2],
    /// The frames that must be decoded for all that.
    wanted: Range<usize>,
    /// The runs that it stands for.
    runs: u64,
    watched: Watched,
}

impl Viewer<'_> {
    fn take(&mut self, chunk: &[Frame], progress: &dyn Progress) -> Result<(), Error> {
        let [before, after] = self.takes_neighbours;
        let mut count = 0;
        for frame in chunk {
            let Some(receiver) = &mut self.receiver else {
                break;
            };
            let index = frame.coded.unit().index() as usize;
            if self.frames.contains(&index) {
                receiver.take(frame, self.losses)?;
                count += u64::from(frame.shown.is_some());
            } else if let Some((number, original)) = &frame.shown
                && (before && number + 1 == self.shown.start || after && *number == self.shown.end)
            {
                receiver.take_neighbour(original)?;
            }

            if let Some(receiver) = self.receiver.take_if(|_| index + 1 == self.wanted.end) {
                self.watched = receiver.finish()?;
                self.watched.0.drain(..usize::from(before));
                self.watched.0.pop_if(|_| after);
            }
        }
        progress.advance(count * self.runs);
        Ok(())
    }
}

/// Where a stretch of a run is to be had.
enum Part {
    Known(Qualities),
    /// From the viewer of this number.
    Viewed(usize),
}

impl Clip {
    /// How many runs of it to receive at once.
    pub(crate) fn batch_size(&self) -> usize {
        (BATCH_SAMPLES / self.samples.max(1))
            .clamp(4, 64)
            .max(2 * rayon::current_num_threads())
    }

    /// The last of `frames` that `losses` may change, or else the first.
    fn last_damage(&self, frames: Range<usize>, losses: &Losses) -> usize {
        let mut propagation = Propagation::default();
        let mut last = frames.start;
        for index in frames {
            let record = &self.coded[index];
            if propagation.advance(
                losses.touch(record.slices.clone()),
                record.idr,
                record.reference,
            ) {
                last = index;
            }
        }
        last
    }

    /// The stretches of the run in which `receiver` has these `losses`.
    fn stretches(&self, receiver: &Receiver, losses: &Losses) -> Vec<Stretch> {
        let (count, lead_in) = (self.coded.len(), receiver.concealment.lead_in(self.codec()));
        let starts_gop = |&index: &usize| self.coded[index].starts_gop;
        let gets_new_decoder = |&index: &usize| {
            let slices = |lead_in| {
                self.coded[index.saturating_sub(lead_in)].slices.start..self.coded[index].slices.end
            };
            lead_in.is_some_and(|lead_in| !losses.touch(slices(lead_in)))
        };
        let (mut ends, mut start) = (Vec::new(), 0);
        for end in (1..count)
            .filter(starts_gop)
            .filter(gets_new_decoder)
            .chain([count])
        {
            // The GoPs that follow a decoder's last damage are intact, and need none.
            let last_damage = self.last_damage(std::mem::replace(&mut start, end)..end, losses);
            ends.extend((last_damage + 1..end).filter(starts_gop).chain([end]));
        }
        let stretch = |start: &mut usize, end: usize| {
            let frames = std::mem::replace(start, end)..end;
            let losses = losses
                .within(self.coded[frames.start].slices.start..self.coded[end - 1].slices.end);
            let concealment = if losses.is_empty() {
                Concealment::default()
            } else {
                receiver.concealment
            };
            Some(Stretch {
                frames,
                losses,
                concealment,
                metric: receiver.objective.metric,
            })
        };
        ends.into_iter().scan(0, stretch).collect()
    }

    /// Where `frames`, which are whole GoPs, come on screen.
    fn shown_range(&self, frames: &Range<usize>) -> Range<u64> {
        let start_of = |index: usize| match self.coded.get(index) {
            Some(record) => record.frame.filter(|_| index > 0).unwrap_or(0),
            None => self.frames(),
        };
        start_of(frames.start)..start_of(frames.end)
    }

    fn viewer<'a>(
        &self,
        receiver: Receiver,
        losses: &'a Losses,
        frames: Range<usize>,
    ) -> Viewer<'a> {
        let reads_motion = receiver.objective.metric == Metric::Vmaf;
        let shown = self.shown_range(&frames);
        let [before, after] =
            [shown.start > 0, shown.end < self.frames()].map(|exists| exists && reads_motion);
        let earlier_gop = self.coded[..frames.start]
            .iter()
            .rposition(|record| record.starts_gop);
        Viewer {
            wanted: if before {
                earlier_gop.unwrap_or(0)
            } else {
                frames.start
            }..frames.end + usize::from(after),
            receiver: Some(receiver),
            losses,
            shown,
            takes_neighbours: [before, after],
            frames,
            runs: 1,
            watched: Watched::default(),
        }
    }

    /// What each receiver makes of the whole clip with its losses. A live sender's clip is also held against
    /// its `source`. `progress` hears of each frame of each.
    pub(crate) fn play(
        &self,
        runs: Vec<(Receiver, &Losses)>,
        source: Option<&SourceVideo>,
        progress: &dyn Progress,
    ) -> Result<Vec<Watched>, Error> {
        let has_source = self.reference.is_some() || source.is_some();
        let (mut viewers, mut numbers, mut plans) = (Vec::new(), HashMap::new(), Vec::new());
        for (receiver, losses) in runs {
            // One that records must see every picture.
            if receiver.records() {
                plans.push(vec![Part::Viewed(viewers.len())]);
                viewers.push(self.viewer(receiver, losses, 0..self.coded.len()));
                continue;
            }
            let mut parts = Vec::new();
            for stretch in self.stretches(&receiver, losses) {
                let shown = self.shown_range(&stretch.frames);
                let is_plain =
                    stretch.losses.is_empty() && stretch.metric == Metric::MsSsim && !has_source;
                let plain = is_plain.then(|| shown.clone().map(|_| FrameQuality::INTACT).collect());
                if let Some(known) = plain.or_else(|| self.measured.get(&stretch)) {
                    progress.advance(shown.end - shown.start);
                    parts.push(Part::Known(known));
                } else if let Some(&number) = numbers.get(&stretch) {
                    let viewer: &mut Viewer<'_> = &mut viewers[number];
                    viewer.runs += 1;
                    parts.push(Part::Viewed(number));
                } else {
                    let mut own = receiver.for_stretch(shown.start)?;
                    own.known_damage = self.last_damage(stretch.frames.clone(), losses) as u64;
                    parts.push(Part::Viewed(viewers.len()));
                    viewers.push(self.viewer(own, losses, stretch.frames.clone()));
                    numbers.insert(stretch, viewers.len() - 1);
                }
            }
            plans.push(parts);
        }

        self.show(&mut viewers, source, progress)?;
        for (stretch, &number) in &numbers {
            self.measured
                .offer(stretch, &viewers[number].watched.0[..].into());
        }
        let joined = |parts: Vec<Part>| {
            let mut all = Watched::default();
            for part in parts {
                match part {
                    Part::Known(frames) => all.0.extend_from_slice(&frames),
                    Part::Viewed(number) => {
                        let (frames, recording) = &mut viewers[number].watched;
                        all.0.extend_from_slice(frames);
                        all.1 = recording.take();
                    }
                }
            }
            (all.0.len() as u64 == self.frames())
                .then_some(all)
                .ok_or_else(changed)
        };
        plans.into_iter().map(joined).collect()
    }

    /// Takes `viewers` through their frames. No others are decoded.
    fn show(
        &self,
        viewers: &mut [Viewer<'_>],
        source: Option<&SourceVideo>,
        progress: &dyn Progress,
    ) -> Result<(), Error> {
        if viewers.is_empty() {
            return Ok(());
        }
        let mut wanted = vec![false; self.coded.len()];
        viewers
            .iter()
            .for_each(|viewer| wanted[viewer.wanted.clone()].fill(true));
        let mut feed = Feed::with_sources(self, wanted, source)?;
        let mut chunk = feed.chunk()?;
        while let Some(last) = chunk.last().map(|last| last.coded.unit().index() as usize) {
            let is_due =
                |viewer: &&mut Viewer<'_>| viewer.receiver.is_some() && viewer.wanted.start <= last;
            let mut due: Vec<_> = viewers.iter_mut().filter(is_due).collect();
            let (next, taken) = rayon::join(
                || feed.chunk(),
                || {
                    due.par_iter_mut()
                        .with_max_len(1)
                        .try_for_each(|viewer| viewer.take(&chunk, progress))
                },
            );
            taken?;
            chunk = next?;
        }
        Ok(())
    }

    /// An MP4 of its start.
    pub(crate) fn loss_free_preview(
        &self,
        options: &RecordOptions,
    ) -> Result<Option<Vec<u8>>, Error> {
        if self.preview.is_some() {
            return Ok(self.preview.clone());
        }
        let recorder = Recorder::new(options, None, self.frame_rate());
        let mut receiver = Receiver::new(
            Concealment::usual_for(self.codec()),
            Objective::default(),
            Some(recorder),
        )?;
        let mut feed = Feed::new(self)?;
        while (receiver.shown() as f64) < PREVIEW_SECONDS * self.frame_rate()
            && let Some(frame) = feed.next()?
        {
            receiver.take(&frame, &Losses::default())?;
        }
        Ok(receiver.finish()?.1.and_then(|recording| recording.preview))
    }
}
