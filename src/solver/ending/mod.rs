//! How a run ends, from top to bottom:
//!
//! 1. [`note_step`] keeps account of each step.
//! 2. [`review`] applies the stopping tests to each iterate. A small decrease counts only if the gradient confirms it.
//! 3. [`recover`] takes over when the descent halts unconfirmed, and has the method start afresh in natural units.
//! 4. Where that fails, annealing gets its turn if it suits the kinks, and otherwise [`probing`].
//! 5. [`flat_bounds`] looks where no gradient can see.
//! 6. [`finish`] takes the final measures.

mod confirmation;
pub mod flat_bounds;
pub mod probing;
pub mod progress;
mod units;

use super::bracket::Obstacle;
use super::next::{Advance, Halt, Next};
use super::run::Run;
use super::state::Phase;
use super::subgradient::measure_stationarity;
use super::tolerance::{SUMMATION_ERROR, negligible_decrease, small_decrease};
use crate::linalg::plain::bounded::{count, set_wanted};
use crate::options::Options;
use crate::status::Status;
use confirmation::Finding;
use progress::{Progress, patience, window};

pub use units::{Units, take_natural_units};

/// The stationarity measure costs as much as a few iterations, so it is taken once in this many.
const MEASURE_INTERVAL: usize = 5;

/// What a method can try before a halt is believed. One that has no remedies gives up at once.
pub trait Remedies {
    /// Forgets the curvature, so that the next step is a long one.
    fn restart(&mut self, run: &mut Run, units: Units);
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
    let checks = remedies.is_some();
    if run.iterate.at.projected_gradient <= options.gtol {
        if !checks {
            return Next::End(Status::SmallGradient);
        } else if confirmation::gradient_is_small_for_x(run) {
            return Next::Claim(Status::SmallGradient);
        }
    }

    let (before, after) = (run.line.bracket.f_origin, run.iterate.at.f);
    // A radius says little about tiny variables, so f must have slowed down too, even with `ftol` off.
    let ftol = if options.ftol > 0.0 { options.ftol } else { Options::default().ftol };
    let slowed = before - after <= small_decrease(ftol, before, after) && run.counts.iterations > 0;
    let due = run.counts.iterations % MEASURE_INTERVAL == MEASURE_INTERVAL - 1;
    let mut patience = patience(run.iterate.reducer.n(), checks && run.model.ring.dense);
    if progress.smooth_step {
        // One small decrease means something only where f is smooth.
        if slowed && options.ftol > 0.0 && progress.obstacle == Obstacle::None {
            if !checks {
                return Next::End(Status::NoDecrease);
            }
            match confirmation::of_small_decrease(run, progress) {
                Finding::Confirmed => return Next::Claim(Status::NoDecrease),
                Finding::Early => return go_on(run),
                Finding::Contradicted { steps } => patience = steps,
            }
        }
    } else if due && slowed && run.kinks.is_kinked() && is_stationary(run) {
        if !checks || progress.failures > 0 || confirmation::gradients_cancel_exactly(run) {
            return Next::End(Status::Stationary);
        }
        // `gtol` and `xtol` are in the user's units, so a restart must bear them out.
        patience = 0;
    }

    match go_on(run) {
        Next::Proceed if checks && confirmation::search_met_noise(run) => Next::Halted(Halt::FailedSearch),
        Next::Proceed if progress.idle >= patience => Next::Halted(Halt::Stall),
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

    let (bracket, kinked, searched) = (*run.line.bracket, run.kinks.is_kinked(), halt == Halt::FailedSearch);
    let at_bottom = progress.smooth_step && promised_little && progress.obstacle == Obstacle::None;
    // A step that has collapsed at a kink meets rounding error, which says nothing about the objective. After a
    // start on kinks, that comes before the detector has seen them.
    let at_rounding = bracket.gain_left() <= SUMMATION_ERROR * run.iterate.at.f.abs();
    let untried = progress.failures == 0 && !progress.smooth_step;
    let collapsed = if kinked { promised_little || at_rounding } else { untried && at_rounding };
    let at_noise = bracket.disagreed && !collapsed;
    if searched
        && (at_bottom && confirmation::gradient_confirms(run)
            || at_noise && confirmation::noise_explains(run, progress))
    {
        return Next::Claim(Status::NoDecrease);
    }

    let stalled = halt == Halt::Stall && progress.obstacle == Obstacle::None;
    if stalled && !kinked && confirmation::gradient_confirms(run) {
        return Next::Claim(Status::NoDecrease);
    }

    progress.failures += 1;
    let units = match progress.failures {
        1 => Some(Units::Natural),
        // Natural units rest on the gradient, which may be the very thing that is wrong.
        2 if halt != Halt::Stall && !kinked => Some(Units::Given),
        _ => None,
    };
    if let Some(units) = units {
        return restart(run, method, progress, units);
    }
    if is_stationary(run) {
        return Next::End(Status::Stationary);
    }
    if progress.obstacle != Obstacle::None {
        return Next::End(progress.diagnosis());
    }
    let turned = bracket.slope_upper >= 0.0 && !promised_little || bracket.slope_upper.is_nan();
    let meets_kink = searched && turned || kinked && !(searched && bracket.disagreed);
    if meets_kink || !progress.smooth_step { Next::Stuck } else { Next::Claim(Status::NoDecrease) }
}

/// After a step that no model proposed, the pairs describe another place.
pub fn start_afresh(run: &mut Run, remedies: Option<&mut dyn Remedies>) -> Next {
    if let Some(method) = remedies {
        method.restart(run, Units::Learnt);
    }
    Next::Wait(Phase::Accepted)
}

fn restart(run: &mut Run, method: &mut dyn Remedies, progress: &mut Progress, units: Units) -> Next {
    method.restart(run, units);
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
