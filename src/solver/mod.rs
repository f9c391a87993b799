//! The solver, in three layers. Imports run downwards only.
//!
//! 1. [`engine`] is the loop, with the whole state of a run.
//! 2. The methods take the steps. [`selection`] chooses among them, and [`ending`] says when to stop.
//! 3. [`shared`] is what all of those work on.

mod adaptive;
mod annealing;
mod bundle;
pub mod ending;
pub mod engine;
mod probes;
mod published;
mod selection;
pub mod shared;

pub use engine::{Engine, not_started};
pub use shared::iterate::Point;
