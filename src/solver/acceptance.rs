//! The move to a new iterate, and what is learnt from the step.

use super::progress::window;
use super::scaling::{kink_measure, published_theta};
use super::state::{Phase, Stationarity};
use super::{Engine, Point};
use crate::linalg::kernels::direction::Origin;
use crate::linalg::kernels::step::{Ray, Step, advance, examine};

/// The kink measure below which a small decrease is believed.
const CLEARLY_SMOOTH: f64 = 0.05;
/// A step counts as whole if it takes this share of the decrease that its direction promised.
pub const WHOLE_STEP: f64 = 0.01;

impl Engine<'_> {
    /// Moves to the lower end of the bracket, unless that is the iterate itself.
    pub(super) fn accept_lower_end(&mut self, point: &mut Point) -> bool {
        let search = &mut self.state.search;
        if search.lower == 0.0 {
            return false;
        }
        (search.step, search.slope, *point.f) = (search.lower, search.slope_lower, search.f_lower);
        self.write_trial(point.x);
        point.g.iter_mut().zip(&*self.space.lower_g).for_each(|(g, kept)| *g = f64::from_le_bytes(*kept));
        let step = self.examine(point);
        self.accept(point, &step, false);
        true
    }

    pub(super) fn examine(&mut self, point: &Point) -> Step {
        let origin = Origin { x: self.space.x, g: self.space.g, bounds: self.bounds };
        let ray = Ray { origin, p: self.space.p, shy: self.state.search.shy };
        examine(ray, self.space.h, self.space.groups, point.x, point.g)
    }

    /// Makes `point` the iterate, and learns from the step that led there.
    pub(super) fn accept(&mut self, point: &Point, step: &Step, met_wolfe: bool) {
        let Self { state, space, .. } = self;
        let (f, published) = (*point.f, state.options.published());
        let kink = kink_measure(state.f, f, step).map(|kink| kink.max(state.search.overshoot_measure()));
        if let Some(kink) = kink {
            state.scaling.note_kink(kink);
        }

        // The skip rule. The adaptive strategy measures the angle in its own metric, on the variables that moved.
        let (ss, yy) = match (published, state.scaling.uses_diagonal) {
            (true, _) => (step.ss, step.yy_all),
            (false, true) => (step.ss_scaled, step.yy_scaled),
            (false, false) => (step.ss, step.yy),
        };
        if step.sy > state.options.skip_tol * ss.sqrt() * yy.sqrt() && step.sy.is_normal() {
            let adaptation = if published { None } else { state.scaling.learn(step, state.search.step) };
            space.model.push(&mut state.ring, step.sy, |s, y| {
                advance((point.x, point.g), (space.x, space.g), (s, y), (space.h, adaptation), step);
            });
        } else {
            space.x.copy_from_slice(point.x);
            space.g.copy_from_slice(point.g);
            state.scaling.keep_length(state.search.step);
            state.counts.skipped_pairs += 1;
            state.ring.chain = 0;
        }
        if published {
            state.scaling.theta = published_theta(step);
        }

        (state.f, state.projected_gradient, state.phase) = (f, step.projected_gradient, Phase::Accepted);
        state.stationarity = Stationarity { norm: step.projected_gradient, radius: 0.0 };
        state.counts.iterations += 1;
        // A step that the bounds or the search cut far short says little about what is left to gain.
        let whole = met_wolfe && step.linear_change <= WHOLE_STEP * state.search.slope_origin;
        let smooth = if whole { kink.map(|kink| kink < CLEARLY_SMOOTH) } else { Some(false) };
        state.progress.judge_step(smooth, state.scaling.kink_level < CLEARLY_SMOOTH);
        // `ftol` is a decrease per iteration, so a window is held to it on average. Among more kinks than it
        // has pairs, limited memory can creep for ever, so there the bar rises with the iterations spent.
        let creeping = state.scaling.kinked() && !state.ring.dense && !published;
        let span = window(point.x.len()).max(if creeping { state.counts.iterations } else { 0 });
        state.progress.note(f, state.options.ftol, span);
    }
}
