//! One coded frame and its slices.

use std::{fmt, ops::Range};

use lossvis_packet::{Place, Role};

use super::codec::Codec;
use super::grid::Grid;
use super::sei::RecoverySei;

pub(crate) const START_CODE: [u8; 4] = [0, 0, 0, 1];

/// How a slice is predicted. Switching slices count as I and P.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SliceType {
    /// From its own picture alone.
    I,
    /// From one list of references.
    P,
    /// From two.
    B,
}

impl fmt::Display for SliceType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, formatter)
    }
}

/// Half of an interlaced frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    /// The even lines.
    Top,
    /// The odd lines.
    Bottom,
}

/// What a slice's header says of it. Each of HEVC's slice segments counts as a slice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Slice {
    /// How it is predicted.
    pub slice_type: SliceType,
    /// `first_mb_in_slice`; in HEVC, the raster address of its first 16 by 16 block.
    pub first_mb: u32,
    /// The size of its NAL unit.
    pub bytes: usize,
    /// The quantizer that it starts with.
    pub qp: i32,
    /// The field that it belongs to, in a frame coded as two field pictures.
    pub field: Option<Field>,
    /// The byte offset of its NAL unit in [`AccessUnit::bytes`].
    pub(crate) start: usize,
    /// Its units of the picture's [`Grid`], in coding order.
    pub(crate) units: Range<usize>,
}

/// A neighbouring reference frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reference {
    /// Its [`AccessUnit::index`].
    pub index: u64,
    /// How many frames apart the two are on screen; 1 or more.
    pub distance: u32,
}

/// How a frame stands to the others.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Relations {
    /// The picture order count, made to rise across IDR pictures.
    pub(crate) order: i64,
    /// Whether reference frames are missing before it.
    pub(crate) follows_gap: bool,
    /// The concealment reference: the reference frame before it on screen.
    pub(crate) previous: Option<Reference>,
    /// Every frame in its active reference lists.
    pub(crate) references: Vec<u64>,
    /// The first entries of lists 0 and 1.
    pub(crate) list_heads: [Option<u64>; 2],
    /// The reference frames in the decoded picture buffer once it is decoded.
    pub(crate) held: Vec<u64>,
}

/// One coded frame, or the two fields of one, with the parameter sets and SEI messages that came
/// before it.
#[derive(Clone, Debug, PartialEq)]
pub struct AccessUnit {
    pub(crate) codec: Codec,
    pub(crate) index: u64,
    /// Its NAL units as an Annex B byte stream.
    pub(crate) bytes: Vec<u8>,
    pub(crate) slices: Vec<Slice>,
    pub(crate) grid: Grid,
    pub(crate) crop: [usize; 4],
    pub(crate) idr: bool,
    pub(crate) reference: bool,
    pub(crate) is_output: bool,
    pub(crate) lacks_slices: bool,
    pub(crate) frame_rate: Option<f64>,
    pub(crate) declared_reordering: Option<u32>,
    pub(crate) sei: RecoverySei,
    pub(crate) relations: Relations,
}

impl AccessUnit {
    /// The standard that it is coded in.
    pub fn codec(&self) -> Codec {
        self.codec
    }

    /// Its number in decoding order, from 0.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// Its slices in bitstream order. There is at least one.
    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    /// The NAL unit of each slice, without a start code.
    pub fn slice_data(&self) -> impl Iterator<Item = &[u8]> {
        self.slices
            .iter()
            .map(|slice| &self.bytes[slice.start..][..slice.bytes])
    }

    /// All its NAL units in order, without start codes. Each slice has its index.
    pub fn nal_units(&self) -> impl Iterator<Item = (Option<usize>, &[u8])> {
        let starts =
            memchr::memmem::find_iter(&self.bytes, &START_CODE).map(|code| code + START_CODE.len());
        let mut starts = starts.peekable();
        std::iter::from_fn(move || {
            let start = starts.next()?;
            let end = starts
                .peek()
                .map_or(self.bytes.len(), |next| next - START_CODE.len());
            let slice = self
                .slices
                .binary_search_by_key(&start, |slice| slice.start);
            Some((slice.ok(), &self.bytes[start..end]))
        })
    }

    /// Appends the unit as an Annex B byte stream, less the slices whose index `keep` turns down.
    pub fn write_annex_b(&self, keep: impl Fn(usize) -> bool, out: &mut Vec<u8>) {
        let mut from = 0;
        for (_, slice) in self
            .slices
            .iter()
            .enumerate()
            .filter(|(index, _)| !keep(*index))
        {
            out.extend_from_slice(&self.bytes[from..slice.start - START_CODE.len()]);
            from = slice.start + slice.bytes;
        }
        out.extend_from_slice(&self.bytes[from..]);
    }

    /// The column and row of each macroblock of the frame that `slice` covers. A field's slice
    /// covers every other line.
    pub fn macroblocks_of(&self, slice: &Slice) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.grid
            .cover(slice.units.clone())
            .into_iter()
            .flat_map(|run| {
                run.columns
                    .flat_map(move |column| run.rows.clone().map(move |row| (column, row)))
            })
    }

    /// Where each slice starts, and its role, for the packets' headers.
    pub fn places(&self) -> impl Iterator<Item = Place> {
        self.slices.iter().map(move |slice| {
            let role = match slice.slice_type {
                _ if !self.reference => Role::Disposable,
                SliceType::I => Role::Intra,
                SliceType::P | SliceType::B => Role::Predicted,
            };
            Place::new(
                slice.units.start as f32 / self.grid.tiles.units() as f32,
                role,
            )
        })
    }

    /// The columns and rows of macroblocks in the frame. HEVC has none, and counts blocks of the
    /// same 16 by 16 samples.
    pub fn macroblocks(&self) -> [usize; 2] {
        self.grid.macroblocks
    }

    /// The part of the coded frame that is shown, in luma samples: left, top, width and height.
    pub fn crop(&self) -> [usize; 4] {
        self.crop
    }

    /// Whether decoding can start afresh here.
    pub fn is_idr(&self) -> bool {
        self.idr
    }

    /// The frames in its active reference lists, by their [`Self::index`].
    pub fn references(&self) -> &[u64] {
        &self.relations.references
    }

    /// If a recovery point SEI message lets decoding start here, its `recovery_frame_cnt`: the
    /// further frames after which the picture is whole.
    // Hidden: `lossvis-media` finds by it where a stream can be joined.
    #[doc(hidden)]
    pub fn recovery_frames(&self) -> Option<u32> {
        self.sei.recovery_frames
    }

    /// Whether later frames may be predicted from it.
    pub fn is_reference(&self) -> bool {
        self.reference
    }

    /// Whether its headers show that it has holes. HEVC's do if it has tiles or wavefronts, or lacks its
    /// first slice. Those of H.264 never do, but its decoders notice.
    // Hidden: it serves a warning of `lossvis-media`.
    #[doc(hidden)]
    pub fn lacks_slices(&self) -> bool {
        self.lacks_slices
    }

    /// Whether it is meant to be shown. HEVC may decode a picture only for others to predict from,
    /// and skips those that predict from before the stream's start.
    pub fn is_output(&self) -> bool {
        self.is_output
    }

    /// The frames a second that the sequence parameter set claims.
    pub fn frame_rate(&self) -> Option<f64> {
        self.frame_rate
    }

    /// Its picture order count, with an offset that makes it rise across IDR pictures. Frames are
    /// shown in this order. Only differences mean anything.
    pub fn picture_order(&self) -> i64 {
        self.relations.order
    }

    /// Whether its headers show that reference frames are missing before this one.
    // Hidden: it serves a warning of `lossvis-media`.
    #[doc(hidden)]
    pub fn follows_gap(&self) -> bool {
        self.relations.follows_gap
    }

    /// `max_num_reorder_frames`, if the stream declares it: the most frames that are decoded before
    /// one and shown after it.
    // Hidden: `lossvis-media` puts pictures in display order by it.
    #[doc(hidden)]
    pub fn declared_reordering(&self) -> Option<u32> {
        self.declared_reordering
    }

    /// The frame that a decoder conceals from: the reference frame shown last before this one.
    pub fn concealment_reference(&self) -> Option<Reference> {
        self.relations.previous
    }

    /// The indices of the reference frames that a decoder still holds after this one.
    pub fn held_references(&self) -> &[u64] {
        &self.relations.held
    }

    /// Makes one slice of neighbours that travel in one packet, so that a scorer judges their loss
    /// together: a wide hole does more damage than its rows do one by one.
    ///
    /// A slice joins the one before it if `travels_with_previous` says so of its index, and if it
    /// continues that slice with the same type. Returns, for each slice that is left, the index
    /// that its first part had.
    pub fn join_slices(&mut self, travels_with_previous: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut joined: Vec<Slice> = Vec::new();
        let mut firsts = Vec::new();
        for (index, slice) in self.slices.drain(..).enumerate() {
            match joined.last_mut() {
                Some(last)
                    if (last.slice_type, last.field, last.units.end)
                        == (slice.slice_type, slice.field, slice.units.start)
                        && travels_with_previous(index) =>
                {
                    last.units.end = slice.units.end;
                    last.bytes = slice.start + slice.bytes - last.start;
                }
                _ => {
                    joined.push(slice);
                    firsts.push(index);
                }
            }
        }
        self.slices = joined;
        firsts
    }

    /// A slice header says only where its slice starts. This ends each slice where the next one of
    /// its picture starts, in whatever order they came.
    pub(crate) fn set_slice_ends(&mut self) {
        let mut order: Vec<&mut Slice> = self.slices.iter_mut().collect();
        order.sort_by_key(|slice| (slice.field == Some(Field::Bottom), slice.units.start));
        for next in 1..order.len() {
            if order[next].field == order[next - 1].field {
                order[next - 1].units.end = order[next].units.start;
            }
        }
    }
}
