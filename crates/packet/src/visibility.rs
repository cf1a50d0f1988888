//! Visibility, and the few bits that stand for it in a header.

use crate::Error;

/// The probability that a viewer notices the loss of a packet: the paper's v.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Visibility(f64);

impl Visibility {
    /// A loss that nobody notices.
    pub const MIN: Self = Self(0.0);
    /// A loss that everybody notices.
    pub const MAX: Self = Self(1.0);

    /// Checks that `value` lies between 0 and 1.
    pub fn new(value: f64) -> Result<Self, Error> {
        if (0.0..=1.0).contains(&value) {
            Ok(Self(value))
        } else {
            Err(Error::Visibility(value))
        }
    }

    /// The visibility whose [odds](Self::odds) are `odds`. Negative odds and NaN give
    /// [`Self::MIN`].
    pub fn from_odds(odds: f64) -> Self {
        if odds > 0.0 {
            Self(1.0 / (1.0 + 1.0 / odds))
        } else {
            Self::MIN
        }
    }

    /// The probability, from 0 to 1.
    pub fn get(self) -> f64 {
        self.0
    }

    /// v / (1 - v). Under the default model, the odds are proportional to the expected damage.
    pub fn odds(self) -> f64 {
        self.0 / (1.0 - self.0)
    }
}

/// How a quantizer spaces its levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scale {
    /// Equal steps of visibility.
    Uniform,
    /// Equal ratios of the odds, from 2^-10 to 2^6. Damage spans decades, and this scale tells them
    /// apart.
    #[default]
    LogOdds,
    /// Equal ratios of the odds, from 2^-18 to 2^14. That spans a small still slice and a whole
    /// key frame. It takes version 2 of the header.
    Wide,
}

/// Twice the levels of the finest quantizer, so that every edge and every centre of a level falls
/// on a half step.
const HALF_STEPS: usize = 512;
/// The odds at half step n of the log-odds scale: 2^(n / 32 - 10). It is a table because `core` has
/// no `exp2`.
const ODDS: [f64; HALF_STEPS + 1] = {
    const THIRTY_SECOND_ROOT_OF_TWO: f64 = 1.021_897_148_654_116_6;
    let mut odds = [1.0 / 1024.0; HALF_STEPS + 1];
    let mut step = 1;
    while step <= HALF_STEPS {
        odds[step] = if step >= 32 {
            odds[step - 32] * 2.0
        } else {
            odds[step - 1] * THIRTY_SECOND_ROOT_OF_TWO
        };
        step += 1;
    }
    odds
};

/// The odds on the wide scale at the half step where the log-odds scale has `odds`: 2^(n / 16 -
/// 18).
fn widened(odds: f64) -> f64 {
    4.0 * odds * odds
}

/// Turns a visibility into 1 to 8 bits. The default has 4 bits on the log-odds scale.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Quantizer {
    bits: u8,
    scale: Scale,
}

impl Default for Quantizer {
    fn default() -> Self {
        Self {
            bits: 4,
            scale: Scale::LogOdds,
        }
    }
}

impl Quantizer {
    /// Checks that `bits` is 1 to 8.
    pub fn new(bits: u8, scale: Scale) -> Result<Self, Error> {
        if (1..=8).contains(&bits) {
            Ok(Self { bits, scale })
        } else {
            Err(Error::Bits(bits))
        }
    }

    /// The number of bits in a level.
    pub fn bits(self) -> u8 {
        self.bits
    }

    /// The spacing of the levels.
    pub fn scale(self) -> Scale {
        self.scale
    }

    /// The number of levels, 2^bits.
    pub fn levels(self) -> usize {
        1 << self.bits
    }

    /// The level that holds `visibility`. A larger visibility never gets a lower level.
    pub fn quantize(self, visibility: Visibility) -> QuantizedVisibility {
        let level = match self.scale {
            Scale::Uniform => (visibility.0 * self.levels() as f64) as usize,
            Scale::LogOdds => {
                let odds = visibility.odds();
                ODDS[1..].partition_point(|&edge| edge <= odds) * self.levels() / HALF_STEPS
            }
            Scale::Wide => {
                let odds = visibility.odds();
                ODDS[1..].partition_point(|&edge| widened(edge) <= odds) * self.levels()
                    / HALF_STEPS
            }
        };

        QuantizedVisibility {
            level: level.min(self.levels() - 1) as u8,
            quantizer: self,
        }
    }

    /// Checks a level that came from elsewhere.
    pub fn level(self, level: u8) -> Result<QuantizedVisibility, Error> {
        if usize::from(level) < self.levels() {
            Ok(QuantizedVisibility {
                level,
                quantizer: self,
            })
        } else {
            Err(Error::Level {
                level,
                bits: self.bits,
            })
        }
    }
}

/// A visibility as the radio sees it: a level, and the quantizer that gives it meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct QuantizedVisibility {
    level: u8,
    quantizer: Quantizer,
}

impl QuantizedVisibility {
    /// The level, 0 for the least visible.
    pub fn level(self) -> u8 {
        self.level
    }

    /// The quantizer that made the level.
    pub fn quantizer(self) -> Quantizer {
        self.quantizer
    }

    /// The centre of the level. It is never exactly 0 or 1, so its odds are finite and positive.
    pub fn value(self) -> Visibility {
        let centre = 2 * usize::from(self.level) + 1;
        let halves = 2 * self.quantizer.levels();
        match self.quantizer.scale {
            Scale::Uniform => Visibility(centre as f64 / halves as f64),
            Scale::LogOdds => Visibility::from_odds(ODDS[centre * HALF_STEPS / halves]),
            Scale::Wide => Visibility::from_odds(widened(ODDS[centre * HALF_STEPS / halves])),
        }
    }
}
