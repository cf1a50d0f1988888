//! The host's own function from features to visibility.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use lossvis_app::Features;
use lossvis_packet::Visibility;
use lossvis_sim::Clip;

use super::declaration::Given;
use super::field::Field;
use super::setting::{Setting, flag};
use crate::error::Usage;
use crate::{Hooks, Row};

/// It is no setting of its own, but stands for `scorer` in `config`.
#[derive(Clone, Debug)]
pub(crate) struct OwnScorer(Arc<Hooks>);

impl OwnScorer {
    pub(super) fn is_given(&self) -> bool {
        self.0.scorer.is_some()
    }

    /// Gives the clip's slices, which have these `features`, the function's scores.
    pub(super) fn rescore(&self, clip: &mut Clip, features: &[Features]) -> Result<()> {
        let Some((name, score)) = &self.0.scorer else {
            return Ok(());
        };
        let values = score(features);
        ensure!(
            values.len() == features.len(),
            "the scorer `{name}` gave {} scores for {} slices",
            values.len(),
            features.len()
        );

        let checked = |(slice, value): (usize, f64)| {
            Visibility::new(value).with_context(|| {
                format!("the scorer `{name}` gave slice {slice} the score {value}")
            })
        };
        let scores = values
            .into_iter()
            .enumerate()
            .map(checked)
            .collect::<Result<Vec<_>>>()?;
        clip.rescore(|slice, _| scores[slice]);
        Ok(())
    }
}

impl Field for OwnScorer {
    fn declare(_: Setting, _: &mut Vec<Setting>) {}

    fn build(_: &Setting, given: &Given) -> Result<Self, Usage> {
        let own = Self(given.hooks.clone());
        let rival = ["scorer", "scores", "model"]
            .into_iter()
            .find(|key| !given.texts(key).is_empty());
        match rival.filter(|_| own.is_given()) {
            Some(key) => Err(Usage(format!(
                "a scorer of your own cannot be used with {}",
                flag(key)
            ))),
            None => Ok(own),
        }
    }

    fn write(&self, _: &Setting, config: &mut Row) {
        if let Some((name, _)) = &self.0.scorer {
            config.insert("scorer".to_owned(), name.as_str().into());
        }
    }
}
