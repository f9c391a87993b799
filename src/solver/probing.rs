//! The last resort at a kink: a search for a direction that goes down on every side of it.
//!
//! p is minus a projected convex combination of gradients near x. A probe just along p either goes down,
//! or brings a gradient that shortens the combination. So p ends as a way down or as 0. This is Wolfe's
//! conjugate subgradient method (1975), with the latest gradients kept in the columns of S.

use super::line_search::Search;
use super::min_norm::{Gram, MAX_VECTORS, convex_weights};
use super::progress::Obstacle;
use super::state::{Phase, Stationarity};
use super::{Engine, Next, Point};
use crate::curvature::Ring;
use crate::linalg::kernels::Columns;
use crate::linalg::kernels::direction::Direction;
use crate::linalg::kernels::products::with_vector;
use crate::linalg::{largest_magnitude, relative_size, short_axpy, short_dot};
use crate::status::Status;

/// How far a probe goes, relative to x. Any `xtol` from the default up counts its gradient as nearby.
const RADIUS: f64 = 1e-6;
/// The share of the slope −‖p‖² that a probe must show to count as a way down.
const DOWNHILL: f64 = 0.1;

impl Engine<'_> {
    /// Probes once, until f has fallen by more than the tolerance again.
    pub(super) fn begin_probing(&mut self, trial: &mut [f64]) -> Next {
        if self.is_stationary() {
            return Next::End(Status::Stationary);
        }
        let Self { state, space, bounds } = self;
        if state.progress.obstacle != Obstacle::None || std::mem::replace(&mut state.progress.probed, true) {
            return Next::End(state.progress.diagnosis());
        }
        state.ring = Ring::empty(space.model.shape.pairs);
        for (i, p) in space.p.iter_mut().enumerate() {
            *p = bounds.of(space.groups, i).feasible_part(space.x[i], -space.g[i]);
        }
        self.probe(0, trial)
    }

    fn probe(&mut self, done: usize, trial: &mut [f64]) -> Next {
        let (state, p) = (&mut *self.state, &*self.space.p);
        let (norm, length_squared) = (largest_magnitude(p), short_dot(p, p));
        if done > 0 && RADIUS <= state.options.xtol && norm < state.stationarity.norm {
            state.stationarity = Stationarity { norm, radius: RADIUS };
        }
        // A maximum of n tied pieces takes n probes. The cap bounds what a true minimizer costs.
        let budget = 30 + 2 * p.len().min(1000);
        let direction = Direction {
            slope: -length_squared,
            length_squared,
            max_step: f64::INFINITY,
            ..Direction::default()
        };
        let step = RADIUS / relative_size(p, self.space.x);
        state.search = Search { trials: done + 1, ..Search::new(state.f, &direction, step) };
        if done < budget && norm > state.options.gtol && length_squared.is_normal() && self.write_trial(trial)
        {
            Next::Wait(Phase::Probe)
        } else {
            Next::End(Status::NoDecrease)
        }
    }

    pub(super) fn judge_probe(&mut self, point: &mut Point) -> Next {
        let search = self.state.search;
        let slope = (*point.f - self.state.f) / search.step;
        if slope < DOWNHILL * search.slope_origin {
            // The probe becomes the first trial of a search, which goes on until this slope flattens.
            self.state.search = Search { slope_origin: slope, slope_lower: slope, trials: 1, ..search };
            self.state.phase = Phase::Trial;
            self.space.groups.iter_mut().for_each(|group| group.active = 0);
            self.restart();
            return self.judge_trial(point);
        }
        if slope.is_finite() && self.shorten_combination(point.g, search.trials) {
            self.probe(search.trials, point.x)
        } else {
            Next::End(Status::NoDecrease)
        }
    }

    /// Makes p the shortest combination of itself and the latest gradients, the newest of which is `g`.
    /// False if g also calls p a way down: then f is too coarse to show it, and nothing is learnt.
    fn shorten_combination(&mut self, g: &[f64], probes: usize) -> bool {
        let Self { space, bounds, .. } = self;
        let (n, room) = (g.len(), space.model.shape.pairs.min(MAX_VECTORS - 1));
        let (groups, x, p) = (&*space.groups, &*space.x, &mut *space.p);
        let feasible = |i: usize, p: f64| bounds.of(groups, i).feasible_part(x[i], p);

        // An outward component stays only where it can cancel one of p.
        let newest = &mut space.model.s[(probes - 1) % room * n..][..n];
        (0..n).for_each(|i| newest[i] = if p[i] == 0.0 { feasible(i, -g[i]) } else { -g[i] });
        let length_squared = short_dot(p, p);
        let informative = short_dot(newest, p) < (1.0 - DOWNHILL) * length_squared;
        if !(informative && short_dot(newest, newest).is_finite()) {
            return false;
        }

        let count = probes.min(room);
        let kept = Columns { data: space.model.s, n, head: 0, count };
        let mut gram: Gram = [[0.0; MAX_VECTORS]; MAX_VECTORS];
        #[expect(clippy::needless_range_loop, reason = "entries are written on both sides of the diagonal")]
        for j in 0..=count {
            let vector = if j < count { kept.slot(j) } else { &*p };
            with_vector(kept, 0..count.min(j + 1), vector, (groups, |_| u8::MAX), &mut gram[j]);
            (0..j).for_each(|i| gram[i][j] = gram[j][i]);
        }
        gram[count][count] = length_squared;
        let weights = convex_weights(&gram, count + 1);
        p.iter_mut().for_each(|p| *p *= weights[count]);
        (0..count).filter(|&j| weights[j] > 0.0).for_each(|j| short_axpy(weights[j], kept.slot(j), p));
        (0..n).for_each(|i| p[i] = feasible(i, p[i]));
        true
    }
}
