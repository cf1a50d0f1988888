//! A channel across the band.

use crate::channel::check_entries;
use crate::open_loop::{paired_antennas, paired_entries};
use crate::{Antennas, Channel, Complex64, Error};

/// A matrix H for each subcarrier.
#[derive(Clone, Debug, PartialEq)]
pub struct Band {
    pub(super) antennas: Antennas,
    /// In the order `[subcarrier, rx, tx]`.
    pub(super) entries: Vec<Complex64>,
}

impl Band {
    /// The most subcarriers that a band may have.
    pub const MAX_SUBCARRIERS: usize = 4096;

    /// Takes `entries` in the order `[subcarrier, rx, tx]`. They must be finite and below 1e30.
    pub fn new(antennas: Antennas, entries: &[Complex64]) -> Result<Self, Error> {
        check_entries(entries)?;
        let size = antennas.rx() * antennas.tx();
        if !entries.len().is_multiple_of(size) {
            let count = entries.len();
            return Err(Error::Matrix(format!(
                "{count} entries do not make whole {antennas} channels"
            )));
        }
        Self::check_subcarriers(entries.len() / size)?;
        Ok(Self {
            antennas,
            entries: entries.to_vec(),
        })
    }

    /// A channel of one tap: the same matrix on all `subcarriers`.
    pub fn flat(channel: &Channel, subcarriers: usize) -> Result<Self, Error> {
        Self::check_subcarriers(subcarriers)?;
        let entries = channel.entries().collect::<Vec<_>>().repeat(subcarriers);
        Ok(Self {
            antennas: channel.antennas(),
            entries,
        })
    }

    pub(super) fn check_subcarriers(count: usize) -> Result<(), Error> {
        if (1..=Self::MAX_SUBCARRIERS).contains(&count) {
            return Ok(());
        }
        Err(Error::Range {
            name: "the number of subcarriers",
            range: "1 to 4096",
            value: count as f64,
        })
    }

    /// The size of each matrix.
    pub fn antennas(&self) -> Antennas {
        self.antennas
    }

    /// The number of matrices.
    pub fn subcarriers(&self) -> usize {
        self.entries.len() / self.size()
    }

    /// The entries of one `subcarrier`, row by row. Panics if there is no such subcarrier.
    #[inline(always)]
    pub fn matrix(&self, subcarrier: usize) -> &[Complex64] {
        &self.entries[subcarrier * self.size()..][..self.size()]
    }

    /// What a pair of symbols in Alamouti's code meets.
    pub(super) fn paired(&self) -> Result<Self, Error> {
        Ok(Self {
            antennas: paired_antennas(self.antennas)?,
            entries: paired_entries(&self.entries, self.antennas.tx()),
        })
    }

    pub(super) fn is_shaped_like(&self, other: &Self) -> bool {
        self.antennas == other.antennas && self.entries.len() == other.entries.len()
    }

    /// The entries in one matrix.
    #[inline(always)]
    pub(super) fn size(&self) -> usize {
        self.antennas.rx() * self.antennas.tx()
    }
}
