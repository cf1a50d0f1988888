//! The header and its wire form.

mod version1;
mod version2;

use core::time::Duration;

use crate::{Error, Place, QuantizedVisibility, Scale};

/// Every version has its number in the first two bits.
const VERSION_SHIFT: u8 = 6;
/// In place of the milliseconds, for a packet that has no deadline.
const NO_DEADLINE: u16 = u16::MAX;

/// Which part a packet is of a slice that was too large for one packet. The slice is lost if one
/// fragment is.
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
    /// The part of a packet that `starts` its slice or not, and `ends` it or not.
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
    place: Option<Place>,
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
            place: None,
        }
    }

    /// Sets the time that the radio has to deliver the packet, rounded down to milliseconds. On the
    /// wide scale it is rounded down to 10 ms above 1 s, and to 100 ms above 5 s.
    pub fn with_deadline(self, deadline: Duration) -> Result<Self, Error> {
        if deadline > Self::MAX_DEADLINE {
            return Err(Error::Deadline);
        }
        let exact = deadline.as_millis() as u16;
        let deadline_ms = if self.is_wide() {
            version2::round_deadline(exact)
        } else {
            exact
        };
        Ok(Self {
            deadline_ms,
            ..self
        })
    }

    /// Says where the packet's slice lies. Only a header on the wide scale has room for that; any
    /// other stays as it is.
    pub fn with_place(self, place: Place) -> Self {
        Self {
            place: self.is_wide().then_some(place),
            ..self
        }
    }

    /// Sets which part of its slice the packet is.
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

    /// Which part of its slice the packet is.
    pub fn fragment(self) -> Fragment {
        self.fragment
    }

    /// Where the packet's slice lies, if the sender has said so.
    pub fn place(self) -> Option<Place> {
        self.place
    }

    /// The wire form: version 2 on the wide scale, and version 1 on the others.
    pub fn emit(self) -> [u8; Self::BYTES] {
        if self.is_wide() {
            version2::emit(self)
        } else {
            version1::emit(self)
        }
    }

    /// Reads the header at the start of `bytes`, and ignores what follows it. No input makes it
    /// panic.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let &bytes = bytes.first_chunk().ok_or(Error::Truncated(bytes.len()))?;
        match bytes[0] >> VERSION_SHIFT {
            version1::VERSION => version1::parse(bytes),
            version2::VERSION => version2::parse(bytes),
            other => Err(Error::Version(other)),
        }
    }

    fn is_wide(self) -> bool {
        self.visibility.quantizer().scale() == Scale::Wide
    }
}
