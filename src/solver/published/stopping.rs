//! The paper has no stopping test, so its method takes the usual ones at their word.

use crate::solver::shared::next::{Halt, Next};
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::Obstacle;
use crate::solver::shared::subgradient::is_stationary;
use crate::solver::shared::tolerance::{negligible_decrease, window};
use crate::status::Status;

/// The stationarity measure costs as much as a few iterations, so it is taken once in this many.
const MEASURE_INTERVAL: usize = 5;

/// Decides whether to go on from a new iterate.
pub fn review(run: &mut Run) -> Next {
    let (slowed, progress) = (run.has_slowed(), *run.progress);
    let is_due = run.counts.iterations % MEASURE_INTERVAL == MEASURE_INTERVAL - 1;
    if run.iterate.at.projected_gradient <= run.options.gtol {
        Next::End(Status::SmallGradient)
    } else if slowed && progress.smooth_step && run.options.ftol > 0.0 && progress.obstacle == Obstacle::None
    {
        Next::End(Status::NoDecrease)
    } else if slowed && run.kinks.is_kinked() && is_due && is_stationary(run) {
        Next::End(Status::Stationary)
    } else {
        match run.go_on() {
            Next::Proceed if progress.idle >= window(run.iterate.reducer.n()) => give_up(run, Halt::Stall),
            next => next,
        }
    }
}

pub fn give_up(run: &mut Run, halt: Halt) -> Next {
    if halt == Halt::FailedSearch {
        run.progress.meet(run.line.bracket.obstacle);
    }
    let promised_little =
        -run.line.bracket.slope_origin <= negligible_decrease(run.options.ftol, run.iterate.at.f);
    Next::End(match run.progress.obstacle {
        Obstacle::None if run.progress.idle > 0 || promised_little => Status::NoDecrease,
        Obstacle::None => Status::SearchFailed,
        obstacle => obstacle.diagnosis(),
    })
}
