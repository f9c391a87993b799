//! Algorithm 2: the projected weak Wolfe line search, by doubling and bisection on a bracket [L, U].

use crate::linalg::kernels::step::Step;
use crate::options::Options;
use crate::solver::shared::iterate::Point;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::Bracket;
use crate::solver::shared::search::line::is_unbounded;

pub enum Verdict {
    /// f is low enough, and g was not asked for with it.
    NeedsGradient,
    Accept(Step),
    /// The next α.
    Try(f64),
    /// The bracket is too narrow to go on.
    Spent,
}

/// One turn of the loop, given the evaluation at the current α.
pub fn algorithm_2(run: &mut Run, point: &Point, asked: Phase) -> Verdict {
    let (f, options) = (*point.f, run.options);
    if !run.line.bracket.meets_armijo(f, options.c1) {
        // U ← α.
        run.line.bracket.cut_upper(f, f64::NAN);
        return next_step(run.line.bracket, options);
    }
    if asked == Phase::TrialValue {
        return Verdict::NeedsGradient;
    }
    let step = run.examine(point);
    if !step.finite {
        run.line.bracket.cut_upper(f64::NAN, f64::NAN);
        return next_step(run.line.bracket, options);
    }
    run.line.bracket.slope = step.slope;
    if run.line.bracket.meets_wolfe(options.c2) || is_unbounded(step.ss.sqrt(), f, run.iterate.at.first_f) {
        return Verdict::Accept(step);
    }
    // L ← α.
    run.line.raise_lower(point);
    next_step(run.line.bracket, options)
}

/// Doubles until a trial fails, then bisects.
fn next_step(bracket: &Bracket, options: &Options) -> Verdict {
    let (lower, upper) = (bracket.lower, bracket.upper.min(bracket.max_step));
    let step = if bracket.is_closed() { 0.5 * (lower + upper) } else { upper.min(2.0 * lower) };
    let narrow = upper - lower < options.bracket_abs + options.bracket_rel * lower;
    if !narrow && lower < step && step < bracket.upper { Verdict::Try(step) } else { Verdict::Spent }
}
