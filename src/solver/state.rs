//! Everything that a run remembers besides its arrays.

use super::line_search::Search;
use super::progress::Progress;
use super::scaling::Scaling;
use crate::curvature::Ring;
use crate::options::Options;
use crate::status::{Status, Task};

/// What the engine is waiting for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// No run has begun.
    #[default]
    Idle,
    /// f and g at the starting point.
    Start,
    /// f and g at the starting point, moved off bounds where the slope was infinite.
    Nudged,
    /// f and g at a trial point.
    Trial,
    /// f alone at a trial point.
    TrialValue,
    /// g at a trial point whose f was low enough.
    TrialGradient,
    /// f and g next to the iterate, to look for a way down from a kink.
    Probe,
    /// Leave to go on from a new iterate.
    Accepted,
    Done(Status),
}

impl Phase {
    /// What the caller was told on entering this phase.
    pub fn task(self) -> Option<Task> {
        match self {
            Self::Idle => None,
            Self::Start | Self::Nudged | Self::Trial | Self::Probe => Some(Task::Evaluate),
            Self::TrialValue => Some(Task::Value),
            Self::TrialGradient => Some(Task::Gradient),
            Self::Accepted => Some(Task::NewIterate),
            Self::Done(status) => Some(Task::Done(status)),
        }
    }

    pub fn is_searching(self) -> bool {
        matches!(self, Self::Trial | Self::TrialValue | Self::TrialGradient)
    }

    /// Whether the iterate has its f and g.
    pub fn has_iterate(self) -> bool {
        !matches!(self, Self::Idle | Self::Start | Self::Nudged)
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

/// The smallest projected convex combination of the gradients at points near the iterate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stationarity {
    /// Its largest component.
    pub norm: f64,
    /// How far those points are from the iterate in any variable, over max(|xᵢ|, 1).
    pub radius: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct State {
    pub options: Options,
    pub phase: Phase,
    pub counts: Counts,
    /// f at the iterate.
    pub f: f64,
    /// ‖P(x − g) − x‖∞ at the iterate.
    pub projected_gradient: f64,
    pub stationarity: Stationarity,
    /// Whether the caller's last evaluation was at the iterate.
    pub evaluated_last: bool,
    pub ring: Ring,
    pub scaling: Scaling,
    pub search: Search,
    pub progress: Progress,
}
