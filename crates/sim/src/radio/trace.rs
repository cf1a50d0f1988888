//! Measured or ray-traced channels.

use lossvis_phy::{Antennas, Channel, Complex64};

use crate::{Error, npy, statistics::mean};

/// A sequence of channel matrices, one for each coherence block.
///
/// One factor scales the whole trace, so that its entries have unit mean power and its fades remain.
#[derive(Clone, Debug)]
pub struct Trace {
    channels: Vec<Channel>,
}

impl Trace {
    /// Reads the bytes of a `.npy` file of the shape `[time, rx, tx]`, or `[time, subcarrier, rx, tx]` of which
    /// `subcarrier` picks one, by default the first.
    pub fn parse(bytes: &[u8], subcarrier: Option<usize>) -> Result<Self, Error> {
        let npy::Array { shape, entries } = npy::read(bytes)?;
        let refuse = |cause: String| Err(Error::Input(cause));
        let (subcarriers, rx, tx) = match shape[..] {
            [(1..), rx @ 1..=8, tx @ 1..=8] => (1, rx, tx),
            [(1..), subcarriers @ (1..), rx @ 1..=8, tx @ 1..=8] => (subcarriers, rx, tx),
            _ => {
                return refuse(format!(
                    "a channel has the shape [time, rx, tx] or [time, subcarrier, rx, tx], with 1 to 8 antennas a side, and this one has {shape:?}"
                ));
            }
        };
        if subcarrier.is_none() && subcarriers > 1 {
            tracing::info!(
                "the channel has {subcarriers} subcarriers; number 0 is used, and --subcarrier picks another"
            );
        }
        let subcarrier = subcarrier.unwrap_or(0);
        if subcarrier >= subcarriers {
            return refuse(format!("there is no subcarrier {subcarrier}; the file has 0 to {}", subcarriers - 1));
        }
        let matrices: Vec<&[Complex64]> = entries.chunks(rx * tx).skip(subcarrier).step_by(subcarriers).collect();
        if let Some(time) = matrices.iter().position(|matrix| !matrix.iter().all(|entry| entry.is_finite())) {
            return refuse(format!("the channel at time {time} holds NaN or infinity; remove or fill that step"));
        }
        let power = mean(matrices.iter().flat_map(|matrix| matrix.iter().map(Complex64::norm_sqr)));
        if !power.is_normal() {
            return refuse(format!("the channel's mean power is {power}, so it cannot be normalized"));
        }
        let antennas = Antennas::new(tx, rx)?;
        let normalized = |matrix: &&[Complex64]| {
            Channel::new(antennas, &matrix.iter().map(|entry| entry / power.sqrt()).collect::<Vec<_>>())
        };
        Ok(Self { channels: matrices.iter().map(normalized).collect::<Result<_, _>>()? })
    }

    /// The size of the matrices.
    pub fn antennas(&self) -> Antennas {
        self.channels[0].antennas()
    }

    /// The matrix `block` steps after `start`. The trace repeats when it ends.
    pub(crate) fn block(&self, start: u64, block: u64) -> Channel {
        let steps = self.channels.len() as u64;
        self.channels[((start % steps + block % steps) % steps) as usize].clone()
    }
}
