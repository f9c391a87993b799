//! The projected weak Wolfe search (Algorithm 2), as arithmetic on one bracket.
//!
//! `lower` is the longest step that passed the Armijo test but was still too steep, and `upper` the
//! shortest that failed it. The two strategies differ only in where they try next and when they give up.

use super::progress::Obstacle;
use crate::linalg::kernels::direction::Direction;
use crate::options::Options;

/// Enough halvings to take a step below rounding error.
const MAX_TRIALS: usize = 50;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Search {
    pub f_origin: f64,
    /// gᵀp̄ at the origin; negative.
    pub slope_origin: f64,
    /// ‖p̄‖².
    pub length_squared: f64,
    /// The step beyond which the projected path stands still.
    pub max_step: f64,
    /// The α being tried.
    pub step: f64,
    /// The slope at the last trial that had one.
    pub slope: f64,
    pub lower: f64,
    pub f_lower: f64,
    pub slope_lower: f64,
    /// Infinite until a trial fails.
    pub upper: f64,
    /// NaN if unusable.
    pub f_upper: f64,
    /// NaN if unknown or unusable.
    pub slope_upper: f64,
    pub trials: usize,
    /// Whether the path keeps off the bounds.
    pub shy: bool,
    /// Whether the last trial contradicts the gradient.
    pub disagreed: bool,
    /// What stands in the way at `upper`, other than a rise in f.
    pub wall: Obstacle,
}

/// How the adaptive strategy wants a search run.
#[derive(Clone, Copy)]
pub struct Terrain {
    pub kinked: bool,
    /// Whether the length of the direction is a guess.
    pub unscaled: bool,
}

/// Programs write the largest double, or one near it, for "not defined here".
pub fn is_unusable(f: f64) -> bool {
    f.is_nan() || f.abs() >= 1e300
}

impl Search {
    pub fn new(f: f64, direction: &Direction, step: f64) -> Self {
        Self {
            f_origin: f,
            slope_origin: direction.slope,
            length_squared: direction.length_squared,
            max_step: direction.max_step,
            step: step.min(direction.max_step),
            slope: direction.slope,
            lower: 0.0,
            f_lower: f,
            slope_lower: direction.slope,
            upper: f64::INFINITY,
            f_upper: 0.0,
            slope_upper: 0.0,
            trials: 0,
            shy: false,
            disagreed: false,
            wall: Obstacle::None,
        }
    }

    pub fn bracketed(&self) -> bool {
        self.upper < f64::INFINITY
    }

    /// The Armijo test. The adaptive strategy also refuses to end above a point that it has seen.
    pub fn decreases_enough(&self, f: f64, options: &Options) -> bool {
        f.is_finite()
            && f <= self.f_origin + options.c1 * self.step * self.slope_origin
            && (options.published() || f <= self.f_lower)
    }

    /// The weak curvature test.
    pub fn flat_enough(&self, c2: f64) -> bool {
        self.slope >= c2 * self.slope_origin
    }

    /// Whether the change in f that the slope foretells for this step stands out from `noise`.
    pub fn resolves(&self, noise: f64) -> bool {
        -self.step * self.slope_origin > noise
    }

    /// Makes a rejected trial the upper end, and notes what stood in the way there.
    ///
    /// If f fails to fall although the slope is the same at both ends, no kink explains it. A bump might,
    /// but not twice running and down to where `noise` hides the rest. A rise in proportion to the step is
    /// no noise, and counts well below that.
    pub fn cut_upper(&mut self, f: f64, slope: f64, noise: f64) {
        if is_unusable(f) {
            (self.upper, self.f_upper, self.slope_upper) = (self.step, f64::NAN, f64::NAN);
            self.wall = if f < 0.0 { Obstacle::MinusInfinity } else { Obstacle::NotFinite };
            return;
        }
        let (rate, last_rate) =
            ((f - self.f_origin) / self.step, (self.f_upper - self.f_origin) / self.upper);
        let in_proportion = (rate - last_rate).abs() < 0.1 * last_rate && self.resolves(1e-3 * noise);
        (self.upper, self.f_upper, self.slope_upper) = (self.step, f, slope);
        if self.resolves(noise) || self.wall != Obstacle::Mismatch {
            let same_slope =
                self.lower == 0.0 && (slope - self.slope_origin).abs() < -0.1 * self.slope_origin;
            let disagrees = same_slope && self.resolves(noise);
            let proven = (disagrees && self.disagreed) || (same_slope && in_proportion);
            (self.wall, self.disagreed) =
                (if proven { Obstacle::Mismatch } else { Obstacle::None }, disagrees);
        }
    }

    /// The [`kink_measure`](super::scaling::kink_measure) of the last rejected trial, if its slope turned
    /// early rather than late.
    ///
    /// A step across many kinks looks smooth, as their errors cancel. But they crowd around the iterate,
    /// so a step that goes well past them shows them again.
    pub fn overshoot_measure(&self) -> f64 {
        let bend = self.slope_upper - self.slope_origin;
        if !(self.bracketed() && bend > 0.0) {
            return 0.0;
        }
        let rise = self.f_upper - self.f_origin - 4.0 * f64::EPSILON * self.f_origin.abs();
        ((rise / self.upper - self.slope_origin) / bend - 0.5).clamp(0.0, 0.5)
    }

    pub fn raise_lower(&mut self, f: f64) {
        (self.lower, self.f_lower, self.slope_lower) = (self.step, f, self.slope);
    }

    /// Doubles until a trial fails, then bisects. `None` once the bracket is spent.
    pub fn next_published(&self, options: &Options) -> Option<f64> {
        let upper = self.upper.min(self.max_step);
        let step = if self.bracketed() { 0.5 * (self.lower + upper) } else { upper.min(2.0 * self.lower) };
        let spent = upper - self.lower < options.bracket_abs + options.bracket_rel * self.lower;
        (!spent && self.lower < step && step < self.upper).then_some(step)
    }

    /// Interpolates. `None` once more trials would not pay.
    pub fn next_adaptive(&self, terrain: Terrain) -> Option<f64> {
        if !self.bracketed() {
            return (self.lower < self.max_step).then(|| self.extrapolate(terrain).min(self.max_step));
        }
        let width = self.upper - self.lower;
        let narrow = if self.f_upper.is_finite() { 1e-6 } else { 0.1 };
        if self.trials >= MAX_TRIALS || width < narrow * self.lower || self.rises_from_origin() {
            return None;
        }
        let fraction = match self.f_upper.is_finite() {
            true => self.interpolate(terrain),
            // Nothing says how far off the trial was, so the cuts deepen as they go on.
            false if self.lower == 0.0 => 0.5f64.powi(self.trials.min(10) as i32),
            false => 0.5,
        };
        // A gain that rounding error could fake is not worth a trial.
        let promise = -self.slope_lower * fraction * width;
        (promise > 4.0 * f64::EPSILON * self.f_lower.abs()).then_some(self.lower + fraction * width)
    }

    /// Whether the tangent at the upper end passes through the origin. Then x is on a kink, and f rises
    /// along the whole way.
    fn rises_from_origin(&self) -> bool {
        let miss = self.f_upper - self.upper * self.slope_upper - self.f_origin;
        let rounding = 4.0 * f64::EPSILON * self.f_upper.abs().max(self.f_origin.abs());
        self.lower == 0.0 && self.upper * self.slope_upper > 1e3 * rounding && miss.abs() <= rounding
    }

    /// Aims at the zero of the slope's secant, within a factor that grows with each trial.
    fn extrapolate(&self, terrain: Terrain) -> f64 {
        let boldness = (self.trials + usize::from(terrain.unscaled)).clamp(1, 4);
        let limit = 4f64.powi(boldness as i32);
        let flattening = 1.0 - self.slope_lower / self.slope_origin;
        self.lower * if flattening * limit > 1.0 { flattening.recip().max(2.0) } else { limit }
    }

    /// The next trial as a fraction of the bracket, from the values and slopes at its ends.
    fn interpolate(&self, terrain: Terrain) -> f64 {
        // In units where the bracket is [0, 1], f is 0 at its lower end, and the slope there is −1.
        let unit = -self.slope_lower * (self.upper - self.lower);
        let (rise, end_slope) = ((self.f_upper - self.f_lower) / unit, -self.slope_upper / self.slope_lower);
        // Once a trial has fallen short, f is likely two lines that meet at a kink. The step must pass the
        // kink for the pair to learn of it, and stop before f is back at its value at the lower end.
        let kink = (end_slope - rise) / (end_slope + 1.0);
        if self.lower > 0.0 && end_slope > 0.0 && 0.0 < kink && kink < 1.0 {
            return (kink + 0.7 * kink / end_slope).clamp(0.01, 0.99);
        }
        // The model −t + (rise + 1)tᵏ matches both ends. Unlike a cubic, it is exact for quartic growth as
        // well as quadratic, and far closer for exponential.
        let power = (end_slope + 1.0) / (rise + 1.0);
        let power = if power > 1.0 && power.is_finite() { power } else { 2.0 };
        let fraction = (power * (rise + 1.0)).powf(1.0 / (1.0 - power));
        // At a kink the step should pass the minimizer, to land on the next piece.
        let least = if self.lower > 0.0 {
            0.2
        } else if terrain.kinked {
            0.1
        } else {
            0.01
        };
        fraction.max(least).min(if terrain.kinked { 0.5 } else { 0.9 })
    }
}
