//! When the stream will next wipe out an error: by an intra frame, or by a column of intra blocks
//! that moves across.

use std::collections::VecDeque;

use crate::unit::RefreshSchedule;
use crate::{AccessUnit, SliceType};

/// Damage counts for this many frames in decoding order, the lost one included. Some never heals.
pub(crate) const HORIZON: u32 = 32;
/// Scene cuts make GoPs shorter than the encoder's limit, so the longest of this many stands for
/// it.
const REMEMBERED_CYCLES: usize = 4;

/// Follows the stream's cycle: a GoP, or a period of intra refresh.
#[derive(Default)]
pub(super) struct RefreshCycle {
    /// The frames since the cycle began, the latest included.
    position: u32,
    /// The frames in each of the latest cycles, the newest first.
    lengths: VecDeque<u32>,
    schedule: Option<RefreshSchedule>,
    /// The frames that the moving column takes, if the cycle began with one.
    sweep: Option<u32>,
}

impl RefreshCycle {
    pub(super) fn advance(&mut self, unit: &AccessUnit) {
        if let Some(schedule) = unit
            .sei
            .schedule
            .filter(|&schedule| Some(schedule) != self.schedule)
        {
            *self = Self {
                schedule: Some(schedule),
                ..Self::default()
            };
        }

        let is_intra =
            unit.slices()[0].slice_type == SliceType::I && unit.relations.references.is_empty();
        let sweep = unit
            .sei
            .recovery_frames
            .filter(|&frames| frames > 0 && !is_intra);
        if is_intra || sweep.is_some() {
            if self.position > 0 {
                self.lengths.truncate(REMEMBERED_CYCLES - 1);
                self.lengths.push_front(self.position);
            }
            self.position = 0;
            self.sweep = sweep.map(|frames| frames.saturating_add(1));
        }
        self.position = self.position.saturating_add(1);
    }

    fn is_intra_refresh(&self) -> bool {
        self.sweep.is_some()
            || self
                .schedule
                .is_some_and(|schedule| schedule.is_intra_refresh)
    }

    /// The frames after the latest that still belong to this cycle. `None` if no end is in sight:
    /// none has been seen or announced, or it is overdue.
    fn frames_left(&self) -> Option<u32> {
        let period = match self.schedule {
            Some(schedule) => schedule.period,
            // A first sweep is taken to be followed by the next at once.
            None => self.lengths.iter().copied().max().max(self.sweep),
        };
        period?.checked_sub(self.position)
    }

    /// The frames after the latest that come before the next intra frame, up to the horizon.
    pub(super) fn frames_before_intra(&self) -> u32 {
        self.frames_left()
            .filter(|_| !self.is_intra_refresh())
            .unwrap_or(HORIZON)
            .min(HORIZON)
    }

    /// For each of `columns` of macroblocks, how many frames an error there shows in before the
    /// moving column wipes it out. The column is taken to move from left to right, as x264's does.
    pub(super) fn lifetimes(&self, columns: usize) -> Vec<f32> {
        let Some(frames_left) = self.frames_left().filter(|_| self.is_intra_refresh()) else {
            return vec![HORIZON as f32; columns];
        };
        let period = frames_left + self.position;
        let sweep = self.sweep.unwrap_or(period.min(columns as u32));
        let elapsed = (self.position - 1) as f32;

        let lifetime = |column: usize| {
            let refreshed_at = (column as f32 * sweep as f32 / columns as f32).floor();
            let is_still_to_come = self.sweep.is_some() && refreshed_at > elapsed;
            let wait = if is_still_to_come {
                refreshed_at - elapsed
            } else {
                refreshed_at - elapsed + period as f32
            };
            wait.min(HORIZON as f32)
        };
        (0..columns).map(lifetime).collect()
    }
}
