//! What the stages of a run say to each other.

use super::evidence::Fall;
use super::phase::Phase;
use crate::status::Status;

/// What a stage hands on to.
pub enum Next {
    /// The iterate is a point that no method has seen: the start, or a lower one just inside a bound.
    Begin,
    /// The caller has seen a new iterate, which faces the stopping tests.
    Review,
    /// The method is ready for another step, unless another method should take it.
    Proceed,
    /// The method chooses its next trial point from the iterate.
    Search,
    /// The caller evaluates the trial point.
    Evaluate,
    /// The method judges the trial point.
    Judge,
    /// It has found a new iterate, by a move of this length.
    Advanced(f64),
    /// A line search has found no lower point.
    Halted(Halt),
    /// The method has nothing left. Its [evidence](super::evidence) is a fall of at most so much.
    Claim(Fall),
    /// Its turn is over.
    Yield(Reason),
    End(Status),
    /// Return to the caller.
    Wait(Phase),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Halt {
    /// The model's direction does not point down.
    NoDirection,
    /// The line search found no lower point.
    FailedSearch,
    /// Many steps have gained next to nothing.
    Stall,
}

/// Why a method's turn is over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// The quasi-Newton steps cross kinks.
    Kinked,
    /// The bundle method meets none.
    Smooth,
    /// It meets more than its cuts can learn for a fair price.
    Crowded,
    /// It meets more than it has room for.
    Full,
    /// The method has nothing left, and its evidence falls short.
    Stalled,
}
