//! The settings of random losses, which stand in for the radio.

use lossvis_sim::LossModel;
use serde_json::Value;

use super::declaration::settings;
use super::field::{Item, number_within};
use super::setting::Setting;
use crate::error::Usage;

/// A share from 0 to 1, or a percentage with its sign.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share(f64);

impl Item for Share {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let (number, whole) = text
            .strip_suffix('%')
            .map_or((text, 1.0), |number| (number, 100.0));
        let share = number_within(number, [0.0, whole]).map(|number| Self(number / whole));
        share.map_err(|_| {
            "expected a share from 0 to 1 such as 0.05, or a percentage such as 5%".to_owned()
        })
    }

    fn json(&self) -> Value {
        self.0.into()
    }
}

settings! {
    /// Losses with no radio.
    pub(crate) struct LossSettings in "Link" {
        /// No radio: lose this share of the packets at random, such as 0.05 or 5%
        #[setting(shown_as("P"))]
        loss: Option<Share>,
        /// Lose them in runs of this mean length, by Gilbert's model [default: each on its own]
        #[setting(range(1, 1e6), requires("loss"), shown_as("PACKETS"))]
        burst: Option<f64>,
    }
}

impl LossSettings {
    pub(crate) fn is_given(&self) -> bool {
        self.loss.is_some()
    }

    pub(crate) fn resolve(&self) -> Result<Option<LossModel>, Usage> {
        let model = |Share(rate)| {
            LossModel::new(rate, self.burst).map_err(|cause| Usage(format!("--burst: {cause}")))
        };
        self.loss.map(model).transpose()
    }
}
