//! Which method has the run. This is the one place that asks.

use super::adaptive::Adaptive;
use super::annealing::Annealing;
use super::annealing::schedule::Cycle;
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
    Annealing(Annealing),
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
            // The arrays hold no diagonal, but the mobility is a scale of the same kind.
            Self::Annealing(_) => Self::default(),
            Self::Published(_) => Self::Published(Published::default()),
        }
    }

    /// The form of the quasi-Newton model that it needs.
    #[inline]
    pub fn form(&self) -> Form {
        match self {
            Self::Adaptive(_) | Self::Annealing(_) => Form::Projected,
            Self::Published(_) => Form::Compact,
        }
    }

    /// Whether it turns to the dense matrix or to annealing by itself.
    pub fn is_adaptive(&self) -> bool {
        matches!(self, Self::Adaptive(_))
    }

    pub fn is_annealing(&self) -> bool {
        matches!(self, Self::Annealing(_))
    }

    /// The published method reports its own iterates only.
    pub(super) fn gives_interludes(&self) -> bool {
        !matches!(self, Self::Published(_))
    }

    /// Begins `cycle`, taking the run over if need be.
    pub(super) fn anneal(&mut self, run: &mut Run, cycle: &Cycle) {
        let mut method = if let Self::Annealing(method) = *self { method } else { Annealing::take_over(run) };
        method.begin_cycle(run, cycle);
        *self = Self::Annealing(method);
    }

    /// Returns the run to the quasi-Newton steps, whose first aims to lower f by `decrease`.
    pub(super) fn stop_annealing(&mut self, run: &mut Run, decrease: f64) {
        if let Self::Annealing(method) = self {
            method.hand_over(run);
        }
        *self = Self::Adaptive(Adaptive::aiming_at(decrease, run));
    }

    /// The θ of its initial matrix; 0 while it has none.
    pub fn theta(&self) -> f64 {
        match self {
            Self::Adaptive(method) => method.scaling.theta,
            Self::Annealing(_) => 0.0,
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
    pub(super) fn begin_search(&mut self, run: &mut Run, cycle: &Cycle, trial: &mut [f64]) -> Next {
        match self {
            Self::Adaptive(method) => method.begin_search(run, trial),
            Self::Annealing(method) => method.go_on(run, cycle, trial),
            Self::Published(method) => method.algorithm_3_direction(run, trial),
        }
    }

    /// Takes what the phase `asked` wanted at the trial point.
    pub(super) fn judge_trial(
        &mut self,
        run: &mut Run,
        cycle: &Cycle,
        point: &mut Point,
        asked: Phase,
    ) -> Next {
        match self {
            Self::Adaptive(method) => method.judge_trial(run, point, asked),
            Self::Annealing(method) => method.judge(run, cycle, point),
            Self::Published(method) => method.algorithm_3_step(run, point, asked),
        }
    }

    /// Writes the pending trial point again.
    pub(super) fn write_trial(&self, run: &Run, trial: &mut [f64]) {
        match self {
            Self::Annealing(_) => trial.copy_from_slice(run.line.p),
            Self::Adaptive(_) | Self::Published(_) => drop(run.line.write_trial(&run.iterate, trial)),
        }
    }

    /// Moves to the best point of a search that must end now.
    pub(super) fn settle(&mut self, run: &mut Run, point: &mut Point) {
        match self {
            Self::Adaptive(method) => method.accept_lower_end(run, point),
            Self::Annealing(_) => None,
            Self::Published(method) => method.accept_lower_end(run, point),
        };
    }

    /// What the ending may try before it believes that the descent is over.
    pub(super) fn remedies(&mut self) -> Option<&mut dyn Remedies> {
        match self {
            Self::Adaptive(method) => Some(method),
            Self::Annealing(_) | Self::Published(_) => None,
        }
    }
}
