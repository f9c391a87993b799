//! What the solver asks of its caller, and how a run ends.

use std::fmt;

/// What the solver wants next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Evaluate `f` and `g` at `x`.
    Evaluate,
    /// Evaluate `f` alone at `x`. Only with the option `lazy_gradient`.
    Value,
    /// Evaluate `g` at `x`, the point of the last [`Task::Value`]. Only with the option `lazy_gradient`.
    Gradient,
    /// `x`, `f` and `g` hold a new iterate. Look at them, then step again.
    NewIterate,
    /// The run is over. `x`, `f` and `g` hold the best point.
    Done(Status),
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Converged: the projected gradient is at most `gtol`.
    SmallGradient,
    /// Converged at a kink: a convex combination of the gradients within `xtol` is at most `gtol`.
    Stationary,
    /// Converged: no decrease beyond `ftol`, or beyond rounding error, is to be had.
    NoDecrease,
    /// The caller stopped the run.
    Stopped,
    /// `max_iterations` was reached.
    IterationLimit,
    /// `max_evaluations` was reached.
    EvaluationLimit,
    /// f has come down to `target`.
    Target,
    /// The function appears to fall without bound.
    Unbounded,
    /// The function does not fall where its gradient says that it does.
    WrongGradient,
    /// The way down leads to points where the function or its gradient is not finite.
    NotFinite,
    /// The published line search found no lower point where there should be one.
    SearchFailed,
    /// No method can lower f any further, but the gradients do not show a minimum.
    Stalled,
    /// No point near x meets the constraints.
    Infeasible,
}

impl Status {
    /// Whether the point is a minimizer as far as the tolerances can tell.
    pub fn converged(self) -> bool {
        matches!(self, Self::SmallGradient | Self::Stationary | Self::NoDecrease)
    }

    /// The task string of the native interface, at most 60 bytes.
    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::SmallGradient => "CONVERGENCE: projected gradient <= gtol",
            Self::Stationary => "CONVERGENCE: stationary at a kink",
            Self::NoDecrease => "CONVERGENCE: no more decrease to be had",
            Self::Stopped => "STOP: at the caller's request",
            Self::IterationLimit => "STOP: max_iterations reached",
            Self::EvaluationLimit => "STOP: max_evaluations reached",
            Self::Target => "STOP: f has reached the target",
            Self::Unbounded => "ABNORMAL: f appears to be unbounded below",
            Self::WrongGradient => "ABNORMAL: f and g disagree; the gradient is likely wrong",
            Self::NotFinite => "ABNORMAL: f or g is not finite on the way down",
            Self::SearchFailed => "ABNORMAL: line search failed; a kink or a wrong gradient",
            Self::Stalled => "ABNORMAL: stalled, with no evidence of a minimum",
            Self::Infeasible => "ABNORMAL: infeasible; no point nearby meets the constraints",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.text())
    }
}
