//! A coded frame.

use std::time::Duration;

use ffmpeg_next::format::Pixel;
use lossvis_app::{AccessUnit, Codec};

use crate::display::DisplayInfo;
use crate::picture::{Picture, grey_frame};
use crate::preamble::Preamble;

/// An access unit with what its container says of it.
#[derive(Clone, Debug)]
pub struct CodedFrame {
    pub(crate) unit: AccessUnit,
    pub(crate) time: Duration,
    pub(crate) duration: Duration,
    /// The container's presentation timestamp, in seconds.
    pub(crate) shown_at: Option<f64>,
    pub(crate) hidden: bool,
    /// The part that is shown: left, top, width and height.
    pub(crate) crop: [usize; 4],
    pub(crate) display: DisplayInfo,
    /// How many frames a decoder must hold back, to show this one and the next few in order.
    pub(crate) reordering: u8,
    /// What a decoder that starts here has missed.
    pub(crate) preamble: Preamble,
}

impl From<AccessUnit> for CodedFrame {
    /// A frame from no container, at time zero.
    fn from(unit: AccessUnit) -> Self {
        Self {
            crop: unit.crop(),
            unit,
            time: Duration::ZERO,
            duration: Duration::ZERO,
            shown_at: None,
            hidden: false,
            display: DisplayInfo::NONE,
            reordering: 0,
            preamble: Preamble::default(),
        }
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

    /// How long the file says that it lasts, or else one period of the frame rate.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// Whether the container wants it decoded but not shown, as an edit list does.
    pub fn is_hidden(&self) -> bool {
        self.hidden
    }

    /// Whether a decoder forgets a loss in this frame once its samples are put right. One of HEVC does
    /// not: the loss lives on in motion vectors and order counts.
    // Hidden with `Decoder::restore`, which it serves.
    #[doc(hidden)]
    pub fn can_be_restored(&self) -> bool {
        self.unit.codec() == Codec::H264
    }

    /// A mid-grey picture of its size.
    pub fn grey(&self) -> Picture {
        let [_, _, width, height] = self.crop;
        let mut frame = grey_frame(Pixel::YUV420P, [width, height]);
        self.display.apply_to(&mut frame);
        Picture::new(frame)
            .expect("a crop is never empty")
            .oriented(self.display.orientation)
    }
}
