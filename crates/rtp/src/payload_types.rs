//! Telling video from whatever else shares its port: audio, retransmissions and SRTP.

use lossvis_app::{Codec, payload};
use rtp_types::RtpPacket;

/// Lower payload types are fixed, and none of them is video that we read.
const FIRST_DYNAMIC: u8 = 35;
/// A payload type may be a codec's while it has this many plausible payloads for each other one.
const PLAUSIBLE_RATIO: u32 = 8;
/// After this many packets of which none was video, the user is told.
const WARN_AFTER: u32 = 30;

/// What the packets of one payload type have looked like.
#[derive(Clone, Copy, Default)]
struct Evidence {
    packets: u32,
    /// Those that could be of each of [`Codec::ALL`].
    plausible: [u32; Codec::ALL.len()],
    confirmed: Option<Codec>,
}

impl Evidence {
    /// The codec that nearly all of them fit, with their number. Of two, the first counts.
    fn likeliest(&self) -> Option<(Codec, u32)> {
        let counts = Codec::ALL.iter().copied().zip(self.plausible).rev();
        let (codec, plausible) = counts.max_by_key(|&(_, plausible)| plausible)?;
        (plausible >= (self.packets - plausible).saturating_mul(PLAUSIBLE_RATIO))
            .then_some((codec, plausible))
    }
}

/// What each payload type has shown of itself.
pub(crate) struct PayloadTypes {
    /// By payload type.
    evidence: Vec<Evidence>,
    /// Whether the options name the types that are video.
    is_declared: bool,
    is_encrypted: bool,
    is_any_confirmed: bool,
    refused: u32,
}

impl PayloadTypes {
    /// With no types `declared`, the payloads must show what they are.
    pub(crate) fn new(declared: impl IntoIterator<Item = (u8, Codec)>, is_encrypted: bool) -> Self {
        let mut types = Self {
            evidence: vec![Evidence::default(); 256],
            is_declared: false,
            is_encrypted,
            is_any_confirmed: false,
            refused: 0,
        };
        declared
            .into_iter()
            .for_each(|(number, codec)| types.confirm(number, codec));
        types.is_declared = types.is_any_confirmed;
        types
    }

    /// Takes a packet as evidence, and gives its codec if it may be video.
    pub(crate) fn admit(&mut self, packet: &RtpPacket<'_>) -> Option<Codec> {
        let number = packet.payload_type();
        let evidence = &mut self.evidence[usize::from(number)];
        if evidence.packets < u32::MAX {
            evidence.packets += 1;
            for (count, &codec) in evidence.plausible.iter_mut().zip(Codec::ALL) {
                *count += u32::from(payload::is_plausible(codec, packet.payload()));
            }
        }
        if let Some((codec, _)) = self.likeliest(number).filter(|_| !self.is_declared)
            && payload::has_sequence_parameters(codec, packet.payload())
        {
            self.confirm(number, codec);
        }

        let codec = self.codec_of(number);
        self.refused = self.refused.saturating_add(u32::from(codec.is_none()));
        if codec.is_none()
            && self.refused == WARN_AFTER
            && (self.is_encrypted || !self.is_any_confirmed)
        {
            tracing::warn!(
                "no plain H.264 has come, nor HEVC, so packets go on untouched; SRTP cannot be \
                 read, and must be tagged before it is encrypted"
            );
        }
        codec
    }

    /// Notes that a payload type has proved to be of `codec`.
    pub(crate) fn confirm(&mut self, number: u8, codec: Codec) {
        self.evidence[usize::from(number)].confirmed = Some(codec);
        self.is_any_confirmed = true;
    }

    fn likeliest(&self, number: u8) -> Option<(Codec, u32)> {
        self.evidence[usize::from(number)]
            .likeliest()
            .filter(|_| number >= FIRST_DYNAMIC)
    }

    fn codec_of(&self, number: u8) -> Option<Codec> {
        let guessed = self.likeliest(number).filter(|_| !self.is_any_confirmed);
        let confirmed = self.evidence[usize::from(number)].confirmed;
        confirmed
            .or(guessed.map(|(codec, _)| codec))
            .filter(|_| !self.is_encrypted)
    }

    /// The codec of this type, if its packets can be changed. Any change would spoil SRTP, and a few of
    /// its packets pass for video.
    pub(crate) fn safe_codec(&self, number: u8) -> Option<Codec> {
        let is_sure = self.evidence[usize::from(number)].confirmed.is_some()
            || self
                .likeliest(number)
                .is_some_and(|(_, plausible)| plausible >= PLAUSIBLE_RATIO);
        self.codec_of(number).filter(|_| is_sure)
    }
}
