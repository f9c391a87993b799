//! Tells smooth from kinked, from values and slopes that the line search has anyway.

use super::search::bracket::Bracket;
use super::tolerance::rounding;
use crate::linalg::kernels::step::Step;

/// The level above which f counts as kinked: between the 0 of a smooth step and the ¼ of a kink.
const KINKED: f64 = 0.1;
/// The level at which a test for kinks is worth an evaluation.
const DOUBTFUL: f64 = 0.07;
/// The measure below which a step is beyond doubt smooth. One step in ten across a kink is below it too.
const CLEARLY_SMOOTH: f64 = 0.05;
/// The level after some twenty smooth steps.
const LONG_SMOOTH: f64 = 0.02;
/// The level of steps that each cross one kink, anywhere along their length.
const SINGLE_KINK: f64 = 0.2;
/// The weight of the newest step in the level, which so averages about ten.
const WEIGHT: f64 = 0.1;
/// A step counts as full if it takes this share of the decrease that its direction predicted.
pub const FULL_STEP: f64 = 0.01;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct KinkDetector {
    /// A running mean of the measures.
    pub level: f64,
    /// Their mean over the bundle method's turn, or else over some fifty steps.
    pub mean: f64,
}

impl KinkDetector {
    pub fn is_kinked(&self) -> bool {
        self.level > KINKED
    }

    pub fn may_be_kinked(&self) -> bool {
        self.level > DOUBTFUL
    }

    pub fn is_clearly_smooth(&self) -> bool {
        self.level < CLEARLY_SMOOTH
    }

    pub fn is_long_smooth(&self) -> bool {
        self.level < LONG_SMOOTH
    }

    /// N kinks in a step leave a level of about ¼/√N, and N is at most of the order of `n`.
    pub fn is_smooth_for_certain(&self, n: usize) -> bool {
        self.level * (n as f64).sqrt() < CLEARLY_SMOOTH
    }

    /// Whether the steps cross one kink at a time, as on a maximum of many pieces.
    pub fn come_singly(&self) -> bool {
        self.mean > SINGLE_KINK
    }

    /// The same, or whether the last few have.
    pub fn may_come_singly(&self) -> bool {
        self.mean.max(self.level) > SINGLE_KINK
    }

    /// Takes kinks for granted, until many steps have shown none.
    pub fn suspect(&mut self) {
        self.level = self.level.max(KINKED);
    }

    /// Takes in a step from `before` to `f` that no search has prepared, and that follows so many others in its turn.
    pub fn note(&mut self, before: f64, (f, noise): (f64, f64), step: &Step, others: usize) {
        // A step within one linear piece says nothing about the next.
        let measure = trapezoid_error(before, (f, noise), step).filter(|_| step.sy != 0.0);
        self.take_in(measure, 1.0 / (others + 1) as f64);
    }

    fn take_in(&mut self, measure: Option<f64>, weight_in_mean: f64) {
        if let Some(measure) = measure {
            self.level += WEIGHT * (measure - self.level);
            self.mean += weight_in_mean * (measure - self.mean);
        }
    }

    /// Takes in the step to `f` that ends a search. Returns whether it was a full step on a smooth stretch,
    /// or `None` if the `noise` in f hides that. A step that the bounds or the search cut far short says little
    /// about what is left to gain.
    pub fn observe(
        &mut self,
        bracket: &Bracket,
        (f, noise): (f64, f64),
        step: &Step,
        met_wolfe: bool,
    ) -> Option<bool> {
        let measure =
            trapezoid_error(bracket.f_origin, (f, noise), step).map(|error| error.max(overshoot(bracket)));
        self.take_in(measure, 0.2 * WEIGHT);
        let full = met_wolfe && step.linear_change <= FULL_STEP * bracket.slope_origin;
        if full { measure.map(|measure| measure < CLEARLY_SMOOTH) } else { Some(false) }
    }
}

/// The error of the trapezoid rule for Δf over a step, relative to sᵀy.
///
/// It is 0 on a quadratic and shrinks with the step on any smooth function. Across one kink between
/// linear pieces it is |t − ½|, for a kink at the fraction t of the step, however short the step. So it
/// averages ¼ there. `None` unless the `noise` in f leaves it two digits.
fn trapezoid_error(f0: f64, (f1, noise): (f64, f64), step: &Step) -> Option<f64> {
    let noise = noise.max(rounding(f0));
    let error = (f1 - f0 - step.linear_change - 0.5 * step.sy).abs() - noise;
    let resolved = step.sy.abs().max(step.linear_change.abs()) > 100.0 * noise;
    resolved.then(|| match error {
        ..=0.0 => 0.0,
        // No convex f errs by more than ½. A hump does, and is evidence neither way.
        _ if error > 0.5 * step.sy => CLEARLY_SMOOTH,
        _ => error / step.sy,
    })
}

/// The same error over the last rejected trial, if its slope turned early rather than late.
///
/// A step across many kinks looks smooth, as their errors cancel. But they crowd around the iterate,
/// so a step that goes well past them shows them again.
fn overshoot(bracket: &Bracket) -> f64 {
    let bend = bracket.slope_upper - bracket.slope_origin;
    if !(bracket.is_closed() && bend > 0.0) {
        return 0.0;
    }
    let rise = bracket.f_upper - bracket.f_origin - rounding(bracket.f_origin);
    let error = (rise / bracket.upper - bracket.slope_origin) / bend - 0.5;
    if error > 0.5 { 0.0 } else { error.max(0.0) }
}
