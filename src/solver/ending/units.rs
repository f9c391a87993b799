//! The units in which a method starts afresh.

use crate::linalg::plain::scales::take_units;
use crate::solver::run::Run;
use crate::solver::tolerance::size_of_f;

/// A variable that f hardly feels gets a unit of at most this many times its size: 1/√ε.
const LARGEST_UNIT: f64 = 1e8;

#[derive(Clone, Copy)]
pub enum Units {
    /// For each variable, the move that would change f by its own size at the steepest slope that the variable has
    /// shown of late. These are the same whatever units the user chose.
    Natural,
    /// Natural units that the probes have set already.
    Probed,
    /// The user's.
    Given,
    /// Those in use.
    Learnt,
}

/// Sets the diagonal to the squares of the natural units.
pub fn take_natural_units(run: &mut Run) {
    let size = size_of_f(run.iterate.at.f, run.iterate.at.first_f);
    take_units(run.iterate.origin(), run.model.pairs().y, (size, LARGEST_UNIT), run.diagonal);
}
