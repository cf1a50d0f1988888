//! VMAF over a sequence of pictures, as libvmaf computes it.

#[cfg_attr(feature = "vmaf", path = "libvmaf.rs")]
#[cfg_attr(not(feature = "vmaf"), path = "absent.rs")]
mod library;

use lossvis_app::Plane;

use library::Context;

/// VMAF's coarsest scale has a sixteenth of each side, and libvmaf does not check that its filters
/// fit into that.
const SHORTEST_SIDE: usize = 64;

/// Why VMAF could not be measured.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VmafError {
    /// The feature `vmaf` is off.
    #[error(
        "this build has no VMAF. Install meson, ninja-build, nasm, xxd and g++, and build with the \
         feature `vmaf`: cargo install --locked --path crates/cli --features vmaf"
    )]
    NotBuilt,
    /// The two pictures differ in size, or are too small.
    #[error("VMAF needs two pictures of one size, with sides of at least {SHORTEST_SIDE} samples")]
    Size,
    /// libvmaf gave this error number.
    #[error("libvmaf failed: {}", std::io::Error::from_raw_os_error(*.0))]
    Library(i32),
}

/// Measures a video by VMAF's model 0.6.1. It needs the feature `vmaf`.
///
/// A frame's score depends on how the reference moves before and after it. So frames come in display
/// order, and their scores at the end. After a change of size the video is measured as a new one.
pub struct Vmaf {
    /// That of the frames since the last change of size, with that size.
    context: Option<(Context, [usize; 2])>,
    /// Those of the frames before.
    scores: Vec<f64>,
}

impl Vmaf {
    /// A meter that has seen no frame.
    pub fn new() -> Result<Self, VmafError> {
        let meter = Self {
            context: None,
            scores: Vec::new(),
        };
        cfg!(feature = "vmaf")
            .then_some(meter)
            .ok_or(VmafError::NotBuilt)
    }

    /// Takes the next frame.
    pub fn push(&mut self, reference: Plane<'_>, shown: Plane<'_>) -> Result<(), VmafError> {
        let size = [reference.width(), reference.height()];
        if size != [shown.width(), shown.height()] || size[0].min(size[1]) < SHORTEST_SIDE {
            return Err(VmafError::Size);
        }
        if let Some((context, _)) = self.context.take_if(|(_, own)| *own != size) {
            self.scores.extend(context.finish()?);
        }
        match &mut self.context {
            Some((context, _)) => context.push(reference, shown)?,
            None => self.context = Some((Context::open(reference, shown)?, size)),
        }
        Ok(())
    }

    /// Each frame's score, from 0 to 100.
    pub fn finish(mut self) -> Result<Vec<f64>, VmafError> {
        if let Some((context, _)) = self.context {
            self.scores.extend(context.finish()?);
        }
        Ok(self.scores)
    }
}
