//! The settings of an OFDM link.

use lossvis_phy::ofdm::Profile;
use lossvis_sim::{Estimation, Ofdm};

use super::declaration::settings;
use super::field::choices;
use crate::error::Usage;

const USUAL_SPACING_KHZ: f64 = 30.0;
const USUAL_DELAY_SPREAD_NS: f64 = 100.0;
/// Interference between symbols is not modelled. It matters once this share of the power comes
/// after the cyclic prefix.
const LATE_POWER: f64 = 0.01;
/// Nor is that between subcarriers, which is within 30 dB of the signal once the Doppler shift is
/// this share of their spacing.
const FAST_DOPPLER: f64 = 0.025;
/// The modelled link takes each symbol's errors of estimation for a sample of noise. Over fewer
/// subcarriers their power scatters so much that it overstates the K=7 code's failures.
const FEWEST_MODELLED_SUBCARRIERS: usize = 48;

choices!(Estimation { "perfect" => Perfect, "pilots" => Pilots });
choices!(Profile { "A" => A, "B" => B, "C" => C, "D" => D, "E" => E });

settings! {
    /// A band of subcarriers.
    pub(crate) struct BandSettings in "OFDM" {
        /// Use OFDM with so many subcarriers. They and their spacing set the channel uses a second;
        /// a --channel must have just as many
        #[setting(range(1, 4096), shown_as("N"), conflicts(&["bandwidth_hz", "subcarrier"]))]
        subcarriers: Option<usize>,
        /// How far apart the subcarriers lie [default: 30]
        #[setting(range(0.1, 1e5), requires("subcarriers"))]
        spacing_khz: Option<f64>,
        /// The subcarriers that share a precoder [default: as many as fill 720 kHz]
        #[setting(range(1, 4096), shown_as("N"), requires("subcarriers"))]
        subband: Option<usize>,
        /// The tapped delay line of TR 38.901; D and E have a line of sight [default: one tap]
        #[setting(requires("subcarriers"), conflicts(&["channel", "rician_k"]))]
        tdl: Option<Profile>,
        /// The RMS delay spread of --tdl [default: 100]
        #[setting(range(0, 1e6), requires("tdl"))]
        delay_spread_ns: Option<f64>,
        /// What the receiver knows of the channel: all of it, or what pilots in two of fourteen
        /// symbols show
        #[setting(default("perfect"))]
        estimation: Estimation,
    }
}

impl BandSettings {
    pub(crate) fn width_hz(&self) -> Option<f64> {
        Some(self.subcarriers? as f64 * 1e3 * self.spacing_khz.unwrap_or(USUAL_SPACING_KHZ))
    }

    /// For the modelled link under the K=7 code.
    pub(crate) fn warn_of_few_pilots(&self) {
        let is_narrow = |count| count < FEWEST_MODELLED_SUBCARRIERS;
        if self.estimation == Estimation::Pilots && self.subcarriers.is_some_and(is_narrow) {
            tracing::warn!(
                "with pilots on fewer than {FEWEST_MODELLED_SUBCARRIERS} subcarriers, the modelled \
                 link fails more often than this code does; use --link bit-true"
            );
        }
    }

    /// The band, if there is one. Settings that were left open are filled in.
    pub(crate) fn resolve(
        &mut self,
        has_file: bool,
        doppler_hz: Option<f64>,
    ) -> Result<Option<Ofdm>, Usage> {
        let Some(subcarriers) = self.subcarriers else {
            if self.estimation == Estimation::Pilots {
                return Err(Usage("--estimation pilots needs --subcarriers".to_owned()));
            }
            return Ok(None);
        };
        if has_file && self.spacing_khz.is_none() {
            tracing::warn!(
                "the channel file's subcarriers are taken to lie 30 kHz apart; give their \
                 real spacing as --spacing-khz"
            );
        }

        let spacing_hz = 1e3 * *self.spacing_khz.get_or_insert(USUAL_SPACING_KHZ);
        let mut ofdm = Ofdm::new(subcarriers, spacing_hz);
        ofdm.subband = *self.subband.get_or_insert(ofdm.subband);
        ofdm.estimation = self.estimation;
        ofdm.profile = self.tdl;

        if let Some(profile) = self.tdl {
            ofdm.delay_spread = 1e-9 * *self.delay_spread_ns.get_or_insert(USUAL_DELAY_SPREAD_NS);
            let late = profile.power_after(ofdm.cyclic_prefix() / ofdm.delay_spread);
            if late > LATE_POWER {
                tracing::warn!(
                    "{:.0}% of the channel's power comes after the cyclic prefix of {:.0} \
                     ns, and interference between symbols is not modelled; the results are \
                     too good",
                    100.0 * late,
                    1e9 * ofdm.cyclic_prefix()
                );
            }
        } else if !has_file && subcarriers > 1 {
            tracing::warn!("without --tdl or --channel, every subcarrier has the same matrix");
        }

        if doppler_hz.is_some_and(|hertz| hertz > FAST_DOPPLER * spacing_hz) {
            tracing::warn!(
                "the Doppler shift is large for this spacing, and interference between \
                 subcarriers is not modelled; the results are too good"
            );
        }
        Ok(Some(ofdm))
    }
}
