//! The calls into libvmaf.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::ptr::{null, null_mut};
use std::sync::Mutex;

use lossvis_app::Plane;
use vmaf_head_sys as sys;

use super::VmafError;

/// A new context puts its `cpumask` into a global, which its first frame reads to choose the kernels.
static OPENING: Mutex<()> = Mutex::new(());

/// The instruction sets that libvmaf must not use on pictures of `width`.
///
/// Its x86 wavelet kernels get the last column wrong at any of the four scales whose width is one
/// more than a multiple of four (Netflix/vmaf, issue 1564). That moves the score of a narrow picture
/// by up to 7. Its plain code is right, and takes three times as long.
fn cpumask(width: usize) -> u64 {
    let is_affected = (1..=4).any(|scale| width.div_ceil(1 << scale) % 4 == 1);
    if is_affected { u64::MAX } else { 0 }
}

/// libvmaf returns an error's number negated.
fn check(status: c_int) -> Result<(), VmafError> {
    if status == 0 {
        Ok(())
    } else {
        Err(VmafError::Library(status.saturating_abs()))
    }
}

/// A copy of a luma plane in libvmaf's memory. The model reads no chroma.
struct Picture(sys::VmafPicture);

impl Picture {
    fn new(plane: Plane<'_>) -> Result<Self, VmafError> {
        let (Ok(width), Ok(height)) = (plane.width().try_into(), plane.height().try_into()) else {
            return Err(VmafError::Size);
        };
        let format = sys::VmafPixelFormat_VMAF_PIX_FMT_YUV400P;
        // SAFETY: the struct is numbers and pointers, so it may be all zero. Once it is allocated,
        // its first plane has `height` rows of `width` bytes, `stride` apart.
        unsafe {
            let mut picture: sys::VmafPicture = std::mem::zeroed();
            check(sys::vmaf_picture_alloc(
                &mut picture,
                format,
                8,
                width,
                height,
            ))?;
            for y in 0..plane.height() {
                let row = picture.data[0]
                    .cast::<u8>()
                    .offset(y as isize * picture.stride[0]);
                std::slice::from_raw_parts_mut(row, plane.width()).copy_from_slice(plane.row(y));
            }
            Ok(Self(picture))
        }
    }
}

impl Drop for Picture {
    fn drop(&mut self) {
        // SAFETY: libvmaf zeroes a picture that it has taken, and refuses to free such a one.
        unsafe { sys::vmaf_picture_unref(&mut self.0) };
    }
}

/// Measures frames of one size.
pub(super) struct Context {
    context: *mut sys::VmafContext,
    model: *mut sys::VmafModel,
    frames: u32,
}

// SAFETY: it alone holds its pointers, and libvmaf ties them to no thread.
unsafe impl Send for Context {}
// SAFETY: a shared reference gives no way to them.
unsafe impl Sync for Context {}

impl Context {
    /// One that has taken its first frame.
    pub(super) fn open(reference: Plane<'_>, shown: Plane<'_>) -> Result<Self, VmafError> {
        let configuration = sys::VmafConfiguration {
            log_level: sys::VmafLogLevel_VMAF_LOG_LEVEL_NONE,
            n_threads: 0,
            n_subsample: 1,
            cpumask: cpumask(reference.width()),
            gpumask: 0,
        };
        let mut model_configuration = sys::VmafModelConfig {
            name: null(),
            flags: 0,
        };
        let mut opened = Self {
            context: null_mut(),
            model: null_mut(),
            frames: 0,
        };
        let (mut context, mut model) = (null_mut(), null_mut());

        let _alone = OPENING.lock();
        // SAFETY: each pointer is kept, and so freed, only after the call that makes it succeeded.
        unsafe {
            check(sys::vmaf_init(&mut context, configuration))?;
            opened.context = context;
            check(sys::vmaf_model_load(
                &mut model,
                &mut model_configuration,
                c"vmaf_v0.6.1".as_ptr(),
            ))?;
            opened.model = model;
            check(sys::vmaf_use_features_from_model(context, model))?;
        }
        opened.push(reference, shown)?;
        Ok(opened)
    }

    pub(super) fn push(&mut self, reference: Plane<'_>, shown: Plane<'_>) -> Result<(), VmafError> {
        let (mut reference, mut shown) = (Picture::new(reference)?, Picture::new(shown)?);
        // SAFETY: the context is open, and the pictures are libvmaf's own.
        check(unsafe {
            sys::vmaf_read_pictures(self.context, &mut reference.0, &mut shown.0, self.frames)
        })?;
        self.frames += 1;
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Vec<f64>, VmafError> {
        // SAFETY: the context is open. Two null pictures end the video.
        check(unsafe { sys::vmaf_read_pictures(self.context, null_mut(), null_mut(), 0) })?;
        let score = |frame| {
            let mut score = 0.0;
            // SAFETY: the context and the model are open.
            check(unsafe {
                sys::vmaf_score_at_index(self.context, self.model, &mut score, frame)
            })?;
            Ok(score)
        };
        (0..self.frames).map(score).collect()
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: each pointer is open or null, and both calls accept null.
        unsafe {
            sys::vmaf_close(self.context);
            sys::vmaf_model_destroy(self.model);
        }
    }
}
