//! Matching a stream with the raw video that it was encoded from.
//!
//! Frames are matched by time, and their pictures are then compared. What that shows to be wrong is
//! corrected with a warning, or refused with its likely cause.

mod file;
mod opening;
mod reading;
mod sketch;
mod tracking;

use std::collections::BTreeMap;
use std::path::Path;

use crate::{Error, InputOptions, Picture, Reader, Source};
use file::File;
use opening::Opening;
use reading::{Conformer, Reading};
use sketch::{ReferenceSketches, StreamSketches};

/// Which frame of a reference goes with each frame of a stream, and how the reference's samples are
/// to be read. The reference is the video that the stream was encoded from.
///
/// It may start earlier, have a higher frame rate, or differ in range, matrix or rotation. That is
/// corrected with a warning. One that lacks some of the stream's frames, or shows something else,
/// is refused.
#[derive(Clone, Debug)]
pub struct Alignment {
    file: File,
    reading: Reading,
    /// For each of the stream's frames in display order, the reference's frame. They never go back.
    matches: Vec<u32>,
}

impl Alignment {
    /// Decodes both videos to match them. The reference at `path` is read several times, so it must
    /// be a plain file.
    pub fn find(source: &Source, path: &Path, options: InputOptions) -> Result<Self, Error> {
        let file = File {
            path: path.to_owned(),
            options,
        };
        let mut stream = StreamSketches::new(source)?;

        let opening = Opening::find(&mut stream, &file)?;
        let reading = opening.reading;
        let reference = ReferenceSketches::new(&file, reading, stream.first_picture()?)?;
        let (matches, remarks) = tracking::follow(&mut stream, reference, &opening)?;

        for remark in opening.remarks().iter().chain(&remarks) {
            file.warn(remark);
        }
        Ok(Self {
            file,
            reading,
            matches,
        })
    }

    /// Reads the reference from its start.
    pub fn pictures(&self) -> Result<AlignedPictures<'_>, Error> {
        Ok(AlignedPictures {
            alignment: self,
            reader: self.file.open()?,
            conformer: Conformer::new(self.reading),
            read: 0,
            ahead: BTreeMap::new(),
            served: 0,
        })
    }
}

/// The reference's pictures, for a stream's frames as they are decoded.
pub struct AlignedPictures<'a> {
    alignment: &'a Alignment,
    reader: Reader,
    conformer: Conformer,
    /// How many of the reference's frames have been read.
    read: u32,
    /// Pictures that wait to be asked for, by the stream's frame.
    ahead: BTreeMap<u64, Picture>,
    /// How many of the stream's frames have got their picture.
    served: usize,
}

impl AlignedPictures<'_> {
    /// The reference's picture for the stream's [`DecodedFrame::frame`](crate::DecodedFrame::frame)
    /// of this number, in the orientation and colour of that frame's `decoded` picture. It lacks
    /// the padding of an odd side.
    ///
    /// Each frame can be asked for once. Those before it are kept in memory until they are.
    pub fn take(&mut self, frame: u64, decoded: &Picture) -> Result<Picture, Error> {
        let Alignment { file, matches, .. } = self.alignment;
        let changed = || file.blame("it changed while it was being read");

        while self.served as u64 <= frame {
            let picture = self
                .reader
                .next()
                .ok_or_else(changed)?
                .map_err(|error| file.blame(error))?;
            while matches.get(self.served) == Some(&self.read) {
                self.ahead.insert(self.served as u64, picture.clone());
                self.served += 1;
            }
            self.read += 1;
        }

        let picture = self.ahead.remove(&frame).ok_or_else(changed)?;
        self.conformer
            .conform(&picture, decoded)
            .map_err(|error| file.blame(error))
    }
}
