//! Label files.

use lossvis_packet::Visibility;

use super::cells;
use crate::Error;

/// How visible the loss of one slice was found to be.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Label {
    /// The video's file name, if the file has a `clip` column.
    pub clip: Option<String>,
    /// The slice's number in bitstream order, from 0.
    pub slice: usize,
    /// The share of viewers who saw the loss.
    pub visibility: Visibility,
    /// The slice's size, if the file has that in a column `bytes`.
    pub bytes: Option<usize>,
}

impl Label {
    /// Reads a CSV file with the columns `slice`, `visibility` and perhaps `clip`, in any order and
    /// among any others. It may be saved in all the ways that [`Model::parse`](crate::Model::parse)
    /// takes.
    pub fn parse_all(bytes: &[u8]) -> Result<Vec<Self>, Error> {
        let (head, rows) = cells::read(
            bytes,
            "slice",
            "no header row names the columns `slice` and `visibility`",
        )?;
        let column = |name: &str| {
            head.cells
                .iter()
                .position(|cell| cell.eq_ignore_ascii_case(name))
        };
        let (Some(slice), Some(visibility), clip) =
            (column("slice"), column("visibility"), column("clip"))
        else {
            return Err(head.error("the header row must name the columns `slice` and `visibility`"));
        };

        let label = |row: &cells::Row| {
            if row.cells.len() > head.cells.len() {
                return Err(row.error(
                    "the row has more cells than the header; with decimal commas, separate \
                     cells by semicolons",
                ));
            }

            let digits = row.cell(slice);
            let not_whole = || {
                row.error(format!(
                    "`{digits:.40}` is not a slice number; write digits only, with no grouping"
                ))
            };
            Ok(Self {
                clip: clip.map(|clip| row.cell(clip).to_owned()),
                bytes: column("bytes")
                    .and_then(|bytes| row.number(bytes).ok())
                    .map(|bytes| bytes as usize),
                slice: cells::whole_number(digits).ok_or_else(not_whole)?,
                visibility: Visibility::new(row.number(visibility)?)
                    .map_err(|error| row.error(error.to_string()))?,
            })
        };
        rows.iter().map(label).collect()
    }
}
