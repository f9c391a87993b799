//! The evidence of the cuts: z, the mean of their gradients by the weights of the step.

use super::{Bundle, Parts};
use crate::linalg::Origin;
use crate::linalg::plain::bounded::bind;
use crate::linalg::plain::scales::total_slope;
use crate::solver::shared::evidence::{self, fall_by};
use crate::solver::shared::iterate::Stationarity;
use crate::solver::shared::run::Run;

impl Bundle {
    /// Leaves z, the cuts' mean gradient, in `scratch`. Returns how far f could fall by z, or by their mean error if that
    /// is more. Springs would let the weights leave a residual.
    pub(super) fn gather_evidence(&mut self, parts: &mut Parts, scratch: &mut [f64]) -> f64 {
        parts.cuts.program.remove_springs();
        self.solve(parts, self.concavity, scratch);
        parts.cuts.combine_gradients(scratch);
        fall_by(parts.iterate, scratch).max(self.predicted.error)
    }

    /// The same, where no step is left to take. If z is more than `allowed`, it becomes a cut of its own, which the Gram
    /// matrix can resolve at a far larger t. A few such rounds reach rounding error.
    pub(super) fn polish(&mut self, parts: &mut Parts, allowed: f64, scratch: &mut [f64]) -> f64 {
        let mut fall = self.gather_evidence(parts, scratch);
        for _ in 0..4 {
            if fall <= allowed {
                break;
            }
            let Parts { cuts, iterate, h, .. } = parts;
            cuts.condense(self.steps, iterate.origin(), (h, iterate.groups), scratch);
            self.control.t *= 100.0;
            fall = self.gather_evidence(parts, scratch);
        }
        fall
    }

    /// Finds the weights that the run ends with, the error that they leave, and how nearly their gradients cancel.
    pub fn settle(&mut self, run: &mut Run, scratch: &mut [f64]) {
        let (xtol, size, mut settled) = (run.options.xtol, evidence::size(run), *self);
        let mut parts = self.open(run);
        let fall = settled.gather_evidence(&mut parts, scratch);
        self.predicted.error = settled.predicted.error.max(fall * (fall / size).min(1.0));
        // A cut that passes e below f is as good as a gradient from the distance at which f would change by e.
        let is_tangent = settled.predicted.error <= xtol * total_slope(parts.iterate.origin());
        let (origin, groups) = parts.iterate.origin_and_groups();
        let (norm, _) = bind(Origin { g: scratch, ..origin }, groups, |_| 0);
        if is_tangent && norm < parts.iterate.at.stationarity.norm {
            parts.iterate.at.stationarity = Stationarity { norm, radius: parts.cuts.radius() };
        }
    }
}
