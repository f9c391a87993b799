//! A test for kinks that no number of them can fool, at the price of one evaluation.
//!
//! Halfway along a step, a smooth function's gradient is the mean of those at the ends, to second order. A kink
//! puts its whole jump in one half or the other, so the departure from the mean is as large as half the change.
//! Unlike the errors in f that the kink detector sees, those of different kinks do not cancel.

use std::ops::Range;

use crate::linalg::add_multiple;
use crate::linalg::plain::bounded::project;
use crate::linalg::plain::vectors::departure_from_linear;
use crate::solver::shared::iterate::Point;
use crate::solver::shared::next::Next;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Run;
use crate::solver::shared::tolerance::is_unusable;

/// The squared departure is 1 for pure kinks, and less where they share the change with curvature.
const KINKED: Range<f64> = 0.3..1.2;

/// The test needs the newest pair to be the step that led to the iterate.
pub fn is_worth_taking(run: &Run) -> bool {
    run.model.ring.chain > 0 && !run.kinks.is_smooth_for_certain(run.iterate.reducer.n())
}

pub fn ask(run: &Run, trial: &mut [f64]) -> Next {
    write_point(run, trial);
    Next::Wait(Phase::Midpoint)
}

pub fn write_point(run: &Run, trial: &mut [f64]) {
    let s = run.model.pairs().s;
    trial.copy_from_slice(run.iterate.x);
    add_multiple(-0.5, s.age(s.count - 1), trial);
    project(trial, run.iterate.bounds, run.iterate.groups);
}

/// Takes the evaluation at the midpoint, and moves there if it is lower.
pub fn shows_kinks(run: &mut Run, midpoint: &Point) -> bool {
    if is_unusable(*midpoint.f) {
        return false;
    }
    let (y, iterate) = (run.model.pairs().y, &run.iterate);
    let [departure, half] =
        departure_from_linear((iterate.g, midpoint.g, y.age(y.count - 1)), iterate.groups, iterate.reducer);
    if *midpoint.f < run.iterate.at.f {
        let step = run.examine(midpoint);
        if step.finite {
            run.iterate.move_to(midpoint, step.projected_gradient);
            run.model.ring.chain = 0;
        }
        run.bind_to_gradient();
    }
    KINKED.contains(&(departure / half))
}
