//! The beginning of a run.

use super::method::Method;
use super::state::State;
use crate::curvature::Ring;
use crate::error::{Result, ensure, error};
use crate::linalg::plain::bounded::{count, leave_infinite_slopes, project, set_active};
use crate::options::Options;
use crate::solver::selection::Selection;
use crate::solver::shared::iterate::{Measures, Point};
use crate::solver::shared::next::Next;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Run;
use crate::solver::shared::run::Shared;
use crate::solver::shared::tolerance::is_unusable;

/// How far the start moves in from a bound where the slope is infinite, relative to x: √ε, which makes
/// the slope finite and changes f little.
const INSET: f64 = 1e-8;

/// The state that a run begins in. A `warm` one keeps what it can of `last`.
pub fn first_state(last: &State, options: Options, warm: bool, pairs: usize) -> State {
    let at = Measures { f: f64::NAN, ..Measures::default() };
    let shared = Shared { at, ring: Ring::empty(pairs), ..Shared::default() };
    let (shared, method) = match (warm, last.shared.kinks.is_kinked() || !last.method.is_quasi_newton()) {
        (false, _) => (shared, Method::first(&options)),
        // At a kinked minimum the pairs pin x to kinks that it must now leave.
        (true, true) => (shared, last.method.after_kinks()),
        (true, false) => {
            let Shared { ring, kinks, .. } = last.shared;
            (Shared { ring: Ring { chain: 0, ..ring }, kinks, ..shared }, last.method)
        }
    };
    // Where the cuts had room for the kinks, they will again. A primal vector calls them in any case.
    let has_served = last.shared.keeps_primal || last.selection.is_by_choice() && !last.shared.lacks_room;
    let resumes_bundle = warm && last.method.is_bundle() && has_served && options.allows_bundle();
    let selection = Selection { resumes_bundle, ..Selection::default() };
    State { options, shared, method, selection, ..State::default() }
}

/// Clips `x` to the box, and makes it the iterate, with f and g unknown.
pub fn prepare(run: &mut Run, warm: bool, x: &mut [f64]) {
    let iterate = &mut run.iterate;
    if !warm {
        run.diagonal.fill(1.0);
        set_active(iterate.groups, |_| 0);
    }
    run.counts.active = count(iterate.groups, |group| group.active, iterate.reducer);
    project(x, iterate.bounds, iterate.groups);
    iterate.x.copy_from_slice(x);
    iterate.g.fill(f64::NAN);
    run.line.p.fill(0.0);
}

/// Takes f and g at the start. An error leaves the engine idle.
///
/// Functions like x ln x and √x are finite on a bound where their slope is not. The start moves a
/// little way in from such bounds, once. Any other value that is not finite is an error.
pub fn take_first_point(run: &mut Run, phase: &mut Phase, point: &mut Point) -> Result<Next> {
    let (f, moved) = (*point.f, std::mem::take(phase) == Phase::MovedStart);
    if moved {
        run.iterate.x.swap_with_slice(run.line.p);
    }
    run.iterate.g.copy_from_slice(point.g);
    let step = run.bind_to_gradient();
    ensure!(!is_unusable(f), Objective, "f is {f:?} at the starting point");
    if step.finite {
        (*run.iterate.at, run.line.bracket.f_origin) = (Measures::new(f, step.projected_gradient), f);
        return Ok(Next::Begin);
    }
    let culprit = leave_infinite_slopes(
        run.iterate.origin(),
        run.iterate.groups,
        (!moved).then_some(INSET),
        run.line.p,
    );
    if run.iterate.reducer.any(culprit.is_err()) {
        let here = |i: usize| error!(Objective, "g[{i}] is {} at the starting point", point.g[i]);
        return Err(culprit.err().map_or_else(|| error!(Communication, "g is not finite elsewhere"), here));
    }
    point.x.copy_from_slice(run.line.p);
    (*phase, run.iterate.at.f) = (Phase::Start, f);
    Ok(Next::Wait(Phase::MovedStart))
}
