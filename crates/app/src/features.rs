//! The names of the features, and a slice's values for them.

use std::ops::{Index, IndexMut};

macro_rules! features {
    ($($(#[$doc:meta])* $variant:ident $name:literal,)*) => {
        /// Something measured on a slice. Samples count as 8 bits, and only luma is looked at.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Feature {
            $($(#[$doc])* $variant,)*
        }

        impl Feature {
            /// Every feature.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name in model files and in output.
            pub fn name(self) -> &'static str {
                [$($name,)*][self as usize]
            }
        }
    };
}

features! {
    /// The size of the NAL unit.
    Bytes "bytes",
    /// 1 for an I slice, else 0.
    Intra "intra",
    /// 1 for a B slice, else 0.
    Bipredicted "bipredicted",
    /// The quantizer that the slice starts with.
    Qp "qp",
    /// The macroblocks that it covers.
    Macroblocks "macroblocks",
    /// The share of the frame that it covers.
    SpatialExtent "spatial_extent",
    /// The mean length of its macroblocks' motion vectors, in samples a frame.
    Motion "motion",
    /// The variance of those vectors.
    MotionVariance "motion_variance",
    /// The mean squared error that motion compensation leaves.
    ResidualEnergy "residual_energy",
    /// 1 if the frame's mean motion vector is half a sample a frame or longer, else 0.
    CameraMotion "camera_motion",
    /// 1 if the loss reaches other frames, else 0.
    MultipleFrames "multiple_frames",
    /// The frames that the loss can reach through the reference lists, its own included, until the
    /// stream recovers or 32 have passed.
    FramesAffected "frames_affected",
    /// The same, with each frame weighted by how much of the error it is likely to inherit.
    Propagation "propagation",
    /// The SSIM of the frame with the slice concealed, over 8 by 8 blocks.
    InitialSsim "initial_ssim",
    /// The mean squared error of the concealed macroblocks.
    InitialMse "initial_mse",
    /// The largest mean squared error of one concealed macroblock.
    MaxInitialMse "max_initial_mse",
    /// An estimate of 1 - MS-SSIM for the frame with the slice concealed.
    InitialDamage "initial_damage",
    /// The same estimate for a decoder that knew the true motion.
    ResidualDamage "residual_damage",
    /// The mean squared error of copying the concealment reference with no motion.
    CopyMse "copy_mse",
    /// The mean variance of its macroblocks.
    Texture "texture",
    /// The frames on screen since the concealment reference; 0 if there is none.
    ReferenceDistance "reference_distance",
    /// 1 in the first frame after a scene cut, else 0.
    SceneCut "scene_cut",
    /// 1 if the concealment reference lies in another scene or is missing, else 0.
    OtherScene "other_scene",
    /// 1 in the last frame before a scene cut, else 0.
    BeforeCut "before_cut",
    /// The share of its rows' variance that motion compensation explains.
    Predicted "predicted",
    /// The estimate of `initial_damage` for a decoder that copies with no motion.
    CopyDamage "copy_damage",
    /// `frames_affected` from headers alone. The two differ only under intra refresh, where this
    /// one weights the slice's macroblocks equally, and not by their damage.
    DependentFrames "dependent_frames",
    /// `spatial_extent` with each row weighted as MS-SSIM weights it: less near the top and bottom.
    WeightedExtent "weighted_extent",
    /// For an I slice, the bytes that the latest P picture spent on the same part of the frame.
    /// For any other slice, and before the first P picture, its own size.
    InterBytes "inter_bytes",
}

impl Feature {
    /// Whether it is measured on decoded pictures. The others come from headers alone.
    pub fn needs_pixels(self) -> bool {
        use Feature::*;
        !matches!(
            self,
            Bytes
                | Intra
                | Bipredicted
                | Qp
                | Macroblocks
                | SpatialExtent
                | ReferenceDistance
                | DependentFrames
                | WeightedExtent
                | InterBytes
        )
    }
}

/// One slice's features. Index it by [`Feature`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Features([f32; Feature::ALL.len()]);

impl Index<Feature> for Features {
    type Output = f32;

    fn index(&self, feature: Feature) -> &f32 {
        &self.0[feature as usize]
    }
}

impl IndexMut<Feature> for Features {
    fn index_mut(&mut self, feature: Feature) -> &mut f32 {
        &mut self.0[feature as usize]
    }
}
