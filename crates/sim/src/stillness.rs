//! How little a video changes.

use lossvis_media::SourceVideo;
use lossvis_quality::Meter;
use lossvis_radio::mean;

use crate::Error;

/// So many frames are compared, spread evenly.
const SAMPLES: u64 = 20;

/// About the MS-SSIM of a screen that shows the first picture of `source` in place of all others. NaN if there are none.
pub fn score_of_still(source: &SourceVideo) -> Result<f64, Error> {
    let step = source.frames().div_ceil(SAMPLES).max(1) as usize;
    let mut frames = source.read_frames()?.step_by(step);
    let Some(still) = frames.next().transpose()? else {
        return Ok(f64::NAN);
    };
    let (mut meter, mut scores) = (Meter::default(), Vec::new());
    for frame in frames {
        let quality = meter.compare(frame?.picture.luma(), still.picture.luma());
        scores.extend(quality.map(|quality| quality.ms_ssim));
    }
    Ok(mean(scores))
}
