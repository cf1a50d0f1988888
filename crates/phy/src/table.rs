//! The tables of whole numbers in `data/`, read while the crate is compiled.

/// The numbers of a CSV text below its first line. It must have just that many.
pub(crate) const fn parse<const COLUMNS: usize, const ROWS: usize>(
    text: &str,
) -> [[u32; COLUMNS]; ROWS] {
    let bytes = text.as_bytes();
    let mut at = 0;
    while bytes[at] != b'\n' {
        at += 1;
    }
    at += 1;

    let mut table = [[0; COLUMNS]; ROWS];
    let mut cell = 0;
    while at < bytes.len() {
        match bytes[at] {
            digit @ b'0'..=b'9' => {
                let number = &mut table[cell / COLUMNS][cell % COLUMNS];
                *number = 10 * *number + (digit - b'0') as u32;
            }
            b',' | b'\n' => cell += 1,
            b'\r' => {}
            _ => panic!("the table holds only whole numbers"),
        }
        at += 1;
    }
    assert!(cell == ROWS * COLUMNS);
    table
}
