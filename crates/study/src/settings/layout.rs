//! The settings that say how a stream is encoded.

use lossvis_app::Codec;
use lossvis_media::EncodeOptions;

use super::declaration::settings;
use super::field::choices;
use super::slicing::Slicing;
use super::values::BitRate;

/// The size of a slice that fits a radio's packet.
pub(super) const PACKET_BYTES: u32 = 500;

/// A layout by name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Preset {
    Paper,
    Packets,
    Frames,
    Refresh,
    Endless,
    Pyramid,
}
choices!(Preset {
    "paper" => Paper,
    "packets" => Packets,
    "frames" => Frames,
    "refresh" => Refresh,
    "endless" => Endless,
    "pyramid" => Pyramid,
});

impl Preset {
    fn options(self) -> EncodeOptions {
        let mut options = EncodeOptions::default();
        if self == Self::Paper {
            return options;
        }

        options.gop = 30;
        options.b_frames = 0;
        options.slice_rows = 0;
        options.slice_bytes = PACKET_BYTES;
        match self {
            Self::Paper | Self::Packets => {}
            Self::Frames => options.slice_bytes = 0,
            Self::Refresh => options.intra_refresh = true,
            Self::Endless => options.gop = EncodeOptions::ENDLESS_GOP,
            Self::Pyramid => {
                options.gop = 32;
                options.b_frames = 3;
                options.references = 2;
            }
        }
        options
    }
}

settings! {
    /// How a stream is laid out.
    pub(crate) struct Layout {
        /// The layout to start from: the paper's; 500-byte slices with a key frame every 30 frames;
        /// the same in whole pictures; with intra refresh; with one key frame; or with B pyramids
        #[setting(default("paper"))]
        layout: Preset,
        /// H.264 comes from x264. HEVC comes from x265, which takes --slices and no limit on their size
        #[setting(default("h264"))]
        codec: Codec,
        /// Constant quantizer, 1 to 51
        #[setting(default("28"), range(1, 51))]
        qp: u8,
        /// Mean bits a second, such as 600k, in place of a constant quantizer
        #[setting(conflicts(&["qp"]))]
        bitrate: Option<BitRate>,
        /// Frames from one IDR picture to the next [paper: 16]
        #[setting(range(1, EncodeOptions::ENDLESS_GOP))]
        gop: Option<u32>,
        /// B frames between P frames; two or more form a pyramid [paper: 1]
        #[setting(range(0, 16))]
        b_frames: Option<u8>,
        /// Reference frames [paper: 1]
        #[setting(range(1, 16))]
        references: Option<u8>,
        /// Rows of macroblocks in a slice; 0 for no such limit [paper: 1]
        slice_rows: Option<u32>,
        /// The largest slice, in place of a number of rows; 0 for one slice a picture
        #[setting(shown_as("BYTES"))]
        slice_bytes: Option<u32>,
        slicing: Slicing,
        /// Stop after this many frames
        #[setting(range(1, f64::INFINITY))]
        frames: Option<u64>,
    }
}

impl Layout {
    /// Fills in what was left to the named layout.
    pub(crate) fn resolve(&mut self) -> EncodeOptions {
        let mut options = self.layout.options();
        if self.slice_rows == Some(0) {
            options.slice_rows = 0;
        }
        self.slicing
            .apply(self.codec, self.slice_bytes, &mut options);
        options.qp = self.qp;
        options.bitrate = self.bitrate.map(|rate| rate.0);
        options.gop = *self.gop.get_or_insert(options.gop);
        // The encoder would lower it in silence.
        let most_b_frames = u8::try_from(options.gop - 1).unwrap_or(u8::MAX);
        if let Some(asked) = self.b_frames.filter(|&asked| asked > most_b_frames) {
            tracing::warn!(
                "a GoP of {} has no room for {asked} B frames in a row, so --b-frames is \
                 {most_b_frames}",
                options.gop
            );
        }
        options.b_frames = self.b_frames.unwrap_or(options.b_frames).min(most_b_frames);
        self.b_frames = Some(options.b_frames);
        options.references = *self.references.get_or_insert(options.references);
        options.slice_rows = *self.slice_rows.get_or_insert(options.slice_rows);
        options.slice_bytes = *self.slice_bytes.get_or_insert(options.slice_bytes);
        options.frames = self.frames;
        options
    }
}
