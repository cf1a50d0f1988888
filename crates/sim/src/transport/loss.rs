//! A transport with no radio, which loses packets at random.

use std::collections::VecDeque;
use std::time::Duration;

use lossvis_app::Packet;
use lossvis_scheduler::Outcome;
use rand::{RngExt, SeedableRng};

use super::stage::Transport;
use crate::{Delivery, Error};

/// Which packets are lost. All others arrive at once, whatever their size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LossModel {
    rate: f64,
    burst: Option<f64>,
}

impl LossModel {
    /// A share of packets is lost: each on its own, or in runs with a mean length of `burst`.
    ///
    /// Runs follow Gilbert's model, whose bad state loses all and whose good state nothing.
    pub fn new(rate: f64, burst: Option<f64>) -> Result<Self, Error> {
        let cause = match burst {
            _ if !(0.0..=1.0).contains(&rate) => "the loss rate is a share from 0 to 1".to_owned(),
            Some(burst) if !(1.0..f64::INFINITY).contains(&burst) => {
                "a burst has 1 packet or more".to_owned()
            }
            // At least one packet arrives between two runs.
            Some(burst) if rate > burst / (burst + 1.0) => format!(
                "bursts of {burst} can lose a share of {:.3} at most, and not {rate}",
                burst / (burst + 1.0)
            ),
            _ => return Ok(Self { rate, burst }),
        };
        Err(Error::Input(cause))
    }

    /// About how many independent draws decide the fate of so many `packets`.
    pub(crate) fn draws(self, packets: f64) -> f64 {
        packets / self.burst.unwrap_or(1.0)
    }

    /// The chance that a packet is lost, given whether the one before was.
    fn chance(self, was_lost: Option<bool>) -> f64 {
        match self.burst.zip(was_lost) {
            None => self.rate,
            Some((burst, true)) => 1.0 - burst.recip(),
            Some((burst, false)) => self.rate / (burst * (1.0 - self.rate)),
        }
    }
}

pub(crate) struct Lossy {
    model: LossModel,
    rng: rand_pcg::Pcg64Mcg,
    was_lost: Option<bool>,
    sent: u64,
    ended: VecDeque<Delivery>,
}

impl Lossy {
    pub(crate) fn new(model: LossModel, seed: u64) -> Self {
        Self {
            model,
            rng: SeedableRng::seed_from_u64(seed),
            was_lost: None,
            sent: 0,
            ended: VecDeque::new(),
        }
    }

    fn draw(&mut self) -> bool {
        *self
            .was_lost
            .insert(self.rng.random::<f64>() < self.model.chance(self.was_lost))
    }
}

impl Transport for Lossy {
    fn send(&mut self, now: Duration, packets: &[Packet]) -> Result<(), Error> {
        for packet in packets {
            let is_lost = self.draw();
            let mut delivery = Delivery::new(
                self.sent,
                if is_lost {
                    Outcome::Lost
                } else {
                    Outcome::Delivered
                },
                now..now,
            );
            delivery.transmissions = 1;
            if !is_lost {
                delivery.payload.clone_from(&packet.payload);
            }
            self.ended.push_back(delivery);
            self.sent += 1;
        }
        Ok(())
    }

    fn pop(&mut self) -> Option<Delivery> {
        self.ended.pop_front()
    }

    fn busy_time(&self) -> Option<Duration> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn losses_have_their_rate_and_geometric_runs_of_their_mean_length() {
        for (rate, burst) in [
            (0.05, None),
            (0.3, None),
            (0.05, Some(1.0)),
            (0.02, Some(4.0)),
            (0.6, Some(2.5)),
        ] {
            let mut lossy = Lossy::new(LossModel::new(rate, burst).unwrap(), 1);
            let fates: Vec<bool> = (0..4_000_000).map(|_| lossy.draw()).collect();
            let runs: Vec<usize> = fates
                .split(|is_lost| !is_lost)
                .map(<[_]>::len)
                .filter(|&length| length > 0)
                .collect();
            let (lost, count) = (runs.iter().sum::<usize>() as f64, runs.len() as f64);
            let singles = runs.iter().filter(|&&length| length == 1).count() as f64;
            let mean_run = burst.unwrap_or(1.0 / (1.0 - rate));
            for (found, exact) in [
                (lost / fates.len() as f64, rate),
                (lost / count, mean_run),
                (singles / count, 1.0 / mean_run),
            ] {
                assert!(
                    (found / exact - 1.0).abs() < 0.04,
                    "{rate} {burst:?}: {found} against {exact}"
                );
            }
        }
    }
}
