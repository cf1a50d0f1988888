//! FFmpeg's decoders, made to give each picture as soon as it is decoded.

#![allow(unsafe_code)]

use std::{collections::VecDeque, ffi::c_int};

use ffmpeg_next::{Packet, codec, decoder, ffi, frame::Video};
use lossvis_app::Codec;

use crate::input::codec_id;
use crate::{Error, MAX_PIXELS, failed};

/// A decoder on one thread, since slice threads turn H.264's concealment off.
pub(super) struct Libavcodec {
    decoder: decoder::Video,
    /// The buffer of the picture in progress, at a fixed address that the decoder's context points at.
    /// Declared after the decoder, so that it is freed after it.
    buffer: Video,
    /// In HEVC, the latest frame that it has output. A player keeps that on screen, and which buffer a
    /// hole shows depends on it.
    on_screen: Option<Video>,
    /// The indices of the frames that FFmpeg has output, in display order.
    pub(super) shown: VecDeque<u64>,
    pub(super) has_shown_any: bool,
    /// The frames that it has rejected, or shown with parts concealed.
    pub(super) damaged: u64,
}

/// Hands out FFmpeg's usual buffer, and keeps a reference to it if it is the picture's own. Buffers for
/// missing references are asked for before that one in H.264, and after it in HEVC.
unsafe extern "C" fn get_buffer(
    context: *mut ffi::AVCodecContext,
    frame: *mut ffi::AVFrame,
    flags: c_int,
) -> c_int {
    // SAFETY: FFmpeg passes valid pointers, on the one thread that decodes, and `opaque` is the
    // frame in `Libavcodec::buffer`.
    unsafe {
        let status = ffi::avcodec_default_get_buffer2(context, frame, flags);
        let kept: *mut ffi::AVFrame = (*context).opaque.cast();
        if status < 0
            || (*kept).width > 0 && (*context).codec_id == ffi::AVCodecID::AV_CODEC_ID_HEVC
        {
            return status;
        }
        ffi::av_frame_unref(kept);
        ffi::av_frame_ref(kept, frame)
    }
}

pub(super) fn find(codec: Codec) -> Result<ffmpeg_next::Codec, Error> {
    crate::start_ffmpeg();
    decoder::find(codec_id(codec)).ok_or_else(|| {
        Error::Input(format!(
            "this FFmpeg was built without a decoder for {codec}"
        ))
    })
}

impl Libavcodec {
    /// Unless it `conceals`, it only fills in the motion of a hole in H.264.
    pub(super) fn open(codec: Codec, conceals: bool) -> Result<Self, Error> {
        let codec = find(codec)?;
        let mut context = codec::Context::new_with_codec(codec);
        let mut buffer = Video::empty();

        // SAFETY: the context is valid and not yet open, and `buffer` outlives it.
        unsafe {
            let raw = &mut *context.as_mut_ptr();
            raw.thread_count = 1;
            raw.max_pixels = MAX_PIXELS as i64;

            // Film grain would be painted on a second buffer, which no later frame predicts from.
            raw.export_side_data |= ffi::AV_CODEC_EXPORT_DATA_FILM_GRAIN;
            raw.opaque = buffer.as_mut_ptr().cast();
            raw.get_buffer2 = Some(get_buffer);
            // Take the reordering depth from the stream. Guessing it drops frames until the guess
            // is right.
            raw.strict_std_compliance = ffi::FF_COMPLIANCE_STRICT;
            if !conceals {
                // Direct prediction needs that motion, but intact neighbours must not be smoothed.
                raw.error_concealment = ffi::FF_EC_GUESS_MVS;
            }
        }

        let decoder = context
            .decoder()
            .open_as(codec)
            .and_then(decoder::Opened::video)
            .map_err(failed("open its decoder"))?;
        Ok(Self {
            decoder,
            buffer,
            on_screen: None,
            shown: VecDeque::new(),
            has_shown_any: false,
            damaged: 0,
        })
    }

    /// FFmpeg drops the frames that are reordered more deeply than it expects.
    pub(super) fn expect_reordering(&mut self, frames: u8) {
        // SAFETY: the context is valid, and no other thread uses it.
        let context = unsafe { &mut *self.decoder.as_mut_ptr() };
        context.has_b_frames = context.has_b_frames.max(frames.into());
    }

    /// Decodes one picture's `bytes`, and gives the decoder's own buffer of it, uncropped.
    pub(super) fn decode(&mut self, bytes: &[u8], index: Option<u64>) -> Option<Video> {
        if bytes.is_empty() {
            return None;
        }
        let mut packet = Packet::copy(bytes);
        packet.set_pts(index.map(|index| index as i64));
        // An error means damaged input, and the decoder carries on with what it could read.
        self.damaged += u64::from(self.decoder.send_packet(&packet).is_err());
        self.receive();

        let mut decoded = Video::empty();
        // SAFETY: both frames are valid, and the destination is empty.
        unsafe { ffi::av_frame_move_ref(decoded.as_mut_ptr(), self.buffer.as_mut_ptr()) };
        (decoded.width() > 0).then_some(decoded)
    }

    pub(super) fn finish(&mut self) {
        if self.decoder.send_eof().is_ok() {
            self.receive();
        }
    }

    fn receive(&mut self) {
        let mut frame = Video::empty();
        while self.decoder.receive_frame(&mut frame).is_ok() {
            // SAFETY: the frame is valid.
            self.damaged += u64::from(unsafe { (*frame.as_ptr()).decode_error_flags } != 0);
            self.shown.extend(frame.pts().map(|index| index as u64));
            self.shown.drain(..self.shown.len().saturating_sub(64));
            self.has_shown_any = true;
            if self.decoder.id() == codec::Id::HEVC {
                self.on_screen = Some(std::mem::replace(&mut frame, Video::empty()));
            }
        }
    }
}
