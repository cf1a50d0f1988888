//! Which frames decode without damage.

use std::collections::BTreeSet;

use lossvis_app::AccessUnit;

/// Follows damage through a stream's references, as a receiver can from the headers.
#[derive(Default)]
pub(crate) struct Integrity {
    /// The reference frames that are damaged.
    damaged: BTreeSet<u64>,
    /// Since a recovery point no reference has been hit. If none is, this frame is whole.
    whole_at: Option<u64>,
}

impl Integrity {
    /// Takes the next frame, of which every slice arrived or not, and says whether it is intact.
    pub(crate) fn advance(&mut self, unit: &AccessUnit, has_arrived: bool) -> bool {
        let index = unit.index();
        let announced = unit.recovery_frames().filter(|&frames| frames > 0);
        self.whole_at = self
            .whole_at
            .or(announced.map(|frames| index + u64::from(frames)));
        if !has_arrived && unit.is_reference() {
            self.whole_at = None;
        }
        if self
            .whole_at
            .take_if(|whole_at| *whole_at <= index)
            .is_some()
        {
            self.damaged.clear();
        }

        let is_intact = has_arrived
            && !unit
                .references()
                .iter()
                .any(|frame| self.damaged.contains(frame));
        if !is_intact {
            self.damaged.insert(index);
        }
        self.damaged
            .retain(|frame| unit.held_references().contains(frame));
        is_intact
    }

    pub(crate) fn mend(&mut self, index: u64) {
        self.damaged.remove(&index);
    }
}
