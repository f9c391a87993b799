//! What to try when the descent halts, before the run may end.
//!
//! Near kinks a quasi-Newton method can jam short of the minimum: its steps shrink until the model is
//! stiff in every direction. A restart with one long step frees it. If even steepest descent fails, x is
//! on a kink, and probes around it look for a direction that goes down on all sides.

use super::progress::{ROUNDING, tolerance};
use super::{Engine, Next};
use crate::curvature::Ring;
use crate::status::Status;

#[derive(Clone, Copy, PartialEq)]
pub enum Setback {
    /// The model's direction does not point down.
    NoDirection,
    /// The line search found no lower point.
    FailedSearch,
    /// Many steps have gained next to nothing.
    Stall,
}

impl Engine<'_> {
    pub(super) fn recover(&mut self, setback: Setback, trial: &mut [f64]) -> Next {
        let state = &mut *self.state;
        if setback == Setback::FailedSearch {
            state.progress.meet(state.search.wall);
        }
        if state.options.published() {
            return self.recover_as_published(setback);
        }
        if setback != Setback::Stall {
            self.bind_to_gradient();
        }
        if setback == Setback::FailedSearch && self.state.progress.smooth_step && self.promised_little() {
            self.state.progress.smooth_step = false;
            return if self.is_settled() { Next::End(Status::NoDecrease) } else { self.restart() };
        }

        let (progress, scaling) = (&mut self.state.progress, &mut self.state.scaling);
        progress.setbacks += 1;
        // Without gradients at its rejected trials, the first failure has not tested steepest descent.
        let informed = self.state.options.lazy_gradient == 0 || progress.setbacks > 1;
        let steepest =
            scaling.theta == 0.0 && self.state.ring.count == 0 && setback != Setback::Stall && informed;
        // A stall gets one restart. A failure gets two: without the pairs, then without the diagonal.
        let restarts = if setback == Setback::Stall { 1 } else { 2 };
        if progress.setbacks > restarts || (steepest && !scaling.uses_diagonal) {
            return self.begin_probing(trial);
        }
        if steepest || progress.setbacks > 1 {
            self.space.h.fill(1.0);
            (scaling.uses_diagonal, scaling.diagonal_gain) = (false, 0.0);
        } else {
            scaling.favor_neglected(&mut self.space, &self.state.ring, self.state.options.gtol);
        }
        self.restart()
    }

    /// The published method gives up at once. Only a model that rounding has ruined is replaced.
    fn recover_as_published(&mut self, setback: Setback) -> Next {
        let state = &*self.state;
        if setback == Setback::NoDirection && state.ring.count > 0 {
            self.forget_pairs();
            self.bind_to_gradient();
            return Next::Search;
        }
        let settled = setback == Setback::Stall || state.progress.idle > 0 || self.promised_little();
        Next::End(match state.progress.diagnosis() {
            Status::NoDecrease if !settled => Status::SearchFailed,
            status => status,
        })
    }

    /// Whether the last direction foresaw nothing worth having.
    fn promised_little(&self) -> bool {
        -self.state.search.slope_origin <= self.negligible_decrease()
    }

    /// The tolerance, or the rounding error of a long sum if that is more.
    pub(super) fn negligible_decrease(&self) -> f64 {
        let f = self.state.f;
        tolerance(self.state.options.ftol, f, f).max(ROUNDING * f.abs())
    }

    pub(super) fn forget_pairs(&mut self) {
        self.state.ring = Ring::empty(self.space.model.shape.pairs);
        self.state.counts.restarts += 1;
    }

    pub(super) fn restart(&mut self) -> Next {
        self.forget_pairs();
        (self.state.scaling.theta, self.state.progress.idle) = (0.0, 0);
        Next::Search
    }
}
