//! What a run leaves to a warm start: the diagonal that it has learnt, scaled so that a usual step has length 1.
//!
//! The cuts belong to an f that may change. But the units of the variables, and how far a step goes, are much the same from
//! one node of a tree to the next, and each node is too short to learn them.

use super::{Bundle, Parts, room};
use crate::linalg::plain::metric::stretch;
use crate::solver::shared::run::Run;

/// The weight in the stride of a step that has made the whole descent. One run may be a small correction, so it is below 1.
const WEIGHT: f64 = 0.75;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bequest {
    /// A geometric mean of the lengths of the steps, in the diagonal metric; 0 if it is not known.
    pub stride: f64,
    /// Whether the diagonal lies in the room's spare column. The stride then stays as it is.
    pub is_set_aside: bool,
}

impl Bequest {
    /// Learns from a step of this `length`, which made that `share` of the descent so far. So the tiny last steps hardly count.
    pub fn note(&mut self, length: f64, share: f64) {
        let ratio = length / self.stride;
        if ratio.is_normal() && !self.is_set_aside {
            self.stride *= libm::pow(ratio, WEIGHT * share.min(1.0));
        }
    }

    /// Saves the diagonal before the checks first replace it by natural units, which suit only the point where the run ends.
    pub(super) fn set_aside(&mut self, Parts { cuts, h, .. }: &mut Parts) {
        if !std::mem::replace(&mut self.is_set_aside, true) {
            cuts.spare.copy_from_slice(&h[..cuts.spare.len()]);
        }
    }
}

impl Bundle {
    /// Leaves the diagonal for a warm start, or ones if any process has lost it.
    pub fn bequeath(&self, run: &mut Run) {
        let Bequest { stride, is_set_aside } = self.bequest;
        let mut is_lost = !stride.is_normal() || is_set_aside && !room::is_present(run, self.room);
        if is_set_aside && !is_lost {
            let Parts { cuts, h, .. } = self.open(run);
            is_lost = cuts.spare.len() < h.len();
            h[..cuts.spare.len()].copy_from_slice(cuts.spare);
        }
        if run.iterate.reducer.any(is_lost) {
            run.diagonal.fill(1.0);
        } else {
            stretch(run.diagonal, stride);
        }
    }
}
