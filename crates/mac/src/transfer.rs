//! The state machine of one packet.

use crate::{Arq, Harq};

/// What follows an acknowledgement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// The packet arrived.
    Delivered,
    /// The packet may be sent again.
    Retry,
    /// The retries ran out.
    Lost,
}

/// One packet's way through ARQ. Call [`transmit`](Self::transmit) and
/// [`acknowledge`](Self::acknowledge) in turn.
///
/// `Format` is whatever tells one way of sending from another, such as the modulation and code
/// rate.
#[derive(Clone, Debug)]
pub struct Transfer<Format> {
    arq: Arq,
    transmissions: u32,
    last: Option<Format>,
}

impl<Format: PartialEq> Transfer<Format> {
    /// A packet that has not been sent yet.
    pub fn new(arq: Arq) -> Self {
        Self {
            arq,
            transmissions: 0,
            last: None,
        }
    }

    /// How often the packet has been sent.
    pub fn transmissions(&self) -> u32 {
        self.transmissions
    }

    /// How often it may still be sent.
    pub fn remaining(&self) -> u32 {
        self.arq
            .retries()
            .saturating_add(1)
            .saturating_sub(self.transmissions)
    }

    /// The format of the copies that the receiver holds for combining, if it holds any.
    pub fn stored(&self) -> Option<&Format> {
        self.last.as_ref().filter(|_| self.arq.harq() != Harq::None)
    }

    /// Counts one transmission. Returns whether the receiver adds it to the copies it holds; if
    /// not, it drops them.
    pub fn transmit(&mut self, format: Format) -> bool {
        let combines = self.stored() == Some(&format);
        self.transmissions = self.transmissions.saturating_add(1);
        self.last = Some(format);
        combines
    }

    /// Takes the receiver's answer to the last transmission: whether its frame check passed.
    pub fn acknowledge(&mut self, passed: bool) -> Verdict {
        match (passed, self.remaining()) {
            (true, _) => Verdict::Delivered,
            (false, 0) => Verdict::Lost,
            (false, _) => Verdict::Retry,
        }
    }
}
