//! What to try when the descent halts, before the run may end.
//!
//! Near kinks a quasi-Newton method can jam short of the minimum: its steps shrink until the model is
//! stiff in every direction. A restart with one long step frees it. If even steepest descent fails, x is
//! on a kink, and probes around it look for a direction that goes down on all sides.

use super::line_search::Search;
use super::progress::{Obstacle, ROUNDING, tolerance};
use super::state::{Phase, Stationarity};
use super::{Engine, Next, Point};
use crate::curvature::Ring;
use crate::linalg::kernels::direction::Direction;
use crate::linalg::{largest_magnitude, short_dot};
use crate::status::Status;

#[derive(Clone, Copy, PartialEq)]
pub enum Setback {
    /// The model's direction does not point down.
    NoDirection,
    /// The line search found no lower point.
    FailedSearch,
    /// Many steps have gained next to nothing.
    Stall,
}

/// How far a probe goes, relative to x. It is the default `xtol`.
const PROBE_RADIUS: f64 = 1e-6;

impl Engine<'_> {
    pub(super) fn recover(&mut self, setback: Setback, trial: &mut [f64]) -> Next {
        let state = &mut *self.state;
        if setback == Setback::FailedSearch {
            state.progress.meet(state.search.wall);
        }
        if state.options.published() {
            return self.recover_as_published(setback);
        }
        if setback != Setback::Stall {
            self.bind_to_gradient();
        }
        if setback == Setback::FailedSearch && self.state.progress.smooth_step && self.promised_little() {
            self.state.progress.smooth_step = false;
            return if self.is_settled() { Next::End(Status::NoDecrease) } else { self.restart() };
        }

        let (progress, scaling) = (&mut self.state.progress, &mut self.state.scaling);
        progress.setbacks += 1;
        // Without gradients at its rejected trials, the first failure has not tested steepest descent.
        let informed = self.state.options.lazy_gradient == 0 || progress.setbacks > 1;
        let steepest =
            scaling.theta == 0.0 && self.state.ring.count == 0 && setback != Setback::Stall && informed;
        // A stall gets one restart. A failure gets two: without the pairs, then without the diagonal.
        let restarts = if setback == Setback::Stall { 1 } else { 2 };
        if progress.setbacks > restarts || (steepest && !scaling.uses_diagonal) {
            return self.begin_probing(trial);
        }
        if steepest || progress.setbacks > 1 {
            self.space.h.fill(1.0);
            (scaling.uses_diagonal, scaling.diagonal_gain) = (false, 0.0);
        } else {
            scaling.favor_neglected(&mut self.space, &self.state.ring, self.state.options.gtol);
        }
        self.restart()
    }

    /// The published method gives up at once. Only a model that rounding has ruined is replaced.
    fn recover_as_published(&mut self, setback: Setback) -> Next {
        let state = &*self.state;
        if setback == Setback::NoDirection && state.ring.count > 0 {
            self.forget_pairs();
            self.bind_to_gradient();
            return Next::Search;
        }
        let settled = setback == Setback::Stall || state.progress.idle > 0 || self.promised_little();
        Next::End(match state.progress.diagnosis() {
            Status::NoDecrease if !settled => Status::SearchFailed,
            status => status,
        })
    }

    /// Whether the last direction foresaw no decrease beyond the tolerance, or beyond the rounding of a
    /// long sum.
    fn promised_little(&self) -> bool {
        let f = self.state.f;
        -self.state.search.slope_origin <= tolerance(self.state.options.ftol, f, f).max(ROUNDING * f.abs())
    }

    pub(super) fn forget_pairs(&mut self) {
        self.state.ring = Ring::empty(self.space.model.shape.pairs);
        self.state.counts.restarts += 1;
    }

    fn restart(&mut self) -> Next {
        self.forget_pairs();
        (self.state.scaling.theta, self.state.progress.idle) = (0.0, 0);
        Next::Search
    }

    /// The last resort, once until f falls by more than the tolerance again.
    fn begin_probing(&mut self, trial: &mut [f64]) -> Next {
        if self.is_stationary() {
            return Next::End(Status::Stationary);
        }
        let progress = &mut self.state.progress;
        if progress.obstacle != Obstacle::None || std::mem::replace(&mut progress.probed, true) {
            return Next::End(progress.diagnosis());
        }
        let Self { space, bounds, .. } = self;
        for (i, p) in space.p.iter_mut().enumerate() {
            *p = bounds.of(space.groups, i).feasible_part(space.x[i], -space.g[i]);
        }
        self.probe(0, trial)
    }

    /// Asks for a point just along p, which is minus a projected convex combination of nearby gradients.
    fn probe(&mut self, done: usize, trial: &mut [f64]) -> Next {
        let (state, p) = (&mut *self.state, &*self.space.p);
        let (norm, length_squared) = (largest_magnitude(p), short_dot(p, p));
        let radius = PROBE_RADIUS * largest_magnitude(self.space.x).max(1.0);
        if done > 0 && PROBE_RADIUS <= state.options.xtol && norm < state.stationarity.norm {
            state.stationarity = Stationarity { norm, radius };
        }
        // A maximum of n tied pieces takes n probes. The cap bounds what a true minimizer costs.
        let budget = 30 + 2 * p.len().min(500);
        let direction = Direction {
            slope: -length_squared,
            length_squared,
            max_step: f64::INFINITY,
            ..Direction::default()
        };
        state.search = Search { trials: done + 1, ..Search::new(state.f, &direction, radius / norm) };
        if done < budget && norm > state.options.gtol && length_squared.is_normal() && self.write_trial(trial)
        {
            Next::Wait(Phase::Probe)
        } else {
            Next::End(Status::NoDecrease)
        }
    }

    /// Starts a line search if the probe went down. Otherwise its gradient joins the combination, as in
    /// Wolfe's conjugate subgradient method (1975), which shortens p until it is a way down or 0.
    pub(super) fn judge_probe(&mut self, point: &mut Point) -> Next {
        let Self { state, space, bounds } = self;
        let search = state.search;
        if *point.f < state.f + 0.1 * search.step * search.slope_origin {
            // The search goes on until the slope flattens from what the probe has shown.
            let slope = (*point.f - state.f) / search.step;
            state.search = Search { slope_origin: slope, slope_lower: slope, trials: 1, ..search };
            state.phase = Phase::Trial;
            // Any variable may move now, which the model would not expect.
            space.groups.iter_mut().for_each(|group| group.active = 0);
            self.restart();
            return self.judge_trial(point);
        }

        let groups = &*space.groups;
        let feasible = |i: usize, p: f64| bounds.of(groups, i).feasible_part(space.x[i], p);
        // A component that is 0 in p, and that the new gradient pushes out of the box, stays 0.
        let toward = |i: usize, p: f64| if p == 0.0 { feasible(i, -point.g[i]) } else { -point.g[i] - p };
        let (mut gain, mut distance_squared) = (0.0, 0.0);
        for (i, &p) in space.p.iter().enumerate() {
            gain -= p * toward(i, p);
            distance_squared += toward(i, p).powi(2);
        }
        // If the new gradient also calls p a way down, f is too coarse to show it, and nothing is learnt.
        if !(gain > 0.1 * search.length_squared && distance_squared.is_finite()) {
            return Next::End(Status::NoDecrease);
        }
        let weight = (gain / distance_squared).min(1.0);
        for (i, p) in space.p.iter_mut().enumerate() {
            *p = feasible(i, *p + weight * toward(i, *p));
        }
        self.probe(search.trials, point.x)
    }
}
