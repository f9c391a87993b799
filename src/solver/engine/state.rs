//! Everything that a run remembers besides its arrays.

use super::method::Method;
use crate::curvature::Shape;
use crate::options::Options;
use crate::solver::selection::Selection;
use crate::solver::shared::phase::Phase;
use crate::solver::shared::run::Shared;
use crate::status::{Status, Task};

/// Old programs check their limits only at a new iterate, so one is due within 25 evaluations. `setulb_` may add
/// one to these, to evaluate the iterate again.
const LONGEST_SILENCE: usize = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct State {
    pub options: Options,
    pub phase: Phase,
    /// Whether the caller has been shown the iterate again, ahead of the request that `phase` stands for.
    pub interlude: bool,
    pub shared: Shared,
    pub method: Method,
    pub selection: Selection,
}

impl State {
    /// Whether numbers that were read from outside can index a model of this shape.
    pub fn fits(&self, shape: Shape) -> bool {
        let ring = &self.shared.ring;
        self.phase == Phase::Idle || (ring.fits(shape) && (self.phase != Phase::Midpoint || ring.count > 0))
    }

    pub fn method_name(&self) -> &'static str {
        match self.method {
            Method::Bundle(_) => "bundle",
            Method::Annealing(_) => "annealing",
            _ if self.shared.ring.dense => "full",
            _ => "limited",
        }
    }

    /// How far f may still be above the minimum, if the method can tell.
    pub fn estimated_error(&self) -> Option<f64> {
        match self.method {
            Method::Bundle(bundle) => (bundle.steps > 0).then(|| {
                bundle.predicted.decrease.abs().max(bundle.predicted.error).max(self.shared.noise.f)
            }),
            Method::Annealing(method) => method.cycle.estimated_error(),
            Method::Probes(probes) => Some(probes.error),
            _ => None,
        }
    }

    /// Whether more room for cuts could have taken the run further, or there sooner, before `status` ended it.
    pub fn was_short_of_room(&self, status: Status) -> bool {
        use Status::*;
        matches!(status, Stationary | NoDecrease | Stalled | Stopped | IterationLimit | EvaluationLimit)
            && self.shared.lacks_room
    }

    /// What the caller was last told.
    pub fn task(&self) -> Option<Task> {
        if self.interlude { Some(Task::NewIterate) } else { self.phase.task() }
    }

    /// Enters `phase` and counts what it asks for. After many evaluations without a new iterate, an interlude
    /// comes first, and counts as an iteration.
    #[inline]
    pub(super) fn wait(&mut self, phase: Phase) -> Task {
        let Shared { counts, at, .. } = &mut self.shared;
        self.phase = phase;
        self.interlude = phase.asks_for_f()
            && counts.evaluations_in_iteration >= LONGEST_SILENCE
            && self.method.gives_interludes();
        if self.interlude {
            counts.iterations += 1;
            return Task::NewIterate;
        }
        let task = phase.task().expect("the engine never waits idle");
        if phase.asks_for_f() {
            counts.evaluations += 1;
            counts.evaluations_in_iteration += 1;
            at.evaluated_last = false;
        }
        if let Task::Evaluate | Task::Gradient = task {
            counts.gradients += 1;
        }
        task
    }
}
