//! A weak Wolfe search that never ends above a point it has seen, and notes what stands in its way.

use super::interpolation::next_step;
use crate::linalg::kernels::step::{Step, slope_at};
use crate::linalg::plain::bounded::lands_on_bound;
use crate::linalg::plain::scales::total_slope;
use crate::solver::shared::iterate::Point;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Run;
use crate::solver::shared::search::bracket::{Bracket, Obstacle};
use crate::solver::shared::search::line::is_unbounded;
use crate::solver::shared::tolerance::{SUMMATION_ERROR, are_alike, is_unusable};

/// A rise in proportion to the step is no noise, and counts down to this share of the noise level.
const BELOW_NOISE: f64 = 1e-3;
/// A trial that leaves more than this share of the bracket is followed by a bisection.
const CREEP: f64 = 0.66;
/// On a parabola, a step that ends on less than this share of the first slope, uphill, has gained a tenth of its promise.
const FALLEN: f64 = 0.8;
/// A first step that gains this share of its promise is good enough, whatever slope it ends on.
const FAIR_SHARE: f64 = 0.1;
/// Enough to shorten a first step by a factor of ten thousand.
const MOST_FIRST_TRIALS: usize = 12;
/// The trials after which a search that has shown the gradient wrong is given up.
const TRIALS_TO_CONVICT: usize = 4;

pub enum Verdict {
    /// f is low enough, and g was not asked for with it.
    NeedsGradient,
    Accept {
        step: Step,
        obstacle: Obstacle,
    },
    /// The next α.
    Try(f64),
    /// It was noise that failed the earlier trials.
    Again,
    /// More trials would not pay.
    Spent,
}

/// Judges the evaluation at the current step. Unless the direction is `scaled`, its length is a guess.
#[inline]
pub fn judge(run: &mut Run, point: &Point, asked: Phase, scaled: bool) -> Verdict {
    let (f, options, first_f, bracket) = (*point.f, run.options, run.iterate.at.first_f, &*run.line.bracket);
    let is_lower = bracket.meets_armijo(f, options.c1) && f <= bracket.f_lower;
    if !(is_lower || is_unranked(run, f)) {
        return reject(run, point, f, asked, scaled);
    }
    if asked == Phase::TrialValue {
        return Verdict::NeedsGradient;
    }
    let step = run.examine(point);
    if !step.finite {
        return reject(run, point, f64::NAN, asked, scaled);
    }
    // Where f cannot tell, the slopes say whether it has fallen (Hager and Zhang, 2005).
    if !is_lower && step.slope > -FALLEN * run.line.bracket.slope_origin {
        return reject(run, point, f, Phase::Trial, scaled);
    }

    let bracket = &mut *run.line.bracket;
    if bracket.has_overshot() {
        *bracket = bracket.reopened();
    }
    bracket.slope = step.slope;
    let unbounded = is_unbounded(step.ss.sqrt(), f, first_f);
    if !scaled
        && run.counts.iterations == 0
        && bracket.lower == 0.0
        && is_steep_uphill(bracket, step.slope, options.c2)
        && !bracket.meets_armijo(f, FAIR_SHARE)
    {
        run.line.raise_lower(point);
        return draw_back(run, f, step.slope);
    }
    if unbounded || bracket.meets_wolfe(options.c2) {
        let unrefuted =
            bracket.obstacle == Obstacle::Mismatch && !resolves(bracket, run.noise.ceiling(run.iterate.at));
        let obstacle = if unrefuted { Obstacle::Mismatch } else { Obstacle::None };
        return Verdict::Accept { step, obstacle };
    }
    run.line.raise_lower(point);
    go_on(run, scaled)
}

fn is_steep_uphill(bracket: &Bracket, slope: f64, c2: f64) -> bool {
    slope > -c2 * bracket.slope_origin
}

/// The first length is a guess, and may carry x over the valley and onto a plateau. So the first search holds to the
/// strong Wolfe condition. Meanwhile its lower end keeps the best point, to return to if nothing nearer is lower.
fn draw_back(run: &mut Run, f: f64, slope: f64) -> Verdict {
    let bracket = &mut *run.line.bracket;
    bracket.cut_upper(f, slope);
    let next = next_step(&bracket.reopened(), false, false).filter(|_| bracket.trials < MOST_FIRST_TRIALS);
    next.map_or(Verdict::Spent, Verdict::Try)
}

/// Whether f is too noisy to rank the trial, where it is `f`, and g is sound enough to.
fn is_unranked(run: &Run, f: f64) -> bool {
    let bracket = &*run.line.bracket;
    let ceiling = run.noise.ceiling(run.iterate.at);
    // Only a search measures the slopes. What the cuts call noise may be the rounding on a steep kink.
    let is_noisy = run.noise.f > SUMMATION_ERROR * f.abs() && run.noise.g > 0.0 && run.noise.g_is_sound();
    let is_close =
        f == bracket.f_lower || is_noisy && (f - bracket.f_origin).abs() <= run.noise.f.min(ceiling);
    is_close && !resolves(bracket, ceiling) && !run.kinks.is_kinked() && !bracket.disagreed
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
    if bracket.has_overshot() {
        return if is_steep_uphill(&bracket, slope, run.options.c2) {
            draw_back(run, f, slope)
        } else {
            Verdict::Spent
        };
    }
    run.line.bracket.cut_upper(f, slope);
    let (noise, known) = (run.noise.ceiling(run.iterate.at), run.noise.f);
    if !is_unusable(f) {
        note_mismatch(&bracket, run.line.bracket, noise);
        // A step that rounding in x has bent says nothing about the gradient.
        if run.line.bracket.obstacle != bracket.obstacle
            && !resolves(run.line.bracket, SUMMATION_ERROR * total_slope(origin))
        {
            run.line.bracket.obstacle = Obstacle::None;
        }
        if run.line.bracket.disagreed && bracket.is_closed() && bracket.slope_upper.is_finite() {
            run.noise.observe(&bracket, run.line.bracket, run.iterate.at);
        }
    }
    if run.noise.f > known && run.noise.g_is_sound() && !run.kinks.is_kinked() {
        return Verdict::Again;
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
