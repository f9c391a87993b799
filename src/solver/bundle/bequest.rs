//! What a run leaves to a warm start: the diagonal that it has learnt, scaled so that a fitting first step has length 1.
//!
//! The cuts belong to an f that may change. But the units of the variables, and how far a step goes, are much the same from
//! one node of a tree to the next, and each node is too short to learn them.

use super::{Bundle, Parts, room};
use crate::linalg::plain::metric::stretch;
use crate::solver::shared::run::Run;

/// After so many steps, a run's own steps count as much as the stride that it began with. A short run may be a small
/// correction, unlike the next. A long one has adapted the metric, so that the old stride no longer fits.
const OUTDATED_AFTER: f64 = 8.0;
/// A first step that is a little short still gains, and one that is long does not.
const CAUTION: f64 = 0.7;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bequest {
    /// The length for a first step, in the diagonal metric; 0 if it is not known.
    pub stride: f64,
    /// Whether the diagonal lies in the room's spare column. The stride then stays as it is.
    pub is_set_aside: bool,
}

impl Bequest {
    /// Learns from the latest of so many `steps`, which made this `share` of the descent so far. So the tiny last steps hardly count.
    ///
    /// A first step rests on one cut. One of this step's `length` would leave t too small once the cuts cancel, and one as long
    /// as this t goes on a cut `unopposed` would overshoot until they do. The stride tends to just below their geometric mean.
    pub fn note(&mut self, [length, unopposed]: [f64; 2], share: f64, steps: usize) {
        let weight = share.min(1.0) * (steps as f64 / (steps as f64 + OUTDATED_AFTER));
        let ratio = CAUTION * length.sqrt() * unopposed.sqrt() / self.stride;
        if ratio.is_normal() && !self.is_set_aside {
            self.stride *= libm::pow(ratio, weight);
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
