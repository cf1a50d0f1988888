//! The choice of the transport: a radio under each policy, or random losses.

use anyhow::{Result, bail};
use lossvis_sim::{Clip, LossModel, RadioSetup, TransportSetup};

use crate::error::Usage;
use crate::settings::{Field, LossSettings, Policies, RadioSettings, SearchSettings};

/// The settings among the radio's that random losses have a use for too.
const SHARED_KEYS: [&str; 3] = ["deadline_ms", "seed", "feedback"];

/// What carries the packets.
pub(crate) enum Carrier {
    /// It has all but its coherence time, which may depend on the video.
    Radio(Box<RadioSetup>),
    Loss(LossModel),
}

/// The settings that only a radio has a use for.
pub(super) fn radio_keys() -> impl Iterator<Item = &'static str> {
    let declared = [
        RadioSettings::declarations(),
        SearchSettings::declarations(),
    ]
    .concat();
    let keys = declared
        .into_iter()
        .map(|setting| setting.key)
        .filter(|key| !SHARED_KEYS.contains(key));
    keys.chain(["snr_db", "policy", "target"])
}

impl Carrier {
    /// `seeks_snr` says whether an Es/N0 is to be searched for, or made precise.
    pub(super) fn new(
        losses: &LossSettings,
        radio: &mut RadioSettings,
        policies: &Policies,
        seeks_snr: bool,
    ) -> Result<Self> {
        let Some(model) = losses.resolve()? else {
            let link = radio.resolve()?;
            for policy in policies.kinds() {
                link.check_policy(policy)
                    .map_err(|cause| Usage(cause.to_string()))?;
            }
            return Ok(Self::Radio(Box::new(link)));
        };
        if seeks_snr {
            bail!(Usage("--loss has no Es/N0 to look for; leave out --snr-db and --precision-db, and add --runs".to_owned()));
        }
        Ok(Self::Loss(model))
    }

    pub(super) fn transports(
        self,
        radio: &mut RadioSettings,
        policies: &Policies,
        clip: Option<&Clip>,
    ) -> Vec<TransportSetup<'static>> {
        match self {
            Self::Radio(mut link) => {
                radio.resolve_coherence(&mut link, clip);
                policies.transports(&link).collect()
            }
            Self::Loss(model) => vec![TransportSetup::Loss(model)],
        }
    }
}
