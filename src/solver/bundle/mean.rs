//! The evidence of the cuts: z, the mean of their gradients by the weights of the step.

use super::{Bundle, Parts};
use crate::linalg::Origin;
use crate::linalg::plain::bounded::bind;
use crate::linalg::plain::scales::{largest_open_slope, total_slope};
use crate::options::Options;
use crate::solver::shared::evidence::{self, Fall, fall_by};
use crate::solver::shared::iterate::Stationarity;
use crate::solver::shared::run::Run;

impl Bundle {
    /// Leaves z, the cuts' mean gradient, in `scratch`. Returns how far f could fall by z, or by their mean error if that
    /// is more, beyond the noise. Springs would let the weights leave a residual.
    pub(super) fn gather_evidence(&mut self, parts: &mut Parts, scratch: &mut [f64]) -> Fall {
        let size = evidence::size(parts.iterate.at);
        parts.cuts.program.remove_springs();
        parts.cuts.program.budget.draw_reserve();
        self.solve(parts, self.concavity, scratch);
        parts.cuts.combine_gradients(scratch);
        let fall = fall_by(parts.iterate, scratch).map(|fall| fall.max(self.predicted.error) - parts.noise);
        if !parts.keeps_primal {
            return fall;
        }
        // z is by how much the primal solution misses its rows. That must be small beside the subproblems' misses too.
        let origin = parts.iterate.origin();
        let slopes = parts.cuts.program.support().flat_map(|j| parts.cuts.gradients.get(j));
        let steepest =
            origin.reducer.max(slopes.fold(f64::MIN_POSITIVE, |most, slope| slope.abs().max(most)));
        let miss = largest_open_slope(Origin { g: scratch, ..origin }, parts.iterate.groups);
        fall.map(|fall| fall.max(miss / steepest * size))
    }

    /// Finds the weights that the run ends with, the error that they leave, and how nearly their gradients cancel.
    pub fn settle(&mut self, run: &mut Run, scratch: &mut [f64]) {
        let (&Options { gtol, xtol, .. }, size, mut settled) =
            (run.options, evidence::size(run.iterate.at), *self);
        let mut parts = self.open(run);
        let fall = settled.gather_evidence(&mut parts, scratch).single.max(0.0);
        self.predicted.error = settled.predicted.error.max(fall * (fall / size).min(1.0));
        // A cut that passes e below f is as good as a gradient from the distance at which f would change by e.
        let is_tangent = settled.predicted.error <= xtol * total_slope(parts.iterate.origin());
        let (origin, groups) = parts.iterate.origin_and_groups();
        let (norm, _) = bind(Origin { g: scratch, ..origin }, groups, |_| 0);
        if is_tangent && norm < parts.iterate.at.stationarity.norm {
            parts.iterate.at.stationarity = Stationarity { norm, radius: parts.cuts.radius() };
        }
        // Where one gradient meets `gtol` and the mean does worse, that gradient vouches for its own solution alone.
        let own = parts.iterate.at.projected_gradient;
        if let Some(centre) = parts.cuts.at_centre().filter(|_| own <= gtol && own < norm) {
            parts.cuts.program.begin_at(centre);
        }
    }
}
