//! Which method has the run. This is the one place that asks.

use crate::curvature::Form;
use crate::options::{Options, Strategy};
use crate::solver::adaptive::{Adaptive, halting};
use crate::solver::annealing::Annealing;
use crate::solver::annealing::schedule::Cycle;
use crate::solver::bundle::{Bundle, room};
use crate::solver::ending;
use crate::solver::probes::Probes;
use crate::solver::published::{Published, stopping};
use crate::solver::selection::choice::Kind;
use crate::solver::shared::iterate::Point;
use crate::solver::shared::next::{Halt, Next};
use crate::solver::shared::phase::Phase;
use crate::solver::shared::progress::Progress;
use crate::solver::shared::run::Run;

/// One method runs at a time, so their states share the room in a stored state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Adaptive(Adaptive),
    Bundle(Bundle),
    Annealing(Annealing),
    Probes(Probes),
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
            // Their metrics stay in the diagonal, which is taken up when it proves useful.
            Self::Published(_) => Self::Published(Published::default()),
            _ => Self::default(),
        }
    }

    /// The form of the quasi-Newton model that it needs.
    #[inline]
    pub fn form(&self) -> Form {
        if let Self::Published(_) = self { Form::Compact } else { Form::Projected }
    }

    pub fn is_quasi_newton(&self) -> bool {
        matches!(self, Self::Adaptive(_) | Self::Published(_))
    }

    pub fn is_bundle(&self) -> bool {
        matches!(self, Self::Bundle(_))
    }

    pub fn is_annealing(&self) -> bool {
        matches!(self, Self::Annealing(_))
    }

    /// The published method reports its own iterates only.
    pub(super) fn gives_interludes(&self) -> bool {
        !matches!(self, Self::Published(_))
    }

    pub(super) fn kind(&self) -> Kind {
        match self {
            Self::Adaptive(_) | Self::Published(_) => Kind::QuasiNewton,
            Self::Bundle(_) => Kind::Bundle,
            Self::Annealing(_) => Kind::Annealing,
            Self::Probes(_) => Kind::Probes,
        }
    }

    /// Gives the run to a method of this `kind`, after a `recent_gain`. False if the bundle method finds no room.
    pub(super) fn hand_over(&mut self, run: &mut Run, kind: Kind, recent_gain: f64) -> bool {
        // Each gives the arrays back in the state that the quasi-Newton steps keep them in.
        let mut expected_gain = 0.0;
        match self {
            Self::Bundle(method) => {
                expected_gain = method.expected_gain(run);
                Bundle::hand_over(run);
            }
            Self::Annealing(method) => expected_gain = method.hand_over(run),
            Self::Probes(_) => run.model.clear(),
            Self::Adaptive(_) | Self::Published(_) => {}
        }
        // A stall leaves natural units, in which a variable at a smooth minimum would be flung far.
        if kind != Kind::QuasiNewton && recent_gain == 0.0 && !run.counts.is_at_start() {
            run.diagonal.fill(1.0);
        }
        let room = if kind == Kind::Bundle { room::take(run) } else { None };
        *self = match (kind, room) {
            (Kind::Bundle, Some(room)) => Self::Bundle(Bundle::take_over(run, room)),
            (Kind::Annealing, _) => {
                Self::Annealing(Annealing::take_over(run, Cycle::first(run, recent_gain)))
            }
            (Kind::Probes, _) => Self::Probes(Probes::take_over(run)),
            _ => Self::Adaptive(Adaptive::aiming_at(expected_gain, run)),
        };
        *run.progress = Progress::new(run.iterate.at.f);
        self.kind() == kind
    }

    /// The θ of its initial matrix; 0 while it has none.
    pub fn theta(&self) -> f64 {
        match self {
            Self::Adaptive(method) => method.scaling.theta,
            Self::Published(method) => method.theta,
            _ => 0.0,
        }
    }

    /// Shows it an iterate that it has not led to. Whatever was learnt elsewhere is dropped, but at the start.
    pub(super) fn begin(&mut self, run: &mut Run, resumes_bundle: bool) {
        if let Self::Published(method) = self {
            return method.begin(run);
        }
        if run.counts.iterations > 0 && run.progress.looked {
            self.hand_over(run, Kind::QuasiNewton, 0.0);
            run.forget_pairs();
        }
        // Only a cut keeps its primal vector, and the last evaluation is not always at the iterate.
        if resumes_bundle || run.keeps_primal && run.options.allows_bundle() {
            self.hand_over(run, Kind::Bundle, 0.0);
        }
    }

    /// Applies its stopping tests to a new iterate.
    #[inline]
    pub(super) fn review(&self, run: &mut Run) -> Next {
        match self {
            Self::Published(_) => stopping::review(run),
            Self::Adaptive(_) => ending::small_gradient(run).unwrap_or_else(|| halting::review(run)),
            _ => ending::small_gradient(run).unwrap_or_else(|| run.go_on()),
        }
    }

    /// Takes over when the quasi-Newton steps halt.
    pub(super) fn recover(&mut self, run: &mut Run, halt: Halt) -> Next {
        if let Self::Adaptive(method) = self {
            method.recover(run, halt)
        } else {
            stopping::give_up(run, halt)
        }
    }

    /// Chooses a direction, and writes its first trial point.
    #[inline]
    pub(super) fn begin_search(&mut self, run: &mut Run, trial: &mut [f64]) -> Next {
        match self {
            Self::Adaptive(method) => method.begin_search(run, trial),
            Self::Bundle(method) => method.go_on(run, trial),
            Self::Annealing(method) => method.go_on(run, trial),
            Self::Probes(method) => method.go_on(run, trial),
            Self::Published(method) => method.algorithm_3_direction(run, trial),
        }
    }

    /// Takes what the phase `asked` wanted at the trial point.
    #[inline]
    pub(super) fn judge_trial(&mut self, run: &mut Run, point: &mut Point, asked: Phase) -> Next {
        match self {
            Self::Adaptive(method) => method.judge_trial(run, point, asked),
            Self::Bundle(method) => method.judge(run, point),
            Self::Annealing(method) => method.judge(run, point),
            Self::Probes(method) => method.judge(run, point),
            Self::Published(method) => method.algorithm_3_step(run, point, asked),
        }
    }

    /// Writes the pending trial point again.
    pub(super) fn write_trial(&self, run: &Run, trial: &mut [f64]) {
        match self {
            Self::Annealing(_) => trial.copy_from_slice(run.line.p),
            _ => drop(run.line.write_trial(&run.iterate, trial)),
        }
    }

    /// Winds up a run that must end now. A line search that `is_searching` moves to its best point.
    pub(super) fn settle(&mut self, run: &mut Run, point: &mut Point, is_searching: bool) {
        match self {
            Self::Adaptive(method) if is_searching => drop(method.accept_lower_end(run, point)),
            Self::Published(method) if is_searching => drop(method.accept_lower_end(run, point)),
            Self::Bundle(method) => method.settle(run, point.x),
            _ => {}
        }
    }
}
