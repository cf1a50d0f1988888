//! Bringing a reference's pictures to the orientation and colour of a stream's.

use ffmpeg_next::color::{Range, Space};
use ffmpeg_next::format::Pixel;

use crate::convert::Converter;
use crate::display::{Colour, Orientation, is_rgb};
use crate::layout::share;
use crate::{Error, Picture};

/// One way to read a reference. The default believes what both videos say of themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Interpretation {
    /// The reference is stored as the stream is, and lacks the stream's rotation.
    pub(super) lacks_rotation: bool,
    /// The ranges of the reference and of the stream, in place of what they say.
    ranges: Option<[Range; 2]>,
    /// The same for their matrices.
    matrices: Option<[Space; 2]>,
}

impl Interpretation {
    /// This interpretation under every relation between the two videos' colours, itself first.
    pub(super) fn with_each_colour(self) -> impl Iterator<Item = Self> {
        use Range::{JPEG as Full, MPEG as Limited};
        use Space::{BT470BG as Bt601, BT709 as Bt709};
        let ranges = [
            None,
            Some([Full, Full]),
            Some([Limited, Limited]),
            Some([Full, Limited]),
            Some([Limited, Full]),
        ];

        let matrices = [
            None,
            Some([Bt601, Bt601]),
            Some([Bt601, Bt709]),
            Some([Bt709, Bt601]),
        ];

        matrices.into_iter().flat_map(move |matrices| {
            ranges.map(|ranges| Self {
                ranges,
                matrices,
                ..self
            })
        })
    }

    /// What had to be assumed against what the videos declare.
    pub(super) fn warnings(self) -> impl Iterator<Item = String> {
        let assumptions = [
            (
                self.lacks_rotation,
                "it lacks the stream's rotation; that is allowed for",
            ),
            (
                self.ranges.is_some(),
                "its range of values is not what the two videos say; that is allowed for",
            ),
            (
                self.matrices.is_some(),
                "its colour matrix is not what the two videos say; that is allowed for",
            ),
        ];

        assumptions
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, warning)| warning.to_owned())
    }

    /// The colours of `raw` and of `decoded`. A video that does not tell is taken to be like the
    /// other.
    fn colours(self, raw: &Picture, decoded: &Picture) -> [Colour; 2] {
        // A stream that says nothing has the limited range, by the standard.
        let stream = decoded.colour().or(Colour {
            range: Range::MPEG,
            ..raw.colour()
        });
        let mut colours = [raw.colour().or(stream), stream];

        for (side, colour) in colours.iter_mut().enumerate() {
            colour.range = self.ranges.map_or(colour.range, |ranges| ranges[side]);
            colour.matrix = self
                .matrices
                .map_or(colour.matrix, |matrices| matrices[side]);
        }
        colours
    }
}

/// Applies an [`Interpretation`].
pub(super) struct Conformer {
    interpretation: Interpretation,
    /// With the colour and size that it converts to.
    converter: Option<(Colour, [usize; 2], Converter)>,
}

impl Conformer {
    pub(super) fn new(interpretation: Interpretation) -> Self {
        Self {
            interpretation,
            converter: None,
        }
    }

    /// The upright picture `raw`, as `decoded` is stored. It must then be as large, less any
    /// padding of odd sides.
    pub(super) fn conform(&mut self, raw: &Picture, decoded: &Picture) -> Result<Picture, Error> {
        let turn = if self.interpretation.lacks_rotation {
            Orientation::default()
        } else {
            decoded.orientation().inverse()
        };
        let picture = self.recolour(raw, decoded)?.turned(turn)?;

        let own = picture.size();
        let coded = decoded.size();
        if own != coded && own.map(|side| side.next_multiple_of(2)) != coded {
            let [width, height] = raw.size();
            let [across, down] = decoded.upright()?.size();
            let cause = if [height, width] == [across, down] {
                "turned"
            } else {
                "scaled or cropped"
            };
            return Err(Error::Input(format!(
                "its size is {width}x{height}, but the stream's is {across}x{down}; one of \
                 them was {cause}"
            )));
        }
        Ok(picture)
    }

    fn recolour(&mut self, raw: &Picture, decoded: &Picture) -> Result<Picture, Error> {
        let [from, to] = self.interpretation.colours(raw, decoded);
        // RGB has no colour to override: the picture was made from it by FFmpeg's default.
        let from = if is_rgb(raw.original().format()) {
            Colour::FROM_RGB
        } else {
            from
        };
        if from.is_like(to) {
            return Ok(raw.clone());
        }

        let mut frame = share(raw.original());
        from.apply_to(&mut frame);
        let known = self
            .converter
            .take()
            .filter(|(colour, size, _)| *colour == to && *size == raw.size());
        let fresh = || {
            (
                to,
                raw.size(),
                Converter::new(Pixel::YUV444P, raw.size(), to),
            )
        };
        let (_, _, converter) = self.converter.insert(known.unwrap_or_else(fresh));
        Ok(Picture::new(converter.convert(&frame)?).expect("the converted frame is planar"))
    }
}
