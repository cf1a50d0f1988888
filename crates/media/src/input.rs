//! Opening a file with libavformat, and finding its video.

use std::{fs::File, io::Read, path::Path};

use ffmpeg_next::format::{self, context::Input, stream::Disposition};
use ffmpeg_next::{Dictionary, Packet, Rational, codec, media};
use lossvis_app::MAX_MACROBLOCKS;

use crate::{Error, MAX_PIXELS};

/// What a file cannot say of itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct InputOptions {
    /// The width and height of raw `.yuv`, which is read as 8-bit 4:2:0.
    pub size: Option<[usize; 2]>,
    /// Frames a second, in place of the file's own timing. Raw `.yuv` has 30 without it.
    pub frame_rate: Option<f64>,
}

/// An open container and its video track.
pub(crate) struct Container {
    input: Input,
    track: usize,
    /// Whether reading met a damaged packet, or ended on an error.
    pub(crate) damaged: bool,
}

pub(crate) fn check_size([width, height]: [usize; 2]) -> Result<(), Error> {
    if width.max(height) > 16_384 || width.div_ceil(16) * height.div_ceil(16) > MAX_MACROBLOCKS {
        return Err(Error::Input(format!(
            "pictures of {width}x{height} are larger than the limit of 8192x4352; scale the video down"
        )));
    }
    Ok(())
}

/// Whether the file starts as an H.264 byte stream does. MP4 boxes and other codecs' start codes can look similar.
pub(crate) fn starts_as_annex_b(path: &Path) -> Result<bool, Error> {
    let mut head = Vec::new();
    File::open(path)?.take(64).read_to_end(&mut head)?;
    if head.is_empty() {
        return Err(Error::Input("the file is empty".to_owned()));
    }
    let zeros = head.iter().take_while(|&&byte| byte == 0).count();
    let is_box = head.get(4..8).is_some_and(|name| name.iter().all(u8::is_ascii_lowercase));
    // A delimiter, an SEI message, or a sequence parameter set.
    Ok(zeros >= 2 && !is_box && matches!(head[zeros..], [1, 0x09 | 0x06 | 0x27 | 0x47 | 0x67, ..]))
}

impl Container {
    pub(crate) fn open(path: &Path, options: InputOptions) -> Result<Self, Error> {
        crate::start_ffmpeg();
        let name = path.to_str().ok_or_else(|| Error::Input("the file's name is not UTF-8; rename it".to_owned()))?;
        let mut settings = Dictionary::new();
        // A playlist must not make us reach for the network.
        settings.set("protocol_whitelist", "file");
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("yuv")) {
            let size @ [width, height] = options
                .size
                .ok_or_else(|| Error::Input("raw .yuv does not hold its size; give it as --size 352x288".to_owned()))?;
            check_size(size)?;
            let (length, frame) = (path.metadata()?.len(), width * height + 2 * width.div_ceil(2) * height.div_ceil(2));
            if !length.is_multiple_of(frame as u64) {
                tracing::warn!(
                    "{length} bytes are not a whole number of {width}x{height} frames in 8-bit 4:2:0; check --size"
                );
            }
            settings.set("video_size", &format!("{width}x{height}"));
            settings.set("framerate", &options.frame_rate.unwrap_or(30.0).to_string());
        }
        let input = open_bounded(&format!("file:{name}"), settings).map_err(|error| {
            Error::Input(format!("this is not a video that FFmpeg can open, or it is cut short ({error})"))
        })?;
        // FFmpeg renders text files as video, and gives a song's cover as a video track.
        let is_video = |stream: &format::stream::Stream<'_>| {
            stream.parameters().medium() == media::Type::Video
                && !stream.disposition().contains(Disposition::ATTACHED_PIC)
                && ![codec::Id::ANSI, codec::Id::BINTEXT, codec::Id::None].contains(&stream.parameters().id())
        };
        let best = input.streams().best(media::Type::Video).filter(is_video).or_else(|| input.streams().find(is_video));
        let track = best
            .map(|stream| stream.index())
            .ok_or_else(|| Error::Input("the file holds no video track".to_owned()))?;
        let container = Self { input, track, damaged: false };
        check_size(container.size())?;
        Ok(container)
    }

    pub(crate) fn stream(&self) -> format::stream::Stream<'_> {
        self.input.stream(self.track).expect("the track was found in this file")
    }

    pub(crate) fn is_annex_b(&self) -> bool {
        self.input.format().name() == "h264"
    }

    /// The size that the container claims; zeros if it claims none.
    #[allow(unsafe_code)]
    pub(crate) fn size(&self) -> [usize; 2] {
        // SAFETY: the parameters live as long as the container.
        let parameters = unsafe { &*self.stream().parameters().as_ptr() };
        [parameters.width, parameters.height].map(|side| side.max(0) as usize)
    }

    #[allow(unsafe_code)]
    pub(crate) fn extradata(&self) -> &[u8] {
        // SAFETY: the parameters live as long as the container, and own this many bytes where the size is positive.
        unsafe {
            let parameters = &*self.stream().parameters().as_ptr();
            if parameters.extradata_size > 0 {
                std::slice::from_raw_parts(parameters.extradata, parameters.extradata_size as usize)
            } else {
                &[]
            }
        }
    }

    pub(crate) fn frame_rate(&self) -> Option<Rational> {
        let stream = self.stream();
        [stream.avg_frame_rate(), stream.rate()].into_iter().find(|&rate| (0.01..=1000.0).contains(&f64::from(rate)))
    }

    /// The number of frames, as far as the container tells.
    pub(crate) fn frames(&self) -> Option<u64> {
        let by_duration =
            self.frame_rate().map_or(0, |rate| (f64::from(rate) * self.input.duration() as f64 / 1e6) as i64);
        [self.stream().frames(), by_duration].into_iter().find(|&frames| frames > 0).map(|frames| frames as u64)
    }

    /// The next packet of the video track.
    pub(crate) fn read(&mut self) -> Option<Packet> {
        let mut faults = 0;
        while faults < 1000 {
            let mut packet = Packet::empty();
            match packet.read(&mut self.input) {
                Ok(()) if packet.stream() != self.track || packet.size() == 0 => {}
                Ok(()) => {
                    self.damaged |= packet.is_corrupt();
                    return Some(packet);
                }
                Err(ffmpeg_next::Error::Eof) => break,
                Err(_) => (self.damaged, faults) = (true, faults + 1),
            }
        }
        None
    }
}

/// Opens and probes a file. Probing decodes a little, so its decoders get the limit on picture size too.
#[allow(unsafe_code)]
fn open_bounded(url: &str, settings: Dictionary<'_>) -> Result<Input, ffmpeg_next::Error> {
    use ffmpeg_next::ffi;
    let url = std::ffi::CString::new(url).map_err(|_| ffmpeg_next::Error::InvalidData)?;
    let check = |status: i32| if status < 0 { Err(ffmpeg_next::Error::from(status)) } else { Ok(()) };
    // SAFETY: each dictionary is given to FFmpeg and taken back once, and `Input` owns the context once it is open.
    unsafe {
        let (mut context, mut settings) = (std::ptr::null_mut(), settings.disown());
        let status = ffi::avformat_open_input(&mut context, url.as_ptr(), std::ptr::null_mut(), &mut settings);
        drop(Dictionary::own(settings));
        check(status)?;
        let input = Input::wrap(context);
        let limit =
            || [("max_pixels".to_owned(), MAX_PIXELS.to_string())].into_iter().collect::<Dictionary<'_>>().disown();
        let mut limits: Vec<_> = (0..input.nb_streams()).map(|_| limit()).collect();
        let status = ffi::avformat_find_stream_info(
            context,
            if limits.is_empty() { std::ptr::null_mut() } else { limits.as_mut_ptr() },
        );
        limits.into_iter().for_each(|limit| drop(Dictionary::own(limit)));
        check(status).map(|()| input)
    }
}
