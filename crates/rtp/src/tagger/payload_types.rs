//! Telling H.264 from whatever else shares its port: audio, retransmissions and SRTP.

use lossvis_app::payload;
use rtp_types::RtpPacket;

use super::TagOptions;

/// Lower payload types are fixed, and none of them is H.264.
const FIRST_DYNAMIC: u8 = 35;
/// A payload type may be H.264 while it has this many plausible payloads for each other one.
const PLAUSIBLE_RATIO: u32 = 8;
/// After this many packets of which none was H.264, the user is told.
const WARN_AFTER: u32 = 30;

/// What the packets of one payload type have looked like.
#[derive(Clone, Copy, Default)]
struct Evidence {
    plausible: u32,
    implausible: u32,
    is_confirmed: bool,
}

/// What each payload type has shown of itself.
pub(super) struct PayloadTypes {
    /// By payload type.
    evidence: Vec<Evidence>,
    /// Whether the options name the types that are H.264.
    is_declared: bool,
    is_encrypted: bool,
    is_any_confirmed: bool,
    refused: u32,
}

impl PayloadTypes {
    pub(super) fn new(options: &TagOptions) -> Self {
        let evidence = |number| Evidence {
            is_confirmed: options.payload_types.contains(&number),
            ..Evidence::default()
        };
        let is_declared = !options.payload_types.is_empty();
        Self {
            evidence: (0..128).map(evidence).collect(),
            is_declared,
            is_encrypted: options.is_encrypted,
            is_any_confirmed: is_declared,
            refused: 0,
        }
    }

    /// Takes a packet as evidence, and says whether it may be H.264.
    pub(super) fn admit(&mut self, packet: &RtpPacket<'_>) -> bool {
        let number = packet.payload_type();
        let evidence = &mut self.evidence[usize::from(number)];
        let count = if payload::is_plausible(packet.payload()) {
            &mut evidence.plausible
        } else {
            &mut evidence.implausible
        };
        *count = count.saturating_add(1);
        if !self.is_declared
            && payload::has_sequence_parameters(packet.payload())
            && self.looks_right(number)
        {
            self.confirm(number);
        }

        let is_video = self.may_be_video(number);
        self.refused = self.refused.saturating_add(u32::from(!is_video));
        if !is_video && self.refused == WARN_AFTER && (self.is_encrypted || !self.is_any_confirmed)
        {
            tracing::warn!(
                "no plain H.264 has come, so packets go on untouched; SRTP cannot be \
                 scored, and must be tagged before it is encrypted"
            );
        }
        is_video
    }

    /// Notes that a payload type has proved to be H.264.
    pub(super) fn confirm(&mut self, number: u8) {
        self.evidence[usize::from(number)].is_confirmed = true;
        self.is_any_confirmed = true;
    }

    fn looks_right(&self, number: u8) -> bool {
        let evidence = self.evidence[usize::from(number)];
        number >= FIRST_DYNAMIC
            && evidence.plausible >= evidence.implausible.saturating_mul(PLAUSIBLE_RATIO)
    }

    fn may_be_video(&self, number: u8) -> bool {
        let is_confirmed = self.evidence[usize::from(number)].is_confirmed;
        !self.is_encrypted && (is_confirmed || !self.is_any_confirmed && self.looks_right(number))
    }

    /// Whether packets of this type can be changed. Any change would spoil SRTP, and a few of its
    /// packets pass for H.264.
    pub(super) fn is_safe_to_mark(&self, number: u8) -> bool {
        let evidence = self.evidence[usize::from(number)];
        self.may_be_video(number)
            && (evidence.is_confirmed || evidence.plausible >= PLAUSIBLE_RATIO)
    }
}
