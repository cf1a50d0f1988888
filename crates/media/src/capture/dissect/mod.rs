//! From the bytes of a capture to one sender's video. Nothing here does I/O or uses FFmpeg, so the
//! fuzzer builds this folder alone.
//!
//! ```text
//! records -> network -> (tcp -> rtsp) -> stream -> relations -> numbering -> ulpfec -> video
//! video -> elementary, with timing      video and a second capture -> transit
//! ```

mod capture;
mod elementary;
mod names;
mod network;
mod numbering;
mod packet;
mod records;
mod relations;
mod rtsp;
mod signalling;
mod stream;
mod tcp;
mod timing;
mod transit;
mod transport_stream;
mod ulpfec;
mod video;

pub(crate) use capture::Capture;
pub(crate) use elementary::ElementaryStream;
pub(crate) use records::is_capture;
pub use transit::Transit;
pub(crate) use transit::follow;
pub(crate) use video::Video;
