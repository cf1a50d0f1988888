//! Packet error rates without sending a bit.

use crate::{Bits, Decibels, Error, Mcs, Snr};

/// Predicts packet errors on one stream. Implement it to schedule or simulate with curves of your
/// own.
///
/// A decoder's errors are short, rare events, so a packet of n bits survives with probability
/// exp(-n h).
pub trait ErrorModel: Send + Sync {
    /// The h above: error events per information bit. It must not be negative, and should not rise
    /// with `snr`. It is infinite for a scheme that the model does not know.
    fn hazard(&self, mcs: Mcs, snr: Snr) -> f64;

    /// The same within a packet of `length`, once so many `copies` of incremental redundancy have
    /// each come at `snr`. A block code's errors depend on both; by default the length does not
    /// matter, and the copies' SNRs add up.
    fn hazard_within(&self, mcs: Mcs, snr: Snr, _length: Bits, copies: u32) -> f64 {
        self.hazard(mcs, Snr(snr.0 * f64::from(copies)))
    }

    /// The probability that a packet of `length` arrives with any bit wrong: the paper's α.
    fn packet_error_rate(&self, mcs: Mcs, snr: Snr, length: Bits) -> f64 {
        0.0 - (-self.hazard_within(mcs, snr, length, 1) * length.0 as f64).exp_m1()
    }

    /// The SNR at which packets of `length` fail at `packet_error_rate`, searched between -50 and
    /// 100 dB.
    fn required_snr(&self, mcs: Mcs, length: Bits, packet_error_rate: f64) -> Decibels {
        let mut low = -50.0;
        let mut high = 100.0;
        for _ in 0..40 {
            let middle = (low + high) / 2.0;
            if self.packet_error_rate(mcs, Decibels(middle).into(), length) > packet_error_rate {
                low = middle;
            } else {
                high = middle;
            }
        }
        Decibels(high)
    }
}

/// One measured point of a packet error curve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PerPoint {
    /// The curve that the point lies on.
    pub mcs: Mcs,
    /// The SNR per symbol.
    pub snr: Decibels,
    /// The length of the packets.
    pub length: Bits,
    /// The share of them that failed.
    pub packet_error_rate: f64,
}

/// One curve for each MCS of the K=7 code, scaled to each packet's length.
///
/// Between points, the logarithm of the hazard is linear in decibels. Above the last it is linear
/// in the SNR itself, as the union bound is. Below the first it rises by a factor of e every 2 dB.
#[derive(Clone, Debug)]
pub struct PerTable {
    /// For each MCS, its points by rising SNR.
    curves: Vec<Vec<Knot>>,
}

/// A point that a curve goes through.
#[derive(Clone, Copy, Debug)]
struct Knot {
    /// In decibels, except where a curve is extended upwards.
    snr: f64,
    log_hazard: f64,
}

/// How much the logarithm of the hazard rises for each decibel below a curve's first point.
const RISE_PER_DB: f64 = 0.5;
/// The last points rest on few errors, so the slope past them is taken over this many.
const TAIL_POINTS: usize = 5;

impl PerTable {
    /// The curves that `cargo xtask calibrate` measured on this crate's bit-true link.
    pub fn measured() -> Self {
        let point = |line: &str| {
            let [modulation, rate, bytes, snr, packets, errors] =
                line.split(',').collect::<Vec<_>>()[..]
            else {
                return None;
            };

            Some(PerPoint {
                mcs: Mcs {
                    modulation: modulation.parse().ok()?,
                    rate: rate.parse().ok()?,
                },
                snr: Decibels(snr.parse().ok()?),
                length: Bits::from_bytes(bytes.parse().ok()?),
                packet_error_rate: errors.parse::<f64>().ok()? / packets.parse::<f64>().ok()?,
            })
        };
        Self::new(include_str!("../data/per.csv").lines().filter_map(point))
            .expect("the built-in table is complete")
    }

    /// Builds the curves from points in any order. Points with an error rate of 0 or 1 say too
    /// little, and are left out.
    pub fn new(points: impl IntoIterator<Item = PerPoint>) -> Result<Self, Error> {
        let mut curves = vec![Vec::new(); Mcs::ALL.len()];
        for point in points {
            let log_hazard = (-(-point.packet_error_rate).ln_1p() / point.length.0 as f64).ln();
            if log_hazard.is_finite()
                && point.snr.0.is_finite()
                && let Some(curve) = curves.get_mut(point.mcs.index())
            {
                curve.push(Knot {
                    snr: point.snr.0,
                    log_hazard,
                });
            }
        }

        for (curve, &mcs) in curves.iter_mut().zip(Mcs::ALL) {
            curve.sort_by(|a, b| a.snr.total_cmp(&b.snr));
            // Sampling noise must not make a curve rise.
            curve.dedup_by(|next, kept| next.snr == kept.snr || next.log_hazard >= kept.log_hazard);
            if curve.len() < 2 {
                return Err(Error::Table(mcs));
            }
        }
        Ok(Self { curves })
    }
}

impl ErrorModel for PerTable {
    fn hazard(&self, mcs: Mcs, snr: Snr) -> f64 {
        let Some(curve) = self.curves.get(mcs.index()) else {
            return f64::INFINITY;
        };
        let decibels = Decibels::from(snr).0.max(-100.0);
        let above = curve.partition_point(|knot| knot.snr <= decibels);
        let line = |snr: f64, from: Knot, to: Knot| {
            from.log_hazard
                + (to.log_hazard - from.log_hazard) * (snr - from.snr) / (to.snr - from.snr)
        };

        let log_hazard = if above == 0 {
            curve[0].log_hazard + RISE_PER_DB * (curve[0].snr - decibels)
        } else if above < curve.len() {
            line(decibels, curve[above - 1], curve[above])
        } else {
            let linear = |knot: Knot| Knot {
                snr: Snr::from(Decibels(knot.snr)).0,
                ..knot
            };
            line(
                snr.0,
                linear(curve[above.saturating_sub(TAIL_POINTS)]),
                linear(curve[above - 1]),
            )
        };
        log_hazard.exp()
    }
}
