//! Reference picture sets (clauses 7.3.7 and 8.3.2): the pictures that a decoder keeps.

use crate::bits::{BitReader, width_for};

/// No decoder holds more pictures.
pub(super) const MOST_REFERENCES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ShortTerm {
    /// Its order count, less that of the current picture.
    delta: i64,
    is_used: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LongTerm {
    /// The low bits of its order count.
    low_bits: i64,
    is_used: bool,
    /// `DeltaPocMsbCycleLt`: how often the low bits have wrapped since, if that is said.
    cycles: Option<i64>,
}

impl LongTerm {
    pub(super) fn read(bits: &mut BitReader<'_>, order_bits: u32) -> Option<Self> {
        Some(Self {
            low_bits: bits.bits(order_bits)?.into(),
            is_used: bits.flag()?,
            cycles: None,
        })
    }
}

/// One picture of a set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ReferenceEntry {
    pub(crate) order: i64,
    /// Whether the current picture may predict from it. If not, it is kept for later ones.
    pub(crate) is_used: bool,
    pub(crate) is_long_term: bool,
}

/// A set as a slice header gives it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ReferenceSet {
    /// The past and then the future, each with its nearest picture first.
    short_term: Vec<ShortTerm>,
    long_term: Vec<LongTerm>,
}

/// Reads st_ref_pic_set(), which may be predicted from one of the `earlier` sets.
pub(super) fn read_short_term(
    bits: &mut BitReader<'_>,
    earlier: &[Vec<ShortTerm>],
    is_in_slice: bool,
) -> Option<Vec<ShortTerm>> {
    let distance = |bits: &mut BitReader<'_>| Some(bits.up_to((1 << 15) - 1)? as i64 + 1);
    let mut set = Vec::new();
    if bits.flag_if(!earlier.is_empty())? {
        let back = if is_in_slice {
            bits.up_to(earlier.len() - 1)?
        } else {
            0
        };
        let sign = if bits.flag()? { -1 } else { 1 };
        let shift = sign * distance(bits)?;
        // The picture that the base set belongs to is a candidate too.
        let base = earlier[earlier.len() - 1 - back]
            .iter()
            .map(|entry| entry.delta);
        for delta in base.chain([0]).map(|delta| delta + shift) {
            let is_used = bits.flag()?;
            if (is_used || bits.flag()?) && delta != 0 {
                set.push(ShortTerm { delta, is_used });
            }
        }
        set.sort_by_key(|entry| (entry.delta > 0, entry.delta.abs()));
    } else {
        let counts = [bits.up_to(MOST_REFERENCES)?, bits.up_to(MOST_REFERENCES)?];
        for (count, sign) in counts.into_iter().zip([-1, 1]) {
            let mut delta = 0;
            for _ in 0..count {
                delta += sign * distance(bits)?;
                set.push(ShortTerm {
                    delta,
                    is_used: bits.flag()?,
                });
            }
        }
    }
    (set.len() <= MOST_REFERENCES).then_some(set)
}

impl ReferenceSet {
    /// Reads a slice header's set, which may name those that the sequence parameter set lists.
    pub(super) fn read(
        bits: &mut BitReader<'_>,
        short_term_sets: &[Vec<ShortTerm>],
        listed: Option<&[LongTerm]>,
        order_bits: u32,
    ) -> Option<Self> {
        let short_term = if bits.flag()? {
            short_term_sets
                .get(bits.bits(width_for(short_term_sets.len()))? as usize)?
                .clone()
        } else {
            read_short_term(bits, short_term_sets, true)?
        };
        let mut set = Self {
            short_term,
            long_term: Vec::new(),
        };
        let Some(listed) = listed else {
            return Some(set);
        };

        let by_index = if listed.is_empty() {
            0
        } else {
            bits.up_to(listed.len())?
        };
        let count = by_index + bits.up_to(MOST_REFERENCES)?;
        let mut cycles = 0;
        for number in 0..count {
            let mut entry = if number < by_index {
                *listed.get(bits.bits(width_for(listed.len()))? as usize)?
            } else {
                LongTerm::read(bits, order_bits)?
            };
            // The cycles add up among the listed entries, and again among the others.
            if number == by_index {
                cycles = 0;
            }
            if bits.flag()? {
                cycles += i64::from(bits.unsigned()?);
                entry.cycles = Some(cycles);
            }
            set.long_term.push(entry);
        }
        (set.short_term.len() + count <= MOST_REFERENCES).then_some(set)
    }

    /// `NumPicTotalCurr`: the pictures that the current one may predict from.
    pub(crate) fn used(&self) -> usize {
        let short_term = self.short_term.iter().filter(|entry| entry.is_used);
        short_term.count() + self.long_term.iter().filter(|entry| entry.is_used).count()
    }

    /// Its pictures, in the order of the set.
    ///
    /// The current picture has `order`, which was coded as `low_bits` of `range`. A long-term
    /// reference that is named by its low bits alone is looked for among the `held` order counts, and
    /// is else taken to be the latest that fits.
    pub(crate) fn resolve(
        &self,
        order: i64,
        low_bits: i64,
        range: i64,
        held: impl Iterator<Item = i64> + Clone,
    ) -> Vec<ReferenceEntry> {
        let short_term = self.short_term.iter().map(|entry| ReferenceEntry {
            order: order + entry.delta,
            is_used: entry.is_used,
            is_long_term: false,
        });
        let long_term = self.long_term.iter().map(|entry| {
            let in_this_cycle = order - low_bits + entry.low_bits;
            let found = held
                .clone()
                .find(|held| (held - in_this_cycle) % range == 0);
            let latest = order - 1 - (order - 1 - in_this_cycle).rem_euclid(range);
            ReferenceEntry {
                order: entry.cycles.map_or(found.unwrap_or(latest), |cycles| {
                    in_this_cycle - cycles * range
                }),
                is_used: entry.is_used,
                is_long_term: true,
            }
        });
        short_term.chain(long_term).collect()
    }
}
