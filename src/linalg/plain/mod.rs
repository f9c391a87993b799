//! The passes over the variables that a run makes only now and then, as plain loops.

pub mod bounded;
pub mod metric;
pub mod scales;
pub mod vectors;
