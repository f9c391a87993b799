//! The tests that end a run.

use super::progress::{Obstacle, tolerance};
use super::recovery::Setback;
use super::state::Phase;
use super::{Engine, Next, Point, count};
use crate::options::Options;
use crate::status::Status;

/// The stationarity measure costs as much as a few iterations, so it is taken once in this many.
const MEASURE_INTERVAL: usize = 5;

impl Engine<'_> {
    /// Decides whether to go on from the iterate.
    pub(super) fn review_iterate(&mut self) -> Next {
        let state = &*self.state;
        let (options, progress) = (state.options, state.progress);
        if state.projected_gradient <= options.gtol {
            return Next::End(Status::SmallGradient);
        }

        let (before, after) = (state.search.f_origin, state.f);
        // A radius says little about tiny variables, so f must have slowed down too, even with `ftol` off.
        let ftol = if options.ftol > 0.0 { options.ftol } else { Options::default().ftol };
        let slowed = before - after <= tolerance(ftol, before, after);
        let due = state.counts.iterations % MEASURE_INTERVAL == MEASURE_INTERVAL - 1;
        let mut next = Next::Search;
        if progress.smooth_step {
            // One small decrease means something only where f is smooth.
            if slowed && options.ftol > 0.0 && self.is_settled() {
                return Next::End(Status::NoDecrease);
            }
        } else if due && slowed && self.state.scaling.kinked() && self.is_stationary() {
            return Next::End(Status::Stationary);
        }
        if self.state.progress.stalled(self.space.x.len()) {
            next = Next::Recover(Setback::Stall);
        }

        if (1..=self.state.counts.iterations).contains(&(options.max_iterations as usize)) {
            return Next::End(Status::IterationLimit);
        }
        self.state.counts.evaluations_in_iteration = 0;
        next
    }

    /// Whether a smooth function's small decrease can be believed. If bad scaling is to blame instead,
    /// this mends it for the next direction.
    pub(super) fn is_settled(&mut self) -> bool {
        /// Each rescaling gains up to eight orders of magnitude.
        const RESCALINGS: usize = 3;
        let Self { state, space, .. } = self;
        if state.progress.obstacle != Obstacle::None {
            return false;
        }
        let rescaled = !state.options.published()
            && state.progress.setbacks < RESCALINGS
            && state.scaling.favor_neglected(space, &state.ring, state.options.gtol);
        if rescaled {
            state.progress.setbacks += 1;
            if state.ring.dense {
                self.forget_pairs();
            }
        }
        !rescaled
    }

    pub(super) fn is_stationary(&mut self) -> bool {
        let options = &self.state.options;
        if options.gtol == 0.0 || options.xtol == 0.0 {
            return false;
        }
        self.state.stationarity = self.measure_stationarity();
        self.state.stationarity.norm <= self.state.options.gtol
    }

    /// Moves to the best point known, and takes the final measure.
    pub(super) fn end(&mut self, mut status: Status, point: &mut Point) -> Next {
        if self.state.phase.is_searching() {
            self.accept_lower_end(point);
        }
        if !self.state.phase.has_iterate() {
            self.space.groups.iter_mut().for_each(|group| group.wanted = 0);
            return Next::Wait(Phase::Done(status));
        }
        self.bind_to_gradient();
        let measured = self.measure_stationarity();
        let Self { state, space, .. } = self;
        // Probes may have done better.
        if measured.norm < state.stationarity.norm {
            state.stationarity = measured;
        }
        if status == Status::NoDecrease
            && state.stationarity.norm <= state.options.gtol
            && state.options.gtol > 0.0
        {
            status = Status::Stationary;
        }
        // At a kink one gradient may miss bounds that the correction has found.
        if state.counts.evaluations > 1 {
            space.groups.iter_mut().for_each(|group| group.wanted |= group.active);
        }
        state.counts.active = count(space.groups, |group| group.wanted);
        Next::Wait(Phase::Done(status))
    }
}
