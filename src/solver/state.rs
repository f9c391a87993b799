//! Everything that a run remembers besides its arrays.

use super::bracket::Bracket;
use super::ending::progress::Progress;
use super::iterate::Measures;
use super::kinks::KinkDetector;
use super::method::Method;
use super::selection::Selection;
use crate::curvature::{Ring, Shape};
use crate::options::Options;
use crate::status::{Status, Task};

/// Old programs check their limits only at a new iterate, so one is due within 25 evaluations. `setulb_` may add
/// one to these, to evaluate the iterate again.
const LONGEST_SILENCE: usize = 24;

/// What the engine is waiting for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// No run has begun.
    #[default]
    Idle,
    /// f and g at the starting point.
    Start,
    /// f and g at the starting point, moved off bounds where the slope was infinite.
    MovedStart,
    /// f and g at a trial point.
    Trial,
    /// f alone at a trial point.
    TrialValue,
    /// g at a trial point whose f was low enough.
    TrialGradient,
    /// f and g next to the iterate, to look for a way down from a kink.
    Probe,
    /// f and g halfway along the last step, to tell whether it crossed kinks.
    Midpoint,
    /// f and g just inside bounds on which the slope is 0.
    Inside,
    /// Leave to go on from a new iterate.
    Accepted,
    Done(Status),
}

impl Phase {
    /// What the caller was told on entering this phase.
    pub fn task(self) -> Option<Task> {
        match self {
            Self::Idle => None,
            Self::Start | Self::MovedStart | Self::Trial | Self::Probe | Self::Midpoint | Self::Inside => {
                Some(Task::Evaluate)
            }
            Self::TrialValue => Some(Task::Value),
            Self::TrialGradient => Some(Task::Gradient),
            Self::Accepted => Some(Task::NewIterate),
            Self::Done(status) => Some(Task::Done(status)),
        }
    }

    pub fn asks_for_f(self) -> bool {
        matches!(self.task(), Some(Task::Evaluate | Task::Value))
    }

    pub fn is_searching(self) -> bool {
        matches!(self, Self::Trial | Self::TrialValue | Self::TrialGradient)
    }

    /// Whether the iterate has its f and g.
    pub fn has_iterate(self) -> bool {
        !matches!(self, Self::Idle | Self::Start | Self::MovedStart)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub iterations: usize,
    /// Requests for f, the pending one included.
    pub evaluations: usize,
    /// Requests for g, the pending one included.
    pub gradients: usize,
    /// Requests for f since the last iterate was left.
    pub evaluations_in_iteration: usize,
    pub skipped_pairs: usize,
    /// Extra rounds of Algorithm 1.
    pub corrections: usize,
    pub restarts: usize,
    /// The size of the last direction's active set.
    pub active: usize,
    /// The variables that were active for the direction before, and free for the last.
    pub released: usize,
    /// The variables that were free for the direction before, and active for the last.
    pub newly_active: usize,
}

impl Counts {
    /// Whether `max_evaluations` forbids another evaluation.
    pub fn has_spent(&self, options: &Options) -> bool {
        (1..=self.evaluations).contains(&(options.max_evaluations as usize))
    }

    /// Whether `max_iterations` forbids another iteration.
    pub fn has_iterated(&self, options: &Options) -> bool {
        (1..=self.iterations).contains(&(options.max_iterations as usize))
    }
}

/// The numbers that every method may touch. A [`Run`](super::run::Run) joins them with their arrays.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shared {
    pub counts: Counts,
    pub at: Measures,
    pub ring: Ring,
    pub bracket: Bracket,
    pub kinks: KinkDetector,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct State {
    pub options: Options,
    pub phase: Phase,
    /// Whether the caller has been shown the iterate again, ahead of the request that `phase` stands for.
    pub interlude: bool,
    pub shared: Shared,
    pub method: Method,
    pub selection: Selection,
    pub progress: Progress,
}

impl State {
    /// Whether numbers that were read from outside can index a model of this shape.
    pub fn fits(&self, shape: Shape) -> bool {
        let ring = &self.shared.ring;
        self.phase == Phase::Idle || (ring.fits(shape) && (self.phase != Phase::Midpoint || ring.count > 0))
    }

    /// What the caller was last told.
    pub fn task(&self) -> Option<Task> {
        if self.interlude { Some(Task::NewIterate) } else { self.phase.task() }
    }

    /// Enters `phase` and counts what it asks for. After many evaluations without a new iterate, an interlude
    /// comes first, and counts as an iteration.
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
