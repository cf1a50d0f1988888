//! The one reader of text tables, as editors and spreadsheets save them.

use crate::Error;

/// The largest table.
const MAX_BYTES: usize = 64 << 20;

/// A row that is neither empty nor a comment. Its cells are trimmed, and empty ones at its end are
/// dropped.
pub(crate) struct Row {
    line: u64,
    pub(crate) cells: Vec<String>,
}

impl Row {
    pub(crate) fn error(&self, cause: impl Into<String>) -> Error {
        Error::Text {
            line: self.line,
            cause: cause.into(),
        }
    }

    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub(crate) fn number(&self, column: usize) -> Result<f64, Error> {
        let cell = self.cell(column);
        number(cell).ok_or_else(|| {
            self.error(format!(
                "`{cell:.40}` is not a number; write it like -0.25 or 1.5e-3, with no grouping"
            ))
        })
    }
}

/// A finite number, with a decimal point or comma, and perhaps a typographic minus or a per cent
/// sign.
pub(crate) fn number(text: &str) -> Option<f64> {
    let (text, scale) = text
        .strip_suffix('%')
        .map_or((text, 1.0), |rest| (rest, 100.0));
    let value: f64 = text
        .trim()
        .replace(['\u{2212}', '\u{2013}'], "-")
        .replacen(',', ".", 1)
        .parse()
        .ok()?;
    value.is_finite().then_some(value / scale)
}

/// 1.000 could be one or a thousand, so only digits will do.
pub(crate) fn whole_number(text: &str) -> Option<usize> {
    text.strip_suffix(".0").unwrap_or(text).parse().ok()
}

/// UTF-8 or UTF-16, with or without a byte-order mark. Other bytes can stand only in comments and
/// file names.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes
                .as_chunks()
                .0
                .iter()
                .map(|&pair| unit(pair))
                .collect::<Vec<_>>(),
        )
    };

    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Byte-order marks, zero-width spaces, and the end-of-file mark of DOS.
    text.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

/// Finds the first row with a cell that says `key`, and returns it with the rows after it. That row
/// also shows the delimiter; whatever stands above it is a title.
pub(crate) fn read(bytes: &[u8], key: &str, missing: &str) -> Result<(Row, Vec<Row>), Error> {
    if bytes.len() > MAX_BYTES {
        return Err(Error::TooLarge(
            "the file is larger than the limit of 64 MiB",
        ));
    }
    /// The comma comes last, since it may be a decimal one.
    const DELIMITERS: [char; 4] = [';', '\t', '|', ','];
    let text = decode(bytes);
    let is_comment = |line: &str| line.trim_start_matches(['"', ' ', '\t']).starts_with('#');
    let mut lines = text.lines().zip(1..).filter(|(line, _)| !is_comment(line));
    let is_key = |cell: &str| {
        cell.trim()
            .trim_matches('"')
            .trim()
            .eq_ignore_ascii_case(key)
    };

    let head = lines.find(|(line, _)| line.split(DELIMITERS).any(is_key));
    let head = head.ok_or_else(|| Error::Text {
        line: 1,
        cause: missing.to_owned(),
    })?;
    let delimiter = DELIMITERS
        .into_iter()
        .find(|&delimiter| head.0.trim().contains(delimiter))
        .unwrap_or(',');
    let mut splitter = csv_core::ReaderBuilder::new()
        .delimiter(delimiter as u8)
        .build();
    let mut split = |(text, line): (&str, u64)| {
        let mut rest = text.as_bytes();
        let mut cells = Vec::new();
        let mut cell = vec![0; text.len() + 1];
        splitter.reset();
        while !rest.is_empty() {
            let (_, read, written) = splitter.read_field(rest, &mut cell);
            cells.push(
                String::from_utf8_lossy(&cell[..written])
                    .trim()
                    .trim_matches('"')
                    .to_owned(),
            );
            rest = &rest[read.max(1)..];
        }
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Row { line, cells }
    };

    Ok((
        split(head),
        lines
            .map(split)
            .filter(|row| !row.cells.is_empty())
            .collect(),
    ))
}
