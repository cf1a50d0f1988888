//! The linear receiver on every subcarrier, and the spatial streams that it leaves.

use std::array::from_fn;
use std::ops::Range;

use super::matrices::{LANES, Matrix, Reals};
use super::mismatch::Mismatch;
use super::planes::Planes;
use super::{Band, Estimate, Precoding};
use crate::information::MutualInformation;
use crate::open_loop::{is_alamouti, no_precoder};
use crate::streams::{MAX_SNR, check_es_n0};
use crate::{Complex64, Error, Kernel, MAX_STREAMS, Mcs, Receiver, Snr};

/// [`SpatialStreams`](crate::SpatialStreams) for each subcarrier.
///
/// Symbols go through the subcarriers in wide strides, so that even a short codeword meets the
/// whole band. A *position* counts in that interleaved order.
#[derive(Clone, Debug)]
pub struct BandStreams {
    subcarriers: usize,
    count: usize,
    rx: usize,
    /// G, the channel behind the precoder.
    effective: Planes,
    /// W, the receiver's weights.
    equalizer: Planes,
    /// The power that leaks from each column's stream into each row's, with the noise on the
    /// diagonal, as the receiver expects it.
    expected: Planes,
    /// With an estimate, what the receiver really does.
    mismatch: Option<Mismatch>,
    /// Whether its two streams are the even and the odd symbols of one, in Alamouti's code.
    pub(crate) is_paired: bool,
}

/// A stride that reaches all `subcarriers`. Near the golden section, any few steps are far apart.
fn stride(subcarriers: usize) -> usize {
    let is_coprime = |&stride: &usize| {
        (2..=stride).all(|factor| stride % factor != 0 || !subcarriers.is_multiple_of(factor))
    };
    ((0.382 * subcarriers as f64).ceil() as usize..)
        .find(is_coprime)
        .unwrap_or(1)
}

/// The matrices of one group of subcarriers.
struct Workspace {
    channel: Matrix,
    precoder: Matrix,
    effective: Matrix,
    estimated: Matrix,
    normal: Matrix,
    equalizer: Matrix,
    response: Matrix,
    /// The R of the ageing's covariance.
    covariance: Matrix,
    /// W R.
    coloured: Matrix,
}

/// What the receiver expects on one group of subcarriers, besides the streams.
struct Disturbance {
    /// What is added to the diagonal of G^H G.
    loading: Reals,
    /// The power at each antenna of the noise, with the errors that are as white as it.
    noise: Reals,
    /// The factor of w R w^H in the power of the ageing behind the weights w.
    ageing: Option<Reals>,
}

impl BandStreams {
    /// Sets the receiver up for `channel`, which it knows exactly unless there is an `estimate`. It
    /// counts an estimate's error as further noise. `precoding` may stem from older knowledge.
    pub fn new(
        channel: &Band,
        estimate: Option<&Estimate>,
        precoding: &Precoding,
        receiver: Receiver,
        es_n0: Snr,
    ) -> Result<Self, Error> {
        let subcarriers = channel.subcarriers();
        let (rx, tx) = (channel.antennas.rx(), channel.antennas.tx());
        let count = precoding.streams();
        channel.antennas.check_streams(count)?;
        check_es_n0(es_n0)?;
        if precoding.precoders[0].columns.nrows() != tx
            || precoding.precoders.len() != subcarriers.div_ceil(precoding.width)
            || estimate.is_some_and(|estimate| !estimate.band.is_shaped_like(channel))
        {
            let cause = "the precoding or the estimate is for a band of another shape";
            return Err(Error::Matrix(cause.to_owned()));
        }

        let groups = subcarriers.div_ceil(LANES);
        let mut streams = Self {
            subcarriers,
            count,
            rx,
            is_paired: false,
            effective: Planes::new(rx, 2 * count, groups),
            equalizer: Planes::new(count, 2 * rx, groups),
            expected: Planes::new(count, count, groups),
            mismatch: estimate.map(|_| Mismatch {
                leakage: Planes::new(count, count, groups),
                gains: Planes::new(count, 2, groups),
            }),
        };
        let mut work = Workspace {
            channel: Matrix::new(rx, tx),
            precoder: Matrix::new(tx, count),
            effective: Matrix::new(rx, count),
            estimated: Matrix::new(rx, count),
            normal: Matrix::new(count, count),
            equalizer: Matrix::new(count, rx),
            response: Matrix::new(count, count),
            covariance: Matrix::new(rx, rx),
            coloured: Matrix::new(count, rx),
        };

        let amplitude = (es_n0.0 / count as f64).sqrt();
        let precoders: Vec<Complex64> = precoding
            .precoders
            .iter()
            .flat_map(|precoder| precoder.entries())
            .map(|entry| entry * amplitude)
            .collect();
        let mut ageing: Option<Vec<f64>> = None;
        if let Some((power, covariance)) = estimate.and_then(|estimate| estimate.ageing.as_ref()) {
            work.covariance.gather([&covariance.rx; LANES]);
            let of_subband = |precoder| power * covariance.transmit_gain(precoder, count);
            ageing = Some(precoders.chunks(tx * count).map(of_subband).collect());
        }
        let disturbance = |indices: [usize; LANES]| {
            // An error of power e in each entry of H adds e Es/N0 to the unit noise at each
            // antenna.
            let error = |at: usize| estimate.map_or(0.0, |estimate| estimate.errors[at]);
            let noise = indices.map(|at| 1.0 + es_n0.0 * error(at));
            let ageing = ageing
                .as_ref()
                .map(|subbands| indices.map(|at| subbands[at / precoding.width]));
            Disturbance {
                loading: match receiver {
                    Receiver::Mmse => {
                        from_fn(|lane| noise[lane] + ageing.unwrap_or_default()[lane])
                    }
                    Receiver::ZeroForcing => [0.0; LANES],
                },
                noise,
                ageing,
            }
        };
        let stride = stride(subcarriers);

        Kernel::Auto.run(
            #[inline(always)]
            || {
                for group in 0..groups {
                    let indices: [usize; LANES] =
                        from_fn(|lane| (group * LANES + lane) * stride % subcarriers);
                    work.precoder.gather(from_fn(|lane| {
                        &precoders[indices[lane] / precoding.width * tx * count..]
                    }));
                    work.channel
                        .gather(from_fn(|lane| channel.matrix(indices[lane])));
                    work.effective.set_product(&work.channel, &work.precoder);
                    if let Some(estimate) = estimate {
                        work.channel
                            .gather(from_fn(|lane| estimate.band.matrix(indices[lane])));
                        work.estimated.set_product(&work.channel, &work.precoder);
                    }
                    streams.set_up(&mut work, group, disturbance(indices));
                }
            },
        );
        Ok(streams)
    }

    /// The same for a transmitter that knows nothing of the channel, as in
    /// [`SpatialStreams::open_loop`](crate::SpatialStreams::open_loop). The two symbols of a pair in
    /// Alamouti's code share a subcarrier, and the channel stands still for them.
    pub fn open_loop(
        channel: &Band,
        estimate: Option<&Estimate>,
        streams: usize,
        receiver: Receiver,
        es_n0: Snr,
    ) -> Result<Self, Error> {
        if !is_alamouti(channel.antennas, streams) {
            channel.antennas.check_streams(streams)?;
            let precoding = Precoding {
                width: channel.subcarriers(),
                precoders: vec![no_precoder(channel.antennas, streams)],
            };
            return Self::new(channel, estimate, &precoding, receiver, es_n0);
        }
        if estimate.is_some_and(|estimate| !estimate.band.is_shaped_like(channel)) {
            return Err(Error::Matrix(
                "the estimate is for a band of another shape".to_owned(),
            ));
        }
        let estimate = estimate.map(Estimate::paired).transpose()?;
        Ok(Self {
            is_paired: true,
            ..Self::open_loop(&channel.paired()?, estimate.as_ref(), 2, receiver, es_n0)?
        })
    }

    /// Finds the receiver for one `group`, whose G and estimate of it are in `work`.
    #[inline(always)]
    fn set_up(&mut self, work: &mut Workspace, group: usize, disturbance: Disturbance) {
        let Workspace {
            effective,
            estimated,
            normal,
            equalizer,
            response,
            covariance,
            coloured,
            ..
        } = work;
        let estimated = if self.mismatch.is_some() {
            &*estimated
        } else {
            &*effective
        };
        // W = (Ĝ^H Ĝ + loading I)^-1 Ĝ^H, for the estimate Ĝ.
        equalizer.set_adjoint(estimated);
        normal.set_product(equalizer, estimated);

        // A trace of loading keeps a singular matrix invertible, and is lost in rounding otherwise.
        let mut extra = disturbance.loading.map(|loading| loading + 1e-30);
        for stream in 0..self.count {
            extra = from_fn(|lane| extra[lane] + 1e-12 * normal.entries[stream][stream].re[lane]);
        }
        for stream in 0..self.count {
            let diagonal = &mut normal.entries[stream][stream].re;
            *diagonal = from_fn(|lane| diagonal[lane] + extra[lane]);
        }
        normal.solve(equalizer);
        response.set_product(equalizer, estimated);

        // Each row is scaled so that its own stream comes out unbiased, or cleared if that is dead.
        let mut noise_gains = [[0.0; LANES]; MAX_STREAMS];
        for (stream, noise_gain) in noise_gains[..self.count].iter_mut().enumerate() {
            let weights = &mut equalizer.entries[stream][..self.rx];
            let mut power = [0.0; LANES];
            for weight in &*weights {
                let more = weight.power();
                power = from_fn(|lane| power[lane] + more[lane]);
            }
            let mut scale = response.entries[stream][stream].re;
            for lane in 0..LANES {
                let inverse = 1.0 / scale[lane];
                let gain = power[lane] * inverse * inverse;
                scale[lane] = if gain < MAX_SNR { inverse } else { 0.0 };
                noise_gain[lane] = if gain < MAX_SNR { gain } else { f64::INFINITY };
            }

            for (antenna, weight) in weights.iter_mut().enumerate() {
                *weight = weight.scaled(scale);
                self.equalizer.set_complex(stream, antenna, group, *weight);
                self.effective.set_complex(
                    antenna,
                    stream,
                    group,
                    effective.entries[antenna][stream],
                );
            }
            for other in 0..self.count {
                self.expected.set(
                    stream,
                    other,
                    group,
                    response.entries[stream][other].scaled(scale).power(),
                );
            }
        }

        if disturbance.ageing.is_some() {
            coloured.set_product(equalizer, covariance);
        }
        for (stream, noise_gain) in noise_gains[..self.count].iter().enumerate() {
            let mut power: Reals = from_fn(|lane| disturbance.noise[lane] * noise_gain[lane]);
            if let Some(ageing) = disturbance.ageing {
                let gain = coloured.row_product(equalizer, stream);
                power = from_fn(|lane| power[lane] + ageing[lane] * gain[lane]);
            }
            self.expected.set(stream, stream, group, power);
        }

        let Some(mismatch) = &mut self.mismatch else {
            return;
        };
        // The same weights on the true channel: W G.
        response.set_product(equalizer, effective);
        for (stream, noise_gain) in noise_gains[..self.count].iter().enumerate() {
            for other in 0..self.count {
                mismatch.leakage.set(
                    stream,
                    other,
                    group,
                    response.entries[stream][other].power(),
                );
            }
            let mut bias = response.entries[stream][stream];
            mismatch.gains.set_complex(stream, 0, group, bias);
            bias.re = from_fn(|lane| bias.re[lane] - 1.0);
            let bias = bias.power();
            mismatch.leakage.set(
                stream,
                stream,
                group,
                from_fn(|lane| noise_gain[lane] + bias[lane]),
            );
        }
    }

    /// The number of streams, S.
    pub fn count(&self) -> usize {
        if self.is_paired { 1 } else { self.count }
    }

    /// The one SNR at which `mcs` does as well as it does across the band on `stream`, while all
    /// streams send. Its coded bits then carry the same mean mutual information. Of `mcs`, only the
    /// modulation and the code matter.
    pub fn effective_snr(&self, stream: usize, mcs: Mcs) -> Snr {
        if stream >= self.count() {
            return Snr(0.0);
        }
        self.effective_snr_over(stream, mcs, [true; MAX_STREAMS], 0, self.subcarriers)
    }

    /// The same for so many `uses` from the `first` position on, while only some are `sending`.
    pub(crate) fn effective_snr_over(
        &self,
        stream: usize,
        mcs: Mcs,
        sending: [bool; MAX_STREAMS],
        first: usize,
        uses: usize,
    ) -> Snr {
        let mut snr = vec![0.0; self.subcarriers];
        self.expected_snr(stream, sending, 0, &mut snr);
        if let Some(mismatch) = &self.mismatch {
            mismatch.correct(stream, mcs, sending, &mut snr);
        }

        let mut information = MutualInformation::new(mcs);
        let (laps, rest) = (uses / self.subcarriers, uses % self.subcarriers);
        let (before, after) = snr.split_at(first);
        for (step, &snr) in after.iter().chain(before).take(uses).enumerate() {
            information.add(snr, (laps + usize::from(step < rest)) as f64);
        }
        information.effective_snr()
    }

    /// Fills `snr` with what the receiver takes for the SNRs of `stream`, from the `first` position
    /// on.
    #[inline(always)]
    pub(crate) fn expected_snr(
        &self,
        stream: usize,
        sending: [bool; MAX_STREAMS],
        first: usize,
        snr: &mut [f32],
    ) {
        self.expected.snr(stream, sending, first, snr);
    }

    pub(crate) fn subcarriers(&self) -> usize {
        self.subcarriers
    }

    pub(crate) fn receive_antennas(&self) -> usize {
        self.rx
    }

    /// The real and imaginary parts of one entry of G.
    #[inline(always)]
    pub(crate) fn gains(
        &self,
        antenna: usize,
        stream: usize,
        positions: Range<usize>,
    ) -> [&[f32]; 2] {
        self.effective.get_complex(antenna, stream, positions)
    }

    /// Those of one entry of W.
    #[inline(always)]
    pub(crate) fn weights(
        &self,
        stream: usize,
        antenna: usize,
        positions: Range<usize>,
    ) -> [&[f32]; 2] {
        self.equalizer.get_complex(stream, antenna, positions)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Fading;
    use crate::ofdm::{Ageing, Profile, Slot, Subbands, Tdl};

    const DRAWS: u64 = 2000;

    /// At each position, the mean of the disturbance that one stream meets over what it expects.
    fn real_over_expected(draw: impl Fn(u64) -> (Band, Estimate), es_n0: Snr) -> Vec<f32> {
        let subcarriers = draw(0).0.subcarriers();
        let mut means = vec![0.0; subcarriers];
        for seed in 0..DRAWS {
            let (band, estimate) = draw(seed);
            let precoding = Subbands::new(&band, subcarriers)
                .unwrap()
                .precoding(1, None);
            let receiver = Receiver::ZeroForcing;
            let streams =
                BandStreams::new(&band, Some(&estimate), &precoding.unwrap(), receiver, es_n0);
            let streams = streams.unwrap();

            let [mut expected, mut real] = [0, 1].map(|_| vec![0.0; subcarriers]);
            streams.expected_snr(0, [true; MAX_STREAMS], 0, &mut expected);
            let leakage = streams.mismatch.unwrap().leakage;
            leakage.snr(0, [true; MAX_STREAMS], 0, &mut real);
            for ((mean, expected), real) in means.iter_mut().zip(expected).zip(real) {
                *mean += expected / real / DRAWS as f32;
            }
        }
        means
    }

    /// Errors are not quite independent of the channel, so the receiver is held to 3 dB.
    fn assert_near_one(ratios: &[f32]) {
        let is_near = |ratio| (0.5..2.0).contains(ratio);
        assert!(ratios.iter().all(is_near), "{ratios:?}");
    }

    #[test]
    fn the_receiver_expects_the_larger_errors_at_the_edges_of_the_band() {
        let fading = Fading::rayleigh("4x2".parse().unwrap(), 1);
        let tdl = Tdl::new(&fading, Profile::C, 300e-9, 24, 15e3).unwrap();
        let es_n0 = Snr(1e8);
        let draw = |seed| {
            let band = tdl.block(seed);
            let estimate = Slot::new([&band, &band], es_n0, seed).unwrap().estimate(3);
            (band, estimate)
        };
        assert_near_one(&real_over_expected(draw, es_n0));
    }

    #[test]
    fn it_expects_the_ageing_of_correlated_antennas_to_fall_on_the_strongest_stream() {
        let slot = |seed| {
            let fading = Fading::rayleigh("4x4".parse().unwrap(), seed).with_doppler(0.02);
            let fading = fading.unwrap().with_correlation(0.9, 0.9).unwrap();
            from_fn(|symbol| Band::flat(&fading.block(symbol as u64), 8).unwrap())
        };
        let ageing = Ageing::new((DRAWS..DRAWS + 200).map(slot)).unwrap();
        let es_n0 = Snr(1e8);
        let draw = |seed| {
            let bands = slot(seed);
            let pilots = Slot::new(Slot::PILOTS.map(|pilot| &bands[pilot]), es_n0, seed);
            let mut estimate = pilots.unwrap().estimate(6);
            ageing.allow_for(&mut estimate, 6);
            (bands[6].clone(), estimate)
        };
        assert_near_one(&real_over_expected(draw, es_n0));
    }
}
