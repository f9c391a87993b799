//! A weak Wolfe search that never ends above a point it has seen, and notes what stands in its way.

use super::interpolation::next_step;
use crate::linalg::kernels::step::{Step, slope_at};
use crate::linalg::plain::bounded::lands_on_bound;
use crate::solver::bracket::{Bracket, Obstacle};
use crate::solver::iterate::Point;
use crate::solver::line::is_unbounded;
use crate::solver::run::Run;
use crate::solver::state::Phase;
use crate::solver::tolerance::{are_alike, is_unusable, noise};

/// A rise in proportion to the step is no noise, and counts down to this share of the noise level.
const BELOW_NOISE: f64 = 1e-3;
/// A trial that leaves more than this share of the bracket is followed by a bisection.
const CREEP: f64 = 0.66;
/// The trials after which a search that has shown the gradient wrong is given up.
const TRIALS_TO_CONVICT: usize = 4;

pub enum Verdict {
    /// f is low enough, and g was not asked for with it.
    NeedsGradient,
    Accept {
        step: Step,
        obstacle: Obstacle,
        unbounded: bool,
    },
    /// The next α.
    Try(f64),
    /// More trials would not pay.
    Spent,
}

/// Judges the evaluation at the current step. Unless the direction is `scaled`, its length is a guess.
pub fn judge(run: &mut Run, point: &Point, asked: Phase, scaled: bool) -> Verdict {
    let (f, options, first_f) = (*point.f, run.options, run.iterate.at.first_f);
    if !(run.line.bracket.meets_armijo(f, options.c1) && f <= run.line.bracket.f_lower) {
        return reject(run, point, f, asked, scaled);
    }
    if asked == Phase::TrialValue {
        return Verdict::NeedsGradient;
    }
    let step = run.examine(point);
    if !step.finite {
        return reject(run, point, f64::NAN, asked, scaled);
    }

    let bracket = &mut *run.line.bracket;
    bracket.slope = step.slope;
    // A stricter test makes the step cross more kinks, which is how a short memory relearns them.
    let strict = run.kinks.is_kinked() && !run.model.ring.dense;
    let c2 = if strict { options.c2.min(0.5 * (1.0 + options.c1)) } else { options.c2 };
    let unbounded = is_unbounded(&step, f, first_f);
    if unbounded || bracket.meets_wolfe(c2) {
        let unrefuted = bracket.obstacle == Obstacle::Mismatch && !resolves(bracket, noise(f, first_f));
        let obstacle = if unrefuted { Obstacle::Mismatch } else { Obstacle::None };
        return Verdict::Accept { step, obstacle, unbounded };
    }
    run.line.raise_lower(point);
    go_on(run, scaled)
}

fn reject(run: &mut Run, point: &Point, f: f64, asked: Phase, scaled: bool) -> Verdict {
    let (origin, groups, bracket) = (run.iterate.origin(), &*run.iterate.groups, *run.line.bracket);
    // Logarithms and roots fail on a bound, and one such variable should not hold back all the others.
    if is_unusable(f) && !bracket.interior && bracket.lower == 0.0 && lands_on_bound(origin, groups, point.x)
    {
        run.line.bracket.interior = true;
        return Verdict::Try(bracket.step);
    }
    let has_slope = f.is_finite() && asked == Phase::Trial;
    let slope = if has_slope { slope_at(run.line.ray(origin), groups, point.x, point.g) } else { f64::NAN };
    run.line.bracket.cut_upper(f, slope);
    let noise = noise(run.iterate.at.f, run.iterate.at.first_f);
    if !is_unusable(f) {
        note_mismatch(&bracket, run.line.bracket, noise);
    }
    if is_futile(&bracket, run.line.bracket, noise) {
        return Verdict::Spent;
    }
    // Interpolation that keeps landing beside the upper end is misled, as by a steep wall.
    let &Bracket { lower, upper, .. } = &*run.line.bracket;
    let creeps = lower > 0.0 && upper - lower > CREEP * (bracket.upper - bracket.lower);
    match go_on(run, scaled) {
        Verdict::Try(_) if creeps => Verdict::Try(0.5 * (lower + upper)),
        verdict => verdict,
    }
}

/// Whether f contradicts the slopes so that shorter steps would teach nothing: either the gradient is shown to be
/// wrong, or what is left to gain is within the `noise`.
fn is_futile(before: &Bracket, bracket: &Bracket, noise: f64) -> bool {
    let proven = bracket.obstacle == Obstacle::Mismatch && bracket.trials >= TRIALS_TO_CONVICT;
    let within_noise = bracket.gain_left() <= noise;
    // A rise that is coming to be in proportion to the step may yet prove it wrong.
    let [rate, last_rate] = [bracket, before].map(rate_of_rise);
    let erratic = before.disagreed && !(0.5 * last_rate < rate && rate < last_rate);
    bracket.disagreed && (before.disagreed && proven || within_noise && (erratic || bracket.lower > 0.0))
}

fn rate_of_rise(bracket: &Bracket) -> f64 {
    (bracket.f_upper - bracket.f_origin) / bracket.upper
}

fn go_on(run: &Run, scaled: bool) -> Verdict {
    next_step(run.line.bracket, run.kinks.is_kinked(), scaled).map_or(Verdict::Spent, Verdict::Try)
}

/// Whether the change in f that the slope predicts for the current step stands out from `noise`.
fn resolves(bracket: &Bracket, noise: f64) -> bool {
    -bracket.step * bracket.slope_origin > noise
}

/// Judges whether the new upper end of `bracket` contradicts the gradient.
///
/// If f fails to fall although the slope is the same at both ends, no kink explains it. A bump might,
/// but not twice running and down to where `noise` hides the rest.
fn note_mismatch(before: &Bracket, bracket: &mut Bracket, noise: f64) {
    let [rate, last_rate] = [bracket, before].map(rate_of_rise);
    let in_proportion = bracket.lower == 0.0
        && last_rate > 0.0
        && are_alike(rate, last_rate)
        && resolves(bracket, BELOW_NOISE * noise);
    let same_slope = are_alike(bracket.slope_upper, bracket.slope_lower);
    // Nor can a convex f, kinked or not, rise between two points where it slopes down.
    bracket.disagreed = same_slope || bracket.slope_upper < 0.0 && bracket.f_upper > bracket.f_lower;
    let proven = same_slope && (before.disagreed && bracket.gain_left() > noise || in_proportion);
    if proven || (before.obstacle == Obstacle::Mismatch && !resolves(bracket, noise)) {
        bracket.obstacle = Obstacle::Mismatch;
    }
}
