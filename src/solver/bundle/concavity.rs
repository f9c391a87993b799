//! What changes if f is not convex.
//!
//! A tangent may then pass above f, and a far one may pose as a near one and make a false minimum. So each cut is
//! lowered by γ·distance² at least, where γ measures the worst concavity seen (Hare and Sagastizábal, 2010).
//!
//! The steps keep to where the model is low, and so seldom see a cut above f. An *audit* looks for one: it doubts the
//! far cuts for one step, which then goes where they say that f must rise. It costs a convex f next to nothing, as the
//! new cut is as good as any.

use std::cell::LazyCell;

use super::cuts::Cuts;
use crate::linalg::plain::scales::total_slope;
use crate::solver::shared::evidence;
use crate::solver::shared::iterate::Iterate;
use crate::solver::shared::noise::Noise;
use crate::solver::shared::tolerance::SUMMATION_ERROR;

/// γ over the concavity seen, which is only a sample.
const MARGIN: f64 = 4.0;
/// What is left of γ after a step, so that a concave stretch is forgotten some hundred steps later.
const FADING: f64 = 0.99;
/// One step in this many is an audit.
const AUDIT_INTERVAL: usize = 10;
/// An audit costs a pivot or two for each cut in use. From this many on, it comes more rarely in proportion.
const CHEAP_AUDIT: usize = 24;
/// The cuts count as far beyond this many steps' lengths, and an audit lowers them by this many times its stake.
const FAR: f64 = 10.0;

pub fn is_audit_due(steps: usize, in_use: usize) -> bool {
    (steps + 1).is_multiple_of(AUDIT_INTERVAL * (in_use / CHEAP_AUDIT + 1).next_power_of_two())
}

/// γ.
#[derive(Clone, Copy)]
pub struct Concavity(pub f64);

impl Concavity {
    /// How far below f the model puts a cut with this `error` and `distance`.
    pub fn error(self, error: f64, distance: f64) -> f64 {
        error.abs().max(self.0 * distance * distance)
    }

    /// The γ for an audit with a decrease of `stake`, if the cuts in use are far beside a step of `length`.
    pub fn doubt(cuts: &Cuts, length: f64, stake: f64) -> Option<f64> {
        let program = &cuts.program;
        let spread: f64 = program.support().map(|j| program.weight[j] * cuts.distance[j].powi(2)).sum();
        Some(FAR * stake / spread).filter(|doubt| spread > (FAR * length).powi(2) && doubt.is_finite())
    }

    /// Holds the `newest` cut to f at the `centre`, and the others to f at its point, a step of `length` away. A cut
    /// that passes above f by less than the `tolerance` does no harm, and is likely to do so by rounding.
    ///
    /// One that does so by more than its slope could make up over the distance shows noise, and so does one that
    /// rounding in x explains. Where f `is_convex`, so does any but a [remote](evidence::remote) one: γ lowers all those
    /// alike. Returns the most noise that they show.
    pub fn observe(
        &mut self,
        (cuts, newest): (&Cuts, usize),
        (centre, f): (&Iterate, f64),
        (length, tolerance): (f64, f64),
        is_convex: bool,
    ) -> f64 {
        self.0 *= FADING;
        let (mut noise, steepest, centre_f) = (0.0, cuts.largest_square().sqrt(), centre.at.f);
        let remote = evidence::remote(centre.at);
        let rounding = LazyCell::new(|| MARGIN * f64::EPSILON * total_slope(centre.origin()));
        for j in 0..cuts.program.count {
            if !cuts.holds(j) {
                continue;
            }
            let (error, distance) = match j == newest {
                true => (centre_f - f + cuts.change(j), length),
                false => cuts.seen_after_step(j, centre_f - f, length),
            };
            if error >= 0.0 {
                continue;
            }
            let terms = centre_f.abs() + f.abs() + remote.min(distance * cuts.program.square(j).abs().sqrt());
            let excess = -(error + tolerance + SUMMATION_ERROR * terms);
            let is_remote = j != newest && distance * steepest > remote;
            if excess > 0.0
                && -error <= Noise::credible(centre.at)
                && (is_convex && !is_remote || excess > MARGIN * distance * steepest || excess < *rounding)
            {
                noise = (-error).max(noise);
            } else if (excess / (distance * distance)).is_finite() {
                self.0 = self.0.max(MARGIN * excess / (distance * distance));
            }
        }
        noise
    }
}
