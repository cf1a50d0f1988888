//! What both kernels give.

/// Sums over the differences of two blocks. Quarters go left to right, and then down.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moments {
    /// For each 8 by 8 quarter, their sum and that of their squares.
    pub(crate) sums: [i32; 4],
    pub(crate) squares: [i32; 4],
    /// The squares of the sums of 2 by 2 differences, and of 4 by 4.
    pub(crate) half_squares: i32,
    pub(crate) small_squares: i32,
}
