//! What both kernels give.

/// Sums over the differences of two blocks. Quarters go left to right, and then down.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moments {
    /// The sum of the differences in each 8 by 8 quarter.
    pub(crate) sums: [i32; 4],
    /// The sum of their squares in each quarter.
    pub(crate) squares: [i32; 4],
    /// The differences are summed over blocks of 2 by 2. This is the sum of those sums' squares.
    pub(crate) squares_2x2: i32,
    /// The same for blocks of 4 by 4.
    pub(crate) squares_4x4: i32,
}
