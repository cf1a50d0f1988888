//! Whether a sender's marker bits say where its pictures end. Some set none, and some several.

use lossvis_app::{Codec, payload};
use rtp_types::RtpPacket;

use crate::senders::Senders;

/// The senders whose use of the marker bit is remembered.
const SENDERS: usize = 16;
/// This many pictures in a row that end with their only marker show that markers can be trusted
/// again.
const TRUSTED_AFTER: u32 = 8;

/// One sender's latest packet, and how it has used the marker bit up to there.
#[derive(Clone, Copy)]
struct Sender {
    sequence: u16,
    timestamp: u32,
    marker_bit: bool,
    /// The pictures that must still end properly before its markers are trusted.
    probation: u32,
}

/// Follows each sender's use of the marker bit.
#[derive(Default)]
pub(crate) struct MarkerBehaviour(Senders<Sender, SENDERS>);

impl MarkerBehaviour {
    /// Whether the sender's marker bits say where its pictures end, as far as `packet` shows.
    pub(crate) fn trusts_markers(&mut self, codec: Codec, packet: &RtpPacket<'_>) -> bool {
        let previous = self.0.take(packet.ssrc());
        let mut probation = previous.map_or(0, |previous| previous.probation);
        // Across a lost packet nothing can be told, since that may have had the marker.
        if let Some(previous) = previous
            && previous.sequence.wrapping_add(1) == packet.sequence_number()
        {
            let is_new_picture = previous.timestamp != packet.timestamp();
            let is_same_picture =
                !is_new_picture && !payload::may_start_picture(codec, packet.payload());
            let was_marked_early = previous.marker_bit && is_same_picture;
            let ended_unmarked = !previous.marker_bit && is_new_picture;
            if was_marked_early || ended_unmarked {
                probation = TRUSTED_AFTER;
            } else if is_new_picture {
                probation = probation.saturating_sub(1);
            }
        }

        if packet.marker_bit() && !payload::may_end_picture(codec, packet.payload()) {
            probation = TRUSTED_AFTER;
        }

        let sender = Sender {
            sequence: packet.sequence_number(),
            timestamp: packet.timestamp(),
            marker_bit: packet.marker_bit(),
            probation,
        };
        self.0.put(packet.ssrc(), sender);
        probation == 0
    }
}
