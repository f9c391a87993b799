//! A look just inside the bounds on which the slope is 0.
//!
//! f may have a maximum there, as where a variance enters squared, and no gradient shows it.

use crate::linalg::kernels::direction::Direction;
use crate::linalg::plain::bounded::{keep_descending, step_off_flat_bounds};
use crate::solver::shared::iterate::Point;
use crate::solver::shared::next::Next;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::progress::Progress;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::Bracket;
use crate::solver::shared::tolerance::{is_unusable, rounding};

/// How far in the look goes, relative to x. A curvature of the size of f then changes it in the sixth digit,
/// which even single precision shows.
const INSET: f64 = 1e-3;

/// Asks for such a point, if there are such bounds and f has fallen since the last look. A convex f has no maximum.
pub fn look(run: &mut Run, trial: &mut [f64]) -> Option<Next> {
    if run.is_convex() || std::mem::replace(&mut run.progress.looked, true) {
        return None;
    }
    let (iterate, flat) = (&run.iterate, run.options.gtol);
    let length_squared = step_off_flat_bounds(iterate.origin(), iterate.groups, (flat, INSET), run.line.p);
    if length_squared == 0.0 {
        return None;
    }
    let direction = Direction { length_squared, max_step: f64::INFINITY, ..Direction::default() };
    *run.line.bracket =
        Bracket { f_origin: run.line.bracket.f_origin, ..Bracket::new(iterate.at.f, &direction, 1.0) };
    run.line.write_trial(iterate, trial);
    Some(Next::Wait(Phase::Inside))
}

/// Moves to the point if it is lower. If it is not, but f falls along some of the variables, tries those alone.
pub fn judge(run: &mut Run, point: &mut Point) -> Next {
    let (f, before) = (*point.f, run.iterate.at.f);
    if !is_unusable(f) && f < before - rounding(before) {
        let step = run.examine(point);
        if step.finite {
            run.line.bracket.f_origin = before;
            run.advance_without_pair(point, &step);
            *run.progress = Progress { looked: true, ..Progress::new(f) };
            run.progress.note_smoothness(Some(false), false);
            return Next::Begin;
        }
    } else if run.line.bracket.trials == 0 && keep_descending(run.line.p, point.g, run.iterate.reducer) {
        run.line.bracket.trials = 1;
        run.line.write_trial(&run.iterate, point.x);
        return Next::Wait(Phase::Inside);
    }
    super::converged(run)
}
