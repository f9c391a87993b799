//! The numbers that C sees. They never change.

use std::ffi::c_int;

use crate::{ErrorKind, Status, Task, Verdict};

/// The bytes of a task buffer: 60 characters and a NUL.
pub const NQN_TASK_SIZE: usize = 61;

/// The call succeeded. Every error is negative, and `nqn_last_error` gives its cause.
pub const NQN_OK: c_int = 0;

/// Task "FG_START" or "FG_LNSRCH": evaluate f and g at x.
pub const NQN_FG: c_int = 1;
/// Task "F_ONLY": evaluate f at x. Only with the option lazy_gradient.
pub const NQN_F: c_int = 2;
/// Task "G_ONLY": evaluate g at x, the point of the last NQN_F. Only with the option lazy_gradient.
pub const NQN_G: c_int = 3;
/// Task "NEW_X": x, f and g hold a new iterate.
pub const NQN_NEW_X: c_int = 4;

/// Converged: the projected gradient is at most gtol. Codes from 10 up end a run, and those from 10 to
/// 19 are convergence.
pub const NQN_CONVERGED_GRADIENT: c_int = 10;
/// Converged at a kink: a convex combination of the gradients within xtol is at most gtol.
pub const NQN_CONVERGED_STATIONARY: c_int = 11;
/// Converged: no decrease beyond ftol, or beyond rounding error, is to be had.
pub const NQN_CONVERGED_DECREASE: c_int = 12;
/// The caller stopped the run. Codes from 20 to 29 are stops.
pub const NQN_STOPPED: c_int = 20;
/// max_iterations was reached.
pub const NQN_STOPPED_ITERATIONS: c_int = 21;
/// max_evaluations was reached.
pub const NQN_STOPPED_EVALUATIONS: c_int = 22;
/// f has come down to the option target.
pub const NQN_STOPPED_TARGET: c_int = 23;
/// f appears to be unbounded below. Codes from 30 to 39 are failures.
pub const NQN_ABNORMAL_UNBOUNDED: c_int = 30;
/// f does not fall where the gradient says that it does; try `nqn_check_gradient`.
pub const NQN_ABNORMAL_GRADIENT: c_int = 31;
/// The way down leads to points where f or g is not finite.
pub const NQN_ABNORMAL_NOT_FINITE: c_int = 32;
/// The published line search found no lower point. Only with strategy=paper.
pub const NQN_ABNORMAL_SEARCH: c_int = 33;
/// No point near x meets the constraints. The figure "worst_row" names the row that is missed most.
pub const NQN_ABNORMAL_INFEASIBLE: c_int = 34;
/// No method can lower f any further, but the gradients do not show a minimum.
pub const NQN_ABNORMAL_STALLED: c_int = 35;

/// From `nqn_check_gradient`: x is on a kink, and the gradient is right on each side.
pub const NQN_GRADIENT_KINK: c_int = 40;
/// From `nqn_check_gradient`: the gradient is wrong.
pub const NQN_GRADIENT_WRONG: c_int = 41;

/// A pointer, a size, a bound or the starting point is invalid.
pub const NQN_ERROR_ARGUMENT: c_int = -1;
/// An option is unknown, or its value is out of range.
pub const NQN_ERROR_OPTION: c_int = -2;
/// The call makes no sense at this point of a run.
pub const NQN_ERROR_ORDER: c_int = -3;
/// Memory ran out.
pub const NQN_ERROR_MEMORY: c_int = -4;
/// f or g is not finite at the starting point.
pub const NQN_ERROR_OBJECTIVE: c_int = -5;
/// A checkpoint is cut, damaged, too new or for another n.
pub const NQN_ERROR_CHECKPOINT: c_int = -6;
/// A bug in this library.
pub const NQN_ERROR_INTERNAL: c_int = -7;
/// The function that combines sums over the processes has failed. The run is over.
pub const NQN_ERROR_COMMUNICATION: c_int = -8;

pub(super) fn of_task(task: Task) -> c_int {
    match task {
        Task::Evaluate => NQN_FG,
        Task::Value => NQN_F,
        Task::Gradient => NQN_G,
        Task::NewIterate => NQN_NEW_X,
        Task::Done(Status::SmallGradient) => NQN_CONVERGED_GRADIENT,
        Task::Done(Status::Stationary) => NQN_CONVERGED_STATIONARY,
        Task::Done(Status::NoDecrease) => NQN_CONVERGED_DECREASE,
        Task::Done(Status::Stopped) => NQN_STOPPED,
        Task::Done(Status::IterationLimit) => NQN_STOPPED_ITERATIONS,
        Task::Done(Status::EvaluationLimit) => NQN_STOPPED_EVALUATIONS,
        Task::Done(Status::Target) => NQN_STOPPED_TARGET,
        Task::Done(Status::Unbounded) => NQN_ABNORMAL_UNBOUNDED,
        Task::Done(Status::WrongGradient) => NQN_ABNORMAL_GRADIENT,
        Task::Done(Status::NotFinite) => NQN_ABNORMAL_NOT_FINITE,
        Task::Done(Status::SearchFailed) => NQN_ABNORMAL_SEARCH,
        Task::Done(Status::Stalled) => NQN_ABNORMAL_STALLED,
        Task::Done(Status::Infeasible) => NQN_ABNORMAL_INFEASIBLE,
    }
}

pub(super) fn of_verdict(verdict: Verdict) -> c_int {
    match verdict {
        Verdict::Agrees => NQN_OK,
        Verdict::Kink => NQN_GRADIENT_KINK,
        Verdict::Wrong => NQN_GRADIENT_WRONG,
    }
}

pub(super) fn of_error(kind: ErrorKind) -> c_int {
    match kind {
        ErrorKind::Argument => NQN_ERROR_ARGUMENT,
        ErrorKind::Option => NQN_ERROR_OPTION,
        ErrorKind::Order => NQN_ERROR_ORDER,
        ErrorKind::Memory => NQN_ERROR_MEMORY,
        ErrorKind::Objective => NQN_ERROR_OBJECTIVE,
        ErrorKind::Checkpoint => NQN_ERROR_CHECKPOINT,
        ErrorKind::Internal => NQN_ERROR_INTERNAL,
        ErrorKind::Communication => NQN_ERROR_COMMUNICATION,
    }
}
