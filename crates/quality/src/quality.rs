//! How close one picture is to another.

/// How close one picture is to another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    /// From 0 to 1.
    pub ms_ssim: f64,
    /// The mean squared error.
    pub mse: f64,
    /// From 0 to 100, if it was measured. That takes a whole video: see [`crate::Vmaf`].
    pub vmaf: Option<f64>,
}

impl Quality {
    /// The quality of a picture against itself.
    pub const PERFECT: Self = Self {
        ms_ssim: 1.0,
        mse: 0.0,
        vmaf: None,
    };

    /// Makes each figure of many frames one by `pool`, such as their mean.
    pub fn pooled(frames: &[Self], pool: impl Fn(Vec<f64>) -> f64) -> Self {
        let pooled = |figure: fn(&Self) -> f64| pool(frames.iter().map(figure).collect());
        Self {
            ms_ssim: pooled(|frame| frame.ms_ssim),
            mse: pooled(|frame| frame.mse),
            vmaf: frames
                .iter()
                .map(|frame| frame.vmaf)
                .collect::<Option<_>>()
                .map(&pool),
        }
    }
}
