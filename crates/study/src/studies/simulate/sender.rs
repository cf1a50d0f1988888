//! The choice of the sender: the one place that asks whether it is recorded or live.

use std::path::Path;

use anyhow::{Result, bail};
use lossvis_sim::{Clip, EncoderSetup, PolicyKind, Progress, SenderSetup, SourceVideo};

use crate::error::Usage;
use crate::settings::{
    LiveSettings, RadioSettings, Recoding, SenderKind, SenderSettings, VideoSettings,
    refuse_for_recorded,
};

/// What is sent.
pub(crate) enum Video {
    Recorded(Box<Clip>),
    Live(SourceVideo),
}

impl Video {
    pub(super) fn clip(&self) -> Option<&Clip> {
        match self {
            Self::Recorded(clip) => Some(clip),
            Self::Live(_) => None,
        }
    }
}

/// The settings that bear on the choice.
pub(crate) struct SenderChoice<'a> {
    pub(super) input: &'a Path,
    pub(super) sender: &'a mut SenderSettings,
    pub(super) live: &'a mut LiveSettings,
    pub(super) video: &'a mut VideoSettings,
    pub(super) radio: &'a RadioSettings,
}

impl SenderChoice<'_> {
    fn is_live(&self) -> bool {
        self.sender.sender != SenderKind::Recorded
    }

    fn encoder(&mut self, policy: PolicyKind) -> Result<EncoderSetup> {
        let codec = self.video.scoring.codec.unwrap_or_default();
        let concealment = self.video.settle(codec);
        self.sender
            .encoder(codec, policy, concealment, self.radio, self.live)
    }

    fn recoding(&self) -> Recoding {
        Recoding {
            codec: None,
            slice_bytes: self.sender.slice_bytes,
            slicing: self.sender.slicing.clone(),
        }
    }

    /// Refuses the settings that are for the other kind of sender.
    pub(super) fn check(&mut self, policies: &[PolicyKind], tunes_rate: bool) -> Result<()> {
        if self.is_live() {
            self.video.resolve_for_live_sender()?;
            let encoders = policies
                .iter()
                .map(|&policy| self.encoder(policy))
                .collect::<Result<Vec<_>>>()?;
            self.live.warn_unused_by(&encoders);
        } else if tunes_rate {
            let cause = "--tune finds a live encoder's best rate, so it needs --sender fixed, adaptive or cross-layer";
            bail!(Usage(cause.to_owned()));
        } else {
            refuse_for_recorded(
                self.sender,
                &["sender", "slice_bytes", "slices", "temporal_mv"],
            )?;
            refuse_for_recorded(self.live, &[])?;
        }
        self.video.options().map(drop)
    }

    /// Equal for two sets of settings exactly if they [`read`](Self::read) the same video.
    pub(crate) fn key(&self) -> String {
        let encoding = if self.is_live() {
            format!("live {:?} {:?}", self.live.frames, self.live.height)
        } else {
            format!("{:?}", self.recoding())
        };
        format!("{:?} {encoding} {}", self.input, self.video.key())
    }

    /// Reads the video, and scores it unless it is to be encoded live.
    pub(crate) fn read(&self, has_report: bool, progress: &dyn Progress) -> Result<Video> {
        Ok(if self.is_live() {
            Video::Live(
                self.live
                    .source(self.input, &self.video.scoring.input, progress)?,
            )
        } else {
            Video::Recorded(Box::new(self.video.clip(
                self.input,
                &self.recoding(),
                has_report,
                progress,
            )?))
        })
    }

    /// The sender of `video`. `policy` serves only to check a live one's settings.
    pub(super) fn setup<'a>(
        &mut self,
        video: &'a Video,
        policy: PolicyKind,
    ) -> Result<SenderSetup<'a>> {
        Ok(match video {
            Video::Recorded(clip) => SenderSetup::Recorded(clip),
            Video::Live(source) => {
                let mut encoder = self.encoder(policy)?;
                encoder.model = self.video.options()?.model;
                SenderSetup::Live(source, encoder)
            }
        })
    }
}
