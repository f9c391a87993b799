//! How a run ends. [`judge`] is the one exit that says convergence, but for the published method's own tests.

pub mod flat_bounds;

use crate::linalg::plain::bounded::{count, set_wanted};
use crate::options::Options;
use crate::solver::shared::evidence::{self, Fall};
use crate::solver::shared::iterate::Measures;
use crate::solver::shared::next::{Next, Reason};
use crate::solver::shared::run::Run;
use crate::solver::shared::subgradient::measure_stationarity;
use crate::status::Status;

/// Any method has nothing left where the gradient itself is within `gtol`, and small for the size of x.
#[inline]
pub fn small_gradient(run: &Run) -> Option<Next> {
    let fall =
        (run.iterate.at.projected_gradient <= run.options.gtol).then(|| evidence::fall_by_gradient(run))?;
    (fall.single <= evidence::allowed_by_gtol(run.options, run.iterate.at)).then_some(Next::Claim(fall))
}

/// Judges a method's claim, by which f could `fall` only so much further. Where that falls short, the evidence of several
/// methods together `will_do`. Before it is granted, [`flat_bounds`] looks where no gradient can see.
pub fn judge(run: &mut Run, fall: Fall, will_do: bool, trial: &mut [f64]) -> Next {
    if fall.single <= evidence::allowed(run) || evidence::is_fair_at_floor(run, fall) || will_do {
        flat_bounds::look(run, trial).unwrap_or_else(|| converged(run))
    } else {
        Next::Yield(Reason::Stalled)
    }
}

/// The same for a layer's claim on a convex f, which must meet the usual bar.
pub fn judge_convex(options: &Options, at: &Measures, fall: Fall) -> Option<Status> {
    (fall.single <= evidence::allowed_at(options, at)).then(|| convergence(options, at))
}

fn converged(run: &Run) -> Next {
    Next::End(convergence(run.options, run.iterate.at))
}

fn convergence(options: &Options, at: &Measures) -> Status {
    if at.projected_gradient <= options.gtol { Status::SmallGradient } else { Status::NoDecrease }
}

/// Takes the final measures, and returns the status that they bear out.
pub fn finish(run: &mut Run, status: Status, has_iterate: bool) -> Status {
    if !has_iterate {
        set_wanted(run.iterate.groups, |_| 0);
        return status;
    }
    run.bind_to_gradient();
    // A radius shows that the measure has been taken at this iterate already.
    if run.iterate.at.stationarity.radius == 0.0 {
        measure_stationarity(run);
    }
    // At a kink one gradient may miss bounds that the correction has found.
    if run.counts.evaluations > 1 {
        set_wanted(run.iterate.groups, |group| group.wanted | group.active);
    }
    run.counts.active = count(run.iterate.groups, |group| group.wanted, run.iterate.reducer);
    let stationary = run.options.gtol > 0.0 && run.iterate.at.stationarity.norm <= run.options.gtol;
    if status == Status::NoDecrease && stationary { Status::Stationary } else { status }
}
