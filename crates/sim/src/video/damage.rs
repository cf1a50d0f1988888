//! The damage that the loss of single slices really does.

use std::collections::HashMap;

use lossvis_media::Concealment;
use lossvis_packet::Visibility;

use super::clip::FrameRecord;
use super::{Losses, Viewer, batch_size, watch};
use crate::{Clip, Error, FrameQuality, Progress};

/// The damage that is labelled as half visible: 1% of one frame's MS-SSIM.
const HALF_VISIBLE: f64 = 0.01;

/// The label D / (D + 0.01) of a loss that does the damage D. Its odds are proportional to the
/// damage.
pub fn label_of_damage(damage: f64) -> Visibility {
    Visibility::from_odds(damage / HALF_VISIBLE)
}

/// The damage that a label stands for.
pub(super) fn damage_of_label(label: Visibility) -> f64 {
    label.odds() * HALF_VISIBLE
}

impl Clip {
    /// Decodes the stream without the slices in `lost`, and gives the quality of every frame in
    /// display order.
    pub fn view(
        &self,
        lost: impl IntoIterator<Item = usize>,
        concealment: Concealment,
    ) -> Result<Vec<FrameQuality>, Error> {
        let mut viewers = [self.viewer(lost, concealment)?];
        watch(self, &mut viewers, &())?;
        let [viewer] = viewers;
        Ok(viewer.quality)
    }

    fn viewer(
        &self,
        lost: impl IntoIterator<Item = usize>,
        concealment: Concealment,
    ) -> Result<Viewer, Error> {
        let mut losses = Losses::default();
        losses.extend(
            lost.into_iter()
                .filter(|&slice| slice < self.slices().len()),
        );
        Viewer::new(self, losses, concealment, None)
    }

    /// For each of `slices`, the damage of losing it alone: 1 - MS-SSIM, summed over all frames.
    ///
    /// An IDR picture ends all damage, so one decode measures a slice in every GoP. A hole in the
    /// IDR picture itself is filled from the GoP before, which must then be whole, so those slices
    /// take alternate GoPs.
    pub fn measure_damage(
        &self,
        slices: &[usize],
        concealment: Concealment,
        progress: &dyn Progress,
    ) -> Result<Vec<f64>, Error> {
        if let Some(slice) = slices.iter().find(|&&slice| slice >= self.slices().len()) {
            return Err(Error::Input(format!(
                "there is no slice {slice}; the stream has {}",
                self.slices().len()
            )));
        }
        let gops: Vec<_> = self.coded.chunk_by(|_, next| !next.idr).collect();
        let decodes = share_out(slices, &gops);

        let mut damage = vec![0.0; slices.len()];
        progress.stage(
            "dropping slices",
            Some(decodes.len() as u64 * self.frames()),
        );
        for batch in decodes.chunks(batch_size(self)) {
            let viewer = |drops: &Vec<Dropped>| {
                self.viewer(
                    drops.iter().map(|dropped| slices[dropped.place]),
                    concealment,
                )
            };

            let mut viewers = batch.iter().map(viewer).collect::<Result<Vec<_>, _>>()?;
            watch(self, &mut viewers, progress)?;
            for (drops, viewer) in batch.iter().zip(viewers) {
                for &Dropped { place, gop } in drops {
                    let frames = gops[gop].iter().filter_map(|record| record.frame);
                    damage[place] = frames
                        .map(|frame| 1.0 - viewer.quality[frame as usize].decoded.ms_ssim)
                        .sum::<f64>()
                        .max(0.0);
                }
            }
        }
        Ok(damage)
    }
}

/// A slice that one decode leaves out.
#[derive(Clone, Copy)]
struct Dropped {
    /// Its place among the slices that were asked for.
    place: usize,
    gop: usize,
}

/// Shares `slices` out over as few decodes as keep their damage apart.
fn share_out(slices: &[usize], gops: &[&[FrameRecord]]) -> Vec<Vec<Dropped>> {
    // The kinds of decode: for the IDR pictures of even GoPs, for those of odd ones, and for all
    // other pictures.
    let mut decodes: [Vec<Vec<Dropped>>; 3] = Default::default();
    let mut taken = HashMap::new();

    for (place, slice) in slices.iter().enumerate() {
        let gop = gops.partition_point(|frames| frames[0].slices.start <= *slice) - 1;
        let kind = if gops[gop][0].slices.contains(slice) {
            gop % 2
        } else {
            2
        };
        let turn: &mut usize = taken.entry((kind, gop)).or_default();
        if *turn == decodes[kind].len() {
            decodes[kind].push(Vec::new());
        }
        decodes[kind][*turn].push(Dropped { place, gop });
        *turn += 1;
    }
    decodes.concat()
}
