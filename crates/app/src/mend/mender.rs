//! From the NAL units that arrived to whole pictures.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::coverage::{Arrived, Coverage, Losses, Piece};
use super::sequence::{Arrival, Fitted, MadeUp, Sequence, Suspicion};
use crate::Error;
use crate::hevc::{NalHeader, NalType, ParameterSets, Segment, SliceHeader};
use crate::unit::{Codec, START_CODE, SliceType, check_room, first_message_type};

/// The `payloadType` of a decoded picture's hash.
const PICTURE_HASH: usize = 132;
/// A loss is suspected for so many pictures after its sign. No picture waits longer to be shown.
const SUSPICIOUS_PICTURES: u32 = 64;

/// One access unit of the mended stream.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Mended {
    /// Its NAL units, without start codes.
    pub nal_units: Vec<Vec<u8>>,
    /// Its picture order count. `None` if it has no picture that is decoded.
    pub order: Option<i64>,
    /// Whether nothing came of it, so that it is a copy of another picture.
    pub is_made_up: bool,
}

impl Mended {
    /// It as an Annex B byte stream.
    pub fn annex_b(&self) -> Vec<u8> {
        let parts: Vec<&[u8]> = self
            .nal_units
            .iter()
            .flat_map(|nal| [&START_CODE, &nal[..]])
            .collect();
        parts.concat()
    }
}

/// What a [`Mender`] has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MendStatistics {
    /// The pictures that it has given.
    pub pictures: u64,
    /// Those in which it has filled holes.
    pub filled: u64,
    /// Those that nothing came of.
    pub made_up: u64,
    /// Those with no hole whose headers it has written anew, since a key frame before them was hit.
    pub renumbered: u64,
    /// The slices that came, and could not be used.
    pub slices_given_up: u64,
    /// The other NAL units that it has left out, such as the hashes of damaged pictures.
    pub units_left_out: u64,
}

impl MendStatistics {
    /// Whether every NAL unit has gone through as it came, and no other.
    pub fn is_unchanged(&self) -> bool {
        *self
            == Self {
                pictures: self.pictures,
                ..Self::default()
            }
    }
}

/// A NAL unit that is no slice of the base layer.
struct Other {
    header: NalHeader,
    nal: Vec<u8>,
    /// The segments of its picture that came before it.
    after_segments: usize,
    /// Whether it is a parameter set that says what the last of its id said.
    is_repeat: bool,
    /// Whether it is a parameter set that came before the one that it names.
    is_early: bool,
}

/// Makes an HEVC stream conform again that has lost NAL units, so that any decoder shows the same
/// pictures. It sees only what arrived, and an intact stream goes through unchanged.
///
/// In the place of each lost slice it writes one in which every block is skipped, and so shows the
/// picture before. It does the same for whole pictures that are missing, and for holes in key frames.
///
/// ```
/// use lossvis_app::{AnnexB, Losses, Mender};
///
/// # let stream = include_bytes!("../../../../testdata/hevc/slices.265");
/// let mut splitter = AnnexB::default();
/// splitter.push(stream)?;
/// splitter.flush();
///
/// let mut mender = Mender::new(Losses::WholeUnits);
/// for (number, nal) in std::iter::from_fn(|| splitter.pop()).enumerate() {
///     if number != 9 {
///         mender.push(&nal)?;
///     }
/// }
/// mender.finish();
/// while let Some(picture) = mender.pop() {
///     let for_the_decoder = picture.annex_b();
/// }
/// assert_eq!(mender.statistics().filled, 1);
/// # Ok::<(), lossvis_app::Error>(())
/// ```
#[derive(Default)]
pub struct Mender {
    losses: Losses,
    sets: ParameterSets,
    /// The latest parameter set of each type and id.
    set_bytes: BTreeMap<(u8, usize), Vec<u8>>,
    coverage: Coverage,
    sequence: Sequence,
    /// The picture in progress. The first of its segments is independent.
    segments: Vec<Arrived>,
    others: Vec<Other>,
    bytes: usize,
    /// The first segment of the picture before.
    previous: Vec<u8>,
    /// For how many more pictures a loss counts as certain.
    certain_for: u32,
    ready: VecDeque<Mended>,
    statistics: MendStatistics,
}

impl Mender {
    /// A mender for a stream with such `losses`.
    pub fn new(losses: Losses) -> Self {
        Self {
            losses,
            ..Self::default()
        }
    }

    /// Takes the next NAL unit that arrived, without its start code. A picture is ready once the next
    /// one starts, or [`Self::end_picture`] says that it has ended.
    ///
    /// A unit past the limits of size, or with a tool that is not supported, is refused and left out.
    pub fn push(&mut self, nal: &[u8]) -> Result<(), Error> {
        check_room(nal, self.bytes, self.segments.len() + self.others.len())?;
        let Some(header) = NalHeader::parse(nal) else {
            self.statistics.units_left_out += 1;
            return Ok(());
        };
        let nal_type = header.nal_type;
        if header.layer == 0 && nal_type.is_slice() {
            return self.push_segment(header, nal);
        }

        // Only an SEI message may stand both before a picture and between its slices.
        if header.layer == 0 && nal_type.is_prefix() && nal_type != NalType::PREFIX_SEI {
            self.end_picture();
        }
        // One delimiter before another is that of a picture which is lost.
        let is_delimiter =
            |other: &Other| other.header.layer == 0 && other.header.nal_type == NalType::DELIMITER;
        if header.layer == 0
            && nal_type == NalType::DELIMITER
            && self.others.iter().any(is_delimiter)
        {
            self.leave_out(|other| {
                !other.header.nal_type.is_parameter_set() && !other.header.nal_type.is_end()
            });
        }
        let (mut is_repeat, mut is_early) = (false, false);
        if header.layer == 0
            && nal_type.is_parameter_set()
            && let Some(id) = self.sets.read(nal_type, nal)?
        {
            is_repeat = self
                .set_bytes
                .insert((nal_type.0, id), nal.to_vec())
                .as_deref()
                == Some(nal);
            is_early = match nal_type {
                NalType::SPS => !self.has_vps(),
                NalType::PPS => self.sets.get(id).is_none(),
                _ => false,
            };
        }
        if header.layer == 0 && nal_type.is_end() {
            self.end_picture();
            self.sequence.end(self.suspicion());
            self.give_made_up();
        }
        self.bytes += nal.len();
        // A delimiter stands first, even before the parameter sets of a picture that is lost.
        let ends = self
            .others
            .iter()
            .take_while(|other| other.header.nal_type.is_end())
            .count();
        let place = if header.layer == 0 && nal_type == NalType::DELIMITER && self.certain_for > 0 {
            ends
        } else {
            self.others.len()
        };
        self.others.insert(
            place,
            Other {
                header,
                nal: nal.to_vec(),
                after_segments: self.segments.len(),
                is_repeat,
                is_early,
            },
        );
        Ok(())
    }

    /// Notes that something is missing between the latest NAL unit and the next.
    pub fn push_gap(&mut self) {
        self.certain_for = SUSPICIOUS_PICTURES;
        if let Some(latest) = self.segments.last_mut() {
            latest.precedes_gap = true;
        }
    }

    /// Ends the picture in progress, as RTP's marker bit does.
    pub fn end_picture(&mut self) {
        self.close(self.losses);
    }

    /// Ends the stream.
    pub fn finish(&mut self) {
        // A file may be cut anywhere.
        self.close(if self.losses == Losses::Reported {
            self.losses
        } else {
            Losses::Anywhere
        });
        // So the pictures that are missing at its end need not have been lost.
        self.sequence.end(if self.certain_for > 0 {
            Suspicion::Certain
        } else {
            Suspicion::None
        });
        self.give_made_up();
        if !self.statistics.is_unchanged() || self.certain_for > 0 {
            self.leave_out(|other| !other.header.nal_type.is_end());
        }
        if !self.others.is_empty() {
            let nal_units = self.others.drain(..).map(|other| other.nal).collect();
            self.ready.push_back(Mended {
                nal_units,
                ..Mended::default()
            });
        }
    }

    /// The next access unit of the mended stream.
    pub fn pop(&mut self) -> Option<Mended> {
        self.ready.pop_front()
    }

    /// What it has done so far.
    pub fn statistics(&self) -> MendStatistics {
        self.statistics
    }

    fn has_vps(&self) -> bool {
        self.set_bytes.keys().any(|key| key.0 == NalType::VPS.0)
    }

    fn push_segment(&mut self, header: NalHeader, nal: &[u8]) -> Result<(), Error> {
        // We need no VPS to read a slice, but the standard asks for one, and FFmpeg shows nothing without.
        let segment = Segment::parse(header, nal, &self.sets)?.filter(|_| self.has_vps());
        let continues = |segment: &Segment| {
            let slice = self
                .segments
                .first()
                .and_then(|first| first.segment.slice.as_ref());
            self.segments
                .last()
                .zip(slice)
                .is_some_and(|(latest, slice)| segment.continues(&latest.segment, slice))
        };
        let is_continued = segment.as_ref().is_some_and(continues);
        let Some(segment) = segment.filter(|segment| is_continued || segment.slice.is_some())
        else {
            self.statistics.slices_given_up += 1;
            self.push_gap();
            return Ok(());
        };
        if !is_continued {
            self.end_picture();
        }
        self.bytes += nal.len();
        self.segments.push(Arrived {
            segment,
            nal: nal.to_vec(),
            precedes_gap: false,
        });
        Ok(())
    }

    fn suspicion(&self) -> Suspicion {
        match self.losses {
            _ if self.certain_for > 0 => Suspicion::Certain,
            Losses::Reported => Suspicion::None,
            _ => Suspicion::Possible,
        }
    }

    fn close(&mut self, losses: Losses) {
        let segments = std::mem::take(&mut self.segments);
        let Some(
            first @ Arrived {
                segment: Segment {
                    slice: Some(slice), ..
                },
                ..
            },
        ) = segments.first()
        else {
            return;
        };
        self.order_parameter_sets();
        // SEI messages after the last slice are the next picture's.
        let is_next = |other: &Other| {
            other.after_segments == segments.len()
                && other.header.layer == 0
                && other.header.nal_type == NalType::PREFIX_SEI
        };
        let mut for_next = self.others.split_off(
            self.others
                .iter()
                .position(is_next)
                .unwrap_or(self.others.len()),
        );

        let pieces = self.coverage.pieces(&segments, losses);
        let kept = pieces
            .iter()
            .filter(|piece| matches!(piece, Piece::Kept(_)))
            .count();
        let has_holes = kept < pieces.len();
        if has_holes {
            self.certain_for = SUSPICIOUS_PICTURES;
        }
        // Some cameras send a picture twice. Decoders drop it, and so may we once the stream is changed.
        let is_repeat = self.previous == first.nal && !first.segment.nal_header.nal_type.is_irap();
        self.previous.clone_from(&first.nal);

        let outcome = if is_repeat || self.sequence.skips(&first.segment) {
            let may_stay = !has_holes && self.statistics.is_unchanged();
            may_stay.then_some(None)
        } else {
            let arrival = Arrival {
                segment: &first.segment,
                slice,
                has_holes,
                suspicion: self.suspicion(),
            };
            self.sequence.fit(arrival).map(Some)
        };
        self.certain_for = self.certain_for.saturating_sub(1);
        let follows_loss = self.give_made_up();

        self.statistics.slices_given_up +=
            (segments.len() - outcome.as_ref().map_or(0, |_| kept)) as u64;
        match outcome {
            Some(fitted) => self.give(segments, &pieces, fitted.as_ref(), follows_loss),
            None => self.leave_out(|other| {
                !other.header.nal_type.is_parameter_set() && !other.header.nal_type.is_end()
            }),
        }
        self.others.append(&mut for_next);
        self.others
            .iter_mut()
            .for_each(|other| other.after_segments = 0);
        self.bytes = self.others.iter().map(|other| other.nal.len()).sum();
    }

    /// A parameter set that has outlived the one that it names waits for the next, and decoders refuse it in that
    /// order. So after a loss, the sets before the picture are put in order, each once.
    fn order_parameter_sets(&mut self) {
        if !self.others.iter().any(|other| other.is_early) {
            return;
        }
        // An intact stream may have that order too. A set that comes twice tells of a picture that is lost.
        let (mut seen, before) = (BTreeSet::new(), self.others.len());
        self.leave_out(|other| {
            let is_set = other.after_segments == 0 && other.header.nal_type.is_parameter_set();
            is_set && !seen.insert(other.nal.clone()) && other.is_repeat
        });
        if self.others.len() == before && self.certain_for == 0 {
            return;
        }
        let leading = self
            .others
            .partition_point(|other| other.after_segments == 0);
        self.others[..leading].sort_by_key(|other| match other.header.nal_type {
            nal_type if nal_type.is_end() => 0,
            NalType::DELIMITER => 1,
            NalType::VPS => 2,
            NalType::SPS => 3,
            NalType::PPS => 4,
            _ => 5,
        });
    }

    fn leave_out(&mut self, mut is_unwanted: impl FnMut(&Other) -> bool) {
        self.statistics.units_left_out += self
            .others
            .extract_if(.., |other| is_unwanted(other))
            .count() as u64;
    }

    /// Says whether there were any.
    fn give_made_up(&mut self) -> bool {
        let made_up = std::mem::take(&mut self.sequence.made_up);
        for MadeUp {
            picture,
            like,
            needs_new_sets,
        } in &made_up
        {
            let goes_first = |other: &mut Other| {
                *needs_new_sets
                    && other.after_segments == 0
                    && (other.header.nal_type.is_parameter_set() || other.header.nal_type.is_end())
            };
            let mut nal_units: Vec<_> = self
                .others
                .extract_if(.., goes_first)
                .map(|other| other.nal)
                .collect();
            nal_units.extend(picture.fill(like, None, 0..like.tiles.units()));
            self.ready.push_back(Mended {
                nal_units,
                order: Some(picture.order),
                is_made_up: true,
            });
            self.statistics.pictures += 1;
            self.statistics.made_up += 1;
            self.certain_for = SUSPICIOUS_PICTURES;
        }
        !made_up.is_empty()
    }

    /// Leaves out what came with a picture and no longer holds, or belongs to one that is lost.
    fn tidy(&mut self, fitted: &Fitted, follows_loss: bool) {
        let is_changed = fitted.is_damaged || fitted.is_rewritten;
        // Some decoders drop their references at a parameter set, so one that only a key frame needed goes.
        let was_key_frame =
            (follows_loss || fitted.is_rewritten) && !fitted.picture.nal_header.nal_type.is_irap();
        let is_set =
            |other: &&Other| other.header.layer == 0 && other.header.nal_type.is_parameter_set();
        let drops_sets = was_key_frame
            && self
                .others
                .iter()
                .filter(is_set)
                .all(|other| other.is_repeat);
        // Near a loss, a hash may as well be that of a picture which is gone.
        let mut has_hash = fitted.is_damaged || self.certain_for > 0;
        self.leave_out(|other| match other.header.nal_type {
            _ if other.header.layer > 0 => is_changed && !other.header.nal_type.is_parameter_set(),
            NalType::SUFFIX_SEI if other.after_segments == 0 => true,
            NalType::SUFFIX_SEI
                if first_message_type(Codec::Hevc, &other.nal) == Some(PICTURE_HASH) =>
            {
                std::mem::replace(&mut has_hash, true)
            }
            nal_type => drops_sets && nal_type.is_parameter_set(),
        });
    }

    /// Gives a picture that came. One that is not `fitted` is not decoded, and goes on as it is.
    fn give(
        &mut self,
        mut segments: Vec<Arrived>,
        pieces: &[Piece],
        fitted: Option<&Fitted>,
        follows_loss: bool,
    ) {
        if let Some(fitted) = fitted {
            self.tidy(fitted, follows_loss);
        }
        let like = segments[0].segment.clone();
        let kept_slice = |piece: &Piece| match piece {
            Piece::Kept(index) => segments[*index].segment.slice.as_ref(),
            Piece::Hole(_) => None,
        };
        let slices = pieces.iter().filter_map(kept_slice);
        let model: Option<SliceHeader> = slices
            .min_by_key(|slice| slice.slice_type == SliceType::I)
            .or(like.slice.as_ref())
            .cloned();

        let mut others = std::mem::take(&mut self.others).into_iter().peekable();
        let mut nal_units = Vec::new();
        let mut has_holes = false;
        for piece in pieces {
            let passed = if let Piece::Kept(index) = piece {
                *index
            } else {
                0
            };
            nal_units.extend(
                std::iter::from_fn(|| others.next_if(|other| other.after_segments <= passed))
                    .map(|other| other.nal),
            );
            match (piece, fitted) {
                (Piece::Kept(index), Some(fitted)) if fitted.is_rewritten => {
                    nal_units.push(
                        fitted
                            .picture
                            .rewrite(&segments[*index].segment, &segments[*index].nal),
                    );
                }
                (Piece::Kept(index), _) => {
                    nal_units.push(std::mem::take(&mut segments[*index].nal))
                }
                (Piece::Hole(units), _) => {
                    has_holes = true;
                    nal_units.extend(fitted.into_iter().flat_map(|fitted| {
                        fitted.picture.fill(&like, model.as_ref(), units.clone())
                    }));
                }
            }
        }
        nal_units.extend(others.map(|other| other.nal));

        self.statistics.pictures += 1;
        self.statistics.filled += u64::from(has_holes);
        self.statistics.renumbered +=
            u64::from(!has_holes && fitted.is_some_and(|fitted| fitted.is_rewritten));
        self.ready.push_back(Mended {
            nal_units,
            order: fitted.map(|fitted| fitted.picture.order),
            is_made_up: false,
        });
    }
}
