//! The passes of a bundle step: two reads of the cuts, and the box's part in the dual problem.

use std::iter::once;

use fearless_simd::prelude::*;

use super::products::{SetBits, multiply, next_tile};
use super::sweep::{Place, RUN, each_group, sweep};
use super::{BLOCK, blocks};
use crate::bounds::{Bounds, Group, LANES};
use crate::linalg::Origin;
use crate::linalg::plain::bounded::Census;
use crate::linalg::simd::{Doubles, vectorized};
use crate::linalg::threads::{Span, divide, divide_products};

/// The groups that are staged at a time. Two such vectors stay in the first-level cache.
const STAGE: usize = 128;

/// `sum` ← Σ weight·column. It fuses no multiplication with an addition, so its bits are the same on any processor.
/// It begins at the end, which the products have left in the cache.
pub fn combine<'c>(terms: impl Iterator<Item = (f64, &'c [f64])> + Clone + Sync, sum: &mut [f64]) {
    divide(sum.len(), sum, |span, sum| {
        vectorized!(simd => for block in blocks(span.all_groups(), BLOCK).rev() {
            let sum = &mut sum[..span.n];
            sum[LANES * block.start..span.n.min(LANES * block.end)].fill(0.0);
            let mut terms = terms.clone();
            while let Some((mut tile, count)) = next_tile::<_, 8>(&mut terms) {
                for (j, (weight, column)) in tile.iter_mut().enumerate() {
                    (*weight, *column) = (if j < count { *weight } else { 0.0 }, span.of(column));
                }
                let [a, b, c, d, e, f, g, h] = tile;
                each_group(simd, span.n, block.clone(), #[inline(always)] |at| {
                    let first = (at.load(a.1) * a.0 + at.load(b.1) * b.0) + (at.load(c.1) * c.0 + at.load(d.1) * d.0);
                    let second = (at.load(e.1) * e.0 + at.load(f.1) * f.0) + (at.load(g.1) * g.0 + at.load(h.1) * h.0);
                    at.store(sum, at.load(sum) + first + second);
                });
            }
        })
    });
}

/// One read of the cuts for their products with h∘g outside the active set, and with the `step`. The sums are
/// added to `products`, and left partial.
pub fn with_gradient_and_step<'c>(
    columns: impl Iterator<Item = (usize, &'c [f64])> + Clone + Sync,
    (h, groups): (&[f64], &[Group]),
    (g, from, to): (&[f64], &[f64], &[f64]),
    products: [&mut [f64]; 2],
) {
    divide_products(g.len(), ((), products), |span, (), [with_g, with_step]| {
        vectorized!(simd => {
            let (g, h, from, to, groups) = (span.of(g), span.of(h), span.of(from), span.of(to), span.groups(groups));
            let (mut weighted, mut step) = ([[0.0; LANES]; STAGE], [[0.0; LANES]; STAGE]);
            for block in blocks(span.all_groups(), STAGE) {
                each_group(simd, span.n, block.clone(), #[inline(always)] |at| {
                    at.stage(&mut weighted, at.load(g).finite().only(at.mask(!groups[at.group].active)) * at.load(h));
                    at.stage(&mut step, at.load(to) - at.load(from));
                });
                multiply::<_, 2, 6, 12>(
                    (simd, span),
                    columns.clone(),
                    blocks(block, RUN),
                    #[inline(always)]
                    |at| [at.staged(&weighted), at.staged(&step)],
                    #[inline(always)]
                    |j, [a, b]| {
                        with_g[j] += a;
                        with_step[j] += b;
                    },
                );
            }
        })
    });
}

/// The step d = P(x + t·u) − x that the multipliers give, where u = −h∘z and z combines the cuts.
#[derive(Clone, Copy)]
pub struct Prox<'a> {
    pub origin: Origin<'a>,
    pub h: &'a [f64],
    pub t: f64,
}

/// The same without the reducer, which stays with the caller's thread.
#[derive(Clone, Copy)]
struct Projection<'a> {
    x: &'a [f64],
    bounds: Bounds<'a>,
    h: &'a [f64],
    t: f64,
}

impl<'a> From<Prox<'a>> for Projection<'a> {
    fn from(Prox { origin: Origin { x, bounds, .. }, h, t }: Prox<'a>) -> Self {
        Self { x, bounds, h, t }
    }
}

impl Projection<'_> {
    #[inline(always)]
    fn within(self, span: Span) -> Self {
        Self { x: span.of(self.x), bounds: span.bounds(self.bounds), h: span.of(self.h), ..self }
    }

    /// d, and the variables that the box holds.
    #[inline(always)]
    fn step<S: Simd, V: Doubles<S>>(&self, at: Place<S, V>, group: Group, u: V) -> (V, V::Mask) {
        let (x, free, mut room) = (at.load(self.x), u * self.t, at.limits(self.bounds, group));
        (room.lower, room.upper) = (room.lower - x, room.upper - x);
        (room.clip(free), free.simd_le(room.lower) | free.simd_ge(room.upper))
    }
}

/// What [`hold`] learns about d.
#[derive(Clone, Copy)]
pub struct Holding {
    /// −zᵀd.
    pub descent: f64,
    /// The size of the wanted set, and of its difference from the active one.
    pub held: usize,
    pub changes: usize,
    /// Whether a variable that is held has to move to its bound.
    pub displaces: bool,
}

/// Makes the variables that the box holds the wanted set.
pub fn hold(prox: Prox, groups: &mut [Group], u: &[f64]) -> Holding {
    let (reducer, prox) = (prox.origin.reducer, Projection::from(prox));
    let sums = divide(u.len(), groups, |span, groups| {
        vectorized!(simd => {
            let (prox, u, mut displaced) = (prox.within(span), span.of(u), 0);
            let tallies = sweep(simd, span.n, #[inline(always)] |at, [descent]| {
                let (u, group) = (at.load(u), &mut groups[at.group]);
                let (d, held) = prox.step(at, *group, u);
                at.assign(&mut group.wanted, held);
                *descent += (u * d / at.load(prox.h)).only(d.simd_ne(0.0));
                displaced |= at.set(held & d.simd_ne(0.0));
            });
            let Census([held, _, changes]) = Census::take(groups);
            [tallies.sum(0), held, changes, displaced.into()]
        })
    });
    let ([descent, held, changes, displaced], []) = reducer.combine(sums, []);
    Holding { descent, held: held as usize, changes: changes as usize, displaces: displaced > 0.0 }
}

/// Adds to `products` those of the cuts with the part of d in the wanted set. The sums are left partial.
pub fn with_held_step<'c>(
    columns: impl Iterator<Item = (usize, &'c [f64])> + Clone + Sync,
    (prox, groups, u): (Prox, &[Group], &[f64]),
    products: &mut [f64],
) {
    let prox = Projection::from(prox);
    divide_products(u.len(), ((), [products]), |span, (), [products]| {
        vectorized!(simd => {
            let (prox, u, groups) = (prox.within(span), span.of(u), span.groups(groups));
            for block in blocks(span.all_groups(), u64::BITS as usize) {
                let mut touched = SetBits { first: block.start, bits: 0 };
                each_group(simd, span.n, block, #[inline(always)] |at| {
                    let group = groups[at.group];
                    if group.wanted != 0 {
                        let moves = at.set(prox.step(at, group, at.load(u)).0.simd_ne(0.0)) & group.wanted;
                        touched.bits |= u64::from(moves != 0) << (at.group - touched.first);
                    }
                });
                if touched.bits != 0 {
                    multiply::<_, 1, 8, 8>(
                        (simd, span),
                        columns.clone(),
                        once(touched),
                        #[inline(always)]
                        |at| {
                            let (d, held) = prox.step(at, groups[at.group], at.load(u));
                            [d.only(held)]
                        },
                        #[inline(always)]
                        |j, [product]| products[j] += product,
                    );
                }
            }
        })
    });
}

/// The box's part of the dual function along the way from `old` to `new`, two values of u: its slope at the start,
/// and its slope and the size of its curvature at the `share` given.
pub fn dual_slopes(prox: Prox, groups: &[Group], (old, new): (&[f64], &[f64]), share: f64) -> [f64; 3] {
    let (reducer, prox) = (prox.origin.reducer, Projection::from(prox));
    let sums = divide(old.len(), (), |span, ()| {
        vectorized!(simd => {
            let (prox, old, new, groups) = (prox.within(span), span.of(old), span.of(new), span.groups(groups));
            let tallies = sweep(simd, span.n, #[inline(always)] |at, [first, slope, curvature]| {
                let (u, group) = (at.load(old), groups[at.group]);
                let change = at.load(new) - u;
                let z = (change / at.load(prox.h)).only(change.simd_ne(0.0));
                let (d, held) = prox.step(at, group, change.mul_add(share, u));
                *first -= z * prox.step(at, group, u).0;
                *slope -= z * d;
                *curvature += (z * change * prox.t).only(!held);
            });
            tallies.sums()
        })
    });
    reducer.combine(sums, []).0
}
