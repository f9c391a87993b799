//! Full-memory BFGS as a triangular factor, B = RᵀR, with the free variables ordered first.
//!
//! The leading block of R is then the factor of B_FF. A pair, or a variable that changes sides, costs
//! O(n²) in plane rotations (Gill, Golub, Murray and Saunders, 1974), and nothing is ever refactored.
//! At a kink the condition of B passes 1/ε, where B itself would lose definiteness and R does not.
//!
//! So even single precision leaves R fourteen digits of B. Where the doubles do not fit, it is stored that way, in place of
//! all the pairs but one. That has room for twice as many variables:
//!
//! ```text
//! double  │ S: pairs                             │ the pool: Y … R, the order, scratch │
//! single  │ s │ scratch, the unit, the order, R… │ y │ …R                              │
//! ```

mod triangle;

use super::{Request, Shape, carve};
use crate::bounds::{Group, LANES, bit, is_wanted};
use crate::linalg::kernels::direction::Seed;
use crate::linalg::kernels::rows::{Entry, as_singles, axpy, dot};
use crate::linalg::lapack::Rotation;
use crate::linalg::packed;
use crate::linalg::simd::vectorized;
use triangle::{Triangle, whole_rows};

/// The doubles of a factor in double precision.
pub const fn len(n: usize) -> usize {
    packed::len(n) + 3 * n
}

/// Whether one in single precision fits a model of this shape.
pub fn fits_in_singles(&Shape { n, pairs, pool, .. }: &Shape) -> bool {
    let beside_s = (2 * pairs * n).checked_sub(5 * n + 2).filter(|_| n <= 4 * pool / n.max(1) + 4 * pairs);
    beside_s.is_some_and(|room| packed::len(n) - whole_rows(n, room) <= 2 * (pool - n))
}

pub struct Factor<'a, T> {
    /// R over the unit.
    r: Triangle<'a, T>,
    /// It keeps single precision within its range. Doubles need none.
    unit: Option<&'a mut f64>,
    /// The variable at each position. Whole numbers, stored as entries to share the one workspace.
    order: &'a mut [T],
    scratch: &'a mut [f64],
}

fn is_active(groups: &[Group], i: usize) -> bool {
    groups[i / LANES].active & bit(i) != 0
}

#[inline(always)]
fn variable<T: Entry>(&stored: &T) -> usize {
    stored.into() as usize
}

impl<'a> Factor<'a, f64> {
    pub fn in_doubles(space: &'a mut [f64], n: usize) -> Self {
        let [entries, order, scratch] = carve(space, [packed::len(n), n, n]);
        Self { r: Triangle::new([entries, &mut []], n), unit: None, order, scratch }
    }
}

impl<'a> Factor<'a, f32> {
    pub fn in_singles([first, second]: [&'a mut [f64]; 2], n: usize) -> Self {
        let rest = first.len() - n - 1;
        let [scratch, unit, first] = carve(first, [n, 1, rest]);
        let (order, first) = as_singles(first).split_at_mut(n);
        Self { r: Triangle::new([first, as_singles(second)], n), unit: unit.first_mut(), order, scratch }
    }
}

impl<T: Entry> Factor<'_, T> {
    fn unit(&self) -> f64 {
        self.unit.as_deref().map_or(1.0, |&unit| unit)
    }

    /// B ← H₀⁻¹.
    pub fn reset(&mut self, seed: Seed, groups: &[Group]) {
        let (n, root) = (self.r.n, |i: usize| (seed.theta / seed.diagonal.map_or(1.0, |h| h[i])).sqrt());
        if let Some(unit) = &mut self.unit {
            **unit = (0..n).map(root).fold(0.0, f64::max);
        }
        let sorted =
            (0..n).filter(|&i| !is_active(groups, i)).chain((0..n).filter(|&i| is_active(groups, i)));
        for (position, i) in sorted.enumerate() {
            self.order[position] = T::rounded(i as f64);
            self.r.row(position).fill(T::rounded(0.0));
            self.r.row(position)[0] = T::rounded(root(i) / self.unit());
        }
    }

    /// Whether `order` is a permutation with the free variables first.
    pub fn is_sound(&self, groups: &[Group]) -> bool {
        let order = || self.order.iter().map(variable);
        (0..self.r.n).all(|i| order().any(|j| j == i)) && order().is_sorted_by_key(|i| is_active(groups, i))
    }

    /// The BFGS update: R + wvᵀ with w = Rs/‖Rs‖ and v = y/√(sᵀy) − Rᵀw, made triangular again.
    ///
    /// BFGS is quick to raise a curvature that is too low and slow to lower one that is too high, and a
    /// seed measured across kinks is too high. With `relax`, a pair that finds less curvature than B has
    /// along s first scales the rows that moved by (sᵀy/sᵀBs)^⅛. This is Al-Baali's self-scaling, damped
    /// so that the known kinks stay stiff.
    pub fn update(&mut self, s: &[f64], y: &[f64], sy: f64, relax: bool) {
        let (unit, root) = (self.unit(), sy.sqrt());
        let Self { r, order, scratch: w, .. } = self;
        w.iter_mut().zip(&**order).for_each(|(w, i)| *w = unit * s[variable(i)]);
        // Rows past the last variable that moved keep their values.
        let Some(last) = w.iter().rposition(|&s| s != 0.0) else { return };
        vectorized!(simd => {
            for i in 0..=last {
                w[i] = dot(simd, &w[i..=last], r.row(i));
            }
            let norm = dot(simd, &w[..=last], w).sqrt();
            if !norm.is_normal() {
                return;
            }
            if relax && root < norm {
                let factor = (root / norm).sqrt().sqrt();
                for i in 0..=last {
                    r.row(i).iter_mut().for_each(|entry| *entry = T::rounded((*entry).into() * factor));
                }
            }
            // Upwards, the rotations turn w into a multiple of e₁ and R into a Hessenberg matrix, whose
            // subdiagonal takes the place of w. Its first row ends as wᵀR/‖w‖.
            for i in (1..=last).rev() {
                let rotation = Rotation::zeroing(w[i - 1], w[i]);
                w[i - 1] = rotation.length;
                let diagonal = r.rotate(simd, i, rotation);
                w[i] = -rotation.sin * (*diagonal).into();
                *diagonal = T::rounded((*diagonal).into() * rotation.cos);
            }
            // So adding wvᵀ replaces that row by y/√(sᵀy), with no cancellation.
            r.row(0).iter_mut().zip(&**order).for_each(|(entry, i)| *entry = T::rounded(y[variable(i)] / (root * unit)));
            for (i, &below) in (1..=last).zip(&w[1..]) {
                r.eliminate(simd, i, below);
            }
        });
    }

    /// p ← −B_FF⁻¹g_F for the wanted set, and 0 on it.
    pub fn solve(&mut self, request: &Request, p: &mut [f64]) {
        let &Request { g, groups, may_change, .. } = request;
        let mut free = self.order.partition_point(|i| !is_active(groups, variable(i)));
        if may_change {
            free = self.repartition(free, groups);
        }
        let (inverse, Self { r, order, scratch: z, .. }) = (self.unit().recip(), self);
        let (order, z) = (&order[..free], &mut z[..free]);
        z.iter_mut().zip(order).for_each(|(z, i)| *z = -g[variable(i)] * inverse);
        vectorized!(simd => {
            for i in 0..free {
                let row = r.row(i);
                z[i] /= row[0].into();
                axpy(simd, -z[i], &row[1..], &mut z[i + 1..]);
            }
            for i in (0..free).rev() {
                let row = r.row(i);
                z[i] = (z[i] - dot(simd, &z[i + 1..], &row[1..])) / row[0].into();
            }
        });
        p.fill(0.0);
        z.iter().zip(order).for_each(|(&z, i)| p[variable(i)] = z * inverse);
    }

    /// Moves each variable that changes sides just across the border, where it is cheapest to move back.
    /// Returns the new number of free variables.
    fn repartition(&mut self, mut free: usize, groups: &[Group]) -> usize {
        let Self { r, order, .. } = self;
        let border = free;
        vectorized!(simd => {
            for position in (0..border).rev() {
                if is_wanted(groups, variable(&order[position])) {
                    free -= 1;
                    order[position..=free].rotate_left(1);
                    r.move_column_right(simd, position, free);
                }
            }
            for position in border..r.n {
                if !is_wanted(groups, variable(&order[position])) {
                    order[free..=position].rotate_right(1);
                    r.move_column_left(simd, position, free);
                    free += 1;
                }
            }
        });
        free
    }
}
