//! The settings that choose the channel code.

use lossvis_phy::{Code, Mcs, McsTable};

use super::declaration::settings;
use super::field::choices;
use crate::error::Usage;

/// Tables 1 to 3.
pub(crate) const MCS_TABLES: [McsTable; 3] = [McsTable::One, McsTable::Two, McsTable::Three];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    Conv,
    NrLdpc,
}
choices!(Family { "conv" => Conv, "nr-ldpc" => NrLdpc });

settings! {
    /// A channel code.
    pub(crate) struct CodeSettings in "Link" {
        /// The paper's K=7 convolutional code, or the LDPC code of 5G NR
        #[setting(default("conv"))]
        code: Family,
        /// For nr-ldpc: the table of TS 38.214; 2 has 256-QAM, and 3 low rates [default: 1]
        #[setting(range(1, 3))]
        mcs_table: Option<u8>,
    }
}

/// The scheme of `code` that --mcs names.
pub(crate) fn scheme(code: Code, index: u8) -> Result<Mcs, Usage> {
    let schemes = code.schemes();
    let known = schemes.get(usize::from(index)).copied();
    known.ok_or_else(|| Usage(format!("--mcs: this table has 0 to {}", schemes.len() - 1)))
}

impl CodeSettings {
    pub(crate) fn resolve(&mut self) -> Result<Code, Usage> {
        match (self.code, self.mcs_table) {
            (Family::Conv, None) => Ok(Code::Convolutional),
            (Family::Conv, Some(_)) => Err(Usage("--mcs-table needs --code nr-ldpc".to_owned())),
            (Family::NrLdpc, _) => {
                let table = *self.mcs_table.get_or_insert(1);
                Ok(Code::NrLdpc(MCS_TABLES[usize::from(table) - 1]))
            }
        }
    }
}
