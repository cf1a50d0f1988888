//! The wire form for the wide scale, with the slice's place.

use super::{Fragment, Header, NO_DEADLINE};
use crate::{Error, Place, Quantizer, Role, Scale};

pub(super) const VERSION: u8 = 2;

/// Some bits of the header, taken as one big-endian number.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    width: u32,
}

const VERSION_FIELD: Field = Field {
    shift: 62,
    width: 2,
};
const CONTINUES: Field = Field {
    shift: 61,
    width: 1,
};
const MORE_FOLLOW: Field = Field {
    shift: 60,
    width: 1,
};
const ROLE: Field = Field {
    shift: 58,
    width: 2,
};
const START: Field = Field {
    shift: 52,
    width: 6,
};
/// The level, behind a 1 that shows how many bits it has.
const LEVEL: Field = Field {
    shift: 43,
    width: 9,
};
const DEADLINE: Field = Field {
    shift: 32,
    width: 11,
};
const SEQUENCE: Field = Field {
    shift: 16,
    width: 16,
};
const LENGTH: Field = Field {
    shift: 0,
    width: 16,
};

/// The roles by their code. Without one there is no place.
const ROLES: [Option<Role>; 4] = [
    None,
    Some(Role::Intra),
    Some(Role::Predicted),
    Some(Role::Disposable),
];
/// All ones in the deadline's field.
const NO_DEADLINE_CODE: u16 = 2047;

impl Field {
    fn put(self, value: impl Into<u64>) -> u64 {
        value.into() << self.shift
    }

    fn get(self, word: u64) -> u16 {
        (word >> self.shift & ((1 << self.width) - 1)) as u16
    }
}

/// Eleven bits reach 65 s by steps that widen: 1 ms below 1 s, 10 ms below 5 s, and 100 ms from
/// there. It rounds down.
fn deadline_code(milliseconds: u16) -> u16 {
    match milliseconds {
        NO_DEADLINE => NO_DEADLINE_CODE,
        5000.. => 1400 + (milliseconds - 5000) / 100,
        1000.. => 1000 + (milliseconds - 1000) / 10,
        _ => milliseconds,
    }
}

/// The reverse of [`deadline_code`]; `None` for the few codes past the longest deadline.
fn deadline_of(code: u16) -> Option<u16> {
    match code {
        NO_DEADLINE_CODE => Some(NO_DEADLINE),
        1400.. => (code - 1400).checked_mul(100)?.checked_add(5000),
        1000.. => Some(1000 + (code - 1000) * 10),
        _ => Some(code),
    }
}

/// The longest deadline that this form holds and that is no longer than `milliseconds`.
pub(super) fn round_deadline(milliseconds: u16) -> u16 {
    deadline_of(deadline_code(milliseconds)).unwrap_or(milliseconds)
}

pub(super) fn emit(header: Header) -> [u8; Header::BYTES] {
    let role = ROLES
        .iter()
        .position(|&role| role == header.place.map(Place::role));
    let level = 1 << header.visibility.quantizer().bits() | u16::from(header.visibility.level());

    let word = VERSION_FIELD.put(VERSION)
        | CONTINUES.put(!header.fragment.starts())
        | MORE_FOLLOW.put(!header.fragment.ends())
        | ROLE.put(role.unwrap_or(0) as u8)
        | START.put(header.place.map_or(0, |place| place.start))
        | LEVEL.put(level)
        | DEADLINE.put(deadline_code(header.deadline_ms))
        | SEQUENCE.put(header.sequence)
        | LENGTH.put(header.length);
    word.to_be_bytes()
}

pub(super) fn parse(bytes: [u8; Header::BYTES]) -> Result<Header, Error> {
    let word = u64::from_be_bytes(bytes);
    // A field with no leading 1 counts as 0 bits, which the quantizer refuses.
    let bits = LEVEL.get(word).checked_ilog2().unwrap_or(0);
    let level = LEVEL.get(word) & !(1 << bits);
    let start = START.get(word) as u8;
    let place = ROLES[usize::from(ROLE.get(word))].map(|role| Place { start, role });
    if place.is_none() && start != 0 {
        return Err(Error::Place);
    }

    Ok(Header {
        sequence: SEQUENCE.get(word),
        length: LENGTH.get(word),
        visibility: Quantizer::new(bits as u8, Scale::Wide)?.level(level as u8)?,
        deadline_ms: deadline_of(DEADLINE.get(word)).ok_or(Error::Deadline)?,
        fragment: Fragment::new(CONTINUES.get(word) == 0, MORE_FOLLOW.get(word) == 0),
        place,
    })
}
