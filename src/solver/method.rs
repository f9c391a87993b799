//! Which method has the run. This is the one place that asks.

use super::adaptive::Adaptive;
use super::ending::Remedies;
use super::iterate::Point;
use super::next::Next;
use super::published::Published;
use super::run::Run;
use super::state::Phase;
use crate::curvature::Form;
use crate::options::{Options, Strategy};

/// One method runs at a time, so their states share the room in a stored state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Adaptive(Adaptive),
    Published(Published),
}

impl Default for Method {
    fn default() -> Self {
        Self::Adaptive(Adaptive::default())
    }
}

impl Method {
    /// The method that a run begins with.
    #[inline]
    pub fn first(options: &Options) -> Self {
        match options.strategy() {
            Strategy::Adaptive => Self::default(),
            Strategy::Paper => Self::Published(Published::default()),
        }
    }

    /// What a warm start keeps of it, where the run before ended among kinks.
    pub fn after_kinks(self) -> Self {
        match self {
            Self::Adaptive(method) => Self::Adaptive(method.diagonal_only()),
            Self::Published(_) => Self::Published(Published::default()),
        }
    }

    /// The form of the quasi-Newton model that it needs.
    #[inline]
    pub fn form(&self) -> Form {
        match self {
            Self::Adaptive(_) => Form::Projected,
            Self::Published(_) => Form::Compact,
        }
    }

    /// Whether it turns to the dense matrix by itself, given the room.
    pub fn chooses_memory(&self) -> bool {
        matches!(self, Self::Adaptive(_))
    }

    /// The θ of its initial matrix; 0 while it has none.
    pub fn theta(&self) -> f64 {
        match self {
            Self::Adaptive(method) => method.scaling.theta,
            Self::Published(method) => method.theta,
        }
    }

    /// Shows it the starting point.
    pub(super) fn begin(&mut self, run: &mut Run) {
        if let Self::Published(method) = self {
            method.begin(run);
        }
    }

    /// Chooses a direction, and writes its first trial point.
    pub(super) fn begin_search(&mut self, run: &mut Run, trial: &mut [f64]) -> Next {
        match self {
            Self::Adaptive(method) => method.begin_search(run, trial),
            Self::Published(method) => method.algorithm_3_direction(run, trial),
        }
    }

    /// Takes what the phase `asked` wanted at the trial point.
    pub(super) fn judge_trial(&mut self, run: &mut Run, point: &mut Point, asked: Phase) -> Next {
        match self {
            Self::Adaptive(method) => method.judge_trial(run, point, asked),
            Self::Published(method) => method.algorithm_3_step(run, point, asked),
        }
    }

    /// Moves to the best point of a search that must end now.
    pub(super) fn settle(&mut self, run: &mut Run, point: &mut Point) {
        match self {
            Self::Adaptive(method) => method.accept_lower_end(run, point),
            Self::Published(method) => method.accept_lower_end(run, point),
        };
    }

    /// What the ending may try before it believes that the descent is over.
    pub(super) fn remedies(&mut self) -> Option<&mut dyn Remedies> {
        match self {
            Self::Adaptive(method) => Some(method),
            Self::Published(_) => None,
        }
    }
}
