//! How little a video changes.

use lossvis_media::SourceVideo;
use lossvis_quality::Meter;
use lossvis_radio::mean;

use crate::Error;

/// So many frames are compared, spread evenly.
const SAMPLES: u64 = 20;

/// About the MS-SSIM of a screen that shows only the first picture of `source`, throughout.
pub fn score_of_still(source: &SourceVideo) -> Result<f64, Error> {
    let step = source.frames().div_ceil(SAMPLES) as usize;
    let (mut meter, mut first, mut scores) = (Meter::default(), None, Vec::new());
    for frame in source.read_frames()?.step_by(step) {
        let picture = frame?.picture;
        let still = first.get_or_insert_with(|| picture.clone());
        let quality = meter.compare(picture.luma(), still.luma());
        scores.extend(quality.map(|quality| quality.ms_ssim));
    }
    Ok(mean(scores))
}
