//! What stands for libvmaf in a build without it.

use lossvis_app::Plane;

use super::VmafError;

/// None can be opened.
pub(super) enum Context {}

impl Context {
    pub(super) fn open(_: Plane<'_>, _: Plane<'_>) -> Result<Self, VmafError> {
        Err(VmafError::NotBuilt)
    }

    pub(super) fn push(&mut self, _: Plane<'_>, _: Plane<'_>) -> Result<(), VmafError> {
        match *self {}
    }

    pub(super) fn finish(self) -> Result<Vec<f64>, VmafError> {
        match self {}
    }
}
