//! The active set and the direction that goes with it (sections 2.1 to 2.4 of the paper).

use super::Engine;
use super::acceptance::WHOLE_STEP;
use crate::bounds::Group;
use crate::linalg::kernels::direction::{Direction, Origin, complete};
use crate::linalg::kernels::step::{Ray, Step, examine};

/// The most directions that the adaptive strategy computes in one iteration.
const MAX_ROUNDS: usize = 3;

impl Engine<'_> {
    /// Makes the wanted set the binding set of the iterate's gradient.
    pub(super) fn bind_to_gradient(&mut self) -> Step {
        let origin = Origin { x: self.space.x, g: self.space.g, bounds: self.bounds };
        examine(
            Ray { origin, p: self.space.p, shy: false },
            self.space.h,
            self.space.groups,
            origin.x,
            origin.g,
        )
    }

    /// Chooses the active set, leaves its direction in p and the point at `step` along it in `trial`.
    /// The wanted set must be the gradient's binding set.
    pub(super) fn choose_direction(&mut self, theta: f64, step: f64, trial: &mut [f64]) -> Direction {
        if self.state.options.predicts_active_set() {
            self.predict_active_set();
            let direction = self.correct_active_set(theta, step, trial);
            if -WHOLE_STEP * direction.slope > self.negligible_decrease() {
                return direction;
            }
            // Lemma 2.1 does not cover a predicted set, which can leave nothing to gain away from a minimum.
            self.bind_to_gradient();
        }
        self.correct_active_set(theta, step, trial)
    }

    /// Algorithm 1: variables that the direction pushes out of the box become active, until none is left.
    fn correct_active_set(&mut self, theta: f64, step: f64, trial: &mut [f64]) -> Direction {
        let Self { state, space, bounds } = self;
        let (seed, origin) =
            (state.scaling.seed(theta, space.h), Origin { x: space.x, g: space.g, bounds: *bounds });
        let previously_active = state.counts.active;
        state.counts.released = count(space.groups, |group| group.active & !group.wanted);
        let mut rounds = 1;
        let direction = loop {
            let rest = space.model.solve(&mut state.ring, seed, space.g, space.groups, space.p);
            let direction = complete(rest, origin, space.groups, space.p, (step, trial));
            // Dropping the outward components of variables that the gradient leaves free only steepens the
            // descent. So the adaptive strategy pays for another round only while they weigh as much as the
            // rest, and for few.
            let weighty = state.ring.dense || direction.blocked_slope.abs() > -0.5 * direction.slope;
            let worthwhile = state.options.published() || (weighty && rounds < MAX_ROUNDS);
            if !(state.options.corrects_active_set() && direction.blocked && worthwhile) {
                break direction;
            }
            rounds += 1;
        };
        let counts = &mut state.counts;
        counts.corrections += rounds - 1;
        counts.active = count(space.groups, |group| group.active);
        counts.newly_active = (counts.active + counts.released).saturating_sub(previously_active);
        direction
    }
}

pub fn count(groups: &[Group], set: impl Fn(Group) -> u8) -> usize {
    groups.iter().map(|&group| set(group).count_ones() as usize).sum()
}
