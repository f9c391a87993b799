//! Full-memory BFGS as a triangular factor, B = RᵀR, with the free variables ordered first.
//!
//! The leading block of R is then the factor of B_FF. A pair, or a variable that changes sides, costs
//! O(n²) in plane rotations (Gill, Golub, Murray and Saunders, 1974), and nothing is ever refactored.
//! At a kink the condition of B passes 1/ε, where B itself would lose definiteness and R does not.

use fearless_simd::Simd;

use super::{Request, carve};
use crate::bounds::{Group, LANES, bit, is_wanted};
use crate::linalg::kernels::direction::Seed;
use crate::linalg::kernels::rows::{axpy, dot, rotate};
use crate::linalg::lapack::Rotation;
use crate::linalg::packed;
use crate::linalg::simd::vectorized;

pub const fn len(n: usize) -> usize {
    packed::len(n) + 3 * n
}

pub struct Factor<'a> {
    r: Triangle<'a>,
    /// The variable at each position. Whole numbers, stored as doubles to share the one workspace.
    order: &'a mut [f64],
    scratch: [&'a mut [f64]; 2],
}

fn is_active(groups: &[Group], i: usize) -> bool {
    groups[i / LANES].active & bit(i) != 0
}

impl<'a> Factor<'a> {
    pub fn new(space: &'a mut [f64], n: usize) -> Self {
        let [entries, order, w, v] = carve(space, [packed::len(n), n, n, n]);
        Self { r: Triangle { entries, n }, order, scratch: [w, v] }
    }

    /// B ← H₀⁻¹.
    pub fn reset(&mut self, seed: Seed, groups: &[Group]) {
        let n = self.r.n;
        let sorted =
            (0..n).filter(|&i| !is_active(groups, i)).chain((0..n).filter(|&i| is_active(groups, i)));
        self.r.entries.fill(0.0);
        for (position, i) in sorted.enumerate() {
            self.order[position] = i as f64;
            self.r.row(position)[0] = (seed.theta / seed.diagonal.map_or(1.0, |h| h[i])).sqrt();
        }
    }

    /// Whether `order` is a permutation with the free variables first.
    pub fn is_sound(&self, groups: &[Group]) -> bool {
        let order = || self.order.iter().map(|&i| i as usize);
        (0..self.r.n).all(|i| order().any(|j| j == i)) && order().is_sorted_by_key(|i| is_active(groups, i))
    }

    /// The BFGS update: R + wvᵀ with w = Rs/‖Rs‖ and v = y/√(sᵀy) − Rᵀw, made triangular again.
    ///
    /// BFGS is quick to raise a curvature that is too low and slow to lower one that is too high, and a
    /// seed measured across kinks is too high. With `relax`, a pair that finds less curvature than B has
    /// along s first scales the rows that moved by (sᵀy/sᵀBs)^⅛. This is Al-Baali's self-scaling, damped
    /// so that the known kinks stay stiff.
    pub fn update(&mut self, s: &[f64], y: &[f64], sy: f64, relax: bool) {
        let Self { r, order, scratch: [w, v] } = self;
        let (n, root) = (r.n, sy.sqrt());
        for (position, &i) in order.iter().enumerate() {
            (w[position], v[position]) = (s[i as usize], y[i as usize] / root);
        }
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
                r.entries[..packed::row(n, last).end].iter_mut().for_each(|entry| *entry *= factor);
            }
            // Upwards, the rotations turn w into a multiple of e₁ and R into a Hessenberg matrix, whose
            // subdiagonal takes the place of w. Its first row ends as wᵀR/‖w‖.
            for i in (1..=last).rev() {
                let rotation = Rotation::zeroing(w[i - 1], w[i]);
                w[i - 1] = rotation.length;
                let diagonal = r.rotate(simd, i, rotation);
                w[i] = -rotation.sin * *diagonal;
                *diagonal *= rotation.cos;
            }
            // So adding wvᵀ replaces that row by y/√(sᵀy), with no cancellation.
            r.row(0).copy_from_slice(&v[..n]);
            for (i, &below) in (1..=last).zip(&w[1..]) {
                r.eliminate(simd, i, below);
            }
        });
    }

    /// p ← −B_FF⁻¹g_F for the wanted set, and 0 on it.
    pub fn solve(&mut self, request: &Request, p: &mut [f64]) {
        let &Request { g, groups, may_change, .. } = request;
        let mut free = self.order.partition_point(|&i| !is_active(groups, i as usize));
        if may_change {
            free = self.repartition(free, groups);
        }
        let Self { r, order, scratch: [z, _] } = self;
        let (order, z) = (&order[..free], &mut z[..free]);
        z.iter_mut().zip(order).for_each(|(z, &i)| *z = -g[i as usize]);
        vectorized!(simd => {
            for i in 0..free {
                let row = r.row(i);
                z[i] /= row[0];
                axpy(simd, -z[i], &row[1..], &mut z[i + 1..]);
            }
            for i in (0..free).rev() {
                let row = r.row(i);
                z[i] = (z[i] - dot(simd, &z[i + 1..], &row[1..])) / row[0];
            }
        });
        p.fill(0.0);
        z.iter().zip(order).for_each(|(&z, &i)| p[i as usize] = z);
    }

    /// Moves each variable that changes sides just across the border, where it is cheapest to move back.
    /// Returns the new number of free variables.
    fn repartition(&mut self, mut free: usize, groups: &[Group]) -> usize {
        let Self { r, order, .. } = self;
        let border = free;
        vectorized!(simd => {
            for position in (0..border).rev() {
                if is_wanted(groups, order[position] as usize) {
                    free -= 1;
                    order[position..=free].rotate_left(1);
                    r.move_column_right(simd, position, free);
                }
            }
            for position in border..r.n {
                if !is_wanted(groups, order[position] as usize) {
                    order[free..=position].rotate_right(1);
                    r.move_column_left(simd, position, free);
                    free += 1;
                }
            }
        });
        free
    }
}

/// A [`packed`] upper triangle.
struct Triangle<'a> {
    entries: &'a mut [f64],
    n: usize,
}

impl Triangle<'_> {
    #[inline(always)]
    fn row(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[packed::row(self.n, i)]
    }

    /// Rotates rows i − 1 and i from column i on, and returns the diagonal entry of row i − 1.
    #[inline(always)]
    fn rotate<S: Simd>(&mut self, simd: S, i: usize, rotation: Rotation) -> &mut f64 {
        let both = packed::row(self.n, i - 1).start..packed::row(self.n, i).end;
        let (upper, lower) = self.entries[both].split_at_mut(self.n - i + 1);
        rotate(simd, rotation, &mut upper[1..], lower);
        &mut upper[0]
    }

    /// Rotates away the value `below` at (i, i − 1).
    #[inline(always)]
    fn eliminate<S: Simd>(&mut self, simd: S, i: usize, below: f64) {
        let rotation = Rotation::zeroing(self.row(i - 1)[0], below);
        *self.rotate(simd, i, rotation) = rotation.length;
    }

    /// The columns passed over shift left, which puts their diagonal entries below the diagonal.
    #[inline(always)]
    fn move_column_right<S: Simd>(&mut self, simd: S, from: usize, to: usize) {
        if from == to {
            return;
        }
        for i in 0..=to {
            let part = &mut self.row(i)[from.saturating_sub(i)..=to - i];
            let first = part[0];
            part.copy_within(1.., 0);
            part[part.len() - 1] = if i <= from { first } else { 0.0 };
            if i > from {
                self.eliminate(simd, i, first);
            }
        }
    }

    /// The column reaches below the diagonal at its new place, and is rotated away from the bottom up.
    #[inline(always)]
    fn move_column_left<S: Simd>(&mut self, simd: S, from: usize, to: usize) {
        if from == to {
            return;
        }
        let mut spike = 0.0;
        for i in (0..=from).rev() {
            let part = &mut self.row(i)[to.saturating_sub(i)..=from - i];
            let mut entry = part[part.len() - 1];
            part.copy_within(..part.len() - 1, 1);
            if (to..from).contains(&i) {
                let rotation = Rotation::zeroing(entry, spike);
                self.rotate(simd, i + 1, rotation);
                entry = rotation.length;
            }
            self.row(i)[to.saturating_sub(i)] = if i <= to { entry } else { 0.0 };
            spike = entry;
        }
    }
}
