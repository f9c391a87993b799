//! The body of Algorithm 3: a direction, and a line search along it.

use super::line_search::{Search, Terrain, is_unusable};
use super::progress::Obstacle;
use super::recovery::Setback;
use super::state::Phase;
use super::{Engine, Next, Point};
use crate::linalg::kernels::direction::Origin;
use crate::linalg::kernels::step::{Ray, slope_at, trial_point};
use crate::options::Memory;
use crate::status::Status;

/// A step this long, or a value this far below the first, has no end. Both are far from overflow.
const ENDLESS: f64 = 1e100;
/// The kink level after some twenty smooth steps.
const LONG_SMOOTH: f64 = 0.02;

impl Engine<'_> {
    /// Chooses a direction and asks for its first trial.
    pub(super) fn begin_search(&mut self, trial: &mut [f64]) -> Next {
        let scaling = self.state.scaling;
        // What passed for kinks may have been a steep start. Limited memory adapts faster to a smooth f.
        if self.state.ring.dense
            && self.state.options.memory() == Memory::Auto
            && scaling.kink_level < LONG_SMOOTH
        {
            self.forget_pairs();
        }
        let theta =
            if scaling.theta > 0.0 { scaling.theta } else { scaling.first_theta(&self.space, self.bounds) };
        if self.should_go_dense() {
            let as_is = self.state.options.published() || scaling.theta == 0.0;
            let seed = scaling.seed(if as_is { theta } else { scaling.dense_theta() }, self.space.h);
            self.space.model.go_dense(&mut self.state.ring, seed, self.space.groups);
        }
        let plain = self.state.options.published() || self.state.ring.dense || scaling.theta == 0.0;
        let step = if plain { 1.0 } else { scaling.first_trial() };
        let direction = self.choose_direction(theta, step, trial);
        self.state.search = Search::new(self.state.f, &direction, step);
        if !(direction.slope < 0.0 && direction.slope.is_finite() && direction.length_squared.is_finite()) {
            return Next::Recover(Setback::NoDirection);
        }
        if direction.moves && self.state.search.step == step {
            self.ask_for_trial()
        } else {
            self.try_step(trial)
        }
    }

    fn should_go_dense(&self) -> bool {
        let (options, ring) = (&self.state.options, &self.state.ring);
        let wanted = match options.memory() {
            Memory::Pairs(_) => false,
            // The adaptive strategy lets the first pair set the scale.
            Memory::Full => options.published() || ring.count > 0,
            // Until the ring is full, limited memory has forgotten nothing, and it adapts faster.
            Memory::Auto => {
                !options.published() && ring.count == ring.capacity && self.state.scaling.kinked()
            }
        };
        wanted && !ring.dense && self.space.model.shape.pairs_beside_factor() > 0
    }

    fn ray(&self) -> Ray<'_> {
        Ray {
            origin: Origin { x: self.space.x, g: self.space.g, bounds: self.bounds },
            p: self.space.p,
            shy: self.state.search.shy,
        }
    }

    /// Writes the point at the search's current step. Returns whether it differs from the iterate.
    pub fn write_trial(&self, trial: &mut [f64]) -> bool {
        trial_point(self.ray(), self.space.groups, self.state.search.step, trial)
    }

    /// Asks for the search's current step. One too short to change x is lengthened while there is room.
    fn try_step(&mut self, trial: &mut [f64]) -> Next {
        while !self.write_trial(trial) {
            let search = &mut self.state.search;
            if search.bracketed() || search.step >= search.max_step.min(ENDLESS) {
                return Next::Recover(Setback::FailedSearch);
            }
            search.step = (search.step * 1e3).max(f64::MIN_POSITIVE).min(search.max_step);
        }
        self.ask_for_trial()
    }

    fn ask_for_trial(&mut self) -> Next {
        self.state.search.trials += 1;
        // After a setback, the slopes at rejected trials are needed to tell a kink from a wrong gradient.
        let lazy = self.state.options.lazy_gradient != 0 && self.state.progress.setbacks == 0;
        Next::Wait(if lazy { Phase::TrialValue } else { Phase::Trial })
    }

    /// One turn of the loop in Algorithm 2.
    pub(super) fn judge_trial(&mut self, point: &mut Point) -> Next {
        let f = *point.f;
        if !self.state.search.decreases_enough(f, &self.state.options) {
            return self.reject_trial(f, point);
        }
        if self.state.phase == Phase::TrialValue {
            return Next::Wait(Phase::TrialGradient);
        }
        let step = self.examine(point);
        if !step.finite {
            return self.reject_trial(f64::NAN, point);
        }

        self.state.search.slope = step.slope;
        // Rounding can halt a descent well before ENDLESS, so a huge step together with a huge fall counts too.
        let (length, depth) = (step.ss.sqrt(), -f / self.state.progress.first_f.abs().max(1.0));
        let endless = length.max(depth) > ENDLESS || (length > 1e20 && depth > 1e10);
        // A stricter test makes the step cross more kinks, which is how a short memory relearns them.
        let options = &self.state.options;
        let strict = !options.published() && self.state.scaling.kinked() && !self.state.ring.dense;
        let c2 = if strict { options.c2.min(0.5 * (1.0 + options.c1)) } else { options.c2 };
        if endless || self.state.search.flat_enough(c2) {
            self.accept(point, &step, true);
            let state = &mut self.state;
            state.evaluated_last = true;
            if state.search.wall == Obstacle::Mismatch && !state.search.resolves(state.progress.noise(f)) {
                state.progress.meet(Obstacle::Mismatch);
            }
            return if endless { Next::End(Status::Unbounded) } else { Next::Wait(Phase::Accepted) };
        }
        self.state.search.raise_lower(f);
        self.space.lower_g.iter_mut().zip(&*point.g).for_each(|(kept, g)| *kept = g.to_le_bytes());
        self.continue_search(point)
    }

    fn reject_trial(&mut self, f: f64, point: &mut Point) -> Next {
        if is_unusable(f) && self.should_keep_off_bounds(point.x) {
            self.state.search.shy = true;
            return self.try_step(point.x);
        }
        let knows_slope =
            f.is_finite() && self.state.phase == Phase::Trial && !self.state.options.published();
        let slope =
            if knows_slope { slope_at(self.ray(), self.space.groups, point.x, point.g) } else { f64::NAN };

        let noise = self.state.progress.noise(self.state.f);
        self.state.search.cut_upper(f, slope, noise);
        self.continue_search(point)
    }

    /// Whether a trial that was not finite had landed on new bounds. Logarithms and roots fail there, and one
    /// such variable should not hold back all the others.
    fn should_keep_off_bounds(&self, trial: &[f64]) -> bool {
        let Self { state, space, bounds } = self;
        let landed = |i: usize| trial[i] != space.x[i] && bounds.of(space.groups, i).is_tight(trial[i]);
        !state.options.published()
            && !state.search.shy
            && state.search.lower == 0.0
            && (0..trial.len()).any(landed)
    }

    /// Tries the next step. When the bracket is spent, settles for its lower end if that is a step at all.
    fn continue_search(&mut self, point: &mut Point) -> Next {
        let state = &mut self.state;
        let terrain = Terrain { kinked: state.scaling.kinked(), unscaled: state.scaling.theta == 0.0 };
        let step = if state.options.published() {
            state.search.next_published(&state.options)
        } else {
            state.search.next_adaptive(terrain)
        };
        if let Some(step) = step {
            state.search.step = step;
            return self.try_step(point.x);
        }
        let lower_was_last = state.search.step == state.search.lower;
        if !self.accept_lower_end(point) {
            return Next::Recover(Setback::FailedSearch);
        }
        self.state.evaluated_last = lower_was_last;
        self.state.progress.meet(self.state.search.wall);
        Next::Wait(Phase::Accepted)
    }
}
