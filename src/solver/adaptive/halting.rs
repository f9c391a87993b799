//! When the quasi-Newton steps have nothing left, and what they try before they say so.

use super::Adaptive;
use crate::solver::shared::evidence::{self, allowed_by_ftol, fall_by_gradient, slopes_have_failed};
use crate::solver::shared::next::{Halt, Next};
use crate::solver::shared::progress::LONGEST_WAIT;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::Obstacle;
use crate::solver::shared::tolerance::{SUMMATION_ERROR, negligible_decrease, window};

/// A run that has taken k steps converges slowly, so its small decreases must last for k over this many.
const TAIL: usize = 20;
/// The most idle iterations that the dense matrix gets beyond the window: where n is large, that is long already.
const DENSE_PATIENCE: usize = 200;

/// Decides whether to go on from a new iterate.
#[inline]
pub fn review(run: &mut Run) -> Next {
    let (n, progress) = (run.iterate.reducer.n(), *run.progress);
    // The dense matrix rests at a vertex that is no minimum until it has met each kink there again, and a restart
    // would throw that work away.
    let mut patience = window(n) + if run.model.ring.dense { (2 * n).min(DENSE_PATIENCE) } else { 0 };
    if run.has_slowed()
        && progress.smooth_step
        && run.options.ftol > 0.0
        && progress.obstacle == Obstacle::None
    {
        let fall = fall_by_gradient(run);
        if fall.single <= allowed_by_ftol(run.options, run.iterate.at) {
            return if has_settled(run) { Next::Claim(fall) } else { run.go_on() };
        }
        if is_gathering_pace(run) {
            patience = usize::MAX;
        }
    }
    match run.go_on() {
        Next::Proceed if slopes_have_failed(run) => Next::Halted(Halt::FailedSearch),
        Next::Proceed if progress.idle >= patience => Next::Halted(Halt::Stall),
        next => next,
    }
}

/// Whether the small decreases have gone on for long enough.
fn has_settled(run: &Run) -> bool {
    let (before, after) = (run.line.bracket.f_origin, run.iterate.at.f);
    // An `ftol` at the level of rounding asks for all that f can show, which near f = 0 is more.
    let plunges = run.options.ftol <= SUMMATION_ERROR && before - after > after.abs();
    let tail = (run.counts.iterations.div_ceil(TAIL)).min(LONGEST_WAIT);
    !plunges && (run.progress.has_restarted || run.progress.idle >= tail)
}

/// Steps that grow are leaving a saddle or a plateau, unless noise makes them seem to.
fn is_gathering_pace(run: &Run) -> bool {
    let (before, after) = (run.line.bracket.f_origin, run.iterate.at.f);
    before - after > 2.0 * (run.progress.window_f - after) && run.noise.f == 0.0
}

impl Adaptive {
    /// The steps can jam short of the minimum, with a model that is stiff in every direction, and a restart with one
    /// long step frees them. If even steepest descent fails, x is on a kink.
    pub fn recover(&mut self, run: &mut Run, halt: Halt) -> Next {
        let (bracket, kinked) = (*run.line.bracket, run.kinks.is_kinked());
        if halt == Halt::FailedSearch {
            run.progress.meet(bracket.obstacle);
        }
        run.bind_to_gradient();
        let fall = fall_by_gradient(run);
        let promised_little =
            -bracket.slope_origin <= negligible_decrease(run.options.ftol, run.iterate.at.f);
        let has_stopped = (halt == Halt::Stall || promised_little) && run.progress.obstacle == Obstacle::None;
        if has_stopped && !kinked && fall.single <= evidence::allowed(run)
            || evidence::is_fair_at_floor(run, fall)
        {
            return Next::Claim(fall);
        }
        if !run.progress.has_restarted {
            self.restart(run);
            (run.progress.has_restarted, run.progress.idle) = (true, 0);
            return Next::Search;
        }
        if halt == Halt::FailedSearch && bracket.slope_upper >= 0.0 && !promised_little {
            run.kinks.suspect();
        }
        match run.progress.obstacle {
            Obstacle::None => Next::Claim(fall),
            obstacle => Next::End(obstacle.diagnosis()),
        }
    }

    /// Forgets the curvature, and takes natural units if the diagonal may be used.
    fn restart(&mut self, run: &mut Run) {
        let natural = run.options.diagonal != 0;
        if natural {
            let y = run.model.pairs().y;
            run.iterate.take_natural_units((0..y.count).map(|slot| y.slot(slot)), run.diagonal);
        } else {
            run.diagonal.fill(1.0);
        }
        self.scaling.adopt_diagonal(natural);
        self.scaling.theta = 0.0;
        run.forget_pairs();
    }
}
