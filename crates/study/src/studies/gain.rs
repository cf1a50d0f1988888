//! `lossvis gain`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use lossvis_app::Packetizer;
use lossvis_packet::{Header, Quantizer};
use lossvis_phy::{Bits, Modulation};
use lossvis_report::Chart;
use lossvis_scheduler::{Distribution, Weighting};
use lossvis_sim::{Clip, Progress};

use crate::outcome::{Outcome, study};
use crate::rows::{Column, Row, aligned, bounds, points, row, table};
use crate::settings::{
    BitRate, Field, HeaderSettings, LinkSettings, ModelKind, Recoding, ScoreSettings, SnrList,
    settings, warn_unused,
};

/// Three GoPs of the built-in clip stand in where no video is given.
const DEMO_FRAMES: u64 = 48;

settings! {
    /// Works out the paper's closed-form gains.
    pub struct Gain {
        /// Es/N0: 5, or -4,-2,0, or -10:2:20
        #[setting(default("-4:2:26"), signed)]
        snr_db: SnrList,
        /// Bytes in a packet
        #[setting(default("200"), range(1, u16::MAX))]
        payload_bytes: usize,
        /// Channel draws at each SNR
        #[setting(default("20000"), range(1, 2f64.powi(40)))]
        draws: u64,
        /// The video whose visibility G_PP is worked out for [default: the start of the built-in
        /// clip]
        #[setting(shown_as("VIDEO"))]
        input: Option<PathBuf>,
        /// The bits a second that mode selection must carry [default: the video's]
        source_rate: Option<BitRate>,
        link: LinkSettings,
        scoring: ScoreSettings,
        header: HeaderSettings,
    }
}
study!(Gain);

/// The header of each of the clip's packets.
pub(crate) fn headers(clip: &Clip, quantizer: Quantizer) -> Result<Vec<Header>> {
    let mut headers = Vec::new();
    clip.for_each_frame(&mut Packetizer::new(quantizer), |_, packets| {
        headers.extend(packets.iter().map(|packet| packet.header));
        Ok(())
    })?;
    Ok(headers)
}

/// The distribution over all of `headers`.
pub(crate) fn distribution(headers: &[Header], weighting: Weighting) -> Result<Distribution> {
    let mut distribution = Distribution::default()
        .with_weighting(weighting)
        .with_window(headers.len())?;
    headers
        .iter()
        .for_each(|&header| distribution.observe(header));
    distribution.update();
    Ok(distribution)
}

pub(crate) fn result(gain: &lossvis_sim::Gain, bandwidth_hz: f64) -> Row {
    let mut row = row! { "snr_db": gain.snr.0 };
    row.extend(
        bounds("g_um", Some(gain.g_um))
            .into_iter()
            .chain(bounds("g_pp", Some(gain.g_pp))),
    );

    for (name, scheme) in [
        ("prioritized", &gain.prioritized),
        ("baseline", &gain.baseline),
    ] {
        row.extend(row! {
            format!("{name}_mbps"): scheme.rate * bandwidth_hz / 1e6,
            format!("{name}_weighted_mbps"): scheme.weighted_throughput * bandwidth_hz / 1e6,
            format!("{name}_capacity"): scheme.capacity,
            format!("{name}_streams"): scheme.mode_use.iter().zip(1..).map(|(share, streams)| share * f64::from(streams)).sum::<f64>(),
        });

        row.extend(
            Modulation::ALL
                .iter()
                .zip(&scheme.modulation_use)
                .map(|(modulation, &share)| (format!("{name}_{modulation}"), share.into())),
        );
    }
    row
}

fn columns() -> [Column; 12] {
    [
        Column::plain("Es/N0 dB", "snr_db"),
        Column::rounded("G_UM", "g_um", 3),
        Column::rounded("G_PP", "g_pp", 3),
        Column::rounded("Mb/s", "prioritized_mbps", 3),
        Column::rounded("baseline", "baseline_mbps", 3),
        Column::rounded("weighted", "prioritized_weighted_mbps", 4),
        Column::rounded("baseline", "baseline_weighted_mbps", 4),
        Column::rounded("streams", "prioritized_streams", 2),
        Column::rounded("BPSK", "prioritized_bpsk", 2),
        Column::rounded("QPSK", "prioritized_qpsk", 2),
        Column::rounded("16-QAM", "prioritized_16qam", 2),
        Column::rounded("64-QAM", "prioritized_64qam", 2),
    ]
}

impl Gain {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let mut setup = self.link.resolve()?;
        if self.source_rate.is_some() && setup.streams.is_some() {
            warn_unused(
                "source_rate",
                "with a number of --streams, no mode is selected",
            );
        }
        let options = self.scoring.resolve(ModelKind::Pixels)?;
        let source = self.scoring.input.open_or_demo(
            self.input.as_deref(),
            &Recoding::default().to(self.scoring.codec, None),
            DEMO_FRAMES,
            progress,
        )?;
        let clip = Clip::new(source, &options, progress, |_| {})
            .with_context(|| self.input.clone().unwrap_or_default().display().to_string())?;
        setup.distribution = distribution(
            &headers(&clip, self.header.resolve()?)?,
            setup.distribution.weighting(),
        )?;

        let length = Bits::from_bytes(self.payload_bytes);
        let BitRate(source_rate) = *self
            .source_rate
            .get_or_insert(BitRate(clip.bit_rate() as u64));
        progress.stage("drawing channels", Some(self.draws));
        let gains = lossvis_sim::gain(
            &setup,
            &self.snr_db.decibels(),
            length,
            source_rate as f64,
            self.draws,
            self.link.seed,
            progress,
        )?;

        let results: Vec<Row> = gains
            .iter()
            .map(|gain| result(gain, setup.bandwidth_hz))
            .collect();
        let text = aligned(&table(&columns(), &results));
        let curve = |gain: &str| points(&results, "snr_db", gain);
        let chart = Chart::new("Gains over the baseline", "Es/N0 (dB)", "Ratio")
            .curve("Unequal modulation", 0, curve("g_um"))
            .curve("Prioritization", 1, curve("g_pp"));
        Ok(Outcome::new("gain", self.config(), results, text).with_figures([chart]))
    }
}
