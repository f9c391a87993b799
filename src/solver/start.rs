//! The beginning of a run.

use super::line_search::is_unusable;
use super::progress::Progress;
use super::scaling::{Scaling, published_theta};
use super::state::{Counts, Phase, State, Stationarity};
use super::{Engine, Next, Point, count};
use crate::bounds::is_wanted;
use crate::curvature::Ring;
use crate::error::{Result, error};
use crate::options::Options;
use crate::status::Task;

impl Engine<'_> {
    /// Clips `x` to the box and asks for f and g there. The bounds must be checked and marked.
    ///
    /// A `warm` start keeps the curvature of the run that last used this workspace.
    pub fn start(&mut self, options: Options, warm: bool, x: &mut [f64]) -> Task {
        let Self { state, space, bounds } = self;
        let (mut ring, mut scaling) = (Ring { chain: 0, ..state.ring }, state.scaling);
        if !warm {
            (ring, scaling) = (Ring::empty(space.model.shape.pairs), Scaling::new());
            space.h.fill(1.0);
            space.groups.iter_mut().for_each(|group| group.active = 0);
        } else if scaling.kinked() {
            // At a kinked minimum the pairs pin x to kinks that it must now leave. The diagonal still holds.
            let Scaling { diagonal_gain, uses_diagonal, .. } = scaling;
            (ring, scaling) = (
                Ring::empty(space.model.shape.pairs),
                Scaling { diagonal_gain, uses_diagonal, ..Scaling::new() },
            );
        }
        let unknown = f64::NAN;
        **state = State {
            options,
            ring,
            scaling,
            f: unknown,
            counts: Counts { active: count(space.groups, |group| group.active), ..Counts::default() },
            ..State::default()
        };
        for (i, x) in x.iter_mut().enumerate() {
            *x = bounds.of(space.groups, i).clip(*x);
        }
        space.x.copy_from_slice(x);
        space.g.fill(unknown);
        space.p.fill(0.0);
        self.wait(Phase::Start)
    }

    pub(super) fn take_first_point(&mut self, point: &mut Point) -> Result<Next> {
        let f = *point.f;
        if self.state.phase == Phase::Nudged {
            self.space.x.swap_with_slice(self.space.p);
        }
        self.space.g.copy_from_slice(point.g);
        let step = self.bind_to_gradient();
        if is_unusable(f) || !step.finite {
            return self.leave_infinite_slopes(point);
        }

        let state = &mut self.state;
        (state.f, state.search.f_origin, state.progress) = (f, f, Progress::new(f));
        (state.phase, state.evaluated_last) = (Phase::Accepted, true);
        state.projected_gradient = step.projected_gradient;
        state.stationarity = Stationarity { norm: step.projected_gradient, radius: 0.0 };
        if state.options.published() {
            state.scaling.theta = published_theta(&step);
        }
        Ok(self.review_iterate())
    }

    /// Functions like x ln x and √x are finite on a bound where their slope is not. The start moves a
    /// little way in from such bounds, once. Any other value that is not finite is an error.
    fn leave_infinite_slopes(&mut self, point: &mut Point) -> Result<Next> {
        const INSET: f64 = 1e-8;
        let Self { state, space, bounds } = self;
        let first_try = std::mem::take(&mut state.phase) == Phase::Start;
        if is_unusable(*point.f) {
            return Err(error!(Objective, "f is {:?} at the starting point", point.f));
        }
        space.p.copy_from_slice(space.x);
        for i in (0..space.x.len()).filter(|&i| !point.g[i].is_finite() && !is_wanted(space.groups, i)) {
            let (x, interval) = (space.x[i], bounds.of(space.groups, i));
            let inward = if x <= interval.lower { 1.0 } else { -1.0 };
            if !(first_try && interval.is_tight(x)) {
                return Err(error!(Objective, "g[{i}] is {} at the starting point", point.g[i]));
            }
            space.p[i] =
                interval.clip(x + inward * INSET * x.abs().max(1.0).min(interval.upper - interval.lower));
        }
        point.x.copy_from_slice(space.p);
        (state.phase, state.f) = (Phase::Start, *point.f);
        Ok(Next::Wait(Phase::Nudged))
    }
}
