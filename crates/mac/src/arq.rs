//! The retry rule and its closed forms.

/// What the receiver does with a copy that it could not decode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Harq {
    /// It throws the copy away.
    #[default]
    None,
    /// It keeps the copy's soft symbols and adds the next copy to them, so that their SNRs add up.
    Chase,
    /// Incremental redundancy: it keeps the copy, and the next one carries other parity bits.
    Incremental,
}

/// Truncated ARQ: a packet is sent until it arrives or its retries run out.
///
/// The closed forms are the paper's. They take attempts to fail independently, so they leave
/// combining out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Arq {
    retries: u32,
    harq: Harq,
}

impl Arq {
    /// Allows `retries` transmissions after the first: the paper's L.
    pub fn new(retries: u32) -> Self {
        Self {
            retries,
            harq: Harq::None,
        }
    }

    /// Sets how retries are combined.
    pub fn with_harq(self, harq: Harq) -> Self {
        Self { harq, ..self }
    }

    /// The transmissions allowed after the first.
    pub fn retries(self) -> u32 {
        self.retries
    }

    /// How retries are combined.
    pub fn harq(self) -> Harq {
        self.harq
    }

    /// The probability that a packet arrives in the end: 1 - α^(L+1), with α the
    /// `packet_error_rate` of one attempt.
    pub fn delivery_probability(self, packet_error_rate: f64) -> f64 {
        // In this form the result keeps its digits when α is next to 1. Subtracting from 0, unlike
        // negation, never gives -0.
        0.0 - (self.attempts() * packet_error_rate.clamp(0.0, 1.0).ln()).exp_m1()
    }

    /// The mean number of transmissions, r = (1 - α^(L+1)) / (1 - α). It is L + 1 on a dead link.
    pub fn mean_transmissions(self, packet_error_rate: f64) -> f64 {
        if packet_error_rate >= 1.0 {
            return self.attempts();
        }
        self.delivery_probability(packet_error_rate) / (1.0 - packet_error_rate.max(0.0))
    }

    fn attempts(self) -> f64 {
        f64::from(self.retries) + 1.0
    }
}
