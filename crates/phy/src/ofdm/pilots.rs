//! The receiver's estimate of the channel, by least squares and linear interpolation.

use std::sync::Arc;

use super::Band;
use super::covariance::Covariance;
use crate::streams::check_es_n0;
use crate::{Complex64, Error, Kernel, Noise, Snr};

/// A band as the receiver believes it to be.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub(super) band: Band,
    /// On each subcarrier, the mean power of an entry's error from noise and from interpolation in
    /// frequency. It is largest at the band's edges, where the lines are continued.
    pub(super) errors: Vec<f64>,
    /// That from interpolation in time, and how it is spread over the antennas.
    pub(super) ageing: Option<(f64, Arc<Covariance>)>,
}

impl Estimate {
    /// The estimated matrices.
    pub fn band(&self) -> &Band {
        &self.band
    }

    /// That of [`Band::paired`].
    pub(super) fn paired(&self) -> Result<Self, Error> {
        let ageing = self
            .ageing
            .as_ref()
            .map(|(power, spread)| (*power, Arc::new(spread.paired())));
        Ok(Self {
            band: self.band.paired()?,
            errors: self.errors.clone(),
            ageing,
        })
    }

    /// The mean power of an entry's error, as far as the receiver can tell.
    pub fn error(&self) -> f64 {
        let ageing = self.ageing.as_ref().map_or(0.0, |(power, _)| *power);
        self.errors.iter().sum::<f64>() / self.errors.len() as f64 + ageing
    }
}

/// What the pilots of fourteen OFDM symbols show.
///
/// Two of the symbols hold only pilots. In them, transmit antenna t of T sends alone and at full
/// power on subcarriers t, t + T and so on, with no precoder. The receiver draws straight lines
/// between the pilots, first in frequency and then in time, and continues them at the edges.
#[derive(Clone, Debug)]
pub struct Slot {
    /// The estimates in the two pilot symbols.
    bands: [Band; 2],
    /// On each subcarrier, the power of their errors from noise.
    noise: Vec<f64>,
    /// That from the curvature which straight lines miss.
    misfit: Vec<f64>,
}

/// Where a subcarrier lies between two pilots.
struct Interpolation {
    /// The subcarrier of the lower pilot.
    low: usize,
    /// 0 there and 1 at the upper one; outside of that at the band's edges.
    share: f64,
}

impl Interpolation {
    fn new(subcarrier: usize, antenna: usize, comb: usize, subcarriers: usize) -> Self {
        let pilots = (subcarriers - antenna).div_ceil(comb);
        let low = antenna + (subcarrier.saturating_sub(antenna) / comb).min(pilots - 2) * comb;
        Self {
            low,
            share: (subcarrier as f64 - low as f64) / comb as f64,
        }
    }
}

/// By how much a point at `share` between two others multiplies the power of their noise.
fn noise_gain(share: f64) -> f64 {
    (1.0 - share).powi(2) + share.powi(2)
}

/// Where a `symbol` lies between the two that hold pilots: 0 at the first, and 1 at the second.
pub(super) fn time_share(symbol: usize) -> f64 {
    let [first, second] = Slot::PILOTS.map(|pilot| pilot as f64);
    (symbol as f64 - first) / (second - first)
}

impl Slot {
    /// The OFDM symbols in a slot.
    pub const SYMBOLS: usize = 14;
    /// Those that hold the pilots, from 0.
    pub const PILOTS: [usize; 2] = [2, 11];

    /// Receives the pilots through the channels of their two symbols, with noise from `seed`.
    pub fn new(channels: [&Band; 2], es_n0: Snr, seed: u64) -> Result<Self, Error> {
        check_es_n0(es_n0)?;
        let [early, late] = channels;
        let (rx, comb) = (early.antennas.rx(), early.antennas.tx());
        let subcarriers = early.subcarriers();
        if !early.is_shaped_like(late) {
            return Err(Error::Matrix("the two channels differ in shape".to_owned()));
        }
        if subcarriers < 2 * comb {
            return Err(Error::Matrix(format!(
                "pilots need two subcarriers for each transmit antenna, and so {} or more",
                2 * comb
            )));
        }

        let variance = es_n0.0.max(1e-30).recip();
        let mut noise = Noise::new(Kernel::Auto, seed);
        let observed = channels.map(|channel| observe(channel, variance, &mut noise));

        let curvatures = observed
            .iter()
            .map(|observed| curvature(observed, comb * rx, variance));
        let curvature = curvatures.sum::<f64>() / 2.0;

        let mut noise = vec![0.0; subcarriers];
        let mut misfit = vec![0.0; subcarriers];
        let mut bands = [early.clone(), late.clone()];
        for subcarrier in 0..subcarriers {
            for antenna in 0..comb {
                let Interpolation { low, share } =
                    Interpolation::new(subcarrier, antenna, comb, subcarriers);
                for (band, observed) in bands.iter_mut().zip(&observed) {
                    for row in 0..rx {
                        let [below, above] =
                            [low, low + comb].map(|pilot| observed[pilot * rx + row]);
                        band.entries[(subcarrier * rx + row) * comb + antenna] =
                            below + (above - below) * share;
                    }
                }
                noise[subcarrier] += noise_gain(share) * variance / comb as f64;
                // A straight line misses a parabola by this times its second difference.
                let sag = share * (1.0 - share) / 2.0;
                misfit[subcarrier] += sag * sag * curvature / comb as f64;
            }
        }

        Ok(Self {
            bands,
            noise,
            misfit,
        })
    }

    /// The estimate for one `symbol` of the slot, from 0. Its error is that of a channel which
    /// moves in a straight line. The radio allows for the rest.
    pub fn estimate(&self, symbol: usize) -> Estimate {
        let share = time_share(symbol);
        let mut band = self.bands[0].clone();
        for (entry, late) in band.entries.iter_mut().zip(&self.bands[1].entries) {
            *entry += (late - *entry) * share;
        }
        let error = |(noise, misfit)| noise * noise_gain(share) + misfit;
        Estimate {
            band,
            errors: self.noise.iter().zip(&self.misfit).map(error).collect(),
            ageing: None,
        }
    }
}

/// For each subcarrier, what each receive antenna hears over the pilot that was sent.
fn observe(channel: &Band, variance: f64, noise: &mut Noise) -> Vec<Complex64> {
    let (rx, tx) = (channel.antennas.rx(), channel.antennas.tx());
    let mut samples = vec![[0.0; 2]; channel.subcarriers() * rx];
    noise.fill(samples.as_flattened_mut());

    let deviation = (variance / 2.0).sqrt();
    let received = |(index, [re, im]): (usize, [f32; 2])| {
        let antenna = index / rx % tx;
        channel.entries[index * tx + antenna] + Complex64::new(re.into(), im.into()) * deviation
    };
    samples.into_iter().enumerate().map(received).collect()
}

/// The mean power of the second differences of pilots that lie `step` apart, less that of their
/// noise.
fn curvature(observed: &[Complex64], step: usize, variance: f64) -> f64 {
    let count = observed.len().saturating_sub(2 * step);
    let difference = |at: usize| observed[at] - observed[at + step] * 2.0 + observed[at + 2 * step];
    let sum: f64 = (0..count).map(|at| difference(at).norm_sqr()).sum();
    // The weights 1, -2 and 1 multiply the power of the noise by 1 + 4 + 1.
    (sum / count.max(1) as f64 - 6.0 * variance).max(0.0)
}
