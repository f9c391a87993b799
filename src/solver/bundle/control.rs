//! The control of t, after Kiwiel (1990), and the end.
//!
//! The predicted decrease v bounds what any step of the present length can gain. So a small v shows a minimum only if
//! it stays small when the far cuts are doubted, when t is raised to allow far longer steps, and in natural units.

use super::dual::Prediction;
use crate::solver::shared::run::Run;
use crate::solver::shared::tolerance::{BLUR, small_at_kinks};

/// The share of v that a good step gains. On a parabola, a step that gains more has stopped short of the minimum.
const GOOD: f64 = 0.5;
/// A step that ends on a slope below this share of v was not too long; one that ends above `GOOD` was.
const LEVEL: f64 = 0.3;
/// t holds the step back while the errors make up less than this share of v: with room to spare, and without. Merged
/// cuts cancel less well, and a t that falls too readily then freezes x short of the minimum.
const UNRESTRAINED: [f64; 2] = [0.85, 0.95];
/// Shorter steps gain sooner, but only null steps at a large t learn all the kinks. So an overshoot costs this share of
/// t, fading after so many steps, or half as many without room. After the sprint, t goes back to its largest value for good.
const COOLING: (f64, f64) = (0.2, 50.0);
/// The sprint lasts so many steps, and then for as long as it has gained a digit in every so many.
const SPRINT: (usize, f64) = (150, 30.0);
/// A new cut this many times v below f at the centre says nothing about its surroundings.
const REMOTE: f64 = 10.0;
/// Nor can the program hold a cut from a point where f has risen by this many times v.
const WILD: f64 = 1e10;
/// v must be this share of t·‖a‖², or it is lost in the rounding of the Gram matrix.
const RESOLUTION: f64 = 1e-14;
/// The checks of a small v, in order.
const CHECKS: [Check; 8] = {
    use Check::*;
    [Audit, Audit, Raise, Raise, Raise, Rescale, Raise, Raise]
};

/// The v that `ftol` calls small, or that noise blurs.
pub fn tolerance(run: &Run) -> f64 {
    small_at_kinks(run.options.ftol, run.iterate.at).max(BLUR * run.noise.f)
}

pub fn is_wild(rise: f64, predicted: Prediction) -> bool {
    rise > WILD * predicted.decrease
}

/// A step as it turned out, in the units of f.
pub struct Outcome {
    pub decrease: f64,
    /// The slope at its end, times its length.
    pub slope: f64,
    /// How far below f at the old centre the model puts its cut.
    pub error: f64,
}

impl Outcome {
    pub fn is_good(&self, predicted: Prediction) -> bool {
        self.decrease > GOOD * predicted.decrease
    }

    /// Whether f is no lower, and yet the cut leaves the step as attractive as it was. No convex f does that.
    pub fn contradicts(&self, predicted: Prediction) -> bool {
        self.decrease <= 0.0 && self.slope - self.error < -GOOD * predicted.decrease
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Check {
    /// The far cuts are doubted for one step.
    Audit,
    /// t grows tenfold, as often as it takes to make v large, and as the Gram matrix can resolve.
    Raise,
    /// The metric changes to natural units.
    Rescale,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Control {
    pub t: f64,
    /// The largest t of the sprint; infinite after it.
    pub peak: f64,
    /// The checks that v has passed since f last made progress.
    pub checks: usize,
}

impl Control {
    /// Whether the sprint is still on after so many `steps`, with a decrease of `v` left of the whole `descent`.
    pub fn sprints(&self, steps: usize, v: f64, descent: f64) -> bool {
        self.peak.is_finite() && (steps < SPRINT.0 || v < descent * libm::exp10(-(steps as f64) / SPRINT.1))
    }

    /// Learns from the latest of so many `steps`. An overshoot counts only while it `cools`, or the room `is_full`.
    pub fn adapt(
        &mut self,
        predicted: Prediction,
        outcome: &Outcome,
        steps: usize,
        (cools, is_full): (bool, bool),
    ) {
        let (v, &Outcome { decrease, slope, error }) = (predicted.decrease, outcome);
        let restrained = predicted.error < UNRESTRAINED[usize::from(is_full)] * v;
        self.peak = self.peak.max(self.t);
        self.t *= if outcome.is_good(predicted) {
            2.0
        } else if decrease > 0.0 {
            if slope < LEVEL * v && restrained { 1.5 } else { 1.0 }
        } else if outcome.contradicts(predicted) || error > REMOTE * v {
            0.5
        } else if slope > GOOD * v && !restrained && self.checks == 0 && (cools || is_full) {
            1.0 - COOLING.0 * (COOLING.1 / (steps << usize::from(is_full)) as f64).min(1.0)
        } else {
            1.0
        };
        if !(cools || is_full) && self.peak.is_finite() {
            self.t = std::mem::replace(&mut self.peak, f64::INFINITY);
        }
    }

    /// After a trial that gave no cut.
    pub fn retreat(&mut self) {
        self.t *= 0.1;
    }

    /// Whether t has been raised to check a small v.
    pub fn has_raised(&self) -> bool {
        CHECKS[..self.checks.min(CHECKS.len())].contains(&Check::Raise)
    }

    /// Whether a decrease of `v` is within four digits of being lost among cuts of this `mean_square`.
    pub fn is_strained(&self, v: f64, mean_square: f64) -> bool {
        self.t * RESOLUTION * mean_square > 1e-4 * v
    }

    /// Lowers t if it is too large to resolve a decrease of `v` among cuts of this `mean_square`. Says whether it was.
    pub fn keep_resolved(&mut self, v: f64, mean_square: f64) -> bool {
        let largest = v / (RESOLUTION * mean_square);
        let too_large = self.t > 2.0 * largest;
        if too_large {
            self.t = largest;
        }
        too_large
    }

    /// The next check of a small v, or `None` if it has passed them all.
    pub fn next_check(&mut self) -> Option<Check> {
        self.checks += usize::from(!self.has_passed());
        CHECKS.get(self.checks - 1).copied()
    }

    pub fn has_passed(&self) -> bool {
        self.checks > CHECKS.len()
    }

    /// Raises t tenfold, unless a v of `tolerance` could then not be resolved. Says whether it did.
    pub fn raise(&mut self, tolerance: f64, mean_square: f64) -> bool {
        let (t, may) = (10.0 * self.t, 10.0 * self.t * RESOLUTION * mean_square <= 2.0 * tolerance);
        let raises = may && t.is_normal();
        if raises {
            self.t = t;
        }
        raises
    }
}
