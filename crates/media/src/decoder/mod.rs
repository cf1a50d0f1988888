//! Decoding with slices missing.

mod libavcodec;

use ffmpeg_next::frame::Video;
use lossvis_app::{AccessUnit, Codec, Losses, Mender, SliceType};

use crate::conceal::{Concealer, Concealment};
use crate::damage::DamageTracker;
use crate::preamble::Preamble;
use crate::{CodedFrame, Error, Picture};
use libavcodec::Libavcodec;

/// What is done about holes, beside what FFmpeg does.
enum Remedy {
    /// In H.264 they are filled in the decoder's buffers.
    Conceal(Concealer),
    /// In HEVC they are filled before the decoder sees the stream.
    Mend(Box<Mender>),
    /// Or they are left with what the buffer held.
    None,
}

/// The parts that depend on the codec.
struct Opened {
    codec: Codec,
    ffmpeg: Libavcodec,
    remedy: Remedy,
}

/// libavcodec's decoder for the codec of the frames that it is given.
///
/// Each picture comes back as soon as it is decoded, from the call that took its coded frame. So
/// pictures are matched to frames by construction, and nothing waits on FFmpeg's reordering, which
/// loss confuses. A new one can start at any IDR picture of a [`Source`](crate::Source).
pub struct Decoder {
    concealment: Concealment,
    opened: Option<Opened>,
    /// For a decoder that freezes.
    damage_tracker: Option<DamageTracker>,
    /// Whether an I slice has come to start decoding from.
    has_intra_slice: bool,
}

impl Opened {
    /// Behind a frozen screen decoding goes on as usual, and so it does with a concealment that is for
    /// another codec.
    fn new(codec: Codec, concealment: Concealment) -> Result<Self, Error> {
        let is_usual = concealment == Concealment::Freeze || concealment.check(codec).is_err();
        let concealment = if is_usual {
            Concealment::usual_for(codec)
        } else {
            concealment
        };
        let remedy = match (codec, concealment) {
            (_, Concealment::Mend) => Remedy::Mend(Box::new(Mender::new(Losses::Reported))),
            (Codec::H264, _) => Remedy::Conceal(Concealer::new(concealment)),
            _ => Remedy::None,
        };
        Ok(Self {
            codec,
            ffmpeg: Libavcodec::open(codec, concealment == Concealment::Ffmpeg)?,
            remedy,
        })
    }

    /// The NAL units of `preamble` go first.
    fn decode(
        &mut self,
        preamble: &Preamble,
        unit: &AccessUnit,
        keep: &impl Fn(usize) -> bool,
    ) -> Option<Video> {
        let mut decode_as_it_came = || {
            let mut bytes: Vec<u8> = preamble
                .nal_units()
                .flat_map(|nal| [&[0, 0, 1], nal])
                .flatten()
                .copied()
                .collect();
            unit.write_annex_b(keep, &mut bytes);
            self.ffmpeg.decode(&bytes, Some(unit.index()))
        };
        match &mut self.remedy {
            Remedy::Conceal(concealer) => {
                let mut decoded = decode_as_it_came()?;
                concealer.conceal(&mut decoded, unit, keep);
                Some(decoded)
            }
            // Which buffer a picture gets depends on which are still in use. So each is copied and
            // let go at once, as a player would, whatever our caller keeps.
            Remedy::None => decode_as_it_came().clone(),
            Remedy::Mend(mender) => {
                preamble.nal_units().for_each(|nal| _ = mender.push(nal));
                decode_mended(&mut self.ffmpeg, mender, unit, keep)
            }
        }
    }
}

/// The mender learns what a receiver of RTP would: that something is missing, and where a picture ends.
fn decode_mended(
    ffmpeg: &mut Libavcodec,
    mender: &mut Mender,
    unit: &AccessUnit,
    keep: impl Fn(usize) -> bool,
) -> Option<Video> {
    for (slice, nal) in unit.nal_units() {
        if !slice.is_none_or(&keep) || mender.push(nal).is_err() {
            mender.push_gap();
        }
    }
    mender.end_picture();

    // The pictures that it makes up are past their time by now, and serve only as references.
    let mut own = None;
    while let Some(mended) = mender.pop() {
        let is_own = !mended.is_made_up;
        let decoded = ffmpeg.decode(&mended.annex_b(), is_own.then_some(unit.index()));
        own = decoded.filter(|_| is_own);
    }
    own
}

impl Decoder {
    /// A decoder that fills holes by `concealment`. With a codec that [`Concealment::check`] refuses, it
    /// takes [`Concealment::usual_for`] that.
    pub fn new(concealment: Concealment) -> Result<Self, Error> {
        libavcodec::find(Codec::default())?;
        Ok(Self {
            concealment,
            opened: None,
            damage_tracker: (concealment == Concealment::Freeze).then(DamageTracker::default),
            has_intra_slice: false,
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
            .damage_tracker
            .as_mut()
            .is_some_and(|damage_tracker| !damage_tracker.advance(unit, has_arrived()));
        let mut preamble = Preamble::default();
        if self
            .opened
            .as_ref()
            .is_none_or(|opened| opened.codec != unit.codec())
        {
            self.opened = Opened::new(unit.codec(), self.concealment).ok();
            preamble = frame.preamble.clone();
        }
        let opened = self.opened.as_mut()?;
        opened.ffmpeg.expect_reordering(frame.reordering);
        let mut decoded = opened.decode(&preamble, unit, &keep)?;

        let mut slices = unit.slices().iter().enumerate();
        self.has_intra_slice |=
            slices.any(|(index, slice)| slice.slice_type == SliceType::I && keep(index));
        // A stream that refreshes gradually has no I slices. FFmpeg knows when it has recovered, and
        // shows HEVC from its first picture on.
        let has_started =
            self.has_intra_slice || opened.ffmpeg.has_shown_any || opened.codec == Codec::Hevc;
        frame.display.apply_to(&mut decoded);
        let picture =
            Picture::cropped(&decoded, frame.crop).filter(|_| has_started && !is_frozen)?;
        Some(picture.oriented(frame.display.orientation))
    }

    /// Makes the reference frame of this `index` equal to `picture`, which another decoder made of
    /// the same frame, if that frame [can be restored](CodedFrame::can_be_restored). Pictures that this
    /// decoder gave for that frame change with it.
    // Hidden, since it breaks the promise that a `Picture` stays as it is. It lets the simulator
    // measure many losses with one decoder.
    #[doc(hidden)]
    pub fn restore(&mut self, index: u64, picture: &Picture) {
        let Some(Opened {
            remedy: Remedy::Conceal(concealer),
            ..
        }) = &mut self.opened
        else {
            return;
        };
        if let Some(frame) = picture.uncropped() {
            concealer.restore(index, frame);
        }
        if let Some(damage_tracker) = &mut self.damage_tracker {
            damage_tracker.mark_intact(index);
        }
    }

    /// Tells the decoder that the stream has ended, so that [`Self::next_shown`] gives the last
    /// frames.
    pub fn finish(&mut self) {
        if let Some(opened) = &mut self.opened {
            opened.ffmpeg.finish();
        }
    }

    /// The index of the next frame that FFmpeg itself would show. Of those not asked for, the last
    /// 64 are kept.
    pub fn next_shown(&mut self) -> Option<u64> {
        self.opened.as_mut()?.ffmpeg.shown.pop_front()
    }

    /// How many frames FFmpeg has rejected, or shown with parts concealed.
    pub fn damaged(&self) -> u64 {
        self.opened
            .as_ref()
            .map_or(0, |opened| opened.ffmpeg.damaged)
    }
}
