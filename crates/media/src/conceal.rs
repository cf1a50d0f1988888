//! Concealment inside the decoding loop: holes are filled in the decoder's own buffer, so later
//! frames predict from it.

use ffmpeg_next::frame::Video;
use lossvis_app::{AccessUnit, Codec, Field, MotionField};

use crate::layout::{Layout, rows, share};
use crate::{Error, Picture};

/// Intra blocks hand stale motion vectors on, and by this many frames few are left.
const LEAD_IN_FRAMES: usize = 16;

/// How a decoder fills the hole that a lost slice leaves. A frame with no slice left is not filled:
/// the one before it stays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Concealment {
    /// FFmpeg's own, which guesses motion from neighbouring blocks. It does not conceal field
    /// pictures, and those get [`Self::FrameCopy`]. In HEVC it conceals nothing: a hole shows what its
    /// buffer held, and a picture that lacks its first slice is dropped.
    #[default]
    Ffmpeg,
    /// The paper's: each lost macroblock takes the motion of the co-located one in the
    /// reference frame, scaled to the distance. That motion is estimated from the decoded
    /// pictures, to whole samples.
    MotionCopy,
    /// The co-located samples of the reference frame.
    FrameCopy,
    /// None, as in browsers: the last intact picture stays until another decodes without damage.
    Freeze,
    /// For HEVC: the stream goes through a [`Mender`](lossvis_app::Mender) on its way to the decoder.
    Mend,
}

impl Concealment {
    /// What a good receiver of `codec` does.
    pub fn usual_for(codec: Codec) -> Self {
        if codec == Codec::Hevc {
            Self::Mend
        } else {
            Self::Ffmpeg
        }
    }

    /// How many frames before a whole IDR picture a new decoder must see, to fill later holes nearly as one does
    /// that has seen all. They must have lost nothing, and it needs none of their references. `None` if no number will do.
    ///
    /// In H.264, FFmpeg guesses from motion vectors that earlier frames have left in its buffers.
    // Hidden: it serves the simulator, which decodes only the GoPs that loss has touched.
    #[doc(hidden)]
    pub fn lead_in(self, codec: Codec) -> Option<usize> {
        match (self, codec) {
            (Self::MotionCopy, _) | (Self::Ffmpeg, Codec::Hevc) => None,
            (Self::Ffmpeg | Self::FrameCopy, _) => Some(LEAD_IN_FRAMES),
            (Self::Freeze | Self::Mend, _) => Some(0),
        }
    }

    /// Refuses a `codec` that it is not for.
    pub fn check(self, codec: Codec) -> Result<(), Error> {
        let cause = match (self, codec) {
            (Self::Mend, Codec::H264) => {
                "--concealment mend is for HEVC, and this is H.264, which FFmpeg conceals itself; --codec hevc encodes it anew"
            }
            (Self::MotionCopy | Self::FrameCopy, Codec::Hevc) => {
                "--concealment motion-copy and frame-copy are for H.264; in HEVC, mend copies the picture before"
            }
            _ => return Ok(()),
        };
        Err(Error::Input(cause.to_owned()))
    }
}

/// A reference frame, which shares its samples with the decoder's.
struct ReferenceFrame {
    index: u64,
    frame: Video,
    /// The frame's own reference and the distance to it, from which its motion follows.
    source: Option<(Video, u32)>,
    /// Estimated when a loss first needs it.
    motion: Option<MotionField>,
}

pub(crate) struct Concealer {
    method: Concealment,
    held: Vec<ReferenceFrame>,
}

fn is_alike(a: &Video, b: &Video) -> bool {
    (a.format(), a.width(), a.height()) == (b.format(), b.width(), b.height())
}

impl ReferenceFrame {
    /// The motion to carry on over `distance` more frames, as a field and a factor.
    fn motion(&mut self, distance: u32) -> Option<(MotionField, f32)> {
        let (source, own_distance) = self.source.as_ref()?;
        if self.motion.is_none() {
            let own = Picture::new(share(&self.frame))?;
            let source = Picture::new(share(source))?;
            self.motion = Some(MotionField::estimate(own.luma(), source.luma()));
        }
        self.motion
            .clone()
            .map(|motion| (motion, distance as f32 / *own_distance as f32))
    }
}

impl Concealer {
    pub(crate) fn new(method: Concealment) -> Self {
        Self {
            method,
            held: Vec::new(),
        }
    }

    /// Overwrites the reference frame of this `index`, if it is held, with `source`.
    pub(crate) fn restore(&mut self, index: u64, source: &Video) {
        let Some(held) = self
            .held
            .iter_mut()
            .find(|held| held.index == index && is_alike(&held.frame, source))
        else {
            return;
        };
        let Some(layout) = Layout::of(source.format()) else {
            return;
        };
        for plane in 0..layout.planes {
            let stride = held.frame.stride(plane);
            for (row, from) in held
                .frame
                .data_mut(plane)
                .chunks_mut(stride)
                .zip(rows(source, layout, plane))
            {
                row[..from.len()].copy_from_slice(from);
            }
        }
        held.motion = None;
    }

    /// Fills the slices of `frame` that were not kept, and remembers it if it is a reference.
    pub(crate) fn conceal(
        &mut self,
        frame: &mut Video,
        unit: &AccessUnit,
        keep: &impl Fn(usize) -> bool,
    ) {
        let in_fields = unit.slices()[0].field.is_some();
        self.held.retain(|held| is_alike(&held.frame, frame));
        // If the proper reference was lost whole, the newest before it stands in.
        let wanted = unit.concealment_reference();
        let reference = self
            .held
            .iter()
            .rposition(|held| wanted.is_none_or(|wanted| held.index <= wanted.index));
        let reference = reference.or(self.held.len().checked_sub(1));
        let distance = wanted.map_or(1, |wanted| wanted.distance);
        let mut lost = unit
            .slices()
            .iter()
            .enumerate()
            .filter(|(index, _)| !keep(*index))
            .peekable();

        let fits =
            unit.macroblocks().map(|count| 16 * count as u32) == [frame.width(), frame.height()];
        if let Some(layout) = Layout::of(frame.format())
            && (self.method != Concealment::Ffmpeg || in_fields)
            && fits
            && lost.peek().is_some()
        {
            let motion = reference
                .filter(|_| self.method == Concealment::MotionCopy)
                .and_then(|at| self.held[at].motion(distance));
            for (_, slice) in lost {
                for (column, row) in unit.macroblocks_of(slice) {
                    let scaled = |(field, scale): &(MotionField, f32)| {
                        field
                            .get(column, row)
                            .map(|part| (f32::from(part) * scale).round() as isize)
                    };
                    let source = reference
                        .map(|at| (&self.held[at].frame, motion.as_ref().map_or([0, 0], scaled)));
                    fill(frame, layout, [column, row], slice.field, source);
                }
            }
        }

        if unit.is_reference() {
            let source = reference
                .filter(|_| self.method == Concealment::MotionCopy)
                .map(|at| (share(&self.held[at].frame), distance));
            self.held
                .retain(|held| unit.held_references().contains(&held.index));
            self.held.push(ReferenceFrame {
                index: unit.index(),
                frame: share(frame),
                source,
                motion: None,
            });
        }
    }
}

/// Writes one macroblock, or one field's lines of it, from `source` displaced by a vector, or
/// mid-grey.
fn fill(
    frame: &mut Video,
    layout: Layout,
    block: [usize; 2],
    field: Option<Field>,
    source: Option<(&Video, [isize; 2])>,
) {
    let size = [frame.width() as usize, frame.height() as usize];
    let bytes = layout.sample_bytes();
    let (first, step) = field.map_or((0, 1), |field| (usize::from(field == Field::Bottom), 2));
    for plane in 0..layout.planes {
        let shifts = layout.shifts(plane);
        let stride = frame.stride(plane);
        let corner = |vector: [isize; 2]| {
            [0, 1].map(|axis| {
                (16 * block[axis])
                    .saturating_add_signed(vector[axis])
                    .min(size[axis] - 16)
                    >> shifts[axis]
            })
        };

        let [x, y] = corner([0, 0]);
        let width = (16 >> shifts[0]) * bytes;
        for line in (first..16 >> shifts[1]).step_by(step) {
            let row = &mut frame.data_mut(plane)[(y + line) * stride + x * bytes..][..width];
            match source {
                None => row.as_chunks_mut().0.fill(layout.grey()),
                Some((source, vector)) => {
                    let [x, y] = corner(vector);
                    row.copy_from_slice(
                        &source.data(plane)[(y + line) * source.stride(plane) + x * bytes..]
                            [..width],
                    );
                }
            }
        }
    }
}
