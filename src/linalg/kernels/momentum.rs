//! The one pass of an annealing step.

use fearless_simd::prelude::*;

use super::sweep::sweep;
use crate::bounds::Group;
use crate::linalg::Origin;
use crate::linalg::simd::{Doubles, vectorized};
use crate::linalg::threads::divide;

/// The arrays that the steps carry along.
pub struct Trajectory<'a> {
    /// The point to evaluate next.
    pub position: &'a mut [f64],
    pub velocity: &'a mut [f64],
    /// w, the running mean square of each derivative.
    pub mean_square: &'a mut [f64],
    /// u, the share of the step that each variable gets.
    pub mobility: &'a mut [f64],
}

/// The numbers of one step. The metric is D = u/√(w + `floor`).
#[derive(Clone, Copy)]
pub struct Impulse {
    /// The gradient is multiplied by this first, which keeps its squares in range.
    pub unit: f64,
    pub floor: f64,
    /// The weight of the new gradient in w.
    pub weight: f64,
    /// η.
    pub step: f64,
    /// β.
    pub momentum: f64,
}

/// What a step learns about the gradient g, outside its binding set.
#[derive(Clone, Copy, Debug, Default)]
pub struct Vibration {
    pub finite: bool,
    /// ‖P(x − g) − x‖∞.
    pub projected_gradient: f64,
    /// gᵀDg.
    pub power: f64,
    /// The same sum with w in place of g².
    pub usual_power: f64,
}

/// Takes g at the `origin`, and makes Nesterov's step from there:
///
/// ```text
/// w ← w + weight·(g² − w),    v ← βv − ηDg,    position ← P(x + βv − ηDg),    v ← 0 where P acts.
/// ```
///
/// A derivative that presses on a bound, or is not finite, counts as 0. One that is 0 leaves its w alone, and the first
/// that is not sets it: a variable that f seldom feels would otherwise be flung far. The binding set becomes the wanted set.
pub fn momentum_step(
    origin: Origin,
    groups: &mut [Group],
    path: &mut Trajectory,
    impulse: Impulse,
) -> Vibration {
    let Impulse { unit, floor, weight, step, momentum } = impulse;
    let (Origin { x, g, bounds, .. }, mobility) = (origin, &*path.mobility);
    let written = (groups, (&mut *path.position, (&mut *path.velocity, &mut *path.mean_square)));
    let (sums, maxima) = divide(x.len(), written, |span, (groups, (position, (velocity, mean_square)))| {
        vectorized!(simd => {
            let (x, g, mobility, bounds, n) = (span.of(x), span.of(g), span.of(mobility), span.bounds(bounds), span.n);
            let (position, velocity, mean_square) = (&mut position[..n], &mut velocity[..n], &mut mean_square[..n]);
            let mut not_finite = 0;
            let tallies = sweep(simd, n, #[inline(always)] |at, [power, usual, projected]| {
                let (x, raw, group) = (at.load(x), at.load(g), &mut groups[at.group]);
                let limits = at.limits(bounds, *group);
                let binding = limits.binding(x, raw);
                at.assign(&mut group.wanted, binding);
                let counts = !binding & raw.is_finite();
                let g = raw.only(counts);
                *projected = projected.max(limits.projected(x, g).abs());

                let (g, w) = (g * unit, at.load(mean_square));
                let w = w.simd_eq(0.0).select(g * g, w);
                let w = g.simd_eq(0.0).select(w, g.mul_sub(g, w).mul_add(weight, w));
                let metric = at.load(mobility) / (w + floor).sqrt();
                *power = (metric * g).mul_add(g, *power);
                *usual = metric.only(counts).mul_add(w, *usual);

                let (v, kick) = (at.load(velocity), metric * g * step);
                let v = v.mul_sub(momentum, kick);
                let unclipped = x + v.mul_sub(momentum, kick);
                let next = limits.clip(unclipped);
                not_finite |= at.set(!((binding | counts) & unclipped.is_finite()));
                at.store(mean_square, w);
                at.store(velocity, v.only(next.simd_eq(unclipped)));
                at.store(position, next);
            });
            (tallies.sums(), [tallies.max(2), not_finite.into()])
        })
    });
    origin.reducer.note_gradient(maxima[1] > 0.0);
    let ([power, usual_power], [projected_gradient, not_finite]) = origin.reducer.combine(sums, maxima);
    let finite = not_finite == 0.0 && power.is_finite();
    Vibration { finite, projected_gradient, power, usual_power }
}
