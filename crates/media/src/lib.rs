#![doc = include_str!("../README.md")]

mod capture;
mod clock;
mod coded;
mod conceal;
mod convert;
mod damage;
mod decoder;
mod demo;
mod demux;
mod display;
mod display_order;
mod encoder;
mod file;
mod framing;
mod input;
mod layout;
mod live;
mod location;
mod mend;
mod nal_reader;
mod picture;
mod playback;
mod preamble;
mod preview;
mod probe;
mod raw;
mod reader;
mod reference;
mod source;
mod timeline;
mod y4m;

pub use coded::CodedFrame;
pub use conceal::Concealment;
pub use decoder::Decoder;
pub use demux::Frames;
pub use encoder::{EncodeOptions, encode};
pub use file::VideoFile;
pub use input::InputOptions;
pub use live::{ErrorRecovery, LiveEncoder, LiveOptions, SourceFrame, SourceVideo};
pub use mend::mend;
pub use picture::Picture;
pub use playback::DecodedFrame;
pub use preview::Preview;
pub use raw::PixelFormat;
pub use reader::Reader;
pub use source::Source;
pub use y4m::Y4mWriter;

// For `replay`. What is known of a captured packet's way changes with each kind of repair that the
// capture reader learns.
#[doc(hidden)]
pub use capture::{SentCapture, Transit};
// For the simulator. Users give it a `RawReference`.
#[doc(hidden)]
pub use reference::{AlignedPictures, Alignment};
// For our commands, which read standard input and captures as the readers here do.
#[doc(hidden)]
pub use {capture::is_capture, location::open_input};

/// Why a video could not be read or written. The caller knows the file, and names it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The stream is beyond what is supported.
    #[error(transparent)]
    Stream(#[from] lossvis_app::Error),
    /// The input is not usable video, or a setting does not fit it.
    #[error("{0}")]
    Input(String),
    /// FFmpeg failed at something that should have worked.
    #[error("FFmpeg could not {action}: {cause}")]
    Ffmpeg {
        /// What was tried.
        action: &'static str,
        /// FFmpeg's own words.
        cause: String,
    },
}

/// For `map_err`: names the `action` at which FFmpeg failed.
fn failed(action: &'static str) -> impl Fn(ffmpeg_next::Error) -> Error {
    move |error| Error::Ffmpeg {
        action,
        cause: error.to_string(),
    }
}

/// The most samples that FFmpeg may allocate a picture for, with room for its padding of the
/// largest allowed.
const MAX_PIXELS: usize = 256 * lossvis_app::MAX_MACROBLOCKS * 21 / 20;

fn start_ffmpeg() {
    static START: std::sync::Once = std::sync::Once::new();
    START.call_once(|| {
        // This only fills the table of error texts, and cannot fail.
        let _ = ffmpeg_next::init();
        ffmpeg_next::log::set_level(ffmpeg_next::log::Level::Quiet);
    });
}
