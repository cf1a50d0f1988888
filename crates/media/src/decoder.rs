//! H.264 decoding with slices missing.

#![allow(unsafe_code)]

use std::{collections::VecDeque, ffi::c_int};

use ffmpeg_next::{Packet, codec, decoder, ffi, frame::Video};
use lossvis_app::SliceType;

use crate::conceal::{Concealer, Concealment};
use crate::integrity::Integrity;
use crate::{CodedFrame, Error, MAX_PIXELS, Picture, failed};

/// libavcodec's H.264 decoder on one thread, since slice threads turn its concealment off.
///
/// Each picture comes back as soon as it is decoded, from the call that took its coded frame. So
/// pictures are matched to frames by construction, and nothing waits on FFmpeg's reordering, which
/// loss confuses.
pub struct Decoder {
    decoder: decoder::Video,
    /// The buffer that the decoder asked for last. Declared after it, so that it is freed after it.
    newest: Newest,
    concealer: Concealer,
    /// For a decoder that freezes.
    integrity: Option<Integrity>,
    bytes: Vec<u8>,
    shown: VecDeque<u64>,
    started: bool,
    damaged: u64,
}

/// A frame at a fixed address, which the decoder's context points at.
struct Newest(Video);

/// Hands out FFmpeg's usual buffer, and keeps a reference to it.
unsafe extern "C" fn get_buffer(
    context: *mut ffi::AVCodecContext,
    frame: *mut ffi::AVFrame,
    flags: c_int,
) -> c_int {
    // SAFETY: FFmpeg passes valid pointers, on the one thread that decodes, and `opaque` is the
    // frame in `Newest`.
    unsafe {
        let status = ffi::avcodec_default_get_buffer2(context, frame, flags);
        if status < 0 {
            return status;
        }
        let newest = (*context).opaque.cast();
        ffi::av_frame_unref(newest);
        ffi::av_frame_ref(newest, frame)
    }
}

impl Decoder {
    /// A decoder that fills holes by `concealment`.
    pub fn new(concealment: Concealment) -> Result<Self, Error> {
        crate::start_ffmpeg();
        // Behind a frozen screen, decoding goes on as usual.
        let freezes = concealment == Concealment::Freeze;
        let concealment = if freezes {
            Concealment::Ffmpeg
        } else {
            concealment
        };
        let codec = decoder::find(codec::Id::H264)
            .ok_or(ffmpeg_next::Error::DecoderNotFound)
            .map_err(failed("decode H.264"))?;
        let mut context = codec::Context::new_with_codec(codec);
        let mut newest = Newest(Video::empty());

        // SAFETY: the context is valid and not yet open, and `newest` outlives it.
        unsafe {
            let raw = &mut *context.as_mut_ptr();
            raw.thread_count = 1;
            raw.max_pixels = MAX_PIXELS as i64;

            // Film grain would be painted on a second buffer, which no later frame predicts from.
            raw.export_side_data |= ffi::AV_CODEC_EXPORT_DATA_FILM_GRAIN;
            raw.opaque = newest.0.as_mut_ptr().cast();
            raw.get_buffer2 = Some(get_buffer);
            // Take the reordering depth from the stream. Guessing it drops frames until the guess
            // is right.
            raw.strict_std_compliance = ffi::FF_COMPLIANCE_STRICT;
            if concealment != Concealment::Ffmpeg {
                // FFmpeg must still fill in motion for direct prediction, but must not smooth
                // intact neighbours.
                raw.error_concealment = ffi::FF_EC_GUESS_MVS;
            }
        }

        let decoder = context
            .decoder()
            .open_as(codec)
            .and_then(decoder::Opened::video)
            .map_err(failed("open its H.264 decoder"))?;
        let concealer = Concealer::new(concealment);
        Ok(Self {
            decoder,
            newest,
            concealer,
            integrity: freezes.then(Integrity::default),
            bytes: Vec::new(),
            shown: VecDeque::new(),
            started: false,
            damaged: 0,
        })
    }

    /// Decodes the slices of `frame` whose index `keep` accepts. Parameter sets and SEI messages
    /// always arrive.
    ///
    /// Gives no picture if no slice could be decoded, or if no I slice has arrived yet to start
    /// from. One that freezes gives none that has any damage.
    pub fn decode(&mut self, frame: &CodedFrame, keep: impl Fn(usize) -> bool) -> Option<Picture> {
        let unit = frame.unit();
        let has_arrived = || (0..unit.slices().len()).all(&keep);
        let is_frozen = self
            .integrity
            .as_mut()
            .is_some_and(|integrity| !integrity.advance(unit, has_arrived()));
        self.bytes.clear();
        unit.write_annex_b(&keep, &mut self.bytes);
        if self.bytes.is_empty() {
            return None;
        }

        let mut packet = Packet::copy(&self.bytes);
        packet.set_pts(Some(unit.index() as i64));
        // SAFETY: the context is valid, and no other thread uses it.
        let context = unsafe { &mut *self.decoder.as_mut_ptr() };
        // FFmpeg drops the frames that are reordered more deeply than it expects.
        context.has_b_frames = context.has_b_frames.max(frame.reordering.into());

        // An error means damaged input, and the decoder carries on with what it could read.
        self.damaged += u64::from(self.decoder.send_packet(&packet).is_err());
        self.receive();
        let mut decoded = Video::empty();

        // SAFETY: both frames are valid, and the destination is empty.
        unsafe { ffi::av_frame_move_ref(decoded.as_mut_ptr(), self.newest.0.as_mut_ptr()) };
        if decoded.width() == 0 {
            return None;
        }

        self.concealer.conceal(&mut decoded, unit, &keep);
        self.started |= unit
            .slices()
            .iter()
            .enumerate()
            .any(|(index, slice)| slice.slice_type == SliceType::I && keep(index));
        frame.look.mark(&mut decoded);
        let picture =
            Picture::cropped(&decoded, frame.crop).filter(|_| self.started && !is_frozen)?;
        Some(picture.oriented(frame.look.orientation))
    }

    /// Makes the reference frame of this `index` equal to `picture`, which another decoder made of
    /// the same frame. Pictures that this decoder gave for that frame change with it.
    // Hidden, since it breaks the promise that a `Picture` stays as it is. It lets the simulator
    // measure many losses with one decoder.
    #[doc(hidden)]
    pub fn restore(&mut self, index: u64, picture: &Picture) {
        if let Some(frame) = picture.uncropped() {
            self.concealer.restore(index, frame);
        }
        if let Some(integrity) = &mut self.integrity {
            integrity.mend(index);
        }
    }

    /// Tells the decoder that the stream has ended, so that [`Self::next_shown`] gives the last
    /// frames.
    pub fn finish(&mut self) {
        if self.decoder.send_eof().is_ok() {
            self.receive();
        }
    }

    /// The index of the next frame that FFmpeg itself would show. Of those not asked for, the last
    /// 64 are kept.
    pub fn next_shown(&mut self) -> Option<u64> {
        self.shown.pop_front()
    }

    /// How many frames FFmpeg has rejected, or shown with parts concealed.
    pub fn damaged(&self) -> u64 {
        self.damaged
    }

    fn receive(&mut self) {
        let mut frame = Video::empty();
        while self.decoder.receive_frame(&mut frame).is_ok() {
            // SAFETY: the frame is valid.
            self.damaged += u64::from(unsafe { (*frame.as_ptr()).decode_error_flags } != 0);
            self.shown.extend(frame.pts().map(|index| index as u64));
            self.shown.drain(..self.shown.len().saturating_sub(64));
            // A stream that refreshes gradually has no I slices. FFmpeg knows when it has
            // recovered.
            self.started = true;
        }
    }
}
