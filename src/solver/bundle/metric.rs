//! The metric in which a step is short: a diagonal D, stiffened by springs.
//!
//! **Springs.** Shor's r-algorithm (1971) shrinks space along the jump y between the last two gradients, which points
//! across the valley. That adds (yᵀd)²/σ to the squared length of a step. Since y is the difference of two cuts, the
//! term needs no vector of its own: in the dual problem it is a spring between them. So it costs the same at any n, and
//! is exact with any bounds.
//!
//! **The diagonal** learns the units of the variables, which would take too many springs.

use super::cuts::{Cuts, live};
use super::dual::revise_gram;
use crate::bounds::Group;
use crate::linalg::Origin;
use crate::linalg::plain::bounded::set_wanted;
use crate::linalg::plain::metric::{add_squares, balance_units};
use crate::linalg::plain::vectors::{LooseReal, scale, store_loose};
use crate::solver::shared::iterate::Iterate;

/// What a spring multiplies lengths along y by.
const DILATION: f64 = 2.0;
/// No spring is stiffer than this many times the diagonal, since the dual problem loses as many digits.
const STIFFEST: f64 = 1e6;
/// A squared jump below this share of the squared gradients is lost in the rounding of their Gram matrix.
const LEAST_JUMP: f64 = 1e-7;

/// The steps until the diagonal is next adapted. That renews the Gram matrix, for the work of a step for every few `cuts`.
pub fn interval(cuts: usize) -> usize {
    (cuts / 2).clamp(8, 4095)
}

/// Ties the `newest` cut to the one before it. Returns the share of their squared jump that the older springs and the
/// cuts in use leave unexplained.
pub fn dilate(cuts: &mut Cuts, newest: usize, before: usize) -> f64 {
    let least = LEAST_JUMP * (cuts.program.square(newest) + cuts.program.square(before));
    let mut novelty = 0.0;
    cuts.program.add_spring(newest, before, |[square, left, unexplained]| {
        (square > least).then(|| {
            novelty = unexplained.max(0.0) / square;
            (left / (DILATION * DILATION - 1.0)).max(square / STIFFEST)
        })
    });
    novelty
}

/// Adapts the diagonal `h` to the slopes of the cuts, and to how far each variable has come from its `anchor`.
pub fn rescale(
    cuts: &mut Cuts,
    (origin, groups): (Origin, &mut [Group]),
    h: &mut [f64],
    (anchor, squares): (&mut [LooseReal], &mut [f64]),
) {
    set_wanted(groups, |group| group.active);
    squares.fill(0.0);
    for j in live(&cuts.program) {
        let square = cuts.program.square(j);
        if square.is_normal() {
            add_squares(cuts.gradients.get(j), square.recip(), squares);
        }
    }
    balance_units((origin, groups), (anchor, squares), h);
    store_loose(origin.x, anchor);
    revise_gram(cuts, (origin, h, groups), None);
}

/// Starts afresh in natural units, scaled so that the cuts in use keep their length and t its meaning.
pub fn restart(cuts: &mut Cuts, iterate: &mut Iterate, h: &mut [f64]) {
    let before = cuts.program.mean_square();
    cuts.program.remove_springs();
    iterate.take_natural_units(live(&cuts.program).map(|j| cuts.gradients.get(j)), h);
    set_wanted(iterate.groups, |group| group.active);
    // In natural units the products would have the size of f², which may overflow.
    scale(h, iterate.at.f.abs().max(1.0).recip());
    revise_gram(cuts, (iterate.origin(), h, iterate.groups), None);
    let growth = cuts.program.mean_square() / before;
    if growth.is_normal() {
        scale(h, growth.recip());
        cuts.program.scale(growth.recip());
    }
}
