//! What kind of kinks the last steps have met, from the stored pairs.

use crate::linalg::plain::vectors::{coherence, nonzeros, weighted_square};
use crate::solver::run::Run;
use crate::solver::subgradient::least_recent_gradient;

/// A gradient that has at most one variable in this many comes from a single piece of a maximum.
const SPARSE: usize = 16;
/// k gradients that each meet new kinks combine to no less than about 1/k of one, as each undoes only the one
/// before. A combination shorter than this multiple of that has met the same kinks again and again.
const CANCELLED: f64 = 0.5;
/// The coherence above which kinks count as separable, and that below which they cease to.
const SEPARABLE: (f64, f64) = (0.93, 0.75);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    /// More than the pairs can remember. Assumed until the pairs say otherwise.
    #[default]
    Crowded,
    /// So few that the pairs hold them all.
    Few,
    /// Each within a variable, or a small group. The diagonal learns those.
    Separable,
    /// Ties among the sparse pieces of a maximum.
    Pieces,
}

/// A ring that is less than half full says too little to overturn the `last` verdict.
pub fn classify(run: &mut Run, last: Kind) -> Kind {
    run.bind_to_gradient();
    let samples = least_recent_gradient(&run.iterate, &run.model, run.line.p);
    let (iterate, pairs) = (&run.iterate, run.model.pairs());
    let square = |v: &[f64]| weighted_square(v, run.diagonal, iterate.groups, iterate.reducer);
    let informed = 2 * run.model.ring.chain >= run.model.shape.pairs;
    let cancelled =
        || square(run.line.p) * (samples * samples) as f64 <= CANCELLED * CANCELLED * square(iterate.g);
    if if informed { cancelled() } else { last == Kind::Few } {
        return Kind::Few;
    }
    if SPARSE * nonzeros(iterate.g, iterate.reducer) <= iterate.reducer.n() {
        return Kind::Pieces;
    }
    let total: f64 =
        (0..pairs.s.count).map(|age| coherence(pairs.s.age(age), pairs.y.age(age), iterate.reducer)).sum();
    let needed = if last == Kind::Separable { SEPARABLE.1 } else { SEPARABLE.0 };
    if total > needed * pairs.s.count as f64 { Kind::Separable } else { Kind::Crowded }
}
