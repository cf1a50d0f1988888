//! The metrics that a target or a comparison can go by.

use std::fmt;

use crate::Quality;

/// A score of a picture against its reference, where more is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// Multi-scale SSIM, from 0 to 1.
    #[default]
    MsSsim,
    /// VMAF, from 0 to 100. A still picture against itself has only 97.4.
    Vmaf,
}

impl Metric {
    /// Its name as a field of results, such as `ms_ssim`.
    pub fn key(self) -> &'static str {
        match self {
            Self::MsSsim => "ms_ssim",
            Self::Vmaf => "vmaf",
        }
    }

    /// The highest score. The lowest is 0.
    pub fn best(self) -> f64 {
        match self {
            Self::MsSsim => 1.0,
            Self::Vmaf => 100.0,
        }
    }

    /// Its score in `quality`; NaN if it was not measured.
    pub fn of(self, quality: Quality) -> f64 {
        match self {
            Self::MsSsim => quality.ms_ssim,
            Self::Vmaf => quality.vmaf.unwrap_or(f64::NAN),
        }
    }

    /// By what share of the best a score falls short.
    pub fn damage(self, score: f64) -> f64 {
        1.0 - score / self.best()
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::MsSsim => "MS-SSIM",
            Self::Vmaf => "VMAF",
        })
    }
}
