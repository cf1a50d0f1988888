//! Whether a sender's marker bits say where its pictures end. Some set none, and some several.

use lossvis_app::payload;
use rtp_types::RtpPacket;

use crate::senders::Senders;

/// The senders whose use of the marker bit is remembered.
const SENDERS: usize = 16;
/// This many pictures in a row that end with their only marker show that markers can be trusted
/// again.
const TRUSTED_AFTER: u32 = 8;

/// How a sender uses the marker bit.
#[derive(Clone, Copy)]
struct Habit {
    /// The sequence number, timestamp and marker bit of its latest packet.
    latest: (u16, u32, bool),
    /// The pictures that must still end properly.
    doubt: u32,
}

#[derive(Default)]
pub(super) struct Habits(Senders<Habit, SENDERS>);

impl Habits {
    /// Whether the sender's marker bits say where its pictures end, as far as `packet` shows.
    pub(super) fn trusts_markers(&mut self, packet: &RtpPacket<'_>) -> bool {
        let known = self.0.take(packet.ssrc());
        let mut doubt = known.map_or(0, |habit| habit.doubt);
        if let Some(Habit {
            latest: (sequence, timestamp, was_marked),
            ..
        }) = known
            && sequence.wrapping_add(1) == packet.sequence_number()
        {
            let is_new = timestamp != packet.timestamp();
            let goes_on = !is_new && !payload::may_start_picture(packet.payload());
            if was_marked && goes_on || !was_marked && is_new {
                doubt = TRUSTED_AFTER;
            } else if is_new {
                doubt = doubt.saturating_sub(1);
            }
        }

        if packet.marker_bit() && !payload::may_end_picture(packet.payload()) {
            doubt = TRUSTED_AFTER;
        }

        let latest = (
            packet.sequence_number(),
            packet.timestamp(),
            packet.marker_bit(),
        );
        self.0.put(packet.ssrc(), Habit { latest, doubt });
        doubt == 0
    }
}
