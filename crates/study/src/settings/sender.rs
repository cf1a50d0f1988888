//! The settings of a live sender.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use lossvis_app::Codec;
use lossvis_media::{Concealment, EncodeOptions};
use lossvis_packet::Visibility;
use lossvis_sim::{
    EncoderSetup, PolicyKind, Progress, Rate, Repair, SenderSetup, SourceVideo, System,
};

use super::declaration::settings;
use super::field::{Field, choices};
use super::layout::PACKET_BYTES;
use super::radio::RadioSettings;
use super::setting::{flag, warn_unused};
use super::slicing::{Slicing, Switch};
use super::values::BitRate;
use super::video::InputSettings;
use crate::error::Usage;

pub(crate) const USUAL_LOAD: f64 = 0.6;
pub(crate) const USUAL_CROSS_LAYER_LOAD: f64 = 1.0;
const USUAL_ROUND_TRIP_MS: f64 = 100.0;
/// The encoder's buffer, in deadlines. At the usual load, a full one just fits its deadline.
const USUAL_BUFFER: f64 = 1.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SenderKind {
    Recorded,
    Fixed,
    Adaptive,
    CrossLayer,
}
choices!(SenderKind { "recorded" => Recorded, "fixed" => Fixed, "adaptive" => Adaptive, "cross-layer" => CrossLayer });

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LatePackets {
    Drop,
    Play,
}
choices!(LatePackets { "drop" => Drop, "play" => Play });
choices!(Repair { "none" => None, "keyframe" => Keyframe, "refresh" => Refresh, "reference" => Reference });

settings! {
    /// How the video is encoded on its way.
    pub(crate) struct SenderSettings in "Sender" {
        /// The stream as it is; or encoded live at --bitrate, at --load times the capacity that the sender
        /// estimates, or beside the radio from its queue and its channel reports
        #[setting(default("recorded"))]
        sender: SenderKind,
        /// Bits a second of a fixed sender, such as 600k; or those that an adaptive one starts at, which then has
        /// yet to learn the link
        bitrate: Option<BitRate>,
        /// The share of the capacity that the sender takes [default: 0.6; or 1 for cross-layer]
        #[setting(range(0.01, 10))]
        load: Option<f64>,
        /// A live encoder's answer to loss: none, a key frame, intra refresh, or predicting from
        /// before the loss [default: keyframe; or none with no feedback]
        repair: Option<Repair>,
        /// Repair only losses whose visibility adds up to this [default: 0]
        #[setting(range(0, 1), shown_as("VISIBILITY"))]
        repair_above: Option<f64>,
        /// The largest slice of video that is encoded here; 0 for one slice a picture [live
        /// H.264: 500]
        #[setting(shown_as("BYTES"))]
        slice_bytes: Option<u32>,
        slicing: Slicing,
        /// Frames between a live encoder's regular key frames or refreshes [default: 30; none with
        /// a repair on request]
        #[setting(range(2, 1e9))]
        gop: Option<u32>,
        /// The same as a time, whatever the frame rate
        #[setting(range(10, 1e7), conflicts(&["gop"]))]
        gop_ms: Option<f64>,
        /// A live encoder's VBV buffer, as time at its bit rate [default: 1.5 deadlines]
        #[setting(range(10, 1e5))]
        buffer_ms: Option<f64>,
        /// Whether a live sender skips pictures while it knows that it is behind [default: off]
        skip_frames: Option<Switch>,
        /// Whether a live sender's receiver drops late packets, or waits for them and plays their picture
        /// late [default: drop]
        late: Option<LatePackets>,
    }
}

settings! {
    /// What all live systems on one link share.
    pub(crate) struct LiveSettings in "Sender" {
        /// How much later a live encoder learns what happened on the link [default: 100]
        #[setting(range(0, 1e5))]
        round_trip_ms: Option<f64>,
        /// Stop a live sender after this many frames
        #[setting(range(1, f64::INFINITY))]
        frames: Option<u64>,
        /// Scale a live sender's pictures down to this many lines, which makes its runs quicker. Quality is then
        /// against the scaled pictures
        #[setting(range(64, 16_384), shown_as("LINES"))]
        height: Option<usize>,
    }
}

/// Refuses the first of `settings` that is given, unless it is among those `allowed`.
pub(crate) fn refuse_for_recorded(settings: &impl Field, allowed: &[&str]) -> Result<(), Usage> {
    let config = settings.config();
    match config
        .iter()
        .find(|(key, value)| !value.is_null() && !allowed.contains(&key.as_str()))
    {
        Some((key, _)) => Err(Usage(format!(
            "{} is for a live encoder, so it needs --sender fixed, adaptive or cross-layer",
            flag(key)
        ))),
        None => Ok(()),
    }
}

impl SenderSettings {
    fn rate(&mut self) -> Result<Rate, Usage> {
        let given = self.bitrate.map(|rate| rate.0 as f64);
        match (self.sender, given, self.load) {
            (SenderKind::Adaptive, ..) => {
                let load = *self.load.get_or_insert(USUAL_LOAD);
                Ok(given.map_or(Rate::Settled { load }, |rate| Rate::Adaptive {
                    load,
                    first_guess: rate / load,
                }))
            }
            (SenderKind::CrossLayer, None, _) => Ok(Rate::CrossLayer {
                load: *self.load.get_or_insert(USUAL_CROSS_LAYER_LOAD),
            }),
            (SenderKind::CrossLayer, Some(_), _) => Err(Usage(
                "a cross-layer sender knows the link from the start, and takes no --bitrate"
                    .to_owned(),
            )),
            (SenderKind::Fixed, Some(rate), None) => Ok(Rate::Fixed(rate)),
            (SenderKind::Fixed, None, _) => Err(Usage(
                "--sender fixed needs a --bitrate; `lossvis tune` finds the best one".to_owned(),
            )),
            (SenderKind::Fixed, _, Some(_)) => Err(Usage(
                "--load is for --sender adaptive; a fixed one keeps its --bitrate".to_owned(),
            )),
            (SenderKind::Recorded, ..) => Err(Usage(
                "a system's sender is fixed, adaptive or cross-layer".to_owned(),
            )),
        }
    }

    /// The encoder of this live sender, checked against the rest of its system. Settings that were
    /// left open are filled in.
    pub(crate) fn encoder(
        &mut self,
        codec: Codec,
        policy: PolicyKind,
        concealment: Concealment,
        radio: &RadioSettings,
        live: &mut LiveSettings,
    ) -> Result<EncoderSetup> {
        let usual_buffer_ms =
            (USUAL_BUFFER * radio.deadline().unwrap_or_default().as_millis() as f64).max(10.0);
        let mut encoder = EncoderSetup::new(self.rate()?);
        encoder.buffer =
            Duration::from_secs_f64(*self.buffer_ms.get_or_insert(usual_buffer_ms) / 1e3);
        let mut layout = EncodeOptions::default();
        (layout.slice_rows, layout.slice_bytes) = (0, PACKET_BYTES);
        self.slicing.apply(codec, self.slice_bytes, &mut layout);
        encoder.codec = codec;
        encoder.slice_bytes = *self.slice_bytes.get_or_insert(layout.slice_bytes);
        (encoder.slices, encoder.temporal_motion) = (layout.slices, layout.temporal_motion);
        encoder.gop = self.gop;
        encoder.skips_frames = self.skip_frames == Some(Switch::On);
        encoder.repair = *self.repair.get_or_insert(if radio.has_feedback() {
            encoder.repair
        } else {
            Repair::None
        });
        encoder.repair_above = Visibility::new(*self.repair_above.get_or_insert(0.0))?;
        encoder.round_trip = match self.sender {
            // It learns of a loss when its radio does.
            SenderKind::CrossLayer => radio.ack_delay(),
            _ => Duration::from_secs_f64(
                *live.round_trip_ms.get_or_insert(USUAL_ROUND_TRIP_MS) / 1e3,
            ),
        };
        encoder
            .check(radio.deadline(), policy, concealment)
            .and_then(|()| {
                if radio.has_feedback() {
                    Ok(())
                } else {
                    encoder.check_one_way()
                }
            })
            .map_err(|error| Usage(error.to_string()))?;
        Ok(encoder)
    }

    /// Gives a `system` with that encoder the settings that are for its receiver, or that depend on its video.
    pub(crate) fn complete(&self, system: &mut System<'_>) {
        system.plays_late = self.late == Some(LatePackets::Play);
        if let (SenderSetup::Live(source, encoder), Some(milliseconds)) =
            (&mut system.sender, self.gop_ms)
        {
            encoder.gop = Some((milliseconds / 1e3 * source.frame_rate()).round().max(2.0) as u32);
        }
    }
}

impl LiveSettings {
    /// Warns if none of these encoders waits for a round trip.
    pub(crate) fn warn_unused_by(&self, encoders: &[EncoderSetup]) {
        let listens = |encoder: &EncoderSetup| {
            encoder.hears_link() && !matches!(encoder.rate, Rate::CrossLayer { .. })
        };
        let is_chosen = self
            .round_trip_ms
            .is_some_and(|time| time != USUAL_ROUND_TRIP_MS);
        if is_chosen && !encoders.iter().any(listens) {
            warn_unused(
                "round_trip_ms",
                "a fixed sender with --repair none or refresh reads no reports, and a cross-layer one has them from its radio",
            );
        }
    }

    /// The pictures of `path`, for live senders to encode.
    pub(crate) fn source(
        &self,
        path: &Path,
        input: &InputSettings,
        progress: &dyn Progress,
    ) -> Result<SourceVideo> {
        let reader = input.reader(path)?;
        progress.stage("reading", reader.expected_frames());
        SourceVideo::scaled(
            reader,
            self.frames.unwrap_or(u64::MAX),
            self.height.unwrap_or(usize::MAX),
            &|| progress.advance(1),
        )
        .with_context(|| path.display().to_string())
    }
}
