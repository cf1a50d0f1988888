//! The damage that the loss of single slices really does.

use lossvis_app::Scorer;
use lossvis_media::Concealment;
use lossvis_packet::Visibility;

use super::probe::Probing;
use crate::receiver::{Losses, Receiver};
use crate::{Clip, Error, FrameQuality, Metric, Objective, Progress};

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
        concealment.check(self.codec())?;
        let mut losses = Losses::default();
        losses.extend(
            lost.into_iter()
                .filter(|&slice| slice < self.slices().len()),
        );
        let receiver = Receiver::new(concealment, Objective::default(), None)?;
        Ok(self.play(vec![(receiver, &losses)], None, &())?.remove(0).0)
    }

    /// For each of `slices`, the damage of losing it alone: 1 - MS-SSIM, summed over the frames
    /// that it can reach.
    ///
    /// Some damage never heals, so the sum ends after [`Scorer::HORIZON`] frames in decoding order,
    /// and the B frames that follow them.
    pub fn measure_damage(
        &self,
        slices: &[usize],
        concealment: Concealment,
        progress: &dyn Progress,
    ) -> Result<Vec<f64>, Error> {
        self.measure_damage_by(Metric::MsSsim, slices, concealment, progress)
    }

    /// The same by any metric: what each frame's score drops by, as a share of the best score.
    // Hidden: it serves the `fit` command. Users have `measure_damage`.
    #[doc(hidden)]
    pub fn measure_damage_by(
        &self,
        metric: Metric,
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

        progress.stage("dropping slices", Some(slices.len() as u64));
        let probing = Probing {
            base: &Losses::default(),
            concealment,
            metric,
            frames: Scorer::HORIZON,
            stride: 1,
        };
        Ok(probing
            .measure(self, slices, progress)?
            .iter()
            .map(|added| added.total.max(0.0))
            .collect())
    }
}
