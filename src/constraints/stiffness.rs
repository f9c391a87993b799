//! Weights that are far too large.
//!
//! The first weights rest on a guess at the curvature of f. If they dwarf it, each limit bends the merit function so
//! sharply that the engine sees kinks. The plain Lagrangian f + yᵀc tells: it is as smooth as f and c at any weights.

use super::{Constraints, Stage};
use crate::layer::Setting;
use crate::layer::sample::Sample;
use crate::linalg::kernels::step::Step;
use crate::linalg::long_dot;
use crate::solver::shared::kinks::KinkDetector;
use crate::solver::shared::tolerance::SUMMATION_ERROR;

/// So many steps, with a mean measure below this, show no kinks.
const SMOOTH: (usize, f64) = (10, 0.01);

/// What the steps that looked kinked in one turn have shown of the Lagrangian.
#[derive(Clone, Copy, Default)]
pub struct Probes {
    pub count: usize,
    pub kinks: KinkDetector,
    /// The mean of sᵀy/sᵀs.
    pub curvature: f64,
}

impl Constraints {
    /// Takes in the step from the iterate to the latest sample. `s` is scratch.
    pub(super) fn probe(&mut self, setting: Setting, s: &mut [f64]) {
        let (ends, y, reducer) =
            ([&self.ledger.iterate, &self.ledger.latest], &self.multipliers, setting.reducer);
        s.iter_mut().zip(&ends[1].x).zip(&ends[0].x).for_each(|((s, to), from)| *s = to - from);
        let slope = |at: &Sample| {
            let rows = y.iter().enumerate().map(|(i, y)| y * self.rows.row(i, &at.jacobian).dot(s));
            reducer.sum(rows.fold(long_dot(&at.g, s), |sum, slope| sum + slope))
        };
        let ([first, last], [before, after]) = (ends.map(slope), ends.map(|at| at.f + long_dot(y, &at.c)));
        let step = Step { linear_change: first, sy: last - first, ..Step::default() };
        let probes = &mut self.course.turn.probes;
        probes.kinks.note(before, (after, SUMMATION_ERROR * before.abs()), &step, probes.count);
        probes.count += 1;
        probes.curvature += (step.sy / reducer.sum(long_dot(s, s)) - probes.curvature) / probes.count as f64;
    }

    /// Only once in a run: if the quasi-Newton steps get stuck after that, the cuts have their turn.
    pub(super) fn is_too_stiff(&self) -> bool {
        let Probes { count, kinks, .. } = self.course.turn.probes;
        !self.course.is_smooth && count >= SMOOTH.0 && kinks.mean < SMOOTH.1
    }

    /// Prices the rows afresh, by the curvature that has been seen.
    pub(super) fn soften(&mut self, setting: Setting) {
        let curvature = self.course.turn.probes.curvature;
        self.course.is_smooth = true;
        self.multipliers.copy_from_slice(&self.merit.y);
        self.enter(Stage::Lagrangian, setting);
        let gauge = self.course.gauge;
        let size = if curvature > 0.0 { 0.5 * curvature * gauge.reach.powi(2) } else { 0.1 * gauge.slope };
        self.raise_weights((size / gauge.size).min(1.0));
    }
}
