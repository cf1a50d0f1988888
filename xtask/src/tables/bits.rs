//! What the header's bits and its version are worth.

use anyhow::Result;

use super::crossing::{in_parallel, mean};
use super::crowded::{Case, FEW_CLIPS};
use crate::lossvis::Lossvis;
use crate::markdown::{print_header, print_row};

const HEADERS: [(&str, u8); 4] = [("wide", 6), ("wide", 8), ("wide", 4), ("log-odds", 4)];

pub(super) fn table(lossvis: &Lossvis) -> Result<()> {
    let cases = Case::all(lossvis, |clip| FEW_CLIPS.contains(&clip.name), &["packets"])?;
    let needs = in_parallel(&cases, |case| {
        let mut needs: Vec<f64> = Vec::new();
        for (scale, bits) in HEADERS {
            let flags = format!("--policy deadline --quantizer {scale} --visibility-bits {bits}");
            needs.push(
                case.curve(&flags, None)
                    .crossing(0.95, needs.first().copied().unwrap_or(6.0))?,
            );
        }
        Ok(needs)
    })?;

    print_header(&["Scale", "Bits", "`deadline` needs"]);
    for (column, (scale, bits)) in HEADERS.into_iter().enumerate() {
        let need = mean(needs.iter().map(|needs| needs[column]));
        print_row(&[scale.to_owned(), bits.to_string(), format!("{need:.2}")]);
    }
    Ok(())
}
