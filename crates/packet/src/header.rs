//! The header and its wire form.

use core::time::Duration;

use crate::{Error, QuantizedVisibility, Quantizer, Scale};

const VERSION: u8 = 1;
const VERSION_SHIFT: u8 = 6;
const LOG_ODDS: u8 = 1 << 5;
const BITS_SHIFT: u8 = 2;
const CONTINUES: u8 = 1 << 1;
const MORE_FOLLOW: u8 = 1;
const NO_DEADLINE: u16 = u16::MAX;

/// A packet's place in a slice that was too large for one packet. The slice is lost if one fragment
/// is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Fragment {
    /// The packet stands alone.
    #[default]
    Whole,
    /// The first of several.
    First,
    /// Neither the first nor the last.
    Middle,
    /// The last of several.
    Last,
}

impl Fragment {
    /// The place of a packet that `starts` its slice or not, and `ends` it or not.
    pub fn new(starts: bool, ends: bool) -> Self {
        match (starts, ends) {
            (true, true) => Self::Whole,
            (true, false) => Self::First,
            (false, false) => Self::Middle,
            (false, true) => Self::Last,
        }
    }

    /// Whether no earlier packet belongs to the same slice.
    pub fn starts(self) -> bool {
        matches!(self, Self::Whole | Self::First)
    }

    /// Whether no later packet belongs to the same slice.
    pub fn ends(self) -> bool {
        matches!(self, Self::Whole | Self::Last)
    }
}

/// All that crosses from the video side to the radio side. Every value of this type has a wire
/// form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Header {
    sequence: u16,
    length: u16,
    visibility: QuantizedVisibility,
    deadline_ms: u16,
    fragment: Fragment,
}

impl Header {
    /// The size of the wire form.
    pub const BYTES: usize = 8;
    /// The longest deadline that the wire form holds.
    pub const MAX_DEADLINE: Duration = Duration::from_millis(NO_DEADLINE as u64 - 1);

    /// The header of a whole packet with `length` bytes of payload and no deadline.
    pub fn new(sequence: u16, length: u16, visibility: QuantizedVisibility) -> Self {
        Self {
            sequence,
            length,
            visibility,
            deadline_ms: NO_DEADLINE,
            fragment: Fragment::Whole,
        }
    }

    /// Sets the time that the radio has to deliver the packet, rounded down to milliseconds.
    pub fn with_deadline(self, deadline: Duration) -> Result<Self, Error> {
        if deadline > Self::MAX_DEADLINE {
            return Err(Error::Deadline);
        }
        Ok(Self {
            deadline_ms: deadline.as_millis() as u16,
            ..self
        })
    }

    /// Sets the packet's place in its slice.
    pub fn with_fragment(self, fragment: Fragment) -> Self {
        Self { fragment, ..self }
    }

    /// The sequence number. It wraps.
    pub fn sequence(self) -> u16 {
        self.sequence
    }

    /// The payload's length in bytes.
    pub fn length(self) -> u16 {
        self.length
    }

    /// How visible the packet's loss would be.
    pub fn visibility(self) -> QuantizedVisibility {
        self.visibility
    }

    /// The time from the packet's arrival at the radio until it is of no more use.
    pub fn deadline(self) -> Option<Duration> {
        (self.deadline_ms != NO_DEADLINE).then(|| Duration::from_millis(self.deadline_ms.into()))
    }

    /// The packet's place in its slice.
    pub fn fragment(self) -> Fragment {
        self.fragment
    }

    /// The wire form.
    pub fn emit(self) -> [u8; Self::BYTES] {
        let quantizer = self.visibility.quantizer();
        let flag = |set: bool, bit: u8| if set { bit } else { 0 };
        let flags = VERSION << VERSION_SHIFT
            | flag(quantizer.scale() == Scale::LogOdds, LOG_ODDS)
            | (quantizer.bits() - 1) << BITS_SHIFT
            | flag(!self.fragment.starts(), CONTINUES)
            | flag(!self.fragment.ends(), MORE_FOLLOW);
        let [[s0, s1], [l0, l1], [d0, d1]] =
            [self.sequence, self.length, self.deadline_ms].map(u16::to_be_bytes);
        [flags, self.visibility.level(), s0, s1, l0, l1, d0, d1]
    }

    /// Reads the header at the start of `bytes`, and ignores what follows it. No input makes it
    /// panic.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let &[flags, level, s0, s1, l0, l1, d0, d1] =
            bytes.first_chunk().ok_or(Error::Truncated(bytes.len()))?;
        if flags >> VERSION_SHIFT != VERSION {
            return Err(Error::Version(flags >> VERSION_SHIFT));
        }

        let scale = if flags & LOG_ODDS == 0 {
            Scale::Uniform
        } else {
            Scale::LogOdds
        };
        Ok(Self {
            sequence: u16::from_be_bytes([s0, s1]),
            length: u16::from_be_bytes([l0, l1]),
            visibility: Quantizer::new((flags >> BITS_SHIFT & 7) + 1, scale)?.level(level)?,
            deadline_ms: u16::from_be_bytes([d0, d1]),
            fragment: Fragment::new(flags & CONTINUES == 0, flags & MORE_FOLLOW == 0),
        })
    }
}
