//! What the layers over the engine share. A layer turns the caller's evaluations into those of inner runs.

pub mod ledger;
pub mod record;
pub mod sample;

use crate::bounds::Bounds;
use crate::error::Result;
use crate::linalg::reduction::Reducer;
use crate::options::Options;
use crate::solver::Point;
use crate::solver::engine::State;
use crate::status::Task;

/// A minimizer within the bounds, which a layer drives as a caller would. Each evaluation comes with an `attached` vector,
/// which it treats as a primal one.
pub trait Inner {
    /// Begins a run at `x`. Its first task is to evaluate there.
    fn start(&mut self, options: Options, warm: bool, x: &mut [f64], attached: &[f64]);
    fn step(&mut self, point: &mut Point, attached: &[f64]) -> Result<Task>;
    /// `combined` ← the attached vectors by the weights of the cuts.
    fn combine(&mut self, attached: &[f64], combined: &mut [f64]) -> Result<()>;
    fn state(&mut self) -> &mut State;
}

/// What stays the same during a call.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// Those of the whole run.
    pub options: &'a Options,
    pub bounds: Bounds<'a>,
    pub reducer: &'a Reducer,
}
