//! How a run ends, from top to bottom:
//!
//! 1. [`note_step`] keeps account of each step.
//! 2. [`review`] applies the stopping tests to each iterate.
//! 3. [`recover`] takes over when the descent halts, and has the method start afresh.
//! 4. Where that fails, annealing gets its turn if it suits the kinks, and otherwise [`probing`].
//! 5. [`finish`] takes the final measures.

pub mod probing;
pub mod progress;

use super::bracket::Obstacle;
use super::next::{Advance, Halt, Next};
use super::run::Run;
use super::state::Phase;
use super::subgradient::measure_stationarity;
use super::tolerance::{negligible_decrease, small_decrease};
use crate::linalg::plain::bounded::{count, set_wanted};
use crate::options::Options;
use crate::status::Status;
use progress::{Progress, window};

/// The stationarity measure costs as much as a few iterations, so it is taken once in this many.
const MEASURE_INTERVAL: usize = 5;
/// The rescalings that a small decrease may ask for. Each gains up to eight orders of magnitude.
const RESCALINGS: usize = 3;

/// What a method can try before a halt is believed. One that has no remedies gives up at once.
pub trait Remedies {
    /// Lengthens the steps of the variables that the last steps have passed by. Says whether there were any.
    fn rescale(&mut self, run: &mut Run) -> bool;
    /// Returns to the user's units.
    fn drop_scaling(&mut self, run: &mut Run);
    /// Forgets the curvature, so that the next step is a long one.
    fn restart(&mut self, run: &mut Run);
    /// How the last direction was chosen, if it had no curvature to go by.
    fn start(&self, run: &Run) -> Option<Start>;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Steepest,
    /// Steepest descent in the method's own units.
    Scaled,
}

pub fn note_step(run: &Run, progress: &mut Progress, advance: Advance) -> Next {
    progress.note_smoothness(advance.smooth, run.kinks.is_clearly_smooth());
    // `ftol` is a decrease per iteration, so a window is held to it on average. Where the method can creep
    // for ever, the bar rises with the iterations spent.
    let spent = if advance.may_creep { run.counts.iterations } else { 0 };
    progress.note_value(run.iterate.at.f, run.options.ftol, window(run.iterate.reducer.n()).max(spent));
    progress.meet(advance.obstacle);
    if advance.unbounded { Next::End(Status::Unbounded) } else { Next::Wait(Phase::Accepted) }
}

/// Decides whether to go on from the iterate.
pub fn review(run: &mut Run, remedies: Option<&mut dyn Remedies>, progress: &mut Progress) -> Next {
    let options = run.options;
    if run.iterate.at.projected_gradient <= options.gtol {
        return Next::End(Status::SmallGradient);
    }

    let (before, after) = (run.line.bracket.f_origin, run.iterate.at.f);
    // A radius says little about tiny variables, so f must have slowed down too, even with `ftol` off.
    let ftol = if options.ftol > 0.0 { options.ftol } else { Options::default().ftol };
    let slowed = before - after <= small_decrease(ftol, before, after);
    let due = run.counts.iterations % MEASURE_INTERVAL == MEASURE_INTERVAL - 1;
    if progress.smooth_step {
        // One small decrease means something only where f is smooth.
        if slowed && options.ftol > 0.0 && is_settled(run, remedies, progress) {
            return Next::End(Status::NoDecrease);
        }
    } else if due && slowed && run.kinks.is_kinked() && is_stationary(run) {
        return Next::End(Status::Stationary);
    }

    match go_on(run) {
        Next::Proceed if progress.idle >= window(run.iterate.reducer.n()) => Next::Halted(Halt::Stall),
        next => next,
    }
}

/// The same for the best point of a cycle of annealing, whose progress is judged when it is over.
pub fn review_best_point(run: &mut Run) -> Next {
    if run.iterate.at.projected_gradient <= run.options.gtol {
        Next::End(Status::SmallGradient)
    } else {
        go_on(run)
    }
}

/// Begins another iteration, if the limit allows.
pub fn go_on(run: &mut Run) -> Next {
    if run.counts.has_iterated(run.options) {
        return Next::End(Status::IterationLimit);
    }
    run.counts.evaluations_in_iteration = 0;
    Next::Proceed
}

/// Whether a smooth function's small decrease can be believed. If bad scaling is to blame instead, this
/// mends it for the next direction.
fn is_settled(run: &mut Run, remedies: Option<&mut dyn Remedies>, progress: &mut Progress) -> bool {
    if progress.obstacle != Obstacle::None {
        return false;
    }
    let rescaled = progress.failures < RESCALINGS && remedies.is_some_and(|method| method.rescale(run));
    if rescaled {
        progress.failures += 1;
        if run.model.ring.dense {
            run.forget_pairs();
        }
    }
    !rescaled
}

fn is_stationary(run: &mut Run) -> bool {
    let Options { gtol, xtol, .. } = *run.options;
    if gtol == 0.0 || xtol == 0.0 {
        return false;
    }
    run.iterate.at.stationarity = measure_stationarity(&mut run.iterate, &run.model, run.options, run.line.p);
    run.iterate.at.stationarity.norm <= gtol
}

/// Near kinks a quasi-Newton method can jam short of the minimum: its steps shrink until the model is
/// stiff in every direction. A restart with one long step frees it. If even steepest descent fails, x is
/// on a kink, and probes around it look for a direction that goes down on all sides.
pub fn recover(
    run: &mut Run,
    remedies: Option<&mut dyn Remedies>,
    progress: &mut Progress,
    halt: Halt,
) -> Next {
    if halt == Halt::FailedSearch {
        progress.meet(run.line.bracket.obstacle);
    }
    let promised_little =
        -run.line.bracket.slope_origin <= negligible_decrease(run.options.ftol, run.iterate.at.f);
    let Some(method) = remedies else {
        let settled = halt == Halt::Stall || progress.idle > 0 || promised_little;
        return Next::End(match progress.diagnosis() {
            Status::NoDecrease if !settled => Status::SearchFailed,
            status => status,
        });
    };
    if halt != Halt::Stall {
        run.bind_to_gradient();
    }

    // 1. Where f is smooth, a direction that promised nothing is as good as a small decrease.
    if halt == Halt::FailedSearch && progress.smooth_step && promised_little {
        progress.smooth_step = false;
        if is_settled(run, Some(method), progress) {
            return Next::End(Status::NoDecrease);
        }
        return restart(run, method, progress);
    }

    // 2. A stall gets one restart. A failure gets two: without the pairs, then without the scaling.
    progress.failures += 1;
    // Without gradients at its rejected trials, the first failure has not tested its direction.
    let tested = halt != Halt::Stall && (run.options.lazy_gradient == 0 || progress.failures > 1);
    let failed_start = method.start(run).filter(|_| tested);
    let restarts = if halt == Halt::Stall { 1 } else { 2 };
    if progress.failures <= restarts && failed_start != Some(Start::Steepest) {
        if failed_start.is_some() || progress.failures > 1 {
            method.drop_scaling(run);
        } else {
            method.rescale(run);
        }
        return restart(run, method, progress);
    }

    if is_stationary(run) {
        return Next::End(Status::Stationary);
    }
    if progress.obstacle == Obstacle::None { Next::Stuck } else { Next::End(progress.diagnosis()) }
}

fn restart(run: &mut Run, method: &mut dyn Remedies, progress: &mut Progress) -> Next {
    method.restart(run);
    progress.idle = 0;
    Next::Search
}

/// Takes the final measures, and returns the status that they bear out.
pub fn finish(run: &mut Run, status: Status, has_iterate: bool) -> Status {
    if !has_iterate {
        set_wanted(run.iterate.groups, |_| 0);
        return status;
    }
    run.bind_to_gradient();
    // A radius shows that the measure has been taken at this iterate already, or that probes have been.
    if run.iterate.at.stationarity.radius == 0.0 {
        run.iterate.at.stationarity =
            measure_stationarity(&mut run.iterate, &run.model, run.options, run.line.p);
    }
    // At a kink one gradient may miss bounds that the correction has found.
    if run.counts.evaluations > 1 {
        set_wanted(run.iterate.groups, |group| group.wanted | group.active);
    }
    run.counts.active = count(run.iterate.groups, |group| group.wanted, run.iterate.reducer);
    let stationary = run.options.gtol > 0.0 && run.iterate.at.stationarity.norm <= run.options.gtol;
    if status == Status::NoDecrease && stationary { Status::Stationary } else { status }
}
