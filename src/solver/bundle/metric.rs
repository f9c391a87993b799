//! The metric in which a step is short: a diagonal D, stiffened by springs.
//!
//! **Springs.** Shor's r-algorithm (1971) shrinks space along the jump y between the last two gradients, which points
//! across the valley. That adds (yᵀd)²/σ to the squared length of a step. Since y is the difference of two cuts, the
//! term needs no vector of its own: in the dual problem it is a spring between them. So it costs the same at any n, and
//! is exact with any bounds.
//!
//! **The diagonal** learns the units of the variables, which would take too many springs.

use super::Parts;
use super::cuts::{Cuts, live};
use super::dual::{revise_gram, revision_work};
use crate::bounds::LANES;
use crate::linalg::plain::bounded::set_wanted;
use crate::linalg::plain::metric::{add_squares, balance_units};
use crate::linalg::plain::vectors::{scale, store_loose};

/// What a spring multiplies lengths along y by.
const DILATION: f64 = 2.0;
/// No spring is stiffer than this many times the diagonal, since the dual problem loses as many digits.
const STIFFEST: f64 = 1e6;
/// A squared jump below this share of the squared gradients is lost in the rounding of their Gram matrix.
const LEAST_JUMP: f64 = 1e-7;
/// Each slice costs a new factor, so more than these would not pay.
const SLICES: [usize; 4] = [1, 2, 4, 8];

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

/// Adapts the diagonal to the slopes of the cuts, and to how far each variable has come since it was last adapted. Returns
/// the steps until that is next due.
///
/// All products of the cuts change with it. Where one call cannot pay for that, the groups of variables are dealt into
/// *slices*, which take turns at shorter intervals. Where it cannot pay for a slice either, the diagonal stays as it is.
pub(super) fn rescale(parts: &mut Parts, step: usize, squares: &mut [f64]) -> usize {
    let (free, whole) = (parts.free(), interval(parts.cuts.len()));
    let Parts { cuts, iterate, line, h, .. } = parts;
    let Some(slices) = SLICES.into_iter().find(|slices| can_revise(cuts, free / slices)) else { return 0 };
    // A power of two keeps the turns in order while the number of cuts drifts.
    let wait = if slices == 1 { whole } else { 1 << (3 * whole / (2 * slices)).ilog2() };
    let has_turn = |group: usize| group % slices == step / wait % slices;

    let (origin, groups) = iterate.origin_and_groups();
    for (k, group) in groups.iter_mut().enumerate() {
        group.wanted = if has_turn(k) { group.active } else { u8::MAX };
    }
    squares.fill(0.0);
    for j in live(&cuts.program) {
        let square = cuts.program.square(j);
        if square.is_normal() {
            add_squares(cuts.gradients.get(j), square.recip(), squares);
        }
    }
    if slices == 1 {
        balance_units((origin, groups), (line.lower_g, squares), h);
        revise_gram(cuts, (origin, h, groups), None, free);
    } else {
        line.p.copy_from_slice(h);
        balance_units((origin, groups), (line.lower_g, squares), h);
        line.p.iter_mut().zip(&**h).for_each(|(old, new)| *old = new - *old);
        revise_gram(cuts, (origin, line.p, groups), Some(|group| !group.wanted), free / slices);
        set_wanted(groups, |group| group.active);
    }
    cuts.program.factorize();
    let places = origin.x.chunks(LANES).zip(line.lower_g.chunks_mut(LANES)).enumerate();
    places.filter(|&(k, _)| has_turn(k)).for_each(|(_, (x, anchor))| store_loose(x, anchor));
    wait
}

fn can_revise(cuts: &Cuts, rows: usize) -> bool {
    cuts.program.budget.affords(revision_work(cuts, rows))
}

/// Starts afresh in natural units, scaled so that the cuts in use keep their length and t its meaning.
///
/// That cannot be done in slices, since the old products would cancel. So if it costs too much, the idle cuts are dropped.
pub(super) fn restart(parts: &mut Parts, step: usize) {
    let free = parts.free();
    let Parts { cuts, iterate, h, .. } = parts;
    let before = cuts.program.mean_square();
    cuts.program.remove_springs();
    if !can_revise(cuts, free) {
        cuts.drop_idle(step);
    }
    iterate.take_natural_units(live(&cuts.program).map(|j| cuts.gradients.get(j)), h);
    set_wanted(iterate.groups, |group| group.active);
    // In natural units the products would have the size of f², which may overflow.
    scale(h, iterate.at.f.abs().max(1.0).recip());
    revise_gram(cuts, (iterate.origin(), h, iterate.groups), None, free);
    let growth = cuts.program.mean_square() / before;
    if growth.is_normal() {
        scale(h, growth.recip());
        cuts.program.scale(growth.recip());
    }
    cuts.program.factorize();
    cuts.program.budget.draw_reserve();
}
