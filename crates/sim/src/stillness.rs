//! How little a video changes.

use lossvis_media::SourceVideo;
use lossvis_quality::Meter;

use crate::statistics::quantile;
use crate::{Error, Progress};

/// So many frames are compared, spread evenly.
const SAMPLES: u64 = 20;

/// About the MS-SSIM that the middle picture of `source` reaches in place of three in four of the others. A short
/// fade at either end thus does not count. NaN if there are no others.
pub fn score_of_still(source: &SourceVideo, progress: &dyn Progress) -> Result<f64, Error> {
    let frames = || {
        let frames = source.read_frames()?;
        Ok::<_, Error>(frames.inspect(|_| progress.advance(0)))
    };
    let middle = (source.frames() / 2) as usize;
    let Some(still) = frames()?.nth(middle).transpose()? else {
        return Ok(f64::NAN);
    };

    let step = source.frames().div_ceil(SAMPLES) as usize;
    let samples = frames()?.enumerate().step_by(step);
    let (mut meter, mut scores) = (Meter::default(), Vec::new());
    for (_, frame) in samples.filter(|&(number, _)| number != middle) {
        let quality = meter.compare(frame?.picture.luma(), still.picture.luma());
        scores.extend(quality.map(|quality| quality.ms_ssim));
    }
    scores.sort_by(f64::total_cmp);
    Ok(quantile(&scores, 0.25).unwrap_or(f64::NAN))
}
