//! The path α ↦ P(x + αp) that a search runs along.

use super::bracket::Bracket;
use crate::linalg::Origin;
use crate::linalg::kernels::direction::Direction;
use crate::linalg::kernels::step::{Ray, chord_point, trial_point};
use crate::linalg::plain::vectors::{LooseReal, load_loose, store_loose};
use crate::solver::shared::iterate::{Iterate, Point};
use crate::solver::shared::next::{Halt, Next};

/// A step this long, or a value this far below the first, has no end. Both are far from overflow.
const ENDLESS: f64 = 1e100;
/// Rounding can halt a descent well before that, so this step together with this fall counts too.
const HUGE_STEP_AND_FALL: (f64, f64) = (1e20, 1e10);
/// How fast a step grows that is too short to change x. It costs no evaluation.
const LENGTHENING: f64 = 1e3;

pub struct Line<'a> {
    pub bracket: &'a mut Bracket,
    /// The search direction; scratch between searches.
    pub p: &'a mut [f64],
    /// The gradient at the lower end of the bracket.
    pub lower_g: &'a mut [LooseReal],
}

impl Line<'_> {
    #[inline]
    pub fn ray<'r>(&'r self, origin: Origin<'r>) -> Ray<'r> {
        Ray { origin, p: self.p, interior: self.bracket.interior }
    }

    /// Begins a search along p, whose point at `step` is in `trial` already.
    #[inline]
    pub fn open(&mut self, iterate: &Iterate, direction: &Direction, step: f64, trial: &mut [f64]) -> Next {
        *self.bracket = Bracket::new(iterate.at.f, direction, step);
        if !direction.descends() {
            Next::Halted(Halt::NoDirection)
        } else if direction.moves && self.bracket.step == step {
            self.bracket.trials += 1;
            Next::Evaluate
        } else {
            self.try_step(iterate, self.bracket.step, trial)
        }
    }

    /// Asks for the point at `step`. One too short to change x is lengthened while there is room.
    pub fn try_step(&mut self, iterate: &Iterate, step: f64, trial: &mut [f64]) -> Next {
        self.bracket.step = step;
        while !self.write_trial(iterate, trial) {
            let bracket = &mut *self.bracket;
            if bracket.is_closed() || bracket.step >= bracket.max_step.min(ENDLESS) {
                return Next::Halted(Halt::FailedSearch);
            }
            bracket.step = (bracket.step * LENGTHENING).max(f64::MIN_POSITIVE).min(bracket.max_step);
        }
        self.bracket.trials += 1;
        Next::Evaluate
    }

    /// Writes the point at the current step. Returns whether it differs from the iterate.
    pub fn write_trial(&self, iterate: &Iterate, trial: &mut [f64]) -> bool {
        trial_point(self.ray(iterate.origin()), iterate.groups, self.bracket.step, trial)
    }

    /// The same, but the trial goes straight towards that point, for the `share` of the way. The path becomes that line.
    pub fn write_share(&mut self, iterate: &Iterate, share: f64, trial: &mut [f64]) -> bool {
        if share == 1.0 {
            return self.write_trial(iterate, trial);
        }
        let path = (self.bracket.step, self.bracket.interior);
        let moves = chord_point(iterate.origin(), iterate.groups, path, share, (self.p, trial));
        if moves {
            self.bracket.step = share;
        }
        moves
    }

    /// Makes the trial point the lower end of the bracket.
    pub fn raise_lower(&mut self, point: &Point) {
        self.bracket.raise_lower(*point.f);
        store_loose(point.g, self.lower_g);
    }

    /// Makes the lower end the trial point again, unless it is the iterate itself. Returns whether it was the
    /// last one tried.
    pub fn return_to_lower(&mut self, iterate: &Iterate, point: &mut Point) -> Option<bool> {
        let bracket = &mut *self.bracket;
        let was_last =
            (bracket.lower != 0.0 && iterate.reducer.holds()).then_some(bracket.step == bracket.lower)?;
        (bracket.step, bracket.slope, *point.f) = (bracket.lower, bracket.slope_lower, bracket.f_lower);
        self.write_trial(iterate, point.x);
        load_loose(self.lower_g, point.g);
        Some(was_last)
    }
}

/// Whether a move of this `length` to `f` shows a function without a floor, in a run that began at `first_f`.
pub fn is_unbounded(length: f64, f: f64, first_f: f64) -> bool {
    let depth = -f / first_f.abs().max(1.0);
    length.max(depth) > ENDLESS || (length > HUGE_STEP_AND_FALL.0 && depth > HUGE_STEP_AND_FALL.1)
}
